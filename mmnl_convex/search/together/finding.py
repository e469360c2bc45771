"""Good prices for all markets at once. Nothing here proves anything."""

from __future__ import annotations

import numpy as np

from ...budget import Budget
from ...form.choice import offered_at
from ...form.joint import Joint
from ...logit import Array
from ..feasibility import DEEPEST_LOSS
from .parts import Multipliers, Part
from .region import Region
from .stepping import Surroundings, step_in_prices

MAX_STEPS, LAST_STEPS = 80, 3  # the last ones are so stiff that they only mend broken rows
SETTLED = 1e-12  # typical values: what the moves of a climb's last step are worth
STIFFER, SOFTER, SOFTEST = 2.0, 0.8, 0.3  # after a price turns back, and after it does not
HOPE = 30  # times the worth of its last step: what a climb may yet gain
HEAVIER = 1.02, 1.1, 1.3, 2.0, 4.0, 1.0  # times the multiplier of a goal, after each miss
ON_THE_END = 1e-7  # times 1/b: a price so near a bound or a kink is put on it


class Best:
    """The best allowed `prices` so far, if any, and their `value`.

    Attributes:
        worst: a value that any allowed prices beat, if that `is_worst_sure`.
    """

    def __init__(self, joint: Joint) -> None:
        self.joint, self.whole = joint, Region.whole(joint)
        self.prices: Array | None = None
        self.value, least = -np.inf, []
        boxes = zip(*map(joint.by_market, (self.whole.low, self.whole.high)), strict=True)
        for form, box in zip(joint.forms, boxes, strict=True):
            with np.errstate(invalid="ignore"):
                margins = form.objective.worth(np.where(form.objective.revenue < 0, *box[::-1]))
            fixed = np.abs(form.choice.fixed_costs).sum() if form.choice else 0
            least.append(margins.min(initial=0) - fixed - form.objective.limit)
        worst = joint.combined(np.array(least))
        self.is_worst_sure = bool(np.isfinite(worst))
        self.worst = worst - joint.money if self.is_worst_sure else -DEEPEST_LOSS * joint.money

    def offer(self, prices: Array) -> None:
        value = -np.inf if self.joint.unlinked(prices).any() else self.joint.value(prices)
        if value > self.value and self.joint.allows(prices):
            self.prices, self.value = prices, value

    def set_out(self, starts: list[Array], budget: Budget) -> Multipliers:
        """Climb from each of the `starts`. Gives the multipliers to begin a search with."""
        joint, at = self.joint, Multipliers.first(self.joint)
        for prices in starts:
            self.offer(prices)
        if self.whole.is_empty or (joint.can_pool and joint.together == "total"):
            return at
        # With no regard to points or counts, a climb still gives multipliers that suit them.
        if not any(form.choice for form in joint.forms):
            at = self.climb(starts[0], at, budget, is_relaxed=True)
        for turn, prices in enumerate(starts):
            if not (turn and budget.stop_reason()):
                self.complete(self.whole, at, prices, turn, budget)
        return at if self.prices is None else self.climb(self.prices, at, budget, is_relaxed=True)

    def _reach(self, prices: Array, rising: bool, is_relaxed: bool) -> tuple[Array, Array]:
        """Where one step may go: past no bound or kink.

        Prices on points, and those that rest, are held unless it `is_relaxed`.
        """
        joint, lows, highs = self.joint, [], []
        for form, own in zip(joint.forms, joint.by_market(prices), strict=True):
            pieces, each = form.demand.pieces, np.arange(len(own))
            corners, piece = pieces.corners(form.floor, form.cap), pieces.piece(each, own, rising)
            is_held = (form.domains.discrete | (own == form.price_rows.rests)) & (not is_relaxed)
            lows.append(np.where(is_held, own, corners[each, piece]))
            highs.append(np.where(is_held, own, corners[each, piece + 1]))
        low, high = joint.table(lows, -np.inf), joint.table(highs, np.inf)
        has_one_price = joint.spreads == 0
        low = np.where(has_one_price, low.max(axis=0), low)
        return low, np.where(has_one_price, high.min(axis=0), high)

    def _linked(self, prices: Array) -> Array:
        """Within the bounds, and with each product's prices drawn together until its link holds."""
        whole, root = self.whole, np.sqrt(1 + self.joint.spreads)
        lowest, highest = np.fmin.reduce(prices), np.fmax.reduce(prices)
        anchor = np.clip(np.maximum(lowest, (lowest + highest) / 2 / root), *whole.anchors)
        anchor = np.where(self.joint.unlinked(prices), anchor, np.maximum(lowest, whole.anchors[0]))
        anchor = np.minimum(anchor, whole.anchors[1])
        drawn = np.clip(prices, anchor, anchor * (1 + self.joint.spreads))
        return np.clip(drawn, whole.low, whole.high)

    def climb(
        self, start: Array, at: Multipliers, budget: Budget, is_relaxed: bool = False
    ) -> Multipliers:
        """Offer a local optimum near `start`, which need not be allowed. Gives its multipliers."""
        joint, prices = self.joint, self._linked(start)
        self.offer(prices)
        stiffness, last, calm, mending = np.ones(start.shape), 0 * start, 0, 0
        for turn in range(MAX_STEPS if offered_at(start).any() else 0):
            # A price on a kink may rise in one step, and fall in the next.
            near = Surroundings(joint, prices, at, rising=turn % 2 == 0)
            low, high = self._reach(prices, turn % 2 == 0, is_relaxed)
            step = step_in_prices(near, low, high, 1e4 + 0 * stiffness if mending else stiffness)
            if step is None:
                break
            at = at if mending else step.multipliers
            moves = step.moves / max(1.0, np.abs(step.moves * joint.sensitivity).max())  # to 1/b
            moved = prices = np.clip(prices + moves, low, high)
            for end in (low, high):
                prices = np.where(np.abs(moved - end) * joint.sensitivity < ON_THE_END, end, prices)
            prices = self._linked(prices)
            factors = np.where(moves * last < 0, STIFFER, SOFTER)
            stiffness, last = np.maximum(stiffness * factors, SOFTEST), moves
            worth = float((near.bend * moves**2).sum())
            calm = calm + 1 if worth < SETTLED * joint.money else 0
            if calm > 1 or mending or turn + LAST_STEPS >= MAX_STEPS or budget.stop_reason():
                mending += 1
                allowed = next(filter(joint.allows, (prices, self._linked(moved))), None)
                if allowed is not None:
                    self.offer(allowed)
                if allowed is not None or is_relaxed or mending > LAST_STEPS:
                    break
            elif turn > 2 and not is_relaxed and step.promises + HOPE * worth < self.value:
                break
        return at

    def complete(
        self, region: Region, at: Multipliers, peaks: Array, first: int, budget: Budget
    ) -> None:
        """Climb from the markets' `peaks`, which may disagree.

        A climb cannot jump, so on points, counts and lines the markets first take turns. Goals that
        they then miss are given ever more weight.
        """
        joint = self.joint
        if joint.can_pool or not any(form.has_jumps for form in joint.forms):
            self.climb(peaks, at, budget)
            return
        for factor in HEAVIER:
            if (prices := _in_turn(region, at, peaks, first, budget)) is None:
                return
            self.climb(prices, at, budget)
            slacks, allowances = joint.standing(prices)
            if (
                not (is_missed := slacks < -allowances)[at.on_goals > 0].any()
                or budget.stop_reason()
            ):
                return
            at = at._replace(on_goals=at.on_goals * np.where(is_missed, factor, 1))


def _in_turn(
    region: Region, at: Multipliers, peaks: Array, first: int, budget: Budget
) -> Array | None:
    """Each market, from the `first` on, does its best in the room that earlier ones leave."""
    prices = peaks.copy()
    if np.isinf(region.high - region.low)[region.joint.sold].any():  # tolls need finite bounds
        at = at._replace(tolls=0 * at.tolls)
    for r in np.roll(np.arange(len(peaks)), -first).tolist():
        if region.is_empty:
            return None
        part = Part.of(region, at, r)
        part.consider([own for own in [part.moved_in(peaks[r])] if own is not None])
        part.consider(part.climbs(budget))
        if part.peak is None:
            return None
        prices[r], region = part.peak, region.holding(r, part.peak)
    return prices
