"""The spanner that follows additions and removals, after Gottlieb and Roditty, "An Optimal Dynamic
Spanner for Doubling Metric Spaces". docs/dynamic-spanner.md gives the proof and defines the words.

Read it from the top down:

    spanner, updates      the public class; an update as a transaction of kernels and metric calls
    changes, merging      which pairs an addition or a removal calls for
    paths                 splitting those pairs, and giving each a path...
    detours, deputies     ...along the edges of other pairs, or else by an edge of its own
    hierarchy             the tree of nodes
    pairs, edges, state   how all that is stored, in `tables` that can undo an update
    memo                  the distances that this update has measured
"""
