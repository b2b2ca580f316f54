"""A user's cheap features: a row of numbers for each object, and links between near rows."""
