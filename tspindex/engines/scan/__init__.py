"""Brute force, and how any packed copy of the points is kept in step with updates."""
