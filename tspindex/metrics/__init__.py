"""What a distance is: users' functions and the built-in metrics. Internal."""
