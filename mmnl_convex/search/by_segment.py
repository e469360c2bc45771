"""The steps that keep ranges of D and r for each segment, on a whole batch of nodes at once.

They suit many products, or wide price ranges, with few segments. They need linear demand, and
no sales rows.
"""

from __future__ import annotations

import numpy as np

from ..logit import Array
from .by_rules import keep_allowed
from .intervals import contraction
from .intervals.slope import cut_by_slope
from .lagrangian.bound import narrow, relax
from .lagrangian.excess import relaxed_optimum, scores
from .lagrangian.terms import Multipliers
from .nodes import Nodes
from .work import Work

MAX_ROUNDS = 18
STALLED = 0.975  # a round that keeps this much of the price widths is a node's last


def _propagate(work: Work, nodes: Nodes, turn: int) -> None:
    """The steps that the checker repeats, in its order."""
    arrays = work.arrays
    keep_allowed(arrays, nodes)
    span = contraction.denominators_by_prices(arrays, nodes)
    # Costly, and it gains little in consecutive rounds.
    if turn % 3 == 0 and ((span[0] < nodes.log_d[0]) | (span[1] > nodes.log_d[1])).any():
        contraction.prices_by_denominators(arrays, nodes)
        arrays.domains.snap_inward(nodes.prices)
    pivots = contraction.profits_by_prices(arrays, nodes, span[1], 1 if turn else 2)
    contraction.profits_by_others(arrays, nodes, work.to_beat)
    work.record.step("propagate", nodes, pivots=pivots)


def contract(work: Work, nodes: Nodes) -> Nodes:
    """Narrow each node until it closes or stops shrinking. Gives those still open."""
    unit, done = work.arrays.form.sensitivity, []
    for turn in range(MAX_ROUNDS):
        if not len(nodes) or (turn and work.budget.stop_reason()):
            break
        _propagate(work, nodes, turn)
        if not (keep := work.still_open(nodes)).all():
            nodes = nodes.take(keep)
        before = unit @ (nodes.prices[1] - nodes.prices[0])
        slopes = cut_by_slope(work.arrays, nodes)
        work.record.step("slope", nodes, prices=nodes.prices, slopes=slopes)
        slow = unit @ (nodes.prices[1] - nodes.prices[0]) >= STALLED * before
        keep = work.still_open(nodes)
        done.append(nodes.take(keep & slow))
        nodes = nodes.take(keep & ~slow)
    return Nodes.joined([*done, nodes])


def _nominate(work: Work, prices: Array, y: Multipliers) -> None:
    """Offer the relaxed optima, less what their multipliers charge for violations."""
    arrays = work.arrays
    charge = (y.rules * np.maximum(arrays.matrix @ prices - arrays.limits, 0)).sum(axis=0)
    work.nominate(prices, -charge)


def examine(work: Work, nodes: Nodes) -> tuple[Nodes, Array, Array]:
    """The nodes left open, a score for splitting each side of their boxes, and where to split."""
    arrays, nodes = work.arrays, contract(work, nodes)
    if not len(nodes):
        return nodes, nodes.boxes[0], nodes.boxes[0]
    found = relax(arrays, nodes, (work.to_beat + work.threshold) / 2, work.budget)
    narrow(arrays, nodes, found, work.to_beat)
    work.record.step("dual", nodes, **found.claims(), prices=nodes.prices)
    _nominate(work, nodes.hint, found.multipliers)
    keep = work.still_open(nodes)
    return (
        nodes.take(keep),
        scores(arrays, nodes, found)[:, keep],
        relaxed_optimum(nodes, found)[:, keep],
    )
