"""The ways to build a t-spanner of a metric space, one a file. `methods` names them."""
