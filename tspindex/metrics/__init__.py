"""What a distance is. It knows points, and nothing of the objects that they came from."""
