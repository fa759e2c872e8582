"""A function of one replication, compiled into one loop that has a replication in each SIMD lane.

XLA runs a step on a CPU as a dozen passes over a block's arrays. Here the state of a few replications stays
in the nearest cache from their first step to their last.

`translation` turns a jaxpr into a `graph`, by the `rules` for arrays and the `functions` of numbers. `writer`
turns that into the loops that `schedule` finds, through a `builder`. `machine` compiles and calls them.
"""
