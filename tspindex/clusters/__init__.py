"""Groups around centres, medoids, dendrograms and diverse subsets."""
