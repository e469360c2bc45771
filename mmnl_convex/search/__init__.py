"""The global bound: branch and bound on closed-form inequalities. See docs/global-bound.md.

Everything here is internal. `proving.py` is the way in, by a chain of `reductions/` that leaves
simpler forms. `tree.py` splits nodes, and `batch.py` hands each to one of two families of steps:

    by_segment.py   `intervals/`, then `lagrangian/`: each segment's worst case on its own
    by_price.py     `leave_one_out/`, then `tables/`: segments summed before the worst case

The few nodes that are worth the costly bound of `tiers/` go to `by_tier.py`, or to `by_count.py`
while it is open which products rest. `lines/` has a tree of its own, over which are offered.

`feasibility.py` uses the same tree to find any allowed prices. In this folder "profit" stands for
whatever the objective is, and a "margin" x for what one sale adds to it.

Every step errs outward by `ProblemArrays.eps`. An overflow or NaN means "nothing learnt": updates
use fmin and fmax, and a node is only ever discarded by a comparison that NaN fails.
"""
