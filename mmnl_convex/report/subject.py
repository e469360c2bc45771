"""What a report is about: the parts that a solution, an audit and a frontier have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..budget import Budget
from ..convex.quasiconcavity import Quasiconcavity, decide
from ..form.choice import offered_at
from ..games.reaction import after_reply
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.snapshot import Snapshot
from ..money import Money, amounts_of
from ..results.auditing import Audit
from ..results.bounds import Bound, closed_form_bounds, searched_bound
from ..results.cautions import Caution, Recommendation
from ..results.comparing import Comparison
from ..results.effects import RuleEffect, rule_effects
from ..results.frontier_point import FrontierPoint
from ..results.gain import Gain
from ..results.solution import Result
from ..results.tradeoff import Frontier, frontier_cautions
from ..results.wording import Wording
from ..threads import cached_property

Reportable = Result | Audit | Frontier
LISTED = 15  # rows that a section shows of products, segments or rules
SECONDS_FOR_EFFECTS = 10.0


@dataclass(frozen=True, eq=False)
class Subject:
    """`best` holds the best prices found, and `gain` compares them with today or audited ones.

    `command` is "solve", "audit" or "frontier".
    """

    result: Reportable
    command: str
    problem: PricingProblem
    best: Result | FrontierPoint
    gain: Gain | None
    check: Quasiconcavity
    bounds: tuple[Bound, ...]
    settings: Mapping[str, Any]
    money: Money
    confidential: bool

    @classmethod
    def of(cls, result: Reportable, confidential: bool = False) -> Subject:
        run, best, gain = Comparison.of(result, "a report")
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
            gain,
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

    @property
    def market(self) -> Market:
        return self.result.market

    @property
    def baseline_name(self) -> str:
        return "audited" if self.command == "audit" else "current"

    @property
    def baseline(self) -> Array | None:
        """The prices to compare with, if nothing else about the market changes."""
        return self.gain.held_prices if self.gain and self.gain.is_only_prices else None

    @property
    def at_todays_share(self) -> FrontierPoint | None:
        """A frontier's best prices that keep today's share, if the most profit does not."""
        position = self.result.position if isinstance(self.result, Frontier) else None
        if position and self.best.market_share < position.market_share:
            return position.profit_improving
        return None

    @cached_property
    def sides(self) -> dict[str, Snapshot]:
        """By label: the market to compare with, if there is one, and that at the best prices."""
        label = "most profit" if self.command == "frontier" else "recommended"
        before = (
            {"audited" if self.command == "audit" else "today": self.gain.before}
            if self.gain
            else {}
        )
        return before | {label: Snapshot.of(self.market, self.best.prices)}

    @cached_property
    def reply(self) -> Snapshot | None:
        """The market once rivals have replied. If the run had no time for it, it gets some."""
        known = Comparison.of(self.result, "a report").run.after_reply
        return known or after_reply(Snapshot.of(self.market, self.best.prices), Budget())

    @cached_property
    def wording(self) -> Wording:
        return Wording(self.problem, self.money)

    def violations(self) -> list[str]:
        """In words, the constraints that the baseline breaks, and so escapes the bound by."""
        if self.baseline is None:
            return []
        return self.wording.broken(self.problem.violations(self.baseline))

    @cached_property
    def cautions(self) -> tuple[Caution, ...]:
        """The result's, less what a confidential page must not tell."""
        run = replace(Comparison.of(self.result, "a report").run, after_reply=self.reply)
        if isinstance(run, Frontier):
            return frontier_cautions(run, self.confidential)
        return run.recommendation(self.gain).cautions(self.confidential)

    @cached_property
    def leading_cautions(self) -> tuple[Caution, ...]:
        """Those about the prices that the page leads with."""
        if not (kept := self.at_todays_share) or self.gain is None:
            return self.cautions
        problem = replace(self.problem, min_share=self.gain.before.market_share)
        gain = Gain.of(self.gain.before, problem, kept.prices)
        reply = after_reply(Snapshot.of(self.market, kept.prices), Budget())
        is_sampled = None if self.result.sample else False  # any estimates are of other prices
        advice = Recommendation(problem, kept.prices, gain, self.money, is_sampled, reply)
        return advice.cautions(self.confidential)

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

    def leading_products(self, count: int = LISTED) -> list[int]:
        """All products in the market's order, or if too many, those that earn or lose most."""
        at = self.market.line_takings(self.best.prices)
        # A ranking by profit could give costs away.
        sizes = np.abs(at.revenues if self.confidential else at.profits)
        return leading(sizes + offered_at(self.best.prices) * 1e-300, count)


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
