"""Trying every list of a table that has few, and no prices between its knots (Lemma 58)."""

from __future__ import annotations

import numpy as np

from ...form.rows import SalesRow
from ...logit import Array, Index
from .kinds import OUT, Counts
from .options import Options

FEW_ENTRIES = 1.5e6  # lists x segments; so few are quicker to try than to bound


def has_few_lists(table: Options) -> bool:
    if table.open.any():
        return False
    ways = np.eye(table.kinds.most + 1)[0]  # by the number offered so far
    sold = np.bincount(table.owner, table.kind != OUT)
    for count, may_be_out in zip(sold.tolist(), table.kinds.left[OUT].tolist(), strict=True):
        ways = ways * may_be_out + np.append(0, ways[:-1]) * count
    return bool(ways.sum() <= max(FEW_ENTRIES / (table.attractions.shape[1] + 50), 1))


def _lists(table: Options, counts: Counts) -> Index:
    """(list, product): the options of each that keeps the counts."""
    number = 1.0 * (table.kind != OUT)
    loads = np.vstack([counts.loads[:, table.kind, table.owner], number, -number]).T
    lightest = table.least(loads)
    spare = np.append(counts.limits, [table.kinds.most, -table.kinds.least]) - lightest.sum(axis=0)
    lists, spare = np.array([[span.start for span in table.spans]]), spare[None]
    for i in table.free:
        added = loads[table.spans[i]] - lightest[i]
        earlier, option = np.nonzero((added <= spare[:, None]).all(axis=2))
        lists, spare = lists[earlier], spare[earlier] - added[option]
        lists[:, i] += option
    return lists


def every_list(table: Options, counts: Counts) -> tuple[Array, Array]:
    """Prices (list, product) of those that may be allowed, and at least the value of each.

    Unless some product is loosened, the lists are the form's own, so its rows can rule some out.
    """
    relaxed, lists, e = table.relaxed, _lists(table, counts), table.attractions
    form, prices = relaxed.form, table.prices[lists]
    taken = np.zeros((len(lists), len(e)))
    np.put_along_axis(taken, lists, 1.0, axis=1)
    per_attraction = relaxed.weights / (1 + taken @ e)
    sales = np.take_along_axis(per_attraction @ e.T, lists, axis=1)
    priced = np.nan_to_num(prices)

    def most(row: SalesRow) -> Array:
        size = (np.abs(row.revenue * priced) + np.abs(row.shares)) * sales
        total = ((row.revenue * priced + row.shares) * sales + 8 * relaxed.eps * size).sum(axis=1)
        return total + 1e-250 * relaxed.reach

    rules, values = relaxed.rules, most(relaxed.earnings) + relaxed.constant
    rounding = relaxed.eps * (np.abs(priced) @ np.abs(rules.matrix.T) + np.abs(rules.limits))
    applies = relaxed.is_kept & ~(np.isnan(prices) @ (rules.matrix.T != 0))
    kept = ~(applies & (priced @ rules.matrix.T > rules.limits + rounding)).any(axis=1)
    if not relaxed.loosened.any():
        values = most(form.objective) - form.objective.limit
        for row in form.sales_rows.widened.rows:
            kept &= most(row) >= row.limit - relaxed.eps * abs(row.limit)
    values += 8 * relaxed.eps * relaxed.size - table.fees[lists].sum(axis=1)
    return prices[kept], values[kept]
