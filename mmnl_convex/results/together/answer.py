"""What `solve_together` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...display import Block, ceiling
from ...frames import to_frame
from ...logit import Array, frozen
from ...model.market import Market
from ...model.snapshot import Snapshot
from ...model.together.problem import JointProblem
from ...money import Money
from ...options import Together
from ...search.tree import Progress
from ...statuses import Status, Stop
from ...threads import cached_property
from ..certificate import Certificate, relative_gap
from ..gain import Gain
from ..saving import Saved
from ..solution import sales_columns, sales_summary
from .showing import result_blocks

if TYPE_CHECKING:
    import pandas as pd

BINDING = 1e-5  # relative: a market, a link or a goal so near its limit is said to bind


class Alone(NamedTuple):
    """A market's own best `prices` found, in the joint's order, and the outcome of any proof."""

    prices: Array
    value: float
    upper_bound: float | None = None
    stopped: Stop | None = None


@dataclass(frozen=True, eq=False)
class MarketResult:
    """One of several markets at its `prices`, in its own product order. Money is per customer.

    Attributes:
        value: the objective there, after any fixed costs.
        alone: the best value found for it alone, under its own rules and goals but no shared ones.
        alone_bound: a proved bound on that. Only "regret" works one out.
        gain: `value` less that at its current prices, if it has them.
        binds: whether it is one of the worst, or has the greatest regret. None for "total".
    """

    market: Market
    size: float | None
    prices: Array
    value: float
    alone: float
    alone_bound: float | None
    gain: float | None
    binds: bool | None

    @property
    def shares(self) -> Array:
        return self.market.line_takings(self.prices).shares

    @property
    def market_share(self) -> float:
        return float(self.shares.sum())

    @property
    def profit(self) -> float:
        return self.market.line_takings(self.prices).profit

    @property
    def forgoes(self) -> float:
        """Against being priced alone: at least this much."""
        return self.alone - self.value

    def to_dict(self) -> dict[str, Any]:
        names = "value", "alone", "alone_bound", "forgoes", "gain", "binds"
        own = {name: getattr(self, name) for name in names}
        return sales_summary(self.market, self.prices, self.size) | own


@dataclass(frozen=True, eq=False, repr=False)
class JointResult(Saved):
    """The prices of several markets earn `value`; none earn more than `upper_bound`.

    Both are per potential customer, and `together` says of what.

    Attributes:
        problem: the markets with their constraints.
        alone: each market's own best prices found. `markets` has what they earn.
        seconds: how long it took.
        table: the prices as (market, product); NaN where a product is not sold or is left out.
        stopped: why the search, or a proof that a regret is measured from, fell short; or None.
        history: the search after each region.
        settings: the arguments that reproduce this result.
        certificate: the proof, if one was asked for.
        notes: how the input was taken.
    """

    problem: JointProblem
    table: Array
    upper_bound: float
    stopped: Stop | None
    alone: tuple[Alone, ...]
    history: tuple[Progress, ...]
    settings: Mapping[str, Any]
    certificate: Certificate | None
    notes: tuple[str, ...]
    seconds: float

    @property
    def together(self) -> Together:
        return self.problem.joint.together

    @property
    def objective(self) -> str:
        """What counts in each market: "profit", "revenue", "share", or "value" for a sum."""
        return self.problem.alone[0].objective_name

    @property
    def value_name(self) -> str:
        """What to call a market's `value`."""
        choices = (form.choice for form in self.problem.joint.forms)
        has_fixed_costs = any(choice and choice.fixed_costs.any() for choice in choices)
        return self.objective + " after fixed costs" * has_fixed_costs

    @cached_property
    def value(self) -> float:
        return self.problem.joint.value(self.table)

    @property
    def gap(self) -> float:
        """Relative to abs(value) or, for "regret", to the mean of the markets' own best values."""
        return relative_gap(self.value, self.upper_bound, self.problem.joint.scale(self.value))

    @property
    def status(self) -> Status:
        return "bounded" if self.stopped else "optimal"

    @property
    def prices(self) -> dict[str, float] | None:
        """By product, if each has one price; NaN for one that is left out."""
        joint, lowest = self.problem.joint, np.fmin.reduce(self.table).tolist()
        return None if joint.spreads.any() else dict(zip(joint.products, lowest, strict=True))

    @cached_property
    def markets(self) -> dict[str, MarketResult]:
        """By name."""
        return self.markets_at(self.table)

    def markets_at(self, table: Array) -> dict[str, MarketResult]:
        """The same for another `table` of prices."""
        problem, joint, found = self.problem, self.problem.joint, {}
        values, reached = joint.values(table), joint.values(self.table)
        least = joint.combined(values)
        near = max(BINDING, self.settings["gap"]) * joint.scale(least)
        for r, (name, own) in enumerate(zip(joint.names, problem.alone, strict=True)):
            gain = Gain.of(Snapshot.today(own.market), own, table[r, joint.sold[r]])
            alone, is_regret = self.alone[r], self.together == "regret"
            found[name] = MarketResult(
                problem.markets[name],
                own.market_size,
                frozen(problem.of_market(table, r)),
                float(values[r]),
                alone.value if is_regret else max(alone.value, float(reached[r])),
                alone.upper_bound,
                gain.total if gain else None,
                None
                if self.together == "total"
                else bool(values[r] - joint.offsets[r] <= least + near),
            )
        return found

    @cached_property
    def binding_links(self) -> dict[str, tuple[list[str], list[str]]]:
        """For each product whose spread is used up, the markets at its lowest and highest price."""
        joint, found = self.problem.joint, {}
        for product, spread, prices in zip(
            joint.products, joint.spreads, self.table.T, strict=True
        ):
            lowest, highest = np.fmin.reduce(prices), np.fmax.reduce(prices)
            if spread and highest >= lowest * (1 + spread) * (1 - BINDING):
                near = BINDING * highest
                ends = prices <= lowest + near, prices >= highest - near
                low, high = ([joint.names[r] for r in np.flatnonzero(own)] for own in ends)
                found[product] = low, high
        return found

    @cached_property
    def binding_goals(self) -> list[str]:
        """The goals that are at their limits."""
        joint = self.problem.joint
        rows, slacks = joint.goals[0].rows, joint.standing(self.table)[0]
        sizes = [abs(row.limit) or np.abs(row.shares).max() for row in rows]
        return [row.name for g, row in enumerate(rows) if slacks[g] <= BINDING * sizes[g]]

    @property
    def money(self) -> Money:
        """For the value, which has a total only where it is the mean over all customers."""
        sizes, currency = self.problem.market_sizes, self.settings.get("currency")
        has_total = sizes is not None and self.together == "total"
        return Money(float(np.sum(sizes)) if has_total else None, currency)  # type: ignore[arg-type]

    def to_dict(self) -> dict[str, Any]:
        """What `solve --together --json` prints."""
        links = {k: {"lowest": v[0], "highest": v[1]} for k, v in self.binding_links.items()}
        names = "together", "objective", "status", "stopped", "value", "upper_bound", "gap"
        return {name: getattr(self, name) for name in names} | {
            "markets": {name: own.to_dict() for name, own in self.markets.items()},
            "binding_links": links,
            "binding_goals": self.binding_goals,
            "seconds": self.seconds,
            "notes": list(self.notes),
        }

    def _columns(self) -> dict[str, Any]:
        return columns_of(self.markets)

    def to_frame(self) -> pd.DataFrame:
        """A row for each `market` and `product`, with its price and what it sells and earns."""
        return to_frame(self._columns(), "market").set_index("product", append=True)

    def blocks(self) -> list[Block]:
        return result_blocks(self)

    def __repr__(self) -> str:
        bound = ceiling(self.upper_bound, 9)
        return f"JointResult({self.status}, {self.together}={self.value:.9g}, upper_bound={bound})"


def columns_of(markets: Mapping[str, MarketResult]) -> dict[str, Any]:
    """By market and product."""
    found: dict[str, list[Any]] = {}
    for name, own in markets.items():
        columns = {"market": [name] * len(own.prices)}
        for key, values in (columns | sales_columns(own.market, own.prices, own.size)).items():
            found.setdefault(key, []).extend(np.asarray(values).tolist())
    return found
