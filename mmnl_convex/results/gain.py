"""What a decision gains, and where that comes from. Every comparison with today is made here."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..logit import Array, frozen
from ..model.line import fixed_cost_weights
from ..model.objectives import NAMED, VALUE, LinearObjective
from ..model.problem import PricingProblem
from ..model.snapshot import Snapshot, known
from ..model.today import SAME, differ, matched, same_people
from ..money import Money, amounts_of
from ..threads import cached_property
from .sources import Sources, sources_of

ROUNDING = 1e-12  # of today's value: a smaller gain is shown as none


@dataclass(frozen=True, eq=False)
class Gain:
    """From `before`, which is today unless prices are being audited, to `after`.

    Amounts are per potential customer, in the objective of the `problem`, or else in profit.
    """

    before: Snapshot
    after: Snapshot
    problem: PricingProblem | None = None

    @classmethod
    def of(cls, before: Snapshot | None, problem: PricingProblem, prices: Array) -> Gain | None:
        """For a `problem` at these `prices`. None if there is nothing to compare with."""
        return cls(before, Snapshot.of(problem.market, prices), problem) if before else None

    @cached_property
    def held(self) -> Snapshot:
        """The new market, with the seller's prices as they were before.

        A new product is at its planned price or, if it has none, at its price after. One
        that is left out afterwards is left out here too.
        """
        before, after, market = self.before, self.after, self.after.market
        prices = market.where_tested(
            matched(before.prices, before.market.products, market.products)
        )
        for otherwise in (market.known_prices, after.prices):
            prices = np.where(np.isnan(prices), otherwise, prices)
        prices = np.where(after.own & after.on_sale, prices, after.prices)
        return replace(after, prices=frozen(prices))

    @property
    def held_prices(self) -> Array:
        """The seller's part of those."""
        return self.held.prices[self.held.own]

    @cached_property
    def is_only_prices(self) -> bool:
        """Whether the market stays as it was, but for the seller's prices."""
        before, held = self.before, self.held
        then, market, sold = before.market, held.market, held.on_sale
        rows = matched(range(then.n_products), then.products, market.products, -1)[sold]
        places = same_people(market, then)
        if places is None or (rows < 0).any() or before.on_sale.sum() != len(rows):
            return False
        utilities = before.utilities[rows][:, places], held.utilities[sold][:, market.weights > 0]
        return bool(
            np.array_equal(before.prices[rows], held.prices[sold])
            and np.array_equal(before.own[rows], held.own[sold])
            and not differ(then.costs[rows], market.costs[sold])[held.own[sold]].any()
            and np.allclose(*utilities, SAME, SAME)
        )

    @property
    def _objective(self) -> LinearObjective:
        maximize = self.problem.maximize if self.problem else "profit"
        return NAMED[maximize] if isinstance(maximize, str) else maximize

    def value(self, at: Snapshot) -> float:
        """The objective in `before`, `held` or `after`.

        Penalties are on the new market's prices, so `before` pays those of `held`.
        """
        value = float(at.worth_per_head(self._objective) @ at.market.weights)
        if self.problem and (penalties := self.problem.form.penalties):
            prices = at.prices[at.own] if at is self.after else self.held_prices
            value -= penalties.total(prices, self.problem.market.shares(prices))
        return value + self._objective.constant - self.fixed_costs(at)

    def fixed_costs(self, at: Snapshot) -> float:
        """What the seller's line takes off the objective. They count only where the line is chosen.

        If today's own market gives none, its products have those of the new market.
        """
        if not (self.problem and (choice := self.problem.choice)):
            return 0.0
        source = at.market if at.market.fixed_costs.any() else self.after.market
        costs = matched(source.fixed_costs, source.products, at.products, 0.0)
        return float(fixed_cost_weights(self._objective, at.products) @ costs / choice.market_size)

    @property
    def total(self) -> float:
        return self.value(self.after) - self.value(self.before)

    @property
    def from_line(self) -> float:
        """The part that comes with the seller's prices held: from all else that changes."""
        return 0.0 if self.is_only_prices else self.value(self.held) - self.value(self.before)

    @property
    def from_prices(self) -> float:
        return self.total - self.from_line

    @property
    def line_in_words(self) -> str:
        """What `from_line` comes from."""
        is_same_line = set(self.before.products) == set(self.after.products)
        return "the change in the market" if is_same_line else "changing the line"

    def by_segment(self) -> Array | None:
        """On one customer of each segment with weight, before any fixed costs.

        None if the customers differ.
        """
        before, after = self.before, self.after
        if (places := same_people(after.market, before.market)) is None:
            return None
        earned = after.worth_per_head(self._objective)[after.market.weights > 0]
        return earned - before.worth_per_head(self._objective)[places]

    @cached_property
    def sources(self) -> dict[str, Sources] | None:
        """For each of the seller's new products. None if that needs today's people, who differ."""
        return sources_of(self.before, self.after)

    def facts(self, money: Money) -> list[tuple[str, str]]:
        """Lines for a terminal: the gain and, if more than prices change, its parts."""
        name = self.problem.objective_name if self.problem else "profit"
        amounts, before = amounts_of(name, money), self.value(self.before)
        total = self.total if abs(self.total) > ROUNDING * abs(before) else 0.0
        change = f" ({total / abs(before):+.1%})" if before and name != VALUE else ""
        what = "" if name == "profit" else f" in {name}"
        facts = [("against today", f"{amounts.total(total, sign=True)}{change}{what}")]
        if not self.is_only_prices:
            parts = {self.line_in_words: self.from_line, "changing prices": self.from_prices}
            facts += [(f"  from {k}", amounts.total(v, sign=True)) for k, v in parts.items()]
        return facts


def gain_summary(gain: Gain | None, market_size: float | None = None) -> dict[str, Any]:
    """For JSON: today's figures, the gain on them and its parts."""
    if gain is None:
        return dict.fromkeys(("today", "gain", "gain_split", "new_products"))
    sources = gain.sources
    return {
        "today": gain.before.to_dict(market_size) | {"value": known(gain.value(gain.before))},
        "gain": known(gain.total),
        "gain_split": {"line": known(gain.from_line), "prices": known(gain.from_prices)},
        "new_products": sources and {name: asdict(each) for name, each in sources.items()},
    }
