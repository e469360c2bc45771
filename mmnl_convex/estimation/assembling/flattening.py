"""`--wrong-sign flatten`: the nearest utilities that never rise with price.

Nearest is by least squares, over the tested prices or else over all the prices in the tables. For a
curve that is isotonic regression: each stretch that rises is replaced by its mean. A rising line
becomes level, at its height in the middle. Rivals' utilities change with the own products', so no
customer prefers the dearer of two like products.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression

from ...display import exact
from ...logit import Array
from ..reading.nonlinear_price import Smooth
from .utilities import Curve, Flattened, Utilities


def flatten(
    tables: Sequence[Utilities], curves: Sequence[Curve], centre: float
) -> tuple[Array, str]:
    """Change the utilities of these product `tables` in place.

    Returns the most that any utility in the first of them moved, by segment, and how, in words.
    `curves` are those of the products to price, and `centre` is the option of that name.
    """
    known = np.concatenate([table.stated_prices() for table in tables])
    ends = np.array([known.min(), known.max()]) if len(known) else np.zeros(2)
    effect = tables[0].effect
    if effect is None:
        pivot = centre or float(ends.mean())  # a centre is the mean of the tested prices
        changes = [_level_lines(table, pivot, ends) for table in tables]
        how = f"each rising line is now level, at its height at the price {exact(pivot)}"
    else:
        prices = np.unique(np.concatenate([curve.prices for curve in curves]))
        widths = None
        if isinstance(effect, Smooth):
            count = len(tables[0].a)
            everywhere = effect.corners(ends[0], ends[1], "the product table", count, np.nan)
            prices = np.unique(np.concatenate([prices, known, everywhere]))
            widths = np.gradient(prices) if len(prices) > 1 else None
        changes = [_pool_curves(table, prices, widths) for table in tables]
        how = "each stretch that rose is now level, at its mean"
    return changes[0], how


def _level_lines(utilities: Utilities, pivot: float, ends: Array) -> Array:
    """Turn rising lines about the price `pivot`. Gives each segment's greatest change."""
    rises = np.maximum(-utilities.b, 0.0)  # (row, segment)
    utilities.a += rises * pivot
    utilities.b += rises
    return rises.max(axis=0) * np.abs(ends - pivot).max()


def _pool_curves(utilities: Utilities, prices: Array, widths: Array | None) -> Array:
    """Make curves fall over `prices`, each weighing its width. Gives the same as `_level_lines`."""
    assert utilities.effect is not None
    shared = utilities.effect.at(prices, "the product table")  # (price, segment)
    greatest = np.zeros(shared.shape[1])
    by_slopes: dict[bytes, Flattened] = {}  # most rows have the same linear price terms, or none
    for row, slopes in enumerate(utilities.b):
        if slopes.tobytes() not in by_slopes:
            curves = shared - np.outer(prices, slopes)
            rising = np.flatnonzero((np.diff(curves, axis=0) > 0).any(axis=0))
            pooled = np.empty((len(prices), len(rising)))
            for j, k in enumerate(rising):
                pooled[:, j] = isotonic_regression(curves[:, k], weights=widths, increasing=False).x
            moved = np.abs(pooled - curves[:, rising]).max(axis=0)
            greatest[rising] = np.maximum(greatest[rising], moved)
            by_slopes[slopes.tobytes()] = Flattened(prices, rising, pooled)
        utilities.flattened[row] = by_slopes[slopes.tobytes()]
    return greatest
