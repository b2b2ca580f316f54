"""The spanner that follows additions and removals, after Gottlieb and Roditty, "An Optimal Dynamic
Spanner for Doubling Metric Spaces". docs/dynamic-spanner.md gives the design and the proof.

`hierarchy` groups the points into nodes, `pairs` and `edges` store what their names say, and
`covering` decides which of both there are. `updates` drives those kernels and calls the metric.
"""
