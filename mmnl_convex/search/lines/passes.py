"""One pass of the bound on lines: tune the multipliers, and prove what they give."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...budget import Budget
from ...logit import Array
from .options import Options
from .planes import Multipliers, in_ticks, prove
from .tuning import Scales, Tuned, Tuner

HEAT = 3.0  # times a node's heat, over its free products: the temperature
FIRST_COOLING, COOLING = np.geomspace(4, 0.1, 30), np.geomspace(1, 0.3, 8)  # times that, by sweep
LEAST_HEAT = 0.6  # times the excess that is left, over the free products
FEWEST_SWEEPS, HOPE = 2, 3.0  # after those, each sweep left may gain so many times the last one
CLEARLY_CLOSED = 0.02  # of the heat: so far below the goal, the proof will be below it too


class Pass(NamedTuple):
    """By option, the `tops` that the `claims` prove, and the segments' `odds`."""

    tops: Array
    odds: Array
    claims: dict[str, Any]
    tuned: Tuned


def _cool(tuner: Tuner, heat: float, goal: float, is_first: bool, budget: Budget) -> None:
    cooling, reached = FIRST_COOLING if is_first else COOLING, np.inf
    for done, cooled in enumerate(cooling):
        before, least = reached, min(LEAST_HEAT * (reached - goal), HEAT * heat) if done else 0.0
        reached = tuner.measure(max(HEAT * heat * cooled, least) / len(tuner.products))
        # Sweeps that cannot close the node are better spent on its parts.
        hope = HOPE * (before - reached) * (len(cooling) - done)
        is_hopeless = not is_first and done > FEWEST_SWEEPS and 0 < hope < reached - goal
        if is_hopeless or (done and reached < goal - CLEARLY_CLOSED * heat) or budget.stop_reason():
            return
        tuner.sweep()


def _as_stored(table: Options, chosen: Multipliers) -> tuple[Multipliers, dict[str, Any]]:
    """Rounded to what a certificate holds, and in that form.

    Only the differences among a product's charges matter, so its last one is made 0 and not stored.
    """
    lasts = np.array([span.stop - 1 for span in table.spans])
    pivots, charges = map(
        in_ticks, (chosen.pivots, chosen.charges - chosen.charges[lasts[table.owner]])
    )
    claims = {
        "tolls": chosen.tolls,
        "pivots": pivots.counts,
        "pivot_tick": pivots.size,
        "charges": np.delete(charges.counts, lasts, axis=0),
        "charge_tick": charges.size,
    }
    return chosen._replace(pivots=pivots.values(), charges=charges.values()), claims


def take_pass(
    table: Options,
    rows: tuple[Array, Array],
    earlier: Tuned | None,
    scales: Scales,
    aim: tuple[float, float, Budget],
) -> Pass | None:
    """The `aim` is a heat, in money, the bound that closes the node, and the budget.

    None after an overflow, from which nothing is learnt.
    """
    (heat, goal, budget), start = aim, earlier or Tuned.first(table, scales, len(rows[1]))
    tuner = Tuner(table, rows, start, scales, heat)
    _cool(tuner, heat, goal, earlier is None, budget)
    chosen, claims = _as_stored(table, tuner.multipliers())
    tops, planes, parts = prove(table, tuner.reach, rows, chosen)
    if not (np.isfinite(tops).all() and np.isfinite(tuner.odds).all()):
        return None
    claims |= table.claims() | {"parts": parts.astype(np.uint8)}
    claims |= {"levels": tuner.tiers.counts, "level_tick": tuner.tiers.size}
    return Pass(tops, tuner.odds, claims, tuner.tuned(planes))
