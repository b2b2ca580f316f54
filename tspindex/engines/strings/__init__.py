"""Sketches and joins that avoid most of the work of the edit distances."""
