"""Self-joins: jobs on all the pairs of an index's own objects. `self_join.py` is the way in."""
