"""`Joint`: the forms of several markets, and what ties them together.

Its prices are a *table* (market, product). An entry is NaN where the market lacks the product, or
where the line leaves it out.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ..logit import EPS, Array, Mask
from ..options import Together
from ..threads import cached_property
from .choice import offered_at
from .demand import CurvedDemand, Demand, LinearDemand
from .form import Form
from .pieces import Pieces
from .rows import SalesRows
from .standing import Standing, violations

SPREAD_TOLERANCE = 1e-11  # relative: 115 is within 15% of 100, though 1.15 is no double


@dataclass(frozen=True, eq=False)
class Joint:
    """Maximise the mean of the markets' values by size, or else their least less its offset.

    Attributes:
        sold: (market, product). Each of the `forms` has its own products, in this order, and no
            sales rows.
        spreads: by product, how far its highest price may be over its lowest. 0 is one price.
        goals: by market, the same rows on its own products. A row holds for the mean, by size,
            over the markets that it `counts` (row, market).
        offsets: by market, what its value is measured from. They are 0 except for "regret".
    """

    together: Together
    names: tuple[str, ...]
    products: tuple[str, ...]
    sold: Mask
    forms: tuple[Form, ...]
    sizes: Array
    spreads: Array
    goals: tuple[SalesRows, ...]
    counts: Mask
    offsets: Array

    @cached_property
    def weights(self) -> Array:
        return self.sizes / self.sizes.sum()

    @cached_property
    def goal_weights(self) -> Array:
        """(row, market)."""
        return self.counts * self.sizes / (self.counts @ self.sizes)[:, None]

    @cached_property
    def ratios(self) -> Array:
        """By product, the most that its highest price may be over its lowest, with tolerance."""
        return (1 + self.spreads) * (1 + SPREAD_TOLERANCE * (self.spreads > 0))

    @cached_property
    def money(self) -> float:
        """A typical value, to scale by."""
        return float(self.weights @ [form.money for form in self.forms])

    @cached_property
    def sensitivity(self) -> Array:
        """By product, a typical abs(b)."""
        return np.nanmean(self.table([form.sensitivity for form in self.forms]), axis=0)

    def table(self, by_market: list[Array], elsewhere: float = np.nan) -> Array:
        """From each market's numbers for its own products."""
        table = np.full(self.sold.shape, elsewhere)
        table[self.sold] = np.concatenate(by_market)
        return table

    def by_market(self, table: Array) -> list[Array]:
        return [row[own] for row, own in zip(table, self.sold, strict=True)]

    def values(self, prices: Array) -> Array:
        """Each market's own objective."""
        return np.array([*map(Form.value, self.forms, self.by_market(prices))])

    def combined(self, values: Array) -> float:
        if self.together == "total":
            return float(self.weights @ values)
        return float((values - self.offsets).min())

    def value(self, prices: Array) -> float:
        return self.combined(self.values(prices))

    def rounding(self, prices: Array) -> float:
        """The most by which the computed `value` can be off."""
        own = map(Form.value_rounding, self.forms, self.by_market(prices))
        sizes = np.abs(self.values(prices)) + np.abs(self.offsets)
        return float(max(own) + 4 * EPS * len(sizes) * sizes.max())

    def scale(self, value: float) -> float:
        """What a gap is relative to. A regret may well be 0, so for that it is the mean offset."""
        return float(np.abs(self.offsets).mean()) if self.together == "regret" else abs(value)

    def standing(self, prices: Array) -> tuple[Array, Array]:
        """By goal, its slack, and how far below 0 that may be after any rounding."""
        found = np.zeros((2, *self.counts.shape))
        for r, own in enumerate(self.by_market(prices) if len(self.counts) else ()):
            form = self.forms[r].changed(sales_rows=self.goals[r])
            at = Standing(form, np.nan_to_num(own), form.demand.sales_at(own[:, None])[:, 0])
            found[..., r] = at.sales_slacks, at.allowances - at.errors
        slacks, allowances = (found * self.goal_weights).sum(axis=2)
        return slacks, allowances

    def unlinked(self, prices: Array) -> Mask:
        """The products whose prices are too far apart, or that only some markets leave out."""
        lowest, highest = np.fmin.reduce(prices), np.fmax.reduce(prices)
        # Half of the tolerance, so that the rounding here cannot matter.
        too_far = highest > lowest * (self.ratios + 1 + self.spreads) / 2
        too_far = np.where(self.spreads > 0, too_far, highest > lowest)
        return too_far | (offered_at(lowest) & (self.sold & ~offered_at(prices)).any(axis=0))

    def link_name(self, product: int) -> str:
        name, spread = self.products[product], self.spreads[product]
        return f"spread({name}) <= {100 * spread:.12g}%" if spread else f"one price for {name}"

    def listing(self) -> str:
        """The goals, rules and links, for a message."""
        rules = dict.fromkeys(filter(None, (form.listing() for form in self.forms)))
        links = "the spreads" if self.spreads.any() else "one price for each product"
        return "; ".join([*self.goals[0].names, *rules, links, "each market's bounds and points"])

    def violations(self, prices: Array) -> list[str]:
        """The constraints that `prices` break."""
        broken = [*map(self.link_name, np.flatnonzero(self.unlinked(prices)).tolist())]
        for name, form, own in zip(self.names, self.forms, self.by_market(prices), strict=True):
            broken += [f"{name}: {rule}" for rule in violations(form, own)]
        slacks, allowances = self.standing(prices)
        return [*broken, *compress(self.goals[0].names, slacks < -allowances)]

    def allows(self, prices: Array) -> bool:
        return not (self.unlinked(prices).any() or self.violations(prices))

    @cached_property
    def can_pool(self) -> bool:
        """Whether every mix of the markets is one ordinary market, with all their segments.

        That takes one price list, the same earnings and the same rules, though bounds may differ.
        Any goals must weigh the markets as the objective does.
        """
        if self.spreads.any() or not self.sold.all():
            return False
        if len(self.counts) and not (self.together == "total" and self.counts.all()):
            return False
        first, *others = map(_terms, self.forms, self.goals)
        return all(other == first for other in others)

    def pooled(self, mix: Array) -> Form:
        """That market, within the first one's bounds. Its value is the `mix` of the markets'."""
        first, kept = self.forms[0], mix > 0
        demands = [form.demand for form in compress(self.forms, kept)]
        rows, choice = [*self.goals[0].rows], first.choice
        for pair in self.goals[0].opposed(rows[0].tolerance) if rows else ():
            for j in pair:
                rows[j] = replace(rows[j], is_equality=True)
        if choice:
            costs = [form.choice.fixed_costs for form in self.forms if form.choice]
            choice = replace(choice, fixed_costs=mix @ costs)
        return first.changed(
            demand=_mixed(demands, mix[kept]),
            sales_rows=SalesRows.of(rows, first.n_products),
            choice=choice,
        )


