"""`audit` for several markets: how far some prices are from the best for all of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...display import Block, Table, ceiling, floor, number, percent
from ...errors import InputError
from ...frames import to_frame
from ...logit import Array
from ...model.price_lists import given_prices, with_changes_made
from ...model.together.problem import JointProblem, in_market
from ...model.validation import position
from ...options import Together
from ...statuses import JointVerdict
from ...threads import cached_property
from ..certificate import Certificate, relative_gap
from ..saving import Saved
from ..shortfall import what_would_help
from ..timing import time_budget
from .answer import JointResult, MarketResult, columns_of
from .claims import at_prices
from .posing import named_markets, pose_together, sellers
from .showing import markets_table, on_alone, price_tables
from .solving import solve_posed
from .words import aim_in_words

if TYPE_CHECKING:
    import pandas as pd

VERDICTS: dict[JointVerdict, str] = {
    "optimal": "optimal to the gap asked for",
    "not optimal": "not optimal: other prices do better",
    "undecided": "as good as any found, but not proved optimal",
    "infeasible": "not allowed, so the bound does not cover them",
}


@dataclass(frozen=True, eq=False, repr=False)
class JointAudit(Saved):
    """Given prices in several markets, as a `table`, against the `best` ones with their bound.

    `violations`, `certificate`, `notes` and the rest are as in an `Audit` or a `JointResult`.
    """

    table: Array
    best: JointResult
    violations: tuple[str, ...]
    certificate: Certificate | None
    notes: tuple[str, ...]

    @cached_property
    def markets(self) -> dict[str, MarketResult]:
        """By name, at the given prices."""
        return self.best.markets_at(self.table)

    @cached_property
    def value(self) -> float:
        return self.best.problem.joint.value(self.table)

    @property
    def upper_bound(self) -> float:
        return self.best.upper_bound

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.upper_bound, self.best.problem.joint.scale(self.value))

    @property
    def left_on_table(self) -> tuple[float, float]:
        """The best value exceeds these prices' by at least the first and at most the second."""
        return self.best.value - self.value, self.upper_bound - self.value

    @property
    def verdict(self) -> JointVerdict:
        if self.violations:
            return "infeasible"
        room = self.best.settings["gap"] * self.best.problem.joint.scale(self.value)
        least, most = self.left_on_table
        is_proved = most <= room and not any(each.stopped for each in self.best.alone)
        return "optimal" if is_proved else "not optimal" if least > room else "undecided"

    def to_dict(self) -> dict[str, Any]:
        """What `audit --together --json` prints."""
        return {
            "together": self.best.together,
            "objective": self.best.objective,
            **{name: getattr(self, name) for name in ("value", "upper_bound", "gap", "verdict")},
            "status": self.best.status,
            "left_on_table": dict(zip(("at_least", "at_most"), self.left_on_table, strict=True)),
            "violations": list(self.violations),
            "markets": {name: own.to_dict() for name, own in self.markets.items()},
            "best": self.best.to_dict(),
            "notes": list(self.notes),
        }

    def _columns(self) -> dict[str, Any]:
        best = columns_of(self.best.markets).items()
        more = {f"best_{k}": v for k, v in best if k not in ("market", "product", "cost")}
        return columns_of(self.markets) | more

    def to_frame(self) -> pd.DataFrame:
        """A row for each `market` and `product`, at the given prices and at the best."""
        return to_frame(self._columns(), "market").set_index("product", append=True)

    def blocks(self) -> list[Block]:
        best, (least, most) = self.best, self.left_on_table
        facts = [
            ("these prices are", VERDICTS[self.verdict]),
            *(("they fail the condition", rule) for rule in self.violations),
            ("judged by", aim_in_words(best.together, best.objective, len(self.markets))),
            ("value", f"{number(self.value, 8)} per customer"),
            ("left on the table", f"from {floor(least, 6)} to {ceiling(most, 6)} per customer"),
            ("upper bound", ceiling(self.upper_bound)),
            ("gap", percent(self.gap)),
            ("search", f"bounded ({best.stopped})" if best.stopped else best.status),
        ]
        return [
            Table((), facts),
            what_would_help(best.stopped),
            markets_table(best, self.markets, "At the given prices"),
            markets_table(best, best.markets, "At the best prices found"),
            *price_tables(best, best.table, "The best prices found"),
            on_alone(best),
            *self.notes,
        ]

    def __repr__(self) -> str:
        bound = ceiling(self.upper_bound, 9)
        return f"JointAudit({self.verdict}, value={self.value:.9g}, upper_bound={bound})"


def _by_market(problem: JointProblem, given: Any) -> list[Any]:
    """From one list for all, from lists by market, or from names such as "US:Pro" among others."""
    joint = problem.joint
    if given is None or isinstance(given, str):
        return [given] * len(joint.names)
    if not hasattr(given, "items"):
        orders = {market.products for market in problem.markets.values()}
        if len(orders) > 1:
            raise InputError("the markets list different products, so give the prices by name")
        return [given] * len(joint.names)
    general, own = {}, {name: dict[str, Any]() for name in joint.names}
    for key, price in given.items():
        name, _, product = (part.strip() for part in str(key).partition(":"))
        if key in own and (key not in joint.products or hasattr(price, "items")):
            own[key] = price
        elif name in own and key not in joint.products:
            own[name][product] = price
        else:
            general[joint.products[position(str(key), joint.products, "product")]] = price
    return [
        {k: v for k, v in general.items() if k in market.product_positions}
        | dict(own[name].items())
        if hasattr(own[name], "items")
        else own[name]
        for name, market in problem.markets.items()
    ]


def _table_of(problem: JointProblem, given: Any) -> Array:
    joint, lists = problem.joint, []
    for name, own, prices in zip(
        joint.names, problem.alone, _by_market(problem, given), strict=True
    ):
        market = problem.markets[name]
        with in_market(name):
            prices = given_prices(market, with_changes_made(market, prices), own.optional)
        lists.append(prices[[*map(market.product_index, own.market.products)]])
    return joint.table(lists)


def audit_together(
    markets: Any, prices: Any, together: Together, options: Mapping[str, Any], **workers: Any
) -> JointAudit:
    budget = time_budget(options["time_limit"])
    problem = pose_together(sellers(named_markets(markets), options), together, options)
    table = _table_of(problem, prices)
    best = solve_posed(problem, options, budget, table, **workers)
    joint, proof, notes = best.problem.joint, best.certificate, list(best.notes)
    if (violations := tuple(joint.violations(table))) and proof:
        notes.append(
            "The certificate is about the best prices found: the given ones are not allowed."
        )
    elif proof:
        proof = proof.changed(lambda claim: at_prices(claim, joint, table))
    return JointAudit(table, best, violations, proof, tuple(notes))
