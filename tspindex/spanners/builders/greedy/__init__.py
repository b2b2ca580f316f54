"""The greedy spanner, by four methods that give the same edges."""
