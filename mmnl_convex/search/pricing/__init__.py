"""Pricing constraints: bounding a constrained problem by one that pays for breaking its rows.

`priced.py` is the one place where multipliers turn rows into money. A table of options uses it with
each node's own multipliers (`tables/rows.py`). `regions.py` uses it with one set for a whole
search, which `choosing.py` picks.
"""
