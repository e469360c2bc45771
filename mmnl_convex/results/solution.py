"""What `solve` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from ..convex.bisection import Bisection
from ..convex.quasiconcavity import Quasiconcavity
from ..display import Block, Displayable, Table, ceiling, exact, number, percent, printable
from ..frames import to_frame
from ..local.multistart import LocalOptimum
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem
from ..money import Money, amounts_of
from ..search.tree import Progress
from ..statuses import CheckVerdict, LocalMethod, Status, Stop
from .bounds import Bound
from .by_changes import WithChanges, changes_table
from .cautions import Caution, cautions_about
from .certificate import Certificate, relative_gap
from .effects import RuleEffect, effects_remarks, effects_table
from .posing import money_of
from .sampling import Sample
from .shortfall import proved_in_words, what_would_help

if TYPE_CHECKING:
    import pandas as pd

SHOWN_OPTIMA = 10


def sales_summary(market: Market, prices: Array, size: float | None = None) -> dict[str, Any]:
    """Prices with what they sell and earn; `segment_profits` are w_k r_k, and sum to profit."""
    at = market.takings(prices)
    return {
        "prices": market.by_product(prices),
        "profit": at.profit,
        **({"market_size": size, "total_profit": at.profit * size} if size else {}),
        "market_share": market.market_share(prices),
        "shares": market.by_product(at.shares),
        "segment_profits": market.by_segment(at.profit_by_segment),
    }


def sales_columns(market: Market, prices: Array, size: float | None = None) -> dict[str, Any]:
    """By product. Revenue and profit are per potential customer; a size adds totals."""
    at = market.takings(prices)
    columns = {"product": market.products, "price": prices, "cost": at.costs, "margin": at.margins}
    return columns | at.columns(size)


def trust_summary(cautions: Sequence[Caution], sample: Sample | None) -> dict[str, Any]:
    """For JSON: how far a gain can be trusted."""
    summary: dict[str, Any] = {"cautions": [asdict(caution) for caution in cautions]}
    return summary | ({"sample": sample.to_dict()} if sample else {})


def trust_blocks(cautions: Sequence[Caution], sample: Sample | None) -> list[Block]:
    """The same for a terminal."""
    return [*(f"Caution: {each}" for each in cautions), *(sample.blocks() if sample else ())]


def price_cells(money: Money, prices: Array, problem: PricingProblem | None = None) -> list[str]:
    """Prices for a terminal. A price point keeps every digit."""
    on_points = problem.points.discrete if problem and problem.points else [False] * len(prices)
    return [
        money.price(price) if money.currency else exact(price) if whole else number(price)
        for price, whole in zip(prices.tolist(), on_points, strict=True)
    ]


def _per_customer(money: Money, amount: float) -> str:
    rounded = money.amount(amount) if money.currency else number(amount)
    return f"{rounded} per customer ({number(amount, 8)})"


def total_facts(money: Money, profit: float, before: float | None = None) -> list[tuple[str, str]]:
    """Lines on the whole market's profit, if its size is known."""
    if not money.size:
        return []
    facts = [("total profit", f"{money.total(profit)} {money.per}")]
    if before is not None:
        change = f" ({relative_gap(before, profit):+.1%})" if before else ""
        facts.append(("against current", money.total(profit - before, sign=True) + change))
    return facts


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayable):
    """`prices`, in the market's product order, earn `value`; none earn more than `upper_bound`.

    Both are per potential customer, in the `objective`. Unless another was asked for that is
    profit, and `value` is `profit`.

    Attributes:
        market: the market that was priced.
        problem: that market with its constraints.
        method: the route taken, "bisection" or "multistart".
        reason: why that route.
        check: the quasiconcavity verdict with its argument or witness.
        bounds: every bound computed; `upper_bound` is the least, or the certificate's.
        local_optima: where the multistart's climbs ended, but for any that a limit cut short.
        bisection: what Algorithm 1 found.
        history: the global search after each batch of nodes.
        stopped: why the search ended short of the gap, or None.
        rule_effects: whether each rule, goal and share target binds, and what they and points cost.
        settings: the arguments that reproduce this result.
        certificate: the proof, if one was asked for.
        notes: how the input was taken, and anything unusual.
        seconds: the time taken, but for the `sample`.
        sample: estimates of how uncertain the gain is, if they were asked for.
        by_changes: under a limit on how many prices change, the best found with 1, 2, ... of them.
    """

    market: Market
    problem: PricingProblem
    prices: Array
    profit: float
    upper_bound: float
    method: LocalMethod
    reason: str
    check: Quasiconcavity
    bounds: tuple[Bound, ...]
    local_optima: tuple[LocalOptimum, ...]
    bisection: Bisection | None
    history: tuple[Progress, ...]
    stopped: Stop | None
    rule_effects: tuple[RuleEffect, ...]
    certificate: Certificate | None
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    seconds: float
    sample: Sample | None = None
    by_changes: tuple[WithChanges, ...] = ()

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """What the gain rests on, where that should give a reader pause."""
        current = self.market.current_prices
        return cautions_about(self.problem, self.prices, current, self.money, bool(self.sample))

    @property
    def objective(self) -> str:
        """What was maximised: "profit", "revenue", "share", or the formula of a weighted sum."""
        return str(self.problem.maximize)

    @property
    def value(self) -> float:
        """The objective at `prices`."""
        return self.problem.form.value(self.prices)

    @property
    def gap(self) -> float:
        """(upper_bound - value) / abs(value)."""
        return relative_gap(self.value, self.upper_bound)

    @property
    def status(self) -> Status:
        """It is "optimal" when the gap asked for is met, and "bounded" otherwise."""
        return "optimal" if self.gap <= self.settings["gap"] else "bounded"

    @property
    def shortfall(self) -> str | None:
        """If the status is "bounded": in words, what is still proved and what would help."""
        if self.status == "optimal":
            return None
        return f"{self._proved()} {what_would_help(self.stopped)}".strip()

    def _proved(self) -> str:
        current = self.market.current_prices
        before = None if current is None else self.problem.form.value(current)
        return proved_in_words(self.value, self.upper_bound, before, self.problem.objective_name)

    @property
    def quasiconcavity(self) -> CheckVerdict:
        """The verdict: "proved", "near_best", "refuted" or "unknown"."""
        return self.check.verdict

    @property
    def market_share(self) -> float:
        return self.market.market_share(self.prices)

    @property
    def money(self) -> Money:
        """The market size and currency that were given."""
        return money_of(self.settings)

    @property
    def total_profit(self) -> float | None:
        """For the whole market, if its size was given."""
        return self.money.size and self.profit * self.money.size

    def to_frame(self) -> pd.DataFrame:
        """By product: `price`, `cost`, `margin`, `share`, `revenue`, `profit` and any totals."""
        columns = sales_columns(self.market, self.prices, self.money.size)
        if self.market.current_prices is not None:
            columns["current_price"] = self.market.current_prices
        return to_frame(columns, "product")

    def to_dict(self) -> dict[str, Any]:
        """What `solve --json` prints."""
        run = self.bisection
        return {
            **sales_summary(self.market, self.prices, self.money.size),
            "profit": self.profit,
            "objective": self.objective,
            "value": self.value,
            "upper_bound": self.upper_bound,
            "gap": self.gap,
            "status": self.status,
            "stopped": self.stopped if self.status == "bounded" else None,
            "shortfall": self.shortfall,
            "method": self.method,
            "reason": self.reason,
            "quasiconcavity": self.quasiconcavity,
            "seconds": self.seconds,
            "nodes": self.history[-1].nodes if self.history else 0,
            "bounds": [asdict(bound) for bound in self.bounds],
            "local_optima": [
                {
                    "profit": o.profit,
                    "value": o.value,
                    "hits": o.hits,
                    "prices": self.market.by_product(o.prices),
                }
                for o in self.local_optima
            ],
            "bisection": run
            and {
                "proved": run.proved,
                "converged": run.converged,
                "trace": [*map(asdict, run.trace)],
            },
            "rules": [asdict(effect) for effect in self.rule_effects],
            "by_changes": [each.to_dict(self.market.products) for each in self.by_changes],
            **trust_summary(self.cautions, self.sample),
            "notes": list(self.notes),
        }

    def _optima_table(self) -> Block:
        if len(self.local_optima) < 2:
            return ""
        rows = [
            (
                number(o.value, 8),
                o.hits,
                ", ".join(map(number, o.prices[:6])) + (", ..." if len(o.prices) > 6 else ""),
            )
            for o in self.local_optima[:SHOWN_OPTIMA]
        ]
        return Table(
            (self.problem.objective_name, "starts", "prices"),
            rows,
            f"{len(self.local_optima)} local optima",
        )

    def _value_facts(self) -> tuple[list[tuple[str, str]], str]:
        """Lines on the objective and its bound, and a sentence that says what it is."""
        facts = []
        if (name := self.problem.objective_name) != "profit":
            amounts = amounts_of(name, self.money)
            shown = _per_customer(amounts, self.value)
            if name == "share":
                shown = f"{amounts.total(self.value)} ({number(self.value, 8)})"
            facts.append((f"{name} (maximised)", shown))
        return [*facts, ("upper bound", ceiling(self.upper_bound))], self.problem.objective_note

    def blocks(self) -> list[Block]:
        market, money, at = self.market, self.money, self.market.takings(self.prices)
        columns, before = {"price": price_cells(money, self.prices, self.problem)}, None
        if market.current_prices is not None:
            columns["current"] = price_cells(money, market.current_prices)
            before = market.profit(market.current_prices)
        columns["margin"] = price_cells(money, at.margins)
        columns["share"] = [percent(share) for share in at.shares]
        if money.size:
            columns["units"] = [money.units(share) for share in at.shares]
        asked = f"a gap of {self.settings['gap']:g}"
        status = f"optimal to {asked}" if self.status == "optimal" else f"bounded ({self.stopped})"
        facts = [("profit", _per_customer(money, self.profit))]
        facts += total_facts(money, self.profit, before)
        (of_value, note), name = self._value_facts(), self.problem.objective_name
        facts += [
            *of_value,
            ("gap", percent(self.gap)),
            ("status", status),
            ("market share", percent(self.market_share)),
            ("method", f"{self.method} ({self.reason})"),
            ("seconds", f"{self.seconds:.2f}"),
        ]
        return [
            Table(
                ("product", *columns), list(zip(market.products, *columns.values(), strict=True))
            ),
            Table((), facts),
            printable(note),
            self.shortfall or "",
            *trust_blocks(self.cautions, self.sample),
            changes_table(self.by_changes, name),
            effects_table(self.rule_effects, name) if self.rule_effects else "",
            *effects_remarks(self.rule_effects),
            self._optima_table(),
            *self.notes,
        ]

    def __repr__(self) -> str:
        name, bound = self.problem.objective_name, ceiling(self.upper_bound, 9)
        return f"Result({self.status}, {name}={self.value:.9g}, upper_bound={bound})"