def _terms(form: Form, goals: SalesRows) -> list[object]:
    """All that must be the same in markets that are pooled."""
    rows, choice, objective, demand = form.price_rows, form.choice, form.objective, form.demand
    arrays: list[Any] = [objective.revenue, objective.shares, goals.revenue, goals.shares]
    arrays += [rows.matrix, rows.jumps, rows.rests, rows.limits]
    arrays += [choice.optional * 1.0, choice.matrix, choice.limits] if choice else []
    if isinstance(demand, CurvedDemand):
        arrays += [demand.pieces.kinks, demand.tested]
    points = form.domains.by_product(form.products)
    return [type(demand), points, *((own + 0.0).tobytes() for own in arrays)]


def _mixed(demands: list[Demand], mix: Array) -> Demand:
    first, inherited = demands[0], max(each.inherited for each in demands)
    weights = np.concatenate([part * each.weights for part, each in zip(mix, demands, strict=True)])
    levels = np.concatenate([each.pieces.levels for each in demands], axis=2)
    b = np.concatenate([each.pieces.b for each in demands], axis=2)
    if isinstance(first, CurvedDemand):
        pieces = Pieces(first.pieces.kinks, first.pieces.origins, levels, b)
        return CurvedDemand(pieces, weights, first.tested, inherited)
    return LinearDemand(levels[:, 0], b[:, 0], weights, inherited)
