"""Search that measures whichever object has the best odds of improving the answer."""
