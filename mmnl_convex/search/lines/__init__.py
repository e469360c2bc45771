"""Choosing the line: a tree over which products are offered, above the search for their prices.

The tree rules most lines out by a bound on a *relaxed* problem. Each line that it cannot rule out
is an ordinary form, which goes to the rest of the chain whole, with all of its rules and goals. So
the relaxation may drop whatever is awkward: that costs time, and never changes the answer.

In the relaxed problem each product takes one *option*, of three *kinds*: it moves to a price in its
range, it rests at its current price if a count of changes allows for that, or it is left out.

    relaxation.py  that problem: goals moved into the objective, and a finite box of prices
    kinds.py       the kinds that counts leave each product
    fineness.py    how many knots and tiers a pass takes
    options.py     a node's table of options, and the allowances for prices between them
    planes.py      the bound on a table. Each segment picks its own list, with a count in each plane
    tuning.py      good multipliers for it. Any are valid, so that proves nothing
    passes.py      one pass of those two
    lists.py       trying every list of a table that has few
    node.py        narrowing a node by a bound, and splitting it
    swapping.py    a quick local search on a table
    finding.py     good lines to start from, and their prices
    tree.py        the search
"""
