"""One point of the profit-share frontier, with its bound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..budget import Budget
from ..errors import NO_PRICES
from ..form.form import Form
from ..frames import to_frame
from ..logit import Array, frozen
from ..model.market import Market
from ..model.problem import PricingProblem
from ..search.by_tier import Experience
from ..search.feasibility import good_prices
from ..search.proving import prove
from ..search.tree import Effort
from ..statuses import FrontierStanding, Status
from .certificate import relative_gap
from .claims import claim, earning
from .climbing import with_share_priced
from .effects import multipliers_at
from .lines import offered_in
from .solution import sales_columns, sales_summary

if TYPE_CHECKING:
    import pandas as pd

STARTS = 6  # the global search supplies the rest
NEAR_STARTS = 1  # for a point that also starts from its neighbour and from the optimum
GUESS_SECONDS = 10.0


@dataclass(frozen=True, eq=False)
class FrontierPoint:
    """The best prices found at one total share.

    `standing` is "dominated" when other prices have more share and more profit; `upper_bound`
    then covers all prices with this share. It is "efficient" when no prices with this share or
    more beat `profit` by over the gap, and "unknown" if a limit stopped that proof.

    `gamma` is the profit given up per unit of further share. A point is `on_hull` unless a local
    search finds more profit + gamma * share elsewhere, which puts it beyond the paper's sweep.
    Each is None where it was not worked out, as `efficient` and `dominated` are if unknown.

    Where the line is chosen, a product that is left out has the price NaN, and all of this is about
    the `value`: `profit` less the line's `fixed_costs`.
    """

    market: Market = field(repr=False)
    prices: Array
    market_share: float
    profit: float
    upper_bound: float
    status: Status
    standing: FrontierStanding
    gamma: float | None
    on_hull: bool | None = True
    claim: dict[str, Any] | None = field(default=None, repr=False)
    fixed_costs: float = 0.0

    @property
    def value(self) -> float:
        """As in a `Result`. A frontier always maximises profit."""
        return self.profit - self.fixed_costs

    @property
    def offered(self) -> tuple[str, ...]:
        return offered_in(self.market.products, self.prices)

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.upper_bound)

    @property
    def efficient(self) -> bool | None:
        return None if self.standing == "unknown" else self.standing == "efficient"

    @property
    def dominated(self) -> bool | None:
        return None if self.standing == "unknown" else self.standing == "dominated"

    @property
    def shares(self) -> Array:
        return self.market.line_takings(self.prices).shares

    @property
    def segment_profits(self) -> Array:
        """w_k r_k, which sum to `profit`."""
        return self.market.line_takings(self.prices).profit_by_segment

    def to_frame(self) -> pd.DataFrame:
        """By product: `price`, `cost`, `margin`, `share`, `revenue` and `profit`."""
        return to_frame(sales_columns(self.market, self.prices), "product")

    def to_dict(self) -> dict[str, Any]:
        names = (
            "fixed_costs",
            "value",
            "upper_bound",
            "gap",
            "status",
            "standing",
            "efficient",
            "dominated",
            "gamma",
            "on_hull",
        )
        return sales_summary(self.market, self.prices) | {
            name: getattr(self, name) for name in names
        }


@dataclass(frozen=True, eq=False)
class PointFinder:
    """Solves one market and its rules at share after share.

    `hunt` is the most seconds to spend looking for any prices with a share.
    """

    market: Market
    problem: PricingProblem
    gap: float
    seed: int
    certify: bool
    hunt: float = math.inf
    experience: Experience = field(default_factory=Experience)

    def guessing(self) -> PointFinder:
        """For shares that the user did not ask for, which may well be out of reach."""
        return replace(self, hunt=GUESS_SECONDS)

    def at_least(self, share: float | None) -> PricingProblem:
        return replace(self.problem, min_share=share)

    def share(self, prices: Array) -> float:
        return self.problem.market.line_takings(prices).market_share

    def value(self, prices: Array) -> float:
        """Profit, less any fixed costs."""
        return self.problem.market.line_takings(prices).profit - self.problem.fixed_costs(prices)

    @property
    def is_discrete(self) -> bool:
        """Whether shares come in jumps, so that seldom do any prices give one share exactly."""
        return bool(self.problem.points or self.problem.choice)

    def search(
        self, form: Form, near: Sequence[Array], budget: Budget, starts: int = STARTS
    ) -> Array:
        """Good allowed prices, from `near` and a few fresh starts."""
        return good_prices(form, near, starts, self.seed, budget, budget.at_most(self.hunt))

    def prove(self, problem: PricingProblem, prices: Array, budget: Budget) -> FrontierPoint:
        form, live = problem.form, problem.market
        effort = Effort(self.gap, budget, self.certify, experience=self.experience)
        found = prove(form, prices, effort)
        prices, closed = found.prices, found.stopped is None
        line, own = form.with_planes(found.planes).on_line(prices)
        multipliers = multipliers_at(line, own, budget) if len(own) else None
        # The share's limits are the last rows: a floor, and a cap too if the share is pinned.
        limits, gamma = len(problem.all_goals) - len(problem.goals), None
        if multipliers is not None:
            gamma = float(multipliers[len(multipliers) - limits :] @ [1, -1][:limits])
        pinned = problem.max_share is not None
        return FrontierPoint(
            self.market,
            frozen(prices),
            self.share(prices),
            live.line_takings(prices).profit,
            found.upper_bound,
            "optimal" if closed else "bounded",
            "dominated" if pinned else "efficient" if closed else "unknown",
            gamma,
            # Only the optimum is known to be on the hull without a search for a rival.
            True if closed and problem.min_share is None else None,
            claim(form, found),
            problem.fixed_costs(prices),
        )

    def capped(self, point: FrontierPoint, optimum: FrontierPoint) -> FrontierPoint:
        """A point whose search was cut short is still bounded by the optimum's proof."""
        if point.upper_bound <= optimum.upper_bound or point.status == "optimal":
            return point
        proof = optimum.claim and optimum.claim | earning(self.problem.form, point.prices)
        return replace(point, upper_bound=optimum.upper_bound, claim=proof)

    def is_on_hull(
        self, point: FrontierPoint, optimum: FrontierPoint, budget: Budget
    ) -> bool | None:
        if point.gamma is None or budget.stop_reason():
            return None
        priced = with_share_priced(self.problem.form, point.gamma)
        rival = self.search(priced, [optimum.prices], budget, starts=3)
        own = priced.value(point.prices)
        if priced.value(rival) > own + 1e-6 * abs(own):
            return False
        return None if budget.stop_reason() else True

    def best(self, share: float | None, near: Sequence[Array], budget: Budget) -> FrontierPoint:
        """The best prices with at least `share`."""
        problem = self.at_least(share)
        return self.prove(problem, self.search(problem.form, near, budget.part(0.5)), budget)

    def at(
        self, share: float, start: Array, optimum: FrontierPoint, budget: Budget
    ) -> FrontierPoint:
        """The best prices with exactly `share`: efficient unless more share would earn more.

        If the problem `is_discrete`, it is `share` or more.
        """
        near = [start, optimum.prices]
        if self.is_discrete:
            return self.best(share, near, budget)
        problem, live = self.at_least(share), self.problem.market
        beyond = share + 1e-6 * min(share, 1 - share)
        rival = optimum.prices
        if optimum.market_share <= beyond:
            rival = self.search(problem.form, near, budget.part(0.25), NEAR_STARTS)
        if live.market_share(rival) <= beyond:
            point = self.prove(problem, rival, budget)
            if point.market_share <= beyond:
                return point
            rival = point.prices
        pinned = self.problem.at_share(share)
        try:
            start = self.search(pinned.form, near, budget.part(0.5), NEAR_STARTS)
        except NO_PRICES as error:
            raise type(error)(
                f"no prices were found with a share as low as {share:.6g}: {error}"
            ) from None
        point = self.prove(pinned, start, budget)
        if point.profit <= live.profit(rival):
            return point
        return self.prove(problem, point.prices, budget)  # the rival was only a lower peak
