"""Exact search by the triangle inequality, with bounds from landmarks, spanners and links."""
