"""Inserts and deletes. On average one costs about the budget, or under 2 x cell_size calls."""
