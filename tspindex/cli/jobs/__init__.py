"""The work of `dedupe` and `match`, between reading a user's records and giving them back."""
