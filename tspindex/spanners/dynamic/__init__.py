"""The spanner that follows additions and removals, after Gottlieb and Roditty, "An Optimal Dynamic
Spanner for Doubling Metric Spaces". docs/dynamic-spanner.md gives the design and the proof.

`hierarchy` groups the points into nodes, and `pairs` and `edges` store what their names say.
`changes` finds the pairs that an update calls for, and `covering` gives each a path, with the help
of `rides` and `deputies`. `updates` drives those kernels, and calls the metric between them.
"""
