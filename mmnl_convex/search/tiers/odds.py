"""Odds from values, by an exponential that is within 7% and several times as fast as NumPy's.

Read as an integer, a single-precision number is 2^23 times its logarithm to base 2, plus a
constant. That is exact at powers of 2 and straight between them. So an integer, read back as such a
number, is an exponential. Only tuning uses it, which proves nothing.
"""

from __future__ import annotations

import numpy as np

from ...logit import Array

PER_UNIT = 2**23 / np.log(2).item()  # what the integer rises by as the logarithm rises by 1
ONE = float(127 * 2**23)  # the integer for 1.0


def rough_odds(values: Array, axis: int, out: Array) -> Array:
    """Fill `out` with the odds against the best along `axis`, and give that best.

    `values` are logarithms times `PER_UNIT`, in single precision. They are overwritten.
    """
    best = values.max(axis=axis, keepdims=True)
    values -= best
    values += ONE
    # NumPy compares with an array faster than with a number.
    np.maximum(values, np.zeros(values.shape[1:], values.dtype), out=values)
    np.copyto(out.view(np.int32), values, casting="unsafe")
    return best.squeeze(axis) / PER_UNIT
