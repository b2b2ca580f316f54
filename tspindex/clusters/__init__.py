"""Groups around centres, medoids and diverse subsets."""
