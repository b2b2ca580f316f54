"""The state of an index: landmarks, and cells that each hold a spanner. Internal."""
