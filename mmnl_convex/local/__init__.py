"""Local searches on a `Form`, all internal. They find good prices, and prove nothing.

`climbers.py` picks the search that suits a form, and `multistart.py` runs it from many starts:

    ascent.py        within bounds alone; `paper.py` is the paper's way to do that
    constrained.py   under rows, with `anchor.py` and `repair.py` to end at allowed prices
    kinks.py         on price curves, a linear piece at a time
    on_points.py     on price points, by `swaps.py` and small integer programs
    resting.py       under a count of the prices that change

`optimality.py` says whether prices are stationary, and gives the rows' multipliers there.
"""
