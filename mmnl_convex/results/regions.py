"""Bounding profit under goals by pricing them, with other multipliers in each region of prices.

Where the goals are met, profit is at most profit plus any multipliers times the goals' slacks, and
that is the profit of an ordinary market with other costs, which the global bound closes quickly.
Usually one set of multipliers is tight for all prices. Where it is not, two price lists tie for the
best priced profit on either side of a goal, and splitting the prices between them parts them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import linprog

from ..budget import Budget
from ..local.multistart import climber, starting_prices
from ..local.objective import Climber
from ..logit import EPS, Array
from ..model.problem import PricingProblem
from ..search.tolerances import JUST_UNDER
from ..search.tree import GlobalBound, Progress
from .certificate import Chained
from .effects import smooth_conditions

# The global bound on a problem: from prices, with a local search, to a gap or to a bound that is
# enough, and with a progress callback.
Search = Callable[
    [PricingProblem, Array, Climber, float, float, Callable[[Progress], None]], GlobalBound
]

WITHIN = 0.5  # of the gap: multipliers must leave the rest of it for the search to close in
MAX_MULTIPLIERS = 12  # tries in one region, and as many again for each goal
GREATEST_MULTIPLIER = 1e5  # in profit per like amount of slack, for regions with no feasible prices
MAX_REGIONS = 2000
# A cap on revenue that leaves it less weight wants a negative one, which no market has.
CAPPED = 1e-3


class _Beaten(Exception):
    """The search found prices whose priced profit is too high for these multipliers to serve."""


@dataclass(eq=False)
class _Region:
    """Price bounds, and in the end either two `parts` or a `proof` at some `multipliers`."""

    low: Array
    high: Array
    multipliers: Array
    split: tuple[int, float] | None = None
    parts: list[_Region] = field(default_factory=list)
    proof: GlobalBound | None = None
    costs: Array | None = None
    bound: float = np.inf  # on profit, from the proof

    def all(self) -> list[_Region]:
        """Depth first, lower part first."""
        found, waiting = [], [self]
        while waiting:
            found.append(waiting.pop())
            waiting += found[-1].parts[::-1]
        return found


class PricedGoals:
    """One problem's regions, and the best feasible `prices` so far."""

    def __init__(
        self,
        problem: PricingProblem,
        prices: Array,
        local: Climber,
        gap: float,
        budget: Budget,
        search: Search,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self.problem, self.local, self.gap, self.budget = problem, local, gap, budget
        self.search, self.progress, self.market = search, progress, problem.market
        self.prices, self.profit = prices, problem.market.profit(prices)
        self.seen = [prices]  # every list that has been best at some multipliers
        self.history: list[Progress] = []
        self.ceiling = np.inf  # the best bound so far on all prices
        self.multipliers = self._at_best_prices()

    def _target(self, part: float) -> float:
        return self.profit + part * self.gap * abs(self.profit)

    def _at_best_prices(self) -> Array:
        """The multipliers at which the best prices are stationary."""
        problem = self.problem
        found = smooth_conditions(problem, self.prices, self.budget).multipliers
        shares = [max(found[-1], 0.0), max(-found[-1], 0.0)]
        return np.array([*found[len(problem.rows) : -1], *shares])[: len(problem.all_goals)]

    def _is_capped(self, region: _Region) -> bool:
        return bool(1 + region.multipliers @ self.problem.goal_matrix[:, 0] <= CAPPED)

    def _priced(self, multipliers: Array) -> tuple[Array, float, float, float]:
        """Costs at which scale * profit - paid is priced profit, to within `error`."""
        rows, costs = self.problem.goal_matrix + self.problem.goal_room, self.market.costs
        total, size = multipliers @ rows, multipliers @ np.abs(rows)
        scale, rounding = 1 + total[0], (len(rows) + 8) * EPS * multipliers.any()
        priced = (costs - total[1:-1]) / scale
        # Costs are rounded down, which can only add to profit, however little is sold.
        priced -= rounding * ((1 + size[0]) * np.abs(priced) + np.abs(costs) + size[1:-1]) / scale
        return priced, scale, total[-1], rounding * size[-1]

    def _values(self, lists: Array) -> tuple[Array, Array]:
        """For prices (product, list): profit, and each goal's slack."""
        sales, rows = self.market.sales_at(lists), self.problem.goal_matrix
        revenue = (lists * sales).sum(axis=0)
        return revenue - self.market.costs @ sales, rows[:, :1] * revenue + rows[
            :, 1:-1
        ] @ sales - rows[:, -1:]

    def _next_multipliers(self, lists: Array) -> tuple[Array, float, Array]:
        """Those at which the best of `lists` is least; that value; and the mix giving it."""
        profits, slacks = self._values(lists)
        unit = max(np.abs(profits).max(), 1e-300)
        sizes = np.abs(slacks).max(axis=1) + 1e-9 * np.abs(self.problem.goal_matrix[:, -1]) + 1e-300
        revenue = self.problem.goal_matrix[:, 0] * unit / sizes
        # Small multipliers are preferred, and a value far below the best profit is no better.
        found = linprog(
            np.append(np.full(len(sizes), 1e-9), 1.0),
            A_ub=np.vstack(
                [np.column_stack([slacks.T / sizes, -np.ones(len(profits))]), [*-revenue, 0]]
            ),
            b_ub=np.append((self.profit - profits) / unit, 1 - CAPPED / 2),
            bounds=[*[(0, GREATEST_MULTIPLIER)] * len(sizes), (-0.05, None)],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if found.status != 0:
            return np.zeros(len(sizes)), np.inf, np.ones(len(profits))
        mix = np.maximum(-found.ineqlin.marginals[:-1], 0)
        return np.maximum(found.x[:-1], 0) * unit / sizes, self.profit + unit * found.x[-1], mix

    def _prove(
        self,
        region: _Region,
        local: Climber,
        free: PricingProblem,
        start: Array,
        loosest: float | None = None,
    ) -> None:
        """Search the priced market until it meets the gap, or is within `loosest` of its best."""
        costs, scale, paid, error = self._priced(region.multipliers)
        done = self.history[-1].nodes if self.history else 0

        def in_profit(value: float) -> float:
            return float(
                scale * value
                - paid
                + error
                + 8 * EPS * (abs(value) * (1 + abs(scale - 1)) + abs(paid))
            )

        def report(state: Progress) -> None:
            if loosest is None and in_profit(state.profit) > self._target((1 + WITHIN) / 2):
                raise _Beaten
            if region.low is self.market.price_floor and region.high is self.market.price_max:
                self.ceiling = min(self.ceiling, in_profit(state.upper_bound))
            self.history.append(
                replace(
                    state, nodes=done + state.nodes, profit=self.profit, upper_bound=self.ceiling
                )
            )
            if self.progress:
                self.progress(self.history[-1])

        def remembering(prices: Array, budget: Budget) -> Any:
            point = local(prices, budget)
            self.seen.append(point.prices)
            return point

        aim = (self._target(JUST_UNDER) + paid) / scale
        enough = aim - (in_profit(aim) - self._target(JUST_UNDER)) / scale
        region.proof = self.search(free, start, remembering, loosest or 0.0, enough, report)
        region.costs, region.bound = costs, in_profit(region.proof.upper_bound)

    def _peak(
        self, region: _Region, lists: Array, fresh: int
    ) -> tuple[PricingProblem, Climber, Array, float]:
        """The priced market, its local search, the best prices found, and their profit there."""
        costs, scale, paid, _ = self._priced(region.multipliers)
        free = self.problem.within(region.low, region.high).at_costs(costs)
        local, (profits, slacks) = climber(free), self._values(lists)
        starts = [*lists.T[np.argsort(-profits - region.multipliers @ slacks)[:2]]]
        starts += islice(starting_prices(free.market, fresh, len(self.seen)), 2 * fresh)
        peaks = [local(start, self.budget) for start in starts]
        best = max(peaks, key=lambda point: point.value)
        self.seen += [peak.prices for peak in peaks]
        return free, local, best.prices, scale * best.value - paid

    def _lists(self, region: _Region) -> Array:
        """The prices seen so far that the region allows, as (product, list)."""
        problem, lists = (
            self.problem,
            np.unique(np.clip(self.seen, region.low, region.high), axis=0).T,
        )
        allowed = (problem.matrix @ lists <= (problem.limits + problem.tolerances)[:, None]).all(
            axis=0
        )
        return lists[:, allowed] if allowed.any() else lists

    def _settle(self, region: _Region) -> Array | None:
        """Prove the region's bound if any multipliers will. If not, gives the lists that tie."""
        if ((region.low <= self.prices) & (self.prices <= region.high)).all():
            region.multipliers = self._at_best_prices()
        tried = [(np.inf, region.multipliers)]
        for turn in range(MAX_MULTIPLIERS * (1 + len(self.problem.goals))):
            if not self._is_capped(region):
                free, local, prices, value = self._peak(
                    region, self._lists(region), 0 if turn else 2
                )
                tried.append((value, region.multipliers))
                if value <= self._target(WITHIN):
                    try:
                        return self._prove(region, local, free, prices)  # type: ignore[func-returns-value]
                    except _Beaten:
                        tried.pop()
            lists = self._lists(region)
            region.multipliers, least, mix = self._next_multipliers(lists)
            best = min(value for value, _ in tried)
            # Once no multipliers can close the region, fairly good ones are enough to split it by.
            short = least - self._target(WITHIN)
            if (short > 0 and best - least <= 2 * short) or self.budget.stop_reason():
                break
        if not self._is_capped(region):
            region.multipliers = min(tried, key=lambda each: each[0])[1]
        return lists[:, mix > 1e-9] if (mix > 1e-9).sum() > 1 else lists[:, np.argsort(-mix)[:1]]

    def _improve(self, ties: Array) -> bool:
        """Climb, within the goals, from the lists that tie and from between them."""
        before = self.profit
        for start in (ties.mean(axis=1), *ties.T[:2]):
            point = self.local(start, self.budget)
            if point.value > self.profit:
                self.prices, self.profit = point.prices, point.value
                self.seen.append(point.prices)
        return self.profit > before + 0.1 * self.gap * abs(before)

    def _split(self, region: _Region, ties: Array) -> bool:
        """Halve the price whose difference among the lists matters most, if any differs."""
        if ties.shape[1] < 2:
            ties = np.column_stack([ties, np.clip(self.prices, region.low, region.high)])
        sales, spread = self.market.sales_at(ties), np.ptp(ties, axis=1)
        reach = np.minimum(spread * self.problem.sensitivity, 1)
        i = int((sales.max(axis=1) * reach * spread).argmax())
        # A price that sells nothing may be anywhere, so the cut stays near the lowest.
        at = float(ties[i].min() + min(spread[i] / 2, 2 / self.problem.sensitivity[i]))
        if not (
            spread[i] * self.problem.sensitivity[i] > 1e-9 and region.low[i] < at < region.high[i]
        ):
            return False
        cut = np.arange(len(spread)) == i
        region.split, multipliers = (i, at), region.multipliers
        region.parts = [
            _Region(region.low, np.where(cut, at, region.high), multipliers),
            _Region(np.where(cut, at, region.low), region.high, multipliers),
        ]
        return True

    def _outcome(self, root: _Region, stopped: str | None) -> GlobalBound:
        regions = root.all()
        proved = [(region, region.proof) for region in regions if region.proof and not region.parts]
        bound = max(self.profit, *(region.bound for region, _ in proved))
        claims = None
        if all(proof.claims for _, proof in proved):
            claims = {
                "regions": [_entry(region) for region in regions],
                "nodes": Chained(proof.claims["nodes"] for _, proof in proved if proof.claims),
            }
        last = replace(self.history[-1], profit=self.profit, upper_bound=bound)
        short = bound - self.profit > self.gap * abs(self.profit)
        history = (*(state for state in self.history[:-1] if state.upper_bound >= bound), last)
        return GlobalBound(
            self.prices, bound, (stopped or "rounding limit") if short else None, history, claims
        )

    def whole(self) -> tuple[GlobalBound, Array | None]:
        """The best bound from one set of multipliers, and the lists that tie if it is loose."""
        root = _Region(self.market.price_floor, self.market.price_max, self.multipliers)
        while (ties := self._settle(root)) is not None and self._improve(ties):
            pass
        if ties is not None:
            if self._is_capped(root):
                root.multipliers = 0 * root.multipliers
            free, local, prices, value = self._peak(root, self._lists(root), 0)
            paid = self._priced(root.multipliers)[2]
            self._prove(
                root,
                local,
                free,
                prices,
                max(value - self.profit, 1e-300) / max(abs(value + paid), 1e-300),
            )
        self.multipliers = root.multipliers
        return self._outcome(root, root.proof.stopped if root.proof else None), ties

    def in_parts(self, ties: Array) -> GlobalBound | None:
        """Split until every region closes. None if a limit or rounding stops that."""
        root = _Region(self.market.price_floor, self.market.price_max, self.multipliers)
        if not self._split(root, ties):
            return None
        waiting = [*root.parts]
        for _ in range(MAX_REGIONS):
            if not waiting or self.budget.stop_reason():
                break
            region = waiting.pop(0)
            if (found := self._settle(region)) is None:
                if region.bound > self._target(1.0):
                    return None
            elif self._improve(found):
                waiting.append(region)
            elif not self._is_capped(region) and self._split(region, found):
                waiting += region.parts
            else:
                return None
        return self._outcome(root, None) if not waiting else None


def _entry(region: _Region) -> dict[str, Any]:
    """The region as a certificate has it."""
    if region.split:
        return {"split": dict(zip(("index", "at"), region.split, strict=True))}
    assert region.proof and region.proof.claims and region.costs is not None
    priced = {"multipliers": region.multipliers.tolist(), "costs": region.costs.tolist()}
    return priced | region.proof.claims["regions"][0]
