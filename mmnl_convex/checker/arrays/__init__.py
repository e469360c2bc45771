"""The steps that are checked on whole arrays, in the ball arithmetic of `balls.py`.

Each names a box of prices that covers its node (`demand.py`). `slopes.py` proves that profit rises
across the slices cut from it. `grid.py` and `pairs.py` bound profit on a `dualised_table.py`.

NaN stands for "unknown", and must reach the test that it then fails. So bounds pass only through
np.minimum, np.maximum, np.clip, min and max, which keep NaN, and a comparison drops prices or
passes a guard only by being true. np.fmin and np.fmax, which drop NaN, serve only to choose a
value where every choice is valid.
"""
