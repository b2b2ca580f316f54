"""Queries: bounds, the engine that tightens them, and the planner. Internal."""
