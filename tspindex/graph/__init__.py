"""Weighted graphs and their shortest paths. Knows nothing of objects or metrics. Internal."""
