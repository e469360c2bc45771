"""The tier bound: every segment picks its own price list, and pays charges for its choices.

If the charges on each knot average to 0 over the segments, profit is at most the average of what
each segment can then reach. Charges may have any shape in price, so they follow a steep segment's
profit where it saturates.

A segment's profit is N / D, for two sums over the products. Near one value of D, a *tier*, it lies
under a plane in N and D. Under a plane, each product's best knot can be found on its own.

    terms.py     one product's term of a plane, at and between its knots
    planes.py    the planes, and the bound that given multipliers prove
    slabs.py     holding all segments to about equally cheap prices, which splitting can narrow
    tuning.py    good multipliers. Any are valid, so nothing there or below proves anything
    stepping.py  the part of that which moves the planes
    odds.py      a quick, rough exponential for it
    fineness.py  how many knots and tiers are worth their cost
    placing.py   where the knots and tiers go, and multipliers to start from
    bound.py     one pass of all these
"""
