"""Links: pairs of near objects, found with few calls and kept with their exact distances."""
