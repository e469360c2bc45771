"""Evaluating every list of knots, where there are few."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ...logit import Array, Index
from ..arrays import ProblemArrays
from ..dualised import Dualised
from .price_table import Knots, slices
from .rows import rule_loads, tolls


def _every_sum(knots: Knots, values: Array, products: range | None = None) -> Array:
    """(list, ...): the sum of `values` (product, knot, ...) for each list of `products`."""
    rows = (values[i, : knots.counts[i]] for i in products or range(len(values)))
    return reduce(lambda sums, row: (sums[:, None] + row).reshape(-1, *row.shape[1:]), rows)


def _every_profit(knots: Knots, margins: Array, weights: Array) -> Array:
    """Lists are pairs of half lists, so that nothing holds every list for every segment."""
    n, sizes = len(margins), np.cumprod(knots.counts)
    half = int(np.searchsorted(sizes, np.sqrt(sizes[-1]))) + 1
    total = np.zeros((sizes[half - 1], sizes[-1] // sizes[half - 1]))
    for part in slices(len(weights), max(total.shape)):
        e = knots.attractions[..., part]
        (earned, more), (sold, rest) = (
            [
                _every_sum(knots, v, side) if side else 0 * v[0, :1]
                for side in (range(half), range(half, n))
            ]
            for v in (margins[..., None] * e, e)
        )
        rest = rest + knots.box.outside[part]
        for rows in slices(len(total), rest.size):
            profits = earned[rows, None] + more
            profits /= sold[rows, None] + rest
            total[rows] += profits @ weights[part]
    return total.ravel()


def _profit_range(knots: Knots, margins: Array) -> Array:
    """A rough range of each r_k, which is a mean margin times the share that buys."""
    box = knots.box
    sold = box.attractions.min(axis=1).sum(axis=0), box.attractions.max(axis=1).sum(axis=0)
    shares = np.stack([total / (box.outside + total) for total in sold])
    least, most = margins.min(), margins.max()
    return np.stack([(least * shares).min(axis=0), (most * shares).max(axis=0)])


def bound_by_grid(
    arrays: ProblemArrays, knots: Knots, dualised: Dualised
) -> tuple[Array, Array, Index]:
    """For each knot a bound on the prices it answers for, and its allowance; the best list."""
    eps, counts, reach = arrays.eps, knots.counts, knots.box.price_reach
    margins, weights = dualised.earnings.worth(knots.prices), arrays.weights[:, 0]
    allowances = knots.allowances(dualised.earnings, weights, _profit_range(knots, margins), eps)
    values = _every_profit(knots, margins, weights)
    values += _every_sum(knots, tolls(dualised, knots) + allowances) + dualised.constant
    values = np.where(np.isnan(values), np.inf, values + 8 * eps * dualised.size(reach))
    for loads, limit in zip(*rule_loads(arrays, knots), strict=True):
        values[_every_sum(knots, loads) > limit] = -np.inf
    if not knots.open.any():  # the lists are all the prices there are
        for row in arrays.sales_rows.rows:
            size = np.abs(row.revenue).max() * reach + max(np.abs(row.shares).max(), abs(row.limit))
            reached = _every_profit(knots, row.worth(knots.prices), weights)
            values[reached < row.limit - 8 * eps * size] = -np.inf
    tops, best, before, rest = np.empty_like(knots.prices), [], 1, int(values.argmax())
    for i, count in enumerate(counts):
        by_knot = values.reshape(before, count, -1)
        tops[i] = by_knot.max(axis=(0, 2))[np.minimum(np.arange(tops.shape[1]), count - 1)]
        knot, rest = divmod(rest, by_knot.shape[2])
        best.append(knot)
        before *= count
    return tops, allowances, np.array(best)
