"""Whether a table was printed with too few digits to price from."""

from __future__ import annotations

import logging
from collections.abc import Collection
from decimal import Decimal

import numpy as np

from ...display import exact
from ...logit import Array
from ..coefficients import Coefficients

MATERIAL = 0.025  # a relative error in the price's coefficient moves a markup by about as much
SAMPLE = 1000  # segments enough to show how a table was printed
FEWEST_DECIMALS, MOST_DECIMALS = 2, 8
NAMED = 3

log = logging.getLogger(__name__)


def _printed_decimals(prices: Array, others: Array) -> int | None:
    """The decimals to which all estimates were rounded, if the `others` show that they were.

    A tool fills the last place of most estimates. Who types a table writes 0.5, 0.08 and -1.
    """

    def figures(values: Array) -> list[Decimal]:
        """The values that are neither blank nor 0, as they were printed."""
        given = values[:, :SAMPLE]
        return [Decimal(exact(value)) for value in given[np.isfinite(given) & (given != 0)]]

    def places(figure: Decimal) -> int:
        return -int(figure.as_tuple().exponent)

    tastes = figures(others)
    decimals = max(map(places, tastes + figures(prices)), default=0)
    filled = sum(places(taste) == decimals and len(taste.as_tuple().digits) > 1 for taste in tastes)
    if FEWEST_DECIMALS <= decimals <= MOST_DECIMALS and filled and 2 * filled >= len(tastes):
        return decimals
    return None


def warn_of_rounding(
    table: Coefficients, slopes: Collection[str], others: Collection[str], sizes: Array
) -> None:
    """Warn if rounding leaves the variables `slopes` in doubt. `others` are the other estimates."""
    rows = [j for j, name in enumerate(table.variables) if name in slopes]
    rest = [j for j, name in enumerate(table.variables) if name in others]
    decimals = _printed_decimals(table.values[rows], table.values[rest])
    if decimals is None:
        return
    error = 0.5 * 10.0**-decimals
    prices = table.values[rows]  # (variable, segment)
    coarse = (np.abs(prices) < error / MATERIAL) & (sizes > 0)
    if len(rows) > 1:
        coarse &= prices != 0  # the term is not in that segment's model
    # Among many respondents a few slopes are always near 0, and their errors average out.
    few = sizes[coarse.any(axis=0)].sum() < sizes.sum() / 2
    if not coarse.any() or (table.draws and few):
        return
    smallest_first = np.argsort(np.abs(prices[coarse]), kind="stable")
    found = np.argwhere(coarse)[smallest_first]
    ranges = []
    for i, k in found[:NAMED]:
        value = prices[i, k]
        where = f" in {table.segments[k]!r}" if len(table.segments) > 1 else ""
        ranges.append(
            f"{table.variables[rows[i]]!r}{where} may be anything from "
            f"{value - error:.{decimals + 1}f} to {value + error:.{decimals + 1}f}"
        )
    if len(found) > NAMED:
        ranges.append(f"and {len(found) - NAMED:,} more")
    log.warning(
        "%s looks rounded to %d decimals, too few to price from: %s. A markup varies inversely "
        "with the price's coefficient. Export more digits, or estimate on price / 100 and give "
        "--price-scale 100.",
        table.name,
        decimals,
        "; ".join(ranges),
    )
