"""What a report is about: the parts that a solution, an audit and a frontier have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..convex.quasiconcavity import Quasiconcavity, check
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem
from ..money import Money, amounts_of
from ..results.auditing import Audit
from ..results.bounds import Bound, closed_form_bounds, searched_bound
from ..results.comparing import Comparison
from ..results.frontier_point import FrontierPoint
from ..results.solution import Result
from ..results.tradeoff import Frontier

Reportable = Result | Audit | Frontier
LISTED = 15  # rows that a section shows of products, segments or rules


@dataclass(frozen=True, eq=False)
class Subject:
    """`best` holds the best prices found, and `baseline` those to compare them with.

    `command` is "solve", "audit" or "frontier".
    """

    result: Reportable
    command: str
    problem: PricingProblem
    best: Result | FrontierPoint
    baseline: Array | None
    check: Quasiconcavity
    bounds: tuple[Bound, ...]
    settings: Mapping[str, Any]
    money: Money
    confidential: bool

    @classmethod
    def of(cls, result: Reportable, confidential: bool = False) -> Subject:
        run, best, baseline = Comparison.of(result, "a report")
        if isinstance(run, Frontier):
            command, verdict = "frontier", check(run.market, seed=run.settings["seed"])
            bounds = (*closed_form_bounds(run.problem), searched_bound(best.upper_bound))
        else:
            command = "audit" if isinstance(result, Audit) else "solve"
            verdict, bounds = run.check, run.bounds
        return cls(
            result,
            command,
            run.problem,
            best,
            baseline,
            verdict,
            bounds,
            run.settings,
            run.money,
            confidential,
        )

    @property
    def objective(self) -> str:
        """What was maximised, and what the bounds are about, in one word."""
        return self.problem.objective_name

    @property
    def amounts(self) -> Money:
        """How to write its values."""
        return amounts_of(self.objective, self.money)

    @property
    def earn(self) -> str:
        """The verb for reaching one of them."""
        return "win" if self.objective == "share" else "earn"

    @property
    def in_objective(self) -> str:
        """What to put after an amount of it. Profit goes without saying, and a share is a %."""
        return "" if self.objective in ("profit", "share") else f" in {self.objective}"

    def value(self, prices: Array) -> float:
        return self.problem.form.value(prices)

    @property
    def market(self) -> Market:
        return self.result.market

    @property
    def baseline_name(self) -> str:
        return "audited" if self.command == "audit" else "current"

    def violations(self) -> list[str]:
        """The constraints that the baseline breaks, and so escapes the bound by."""
        return [] if self.baseline is None else self.problem.violations(self.baseline)

    def price_lists(self) -> dict[str, Array]:
        """The baseline, if there is one, and the best prices, by label."""
        before = {} if self.baseline is None else {self.baseline_name: self.baseline}
        return before | {"recommended": self.best.prices}

    def leading_products(self, count: int = LISTED) -> list[int]:
        """All products in the market's order, or if too many, those that earn or lose most."""
        market, prices = self.market, self.best.prices
        margins = prices if self.confidential else prices - market.costs  # a ranking could tell
        return leading(market.shares(prices) * margins, count)


def price_points(problem: PricingProblem) -> list[str]:
    """The allowed prices of each product that has points, in words."""
    points, names = problem.points, problem.market.products
    if points is None:
        return []
    return [f"{names[i]}: {points.describe(int(i))}" for i in np.flatnonzero(points.discrete)]


def price_bounds(market: Market) -> list[str]:
    """The bounds on single prices, in words."""
    lines = []
    for name, low, high in zip(market.products, market.price_floor, market.price_max, strict=True):
        if low == high:
            lines.append(f"{name} = {low:.12g}")
        elif np.isfinite(low) and np.isfinite(high):
            lines.append(f"{low:.12g} <= {name} <= {high:.12g}")
        elif np.isfinite(low) or np.isfinite(high):
            lines.append(name + (f" >= {low:.12g}" if low > -np.inf else f" <= {high:.12g}"))
    return lines


def leading(sizes: Array, count: int = LISTED) -> list[int]:
    """Every index in order if there are `count` at most, and otherwise those of the largest."""
    if len(sizes) <= count:
        return list(range(len(sizes)))
    return np.argsort(-np.abs(sizes), kind="stable")[:count].tolist()
