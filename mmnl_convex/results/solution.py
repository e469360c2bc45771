"""What `solve` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..convex.bisection import Bisection
from ..convex.quasiconcavity import Quasiconcavity
from ..display import NEW, Block, Table, ceiling, exact, number, percent, printable
from ..frames import to_frame
from ..local.multistart import LocalOptimum
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.snapshot import Snapshot
from ..money import Money, amounts_of
from ..search.tree import Progress
from ..statuses import CheckVerdict, Decision, LocalMethod, Status, Stop
from ..threads import cached_property
from .bounds import Bound
from .by_changes import WithChanges, changes_table
from .cautions import Caution, Recommendation
from .certificate import Certificate, relative_gap
from .effects import RuleEffect, effects_in_brief
from .gain import Gain, gain_summary
from .lines import (
    OtherLine,
    Slot,
    decisions,
    next_best_table,
    offered_in,
    prices_by_name,
    slot_in_words,
)
from .posing import money_of
from .sampling import Sample
from .saving import Saved
from .shortfall import proved_in_words, what_would_help
from .sources import sources_table

if TYPE_CHECKING:
    import pandas as pd

IMPROVED = "The global search found better prices"  # begins a note


def sales_summary(market: Market, prices: Array, size: float | None = None) -> dict[str, Any]:
    """Prices with what they sell and earn; `segment_profits` are w_k r_k, and sum to profit."""
    at = market.line_takings(prices)
    return {
        "prices": prices_by_name(market.products, prices),
        "offered": list(offered_in(market.products, prices)),
        "profit": at.profit,
        **({"market_size": size, "total_profit": at.profit * size} if size else {}),
        "market_share": at.market_share,
        "category_share": Snapshot.of(market, prices).category_share,
        "shares": market.by_product(at.shares),
        "segment_profits": market.by_segment(at.profit_by_segment),
    }


def sales_columns(market: Market, prices: Array, size: float | None = None) -> dict[str, Any]:
    """By product. Revenue and profit are per potential customer; a size adds totals."""
    costs = market.costs
    columns = {"product": market.products, "price": prices, "cost": costs, "margin": prices - costs}
    return columns | market.line_takings(prices).columns(size)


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
        money.price(price)
        if money.currency or np.isnan(price)
        else (exact if whole else number)(price)
        for price, whole in zip(prices.tolist(), on_points, strict=True)
    ]


def _per_customer(money: Money, amount: float) -> str:
    rounded = money.amount(amount) if money.currency else number(amount)
    return f"{rounded} per customer ({number(amount, 8)})"


def today_cells(money: Money, today: Snapshot, products: Sequence[str]) -> list[str]:
    """Today's price of each of these `products`, for a terminal."""
    prices = today.of_firm(None).listed_as(today.prices, products)
    cells = zip(price_cells(money, prices), np.isnan(prices), strict=True)
    return [NEW if is_new else cell for cell, is_new in cells]


def share_facts(at: Snapshot, today: Snapshot | None) -> list[tuple[str, str]]:
    """The share of all potential customers and, where rivals are listed, of the category."""
    facts = []
    for name in ("market_share", "category_share"):
        if (share := getattr(at, name)) is not None:
            then = getattr(today, name, None)
            earlier = "" if then is None else f" ({percent(then)} today)"
            facts.append((name.replace("_", " "), percent(share) + earlier))
    return facts


