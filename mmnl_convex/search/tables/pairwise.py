"""The pairwise bound: segments are summed before the best list is sought, so errors cancel."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...logit import Array, Index
from ..arrays import ProblemArrays
from ..box import PriceBox
from ..dualised import Dualised
from ..nodes import OUTWARD
from .majorants import Majorants, Mix, tune
from .messages import PairTables
from .price_table import Knots
from .rows import tolls

MAX_MIXES = 4
RANDOM_LISTS = 6
FAVOURITES = 5  # the lists with the best odds, to climb from again
NEWCOMERS_ODDS = 0.3
GOOD_ENOUGH = 0.15  # of the way down to the goal: tuning that promises less is not worth a round
SWEEPS = 10
ROUGHLY = 1e-3  # of the greatest margin: how near the ranges of r need be to the true ones


def _best_mix(
    arrays: ProblemArrays,
    knots: Knots,
    majorants: Majorants,
    objective: tuple[Array, Array],
    anchor: Index,
    goal: float,
) -> tuple[Mix, PairTables, float, float]:
    """By cutting planes: tune the mix on the lists found so far, then look for higher ones."""
    (weights, bonus), each, rng = objective, np.arange(arrays.n), np.random.default_rng(0)

    def random_lists() -> Index:
        return rng.integers(0, knots.counts, (RANDOM_LISTS, arrays.n))

    nearby = np.where(rng.random((RANDOM_LISTS, arrays.n)) < 0.5, anchor, random_lists())
    lists = new = np.vstack([anchor, 0 * anchor, knots.counts - 1, nearby])
    values, excesses, odds, tried = np.zeros(0), np.zeros((0, 4, arrays.m)), np.zeros(0), []
    for _ in range(MAX_MIXES):
        profits, more = majorants.excesses(new)
        values = np.append(values, profits @ weights + bonus[each, new].sum(axis=1))
        excesses = np.vstack([excesses, more])
        odds = np.append(odds, np.full(len(new), NEWCOMERS_ODDS / len(new)))
        floor = arrays.eps * knots.box.reach
        mix, odds, promised = tune(excesses, values, odds / odds.sum(), weights, floor)
        tables, constant, growth = majorants.tables(mix, weights, bonus)
        starts = np.vstack([lists[np.argsort(-odds)[:FAVOURITES]], anchor, random_lists()])
        new, heights = tables.climb(starts, rng)
        tried.append((height := heights.max() + constant, mix, tables, constant, growth))
        if not (height > goal and height - promised > GOOD_ENOUGH * (height - goal)):
            break
        new = np.unique(new, axis=0)
        lists = np.vstack([lists, new])
    return min(tried, key=lambda found: found[0])[1:]


def bound_by_pairs(
    arrays: ProblemArrays, knots: Knots, dualised: Dualised, anchor: Index, goal: float
) -> tuple[Array, Array, dict[str, Any]]:
    """For each knot a bound on the prices it answers for, and its allowance; a checker's data."""
    box = PriceBox(arrays.pieces, dualised.earnings, knots.box.low, knots.box.high)
    # Dualising may cancel a margin to nothing, and leave the rounding of its terms.
    gross = dualised.size_per_sale(box.price_reach)
    profits = box.profit_range(arrays.eps, ROUGHLY) + OUTWARD[..., 0] * (arrays.eps * gross)
    # Rounded outward to what a certificate stores.
    profits = profits.astype(np.float32)
    profits = np.nextafter(profits, OUTWARD[..., 0].astype(np.float32) * np.inf)
    claims = {"anchor": anchor.astype(np.uint16), "profits": profits}
    profits, weights = profits.astype(float), arrays.weights[:, 0]
    allowances = knots.allowances(dualised.earnings, weights, profits, arrays.eps)
    majorants = Majorants(dualised.earnings.worth(knots.prices), knots, profits[1], anchor)
    objective = weights, tolls(dualised, knots) + allowances
    mix, tables, constant, growth = _best_mix(
        arrays, knots, majorants, objective, anchor, goal - dualised.constant
    )
    messages = tables.messages(SWEEPS).astype(np.float32)
    size = gross * growth + dualised.size(box.price_reach)
    size += np.abs(messages).max(axis=2).sum(dtype=float)
    tops = tables.tops(messages.astype(float)) + (
        constant + dualised.constant + 8 * arrays.eps * size
    )
    return tops, allowances, claims | vars(mix) | {"messages": messages}
