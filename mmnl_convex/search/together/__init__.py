"""The bound for several markets at once, by way of ordinary forms (Lemmas 59 to 62).

The least of the markets' values is at most any *mix* of them. Goals can be moved into that mix at
multipliers, and the links between a product's prices replaced by *tolls* on those prices. What is
left falls into independent *parts*: one for each market, or one pooled market if the markets differ
only in their customers. `prove` bounds each part, and the bounds add up. Where no multipliers make
that sum low enough, the prices are split into *regions*, each with its own.

    root.py      a finite box for the prices, which tolls need
    region.py    the prices and lines of one region
    parts.py     a region's parts at some multipliers, their peaks and their proofs
    stepping.py  one quadratic program, which improves either prices or multipliers
    finding.py   good allowed prices
    node.py      choosing a region's multipliers, and where to split it
    tree.py      splitting and proving, in rounds
"""
