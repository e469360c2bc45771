"""What a report is about: the parts that a solution, an audit and a frontier have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..budget import Budget
from ..convex.quasiconcavity import Quasiconcavity, decide
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem
from ..money import Money, amounts_of
from ..results.auditing import Audit
from ..results.bounds import Bound, closed_form_bounds, searched_bound
from ..results.cautions import Caution, cautions_about
from ..results.comparing import Comparison
from ..results.effects import RuleEffect, rule_effects
from ..results.frontier_point import FrontierPoint
from ..results.solution import Result
from ..results.tradeoff import Frontier, frontier_cautions
from ..results.wording import Wording
from ..threads import cached_property

Reportable = Result | Audit | Frontier
LISTED = 15  # rows that a section shows of products, segments or rules
SECONDS_FOR_EFFECTS = 10.0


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
            command, verdict = "frontier", decide(run.market, Budget(), in_full=False)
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

    @cached_property
    def wording(self) -> Wording:
        return Wording(self.problem, self.money)

    def violations(self) -> list[str]:
        """In words, the constraints that the baseline breaks, and so escapes the bound by."""
        if self.baseline is None:
            return []
        return self.wording.broken(self.problem.violations(self.baseline))

    def cautions(self) -> tuple[Caution, ...]:
        """The result's, less what a confidential page must not tell."""
        if isinstance(self.result, Frontier):
            return frontier_cautions(self.result, self.confidential)
        compared = self.problem, self.best.prices, self.baseline
        return cautions_about(*compared, self.money, bool(self.result.sample), self.confidential)

    @cached_property
    def effects(self) -> tuple[RuleEffect, ...]:
        """What each constraint costs. Those that the run had no time for get some here."""
        known = self.best.rule_effects if isinstance(self.best, Result) else None
        if known is not None and all(effect.cost is not None for effect in known):
            return known
        fresh = rule_effects(self.problem, self.best.prices, Budget(SECONDS_FOR_EFFECTS))
        pairs = zip(known or fresh, fresh, strict=True)
        # Both are gains that were reached, so the greater is the better floor on the cost.
        return tuple(max(both, key=lambda e: -1 if e.cost is None else e.cost) for both in pairs)

    def price_lists(self) -> dict[str, Array]:
        """The baseline, if there is one, and the best prices, by label."""
        before = {} if self.baseline is None else {self.baseline_name: self.baseline}
        return before | {"recommended": self.best.prices}

    def leading_products(self, count: int = LISTED) -> list[int]:
        """All products in the market's order, or if too many, those that earn or lose most."""
        at = self.market.takings(self.best.prices)
        # A ranking by profit could give costs away.
        return leading(at.revenues if self.confidential else at.profits, count)


def price_points(problem: PricingProblem) -> dict[str, str]:
    """By product, the allowed prices of those that have points, with every digit."""
    points, names = problem.points, problem.market.products
    if points is None:
        return {}
    return {names[i]: points.describe(int(i)) for i in np.flatnonzero(points.discrete)}


def price_bounds(market: Market) -> dict[str, str]:
    """By product, the bounds of those that have any, with every digit."""
    found = {}
    for name, low, high in zip(market.products, market.price_floor, market.price_max, strict=True):
        sides = [f"at least {low:.12g}"] if np.isfinite(low) else []
        sides += [f"at most {high:.12g}"] if np.isfinite(high) else []
        if sides:
            found[name] = f"fixed at {low:.12g}" if low == high else " and ".join(sides)
    return found


def leading(sizes: Array, count: int = LISTED) -> list[int]:
    """Every index in order if there are `count` at most, and otherwise those of the largest."""
    if len(sizes) <= count:
        return list(range(len(sizes)))
    return np.argsort(-np.abs(sizes), kind="stable")[:count].tolist()
