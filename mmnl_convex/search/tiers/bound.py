"""One pass of the tier bound: start the multipliers, tune them, and prove what they give."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...budget import Budget
from ...logit import Array, Index
from ..arrays import ProblemArrays
from ..dualised import Dualised
from ..tables.price_table import Knots
from .placing import Earlier, first_start, scales_of, swaps, warm_start, worth_of_a_change
from .planes import Multipliers, prove
from .slabs import AnySlab, CountSlab
from .terms import Terms
from .tuning import Odds, Tuner

FIRST_STEPS, STEPS = 8, 2  # before the first sweep
SWEEPS = 16
RELINEARISE = 8  # sweeps; only in a first pass do the planes move far enough to need it
# Temperatures times the products: of the range of profit in a first pass, and later of the excess.
FIRST_HEAT, HEAT = 0.03, 2.0
UNDER_A_COUNT = 0.3  # of the first heat, since few prices can move through their ranges
COOLING = 0.07  # over a pass
LEAST_HEAT = 0.5  # of the excess still left, which cools half as fast
CLEARLY_CLOSED = 0.1  # of the excess: so far below the goal, the proof will be below it too
TICKS = 32_000  # to a segment's greatest charge on a product. A certificate stores whole ticks


class Aim(NamedTuple):
    """The bound is now `excess` above the best value, and closes the node once it is at `goal`.

    Each segment is to have so many `tiers`.
    """

    excess: float
    goal: float
    tiers: int
    budget: Budget


class Pass(NamedTuple):
    """`tops` (product, knot), the `claims` that prove them, and what may follow.

    Attributes:
        earlier: for the next pass to start from, unless this one overflowed.
        favourite: the list of knots that the segments agree on most.
        wavering: by product, the profit that its mixed odds would lose against its mean price.
    """

    tops: Array
    claims: dict[str, Any]
    earlier: Earlier | None
    odds: Odds
    favourite: Index
    wavering: Array

    @property
    def bound(self) -> float:
        return float(self.tops.max(axis=1).min())


def _cool(tuner: Tuner, heat: float, is_first: bool, aim: Aim) -> None:
    """`heat` is the first temperature, times the number of prices that may move."""
    moving = max(len(tuner.free), 1)
    for _ in range(FIRST_STEPS if is_first else STEPS):
        tuner.measure(heat / moving)
        tuner.step()
        if aim.budget.stop_reason():
            return
    reached = tuner.bound()
    for turn, cooled in enumerate(np.geomspace(1, COOLING, SWEEPS)):
        if is_first and turn % RELINEARISE == 0:
            tuner.linearise()
        tuner.sweep(max(heat * cooled, LEAST_HEAT * cooled**0.5 * (reached - aim.goal)) / moving)
        reached = tuner.bound()
        if reached < aim.goal - CLEARLY_CLOSED * aim.excess or aim.budget.stop_reason():
            return
        tuner.step()


def _as_stored(chosen: Multipliers) -> tuple[Multipliers, dict[str, Any]]:
    """Rounded to what a certificate holds, and in that form."""
    tick = (np.abs(chosen.charges).max(axis=1, keepdims=True) / TICKS).astype(np.float32)
    ticks = np.nan_to_num(chosen.charges / tick).clip(-TICKS, TICKS).round()
    planes = [values.astype(np.float32) for values in chosen[:3]]
    claims = dict(zip(("levels", "pivots", "leans"), planes, strict=True))
    claims |= {"ticks": ticks.astype(np.int16), "tick": tick[:, 0]}
    log_tiers, pivots, leans = (values.astype(float) for values in planes)
    return Multipliers(log_tiers, pivots, leans, ticks * tick.astype(float)), claims


def _wavering(terms: Terms, weights: Array, favourite: Index, odds: Array) -> Array:
    """The relaxation must win back what mixed odds lose, so that is where its excess comes from."""
    prices, profits = terms.knots.prices, swaps(terms, favourite) @ weights
    means = (odds * prices).sum(axis=1)
    at_means = [np.interp(*own) for own in zip(means, prices, profits, strict=True)]
    return np.abs(at_means - (odds * profits).sum(axis=1))


def bound_by_tiers(
    arrays: ProblemArrays,
    knots: Knots,
    dualised: Dualised,
    anchor: Index,
    slab: AnySlab,
    earlier: Earlier | None,
    aim: Aim,
) -> Pass:
    """Bound the prices in `slab`, whose ends must be finite. `anchor` is a good list of knots."""
    weights, terms = arrays.weights[:, 0], Terms(knots, dualised, arrays.eps)
    scales = scales_of(terms, dualised.earnings.revenue, anchor, weights)
    if earlier is None:
        start = first_start(terms, anchor, weights, scales, aim.tiers)
        heat = FIRST_HEAT * float(scales.profit_range @ weights)
    else:
        start, heat = warm_start(knots, earlier, aim.excess, aim.tiers), HEAT * aim.excess
    if isinstance(slab, CountSlab):  # a lean is then what one more change is worth
        scales = scales._replace(greatest_lean=scales.profit_range)
        if earlier is None:
            start.leans[:] = worth_of_a_change(terms, anchor, weights, slab)
            heat *= UNDER_A_COUNT
    tuner = Tuner(terms, dualised, slab, weights, start, anchor, scales)
    if earlier is not None:
        tuner.warmth = earlier.warmth
    _cool(tuner, heat, earlier is None, aim)
    chosen, claims = _as_stored(tuner.multipliers())
    odds, favourite, warmth = tuner.odds(), tuner.favourite, tuner.warmth
    del tuner  # its arrays are as large as those that the proof needs next
    tops, planes, parts = prove(terms, dualised, slab, chosen, weights)
    claims["parts"] = parts.astype(np.uint8)
    if isinstance(slab, CountSlab):
        claims["count"] = slab.row
    earlier = None
    if np.isfinite(tops).all() and np.isfinite(warmth).all():
        unshifted = chosen._replace(log_tiers=chosen.log_tiers + knots.box.shift)
        earlier = Earlier(
            knots.prices, knots.changed, unshifted, planes.max(axis=0) - planes, warmth
        )
    wavering = _wavering(terms, weights, favourite, odds.knots)
    return Pass(tops, claims, earlier, odds, favourite, wavering)