@dataclass(frozen=True, eq=False, repr=False)
class Result(Saved):
    """`prices`, in the market's product order, earn `value`; none earn more than `upper_bound`.

    Both are per potential customer, in the `objective`. Unless another was asked for that is
    profit, and `value` is `profit` less any `fixed_costs`. Where the line is chosen too, a product
    that is left out has the price NaN.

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
        after_reply: with a `firm`, the market once the rivals that have costs have replied. It
            comes from a local search, and is None if that was not worked out.
        next_best: where the line is chosen, the next best lines found.
        slots: what one more slot would earn, for each count of products that is at its cap.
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
    after_reply: Snapshot | None = None
    next_best: tuple[OtherLine, ...] = ()
    slots: tuple[Slot, ...] = ()

    @property
    def offered(self) -> tuple[str, ...]:
        """The products that are not left out."""
        return offered_in(self.market.products, self.prices)

    @property
    def decisions(self) -> dict[str, Decision]:
        """By product, against today's line: "keep", "add", "drop" or "leave out"."""
        return decisions(self.market, self.prices)

    @property
    def fixed_costs(self) -> float:
        """Those of the products offered, per potential customer; 0 unless the line is chosen."""
        return self.problem.fixed_costs(self.prices)

    @cached_property
    def against_today(self) -> Gain | None:
        """The `gain` with its parts. None unless everything on sale today has a known price."""
        return Gain.of(Snapshot.today(self.market), self.problem, self.prices)

    @property
    def today(self) -> Snapshot | None:
        """The market as it is today, at its current prices."""
        return self.against_today.before if self.against_today else None

    @property
    def gain(self) -> float | None:
        """`value` less today's, per potential customer."""
        return self.against_today.total if self.against_today else None

    def recommendation(self, gain: Gain | None) -> Recommendation:
        """These prices, as they would make this `gain`."""
        facts = self.money, bool(self.sample), self.after_reply
        return Recommendation(self.problem, self.prices, gain, *facts)

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """What the gain rests on, where that should give a reader pause."""
        return self.recommendation(self.against_today).cautions()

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
        before = None if self.gain is None else self.value - self.gain
        is_new = self.against_today and not self.against_today.is_only_prices
        name, baseline = self.problem.objective_name, "today" if is_new else "the current ones"
        return proved_in_words(self.value, self.upper_bound, before, name, baseline)

    @property
    def quasiconcavity(self) -> CheckVerdict:
        """The verdict: "proved", "near_best", "refuted" or "unknown"."""
        return self.check.verdict

    @property
    def market_share(self) -> float:
        return self.market.line_takings(self.prices).market_share

    @property
    def category_share(self) -> float | None:
        """Of those who buy from any firm. None if the market lists no rivals."""
        return Snapshot.of(self.market, self.prices).category_share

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
        return to_frame(self._columns(), "product")

    def _columns(self) -> dict[str, Any]:
        columns = sales_columns(self.market, self.prices, self.money.size)
        if self.problem.choice:
            columns["decision"] = list(self.decisions.values())
        return columns | ({"current_price": self.market.todays_prices} if self.today else {})

    def to_dict(self) -> dict[str, Any]:
        """What `solve --json` prints."""
        run = self.bisection
        return {
            **sales_summary(self.market, self.prices, self.money.size),
            "profit": self.profit,
            "fixed_costs": self.fixed_costs,
            "objective": self.objective,
            "value": self.value,
            **gain_summary(self.against_today, self.money.size),
            "profit_after_reply": self.after_reply and self.after_reply.profit,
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
            "decisions": self.decisions,
            "next_best": [each.to_dict(self.market.products) for each in self.next_best],
            "slots": [each.to_dict(self.market.products) for each in self.slots],
            **trust_summary(self.cautions, self.sample),
            "notes": list(self.notes),
        }

    def _method_in_words(self) -> str:
        said = [f"{self.method} ({self.reason})"]
        if len(self.local_optima) > 1:
            said.append(f"{len(self.local_optima)} local optima")
        if any(note.startswith(IMPROVED) for note in self.notes):
            said.append("bettered by the global search")
        return ", ".join(said)

    def _value_facts(self) -> tuple[list[tuple[str, str]], str]:
        """Lines on the objective and its bound, and a sentence that says what it is."""
        facts, name = [], self.problem.objective_name
        if self.fixed_costs:
            facts.append(("fixed costs", f"{self.money.total(self.fixed_costs)} {self.money.per}"))
        if self.fixed_costs and name == "profit":
            facts.append(("profit after those", _per_customer(self.money, self.value)))
        if name != "profit":
            amounts = amounts_of(name, self.money)
            shown = _per_customer(amounts, self.value)
            if name == "share":
                shown = f"{amounts.total(self.value)} ({number(self.value, 8)})"
            facts.append((f"{name} (maximised)", shown))
        return [*facts, ("upper bound", ceiling(self.upper_bound))], self.problem.objective_note

    def _gain_facts(self) -> list[tuple[str, str]]:
        return self.against_today.facts(self.money) if self.against_today else []

    def blocks(self) -> list[Block]:
        market, money, at = self.market, self.money, self.market.line_takings(self.prices)
        columns, gain = {"price": price_cells(money, self.prices, self.problem)}, self.against_today
        if gain:
            columns["current"] = today_cells(money, gain.before, market.products)
        columns["margin"] = price_cells(money, at.margins)
        columns["share"] = [percent(share) for share in at.shares]
        if money.size:
            columns["units"] = [money.units(share) for share in at.shares]
        for name in columns.keys() - {"price", "current"}:
            columns[name] = np.where(np.isnan(self.prices), "", columns[name]).tolist()
        if self.problem.choice:
            columns = {"line": [*self.decisions.values()], **columns}
        asked = f"a gap of {self.settings['gap']:g}"
        status = f"optimal to {asked}" if self.status == "optimal" else f"bounded ({self.stopped})"
        facts = [("profit", _per_customer(money, self.profit))]
        if money.size:
            facts.append(("total profit", f"{money.total(self.profit)} {money.per}"))
        (of_value, note), name = self._value_facts(), self.problem.objective_name
        amounts = amounts_of(name, money)
        facts += [
            *of_value[:-1],
            *self._gain_facts(),
            of_value[-1],
            ("gap", percent(self.gap)),
            ("status", status),
            *share_facts(Snapshot.of(market, self.prices), self.today),
            ("method", self._method_in_words()),
            ("seconds", f"{self.seconds:.2f}"),
        ]
        return [
            Table(
                ("product", *columns), list(zip(market.products, *columns.values(), strict=True))
            ),
            Table((), facts),
            printable(note),
            self.shortfall or "",
            sources_table(gain.sources, money) if gain else "",
            *trust_blocks(self.cautions, self.sample),
            changes_table(self.by_changes, name),
            next_best_table(self.next_best, amounts),
            *(printable(slot_in_words(each, amounts, each.rule)) for each in self.slots),
            *effects_in_brief(self.rule_effects, name),
            *(note for note in self.notes if not note.startswith(IMPROVED)),
        ]

    def __repr__(self) -> str:
        name, bound = self.problem.objective_name, ceiling(self.upper_bound, 9)
        return f"Result({self.status}, {name}={self.value:.9g}, upper_bound={bound})"
