"""Hard nodes: those that get the tier bound, one pass at a time, after the usual steps.

A pass costs as much as some twenty ordinary nodes, and on the right market is worth thousands. So
the tree tries it only once the usual steps have struggled for about as long, and a node goes
back to them for good once its passes stall.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..form.evaluation import Evaluation
from ..logit import Array
from . import batch, branching, by_price
from .arrays import ProblemArrays
from .nodes import GAUGE, Nodes
from .tables.price_table import Knots
from .tables.rows import dualise_on_table
from .tiers.bound import Aim, Pass, bound_by_tiers
from .tiers.fineness import Fineness
from .tiers.placing import Earlier, place_knots
from .tiers.slabs import AnySlab, CountSlab, Slab
from .work import Work

PATIENCE = 0.7  # passes' worth of work that the usual steps get first
HASTE = 0.05  # of that, where the tier bound won in the last search
# Times as long. Splitting a few segments' ranges starts slowly, but usually gets there first.
FOR_FEW_SEGMENTS = 20
# A pass that leaves less than this of the node's excess, or of its widths, is followed by another.
GAINING, NARROWING = 0.5, 0.85
STALLED, MAX_STALLS = 0.97, 4  # so many passes in a row that leave this much are the last
RESOLUTION = 1e-5  # of the best value: tuning in single precision sees little below this
GAUGE_FIRST = 3.0  # a split of the gauge gains about this much more than its score suggests
LEAST_PART = 0.25  # of a range, for either half


def patience(arrays: ProblemArrays, experience: Experience) -> float:
    """The work, as `Work.cost` counts it, after which the tier bound is tried; if ever."""
    free = int((arrays.walls[0] < arrays.walls[1]).sum())
    fits = batch.fits_a_table(arrays.n) and Fineness.first(arrays.n).fits(arrays)
    if free <= batch.GRID_PRODUCTS or not fits or arrays.form.price_rows.has_counts:
        return np.inf
    passes = PATIENCE * (HASTE if experience.tiers_won else 1)
    if arrays.m < batch.MANY_SEGMENTS and not batch.only_by_price(arrays):
        passes *= FOR_FEW_SEGMENTS
    return passes * arrays.n * (800 + 20 * arrays.m)


@dataclass(eq=False)
class Experience:
    """What a search passes on to the next one on a like problem, such as a frontier's."""

    tiers_won: bool = False


@dataclass(eq=False)
class HardNode:
    """The part of one `node` that lies in a `slab`.

    Attributes:
        fineness: of its next pass.
        earlier: the last pass here or in a parent, to start from.
        reached: that pass's bound, which may be worse than the node's.
        stalls: how many passes in a row have gained next to nothing.
    """

    node: Nodes
    slab: Any
    fineness: Fineness
    earlier: Earlier | None = None
    reached: float = np.inf
    stalls: int = 0

    @classmethod
    def whole(cls, arrays: ProblemArrays, node: Nodes, best_prices: Array) -> HardNode:
        """All of an ordinary `node`."""
        with np.errstate(all="ignore"):
            slab = Slab.whole(arrays.form, best_prices, node.prices[0, :, 0])
        return cls(node, slab, Fineness.first(arrays.n))

    @property
    def bound(self) -> float:
        return float(self.node.bound[0])

    @property
    def nbytes(self) -> int:
        return self.node.data.nbytes + (self.earlier.nbytes if self.earlier else 0)

    def examine(self, work: Work) -> Outcome:
        return examine(work, self)

    def halves(self, arrays: ProblemArrays, split: Split) -> tuple[list[HardNode], float]:
        """The lower and the upper half, and the cut, which is moved off any price point."""
        if split.side == GAUGE:
            slabs = replace(self.slab, high=split.at), replace(self.slab, low=split.at)
            return [replace(self, node=self.node.copy(), slab=slab) for slab in slabs], split.at
        nodes, cuts = branching.cut(arrays, self.node, np.array([split.side]), np.array([split.at]))
        return [replace(self, node=nodes.take(np.array([j]))) for j in (0, 1)], float(cuts[0])


class Split(NamedTuple):
    """Cut the `side` of a hard node, a product's price or else `GAUGE`, `at` this value.

    A split `on_resting` parts that one price from all the product's others.
    """

    side: int
    at: float
    on_resting: bool = False


# What is left after a visit: nothing, the node to visit again, its split, or an ordinary node.
Outcome = HardNode | Split | batch.Undecided | None


def _inside(at: float, low: float, high: float) -> float:
    part = LEAST_PART * (high - low)
    return float(np.fmin(np.fmax(at, low + part), high - part))


