"""The steps that are checked on whole arrays, in the ball arithmetic of `balls.py`.

Each names a box of prices that covers its node (`demand.py`). `slopes.py` proves that profit rises
across the slices cut from it. `grid.py` and `pairs.py` bound profit on a `priced_table.py`.
"""
