"""The spanner that follows additions and removals."""