def _choose_split(work: Work, hard: HardNode, knots: Knots, found: Pass) -> Split | None:
    """Where the segments disagree most, at the mean of their odds. None if all is too narrow."""
    odds, (low, high) = found.odds.knots, hard.node.prices[:, :, 0]
    scores = np.zeros(hard.node.boxes.shape[1:])
    scores[: len(low), 0] = np.nan_to_num(found.wavering)
    scores = branching.splittable(hard.node, scores)[: len(low), 0]
    i, slab = int(scores.argmax()), hard.slab.within(low, high)
    if scores[i] <= 0:
        return None
    # What moving all prices together, as far as the gauge wavers, would lose.
    curvature = Evaluation(work.arrays.form, work.best_prices).curvature().sum()
    variance = min(found.odds.gauge_variance, (slab.high - slab.low) ** 2 / 4)
    if GAUGE_FIRST * variance * curvature / 2 > scores[i] and slab.low > 0:
        mean = (odds * slab.terms(knots.prices)).sum()
        return Split(GAUGE, float(np.exp(_inside(*np.log([mean, slab.low, slab.high])))))
    return Split(i, _inside(odds[i] @ knots.prices[i], low[i], high[i]))


def take_pass(work: Work, hard: HardNode, slab: AnySlab) -> tuple[Knots, Pass] | None:
    """None if that closes the node."""
    arrays, node = work.arrays, hard.node
    best = min(work.to_beat, arrays.form.value(work.best_prices))
    excess = hard.bound - best
    box = by_price.box_of(work, node)
    rests, row = (slab.rests, slab.row) if isinstance(slab, CountSlab) else (None, None)
    knots = place_knots(arrays, box, work.best_prices, excess, hard.fineness.knots, rests)
    dualised, anchor = dualise_on_table(arrays, knots, knots.nearest(work.best_prices), row)
    aim = Aim(excess, work.threshold, hard.fineness.tiers, work.budget)
    found = bound_by_tiers(arrays, knots, dualised, anchor, slab, hard.earlier, aim)
    node.hint[:, 0] = knots.at(found.favourite)
    if isinstance(slab, CountSlab):
        odds = (found.odds.knots * knots.changed).sum(axis=1)
        node.hint[:, 0] = slab.rounded(node.hint[:, 0], odds)
    work.offer(node.hint[:, 0])
    work.nominate(node.hint, excess)
    claims = {"multipliers": dualised.multipliers, **found.claims}
    is_open = by_price.cut_by_tops(work, node, knots, found.tops, "levels", **claims)
    if not is_open:
        return None
    reached = min(found.bound, hard.bound)
    paid, excess, lacking = found.odds.allowances, reached - best, reached - work.threshold
    if (finer := hard.fineness.refined(paid, excess, lacking)).fits(arrays):
        hard.fineness = finer
    return knots, found


def usual_steps(work: Work, node: Nodes) -> batch.Undecided | None:
    """What the batch's steps and a cut by slopes leave of the node; None if they close it."""
    left = batch.examine(work, node)
    if not len(left.nodes):
        return None
    with np.errstate(all="ignore"):
        if by_price.box_of(work, left.nodes).is_too_wide():
            return left
        # The steps by segment lack this cut, which finishes a narrow box where passes only creep.
        is_open = by_price.cut_by_slopes(work, left.nodes)
    return left if is_open else None


def examine(work: Work, hard: HardNode) -> Outcome:
    """Narrow and bound the node by the usual steps, and then by one pass."""

    def leaves(part: float, now: float, before: float) -> bool:
        return now - work.threshold < part * (before - work.threshold)

    if (usual := usual_steps(work, hard.node)) is None:
        return None
    hard.node = node = usual.nodes
    slab = hard.slab.within(*node.prices[:, :, 0])
    if slab.low > slab.high:
        return None
    if hard.stalls >= MAX_STALLS or work.budget.stop_reason():
        return usual
    with np.errstate(all="ignore"):
        if by_price.box_of(work, node).is_too_wide():
            return usual
        bound, width, reached = hard.bound, by_price.width(work, node), hard.reached
        if (taken := take_pass(work, hard, slab)) is None:
            return None
        knots, found = taken
        if found.earlier is None:
            return usual
        hard.earlier, hard.reached = found.earlier, found.bound
        is_narrower = by_price.width(work, node) < NARROWING * width
        if is_narrower or leaves(GAINING, hard.reached, reached):
            return hard
        hard.stalls = 0 if leaves(STALLED, hard.bound, bound) else hard.stalls + 1
        can_gain = hard.bound - work.to_beat > RESOLUTION * abs(work.to_beat)
        if can_gain and (split := _choose_split(work, hard, knots, found)):
            return split
    hard.stalls = MAX_STALLS
    return hard
