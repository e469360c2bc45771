"""`Form`: an objective, each product's allowed prices, and named rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ..logit import EPS, Array, Mask, choice_shares
from ..threads import cached_property
from .bound_rules import NO_RULE, BoundRules
from .choice import Choice, offered_at
from .convex_rows import ConvexRow, Plane
from .demand import Demand, Rivals
from .domains import Domains
from .penalties import Penalties
from .rows import SalesRow, SalesRows, SeparableRows

LONGEST_STEP = 100  # times the highest price allowed; a 1/b beyond that is no guide to any step
BEYOND = 2.0  # times 1/b: how far past profit's interval (9) other objectives' starts may lie
LISTED_ROWS = 12  # in a message


@dataclass(frozen=True, eq=False)
class Form:
    """Maximise the `objective` less any `penalties`, over the `domains` and within the rows.

    Wherever rows are numbered together, the price rows come first. No bound depends on the `costs`,
    which serve to report profit, or on the `bound_rules`, which name what set `floor` and `cap`.

    An objective that is not like profit has no interval (9) and no formula for a segment's optimum.
    Those of profit then stand in, only as places to start from.

    Prices must meet the `convex_rows` too. A search takes only their planes, as price rows.

    The `tolls` are rows that are paid for instead of met: their sums come off the objective. They
    are what is left of price rows, or of links to other markets, that the search has dualised. A
    form with tolls has finite bounds, and no sales rows or choice.

    The `rivals` are there only if some sales row weighs their share.

    With a `choice`, some products may be left out, and their prices are then NaN. Such a form has
    no penalties or convex rows. Most of what takes a form takes one line of it, from `among`.
    """

    products: tuple[str, ...]
    demand: Demand
    costs: Array
    objective: SalesRow
    domains: Domains
    price_rows: SeparableRows
    sales_rows: SalesRows
    tolls: SeparableRows
    penalties: Penalties
    bound_rules: BoundRules | None = None
    convex_rows: tuple[ConvexRow, ...] = ()
    rivals: Rivals | None = None
    choice: Choice | None = None

    @classmethod
    def most_profit(
        cls, products: tuple[str, ...], demand: Demand, costs: Array, floor: Array, cap: Array
    ) -> Form:
        """With no limits but the price bounds."""
        n = len(products)
        profit, domains = SalesRow("profit", np.ones(n), -costs), Domains.between(floor, cap)
        no_rows = SeparableRows.none(n)
        nothing = no_rows, SalesRows.of((), n), no_rows, Penalties.none(n)
        return cls(products, demand, costs, profit, domains, *nothing)

    @property
    def floor(self) -> Array:
        return self.domains.floor

    @property
    def cap(self) -> Array:
        return self.domains.cap

    def changed(self, **changes: Any) -> Form:
        """A copy with other fields, which keeps the segments' optima if they still hold."""
        copy = replace(self, **changes)
        limits = {"domains", "price_rows", "sales_rows", "convex_rows", "penalties", "choice"}
        same_bounds = copy.floor is self.floor and copy.cap is self.cap
        if changes.keys() <= limits and same_bounds and "_optima" in vars(self):
            vars(copy)["_optima"] = self._optima
        return copy

    def among(self, offered: Mask) -> Form:
        """The ordinary problem of pricing one line. Its fixed costs join the objective's limit."""
        assert self.choice
        objective, n = self.objective.among(offered), int(offered.sum())
        rows = self.price_rows.only(~np.isin(self.price_rows.origins, self.implied_rules(offered)))
        return Form(
            tuple(compress(self.products, offered)),
            self.demand.among(offered),
            self.costs[offered],
            replace(objective, limit=objective.limit + self.choice.cost(offered)),
            self.domains.among(offered),
            rows.among(offered),
            self.sales_rows.among(offered),
            SeparableRows.none(n),
            Penalties.none(n),
            self.bound_rules and self.bound_rules.among(offered),
            rivals=self.rivals and self.rivals.among(offered),
        )

    def implied_rules(self, offered: Mask) -> list[int]:
        """The origins of the price rows that bridge a rung which one line has after all."""
        bridges = self.choice.bridges if self.choice else {}
        return [j for j in self.price_rows.origins if offered[bridges.get(j, [])].any()]

    def on_line(self, prices: Array) -> tuple[Form, Array]:
        """The form of the line that `prices` offer, and its own prices."""
        if not self.choice:
            return self, prices
        return self.among(offered := offered_at(prices)), prices[offered]

    def aiming_at(self, objective: SalesRow) -> Form:
        """The same constraints, with nothing to come off this `objective`."""
        choice, penalties = (
            self.choice and self.choice.free_of_charge(),
            Penalties.none(len(self.costs)),
        )
        return self.changed(objective=objective, choice=choice, penalties=penalties)

    def within(self, floor: Array, cap: Array) -> Form:
        return self.changed(domains=self.domains.within(floor, cap))

    def tightened(self) -> Form:
        """The same problem, with its price bounds moved in to allowed prices."""
        return self.changed(domains=self.domains.tightened()) if self.domains.has_points else self

    def filled_in(self) -> Form:
        """With whole ranges in place of any points."""
        return self.changed(domains=self.domains.filled_in())

    def for_profit(self) -> Form:
        """The same constraints, with profit as the objective."""
        return self.aiming_at(SalesRow("profit", np.ones(self.n_products), -self.costs))

    def without_constant(self) -> Form:
        """The global search takes only such a form."""
        if not self.objective.limit:
            return self
        return self.changed(objective=replace(self.objective, limit=0.0))

    def without_points(self) -> Form:
        """With any bounds that the points had moved inward back where they were."""
        free = self.filled_in()
        return free.within(*self.bound_rules.box()) if self.bound_rules else free

    def without_row(self, row: int) -> Form:
        if row < len(self.price_rows):
            return self.changed(
                price_rows=self.price_rows.only(np.arange(len(self.price_rows)) != row)
            )
        return self.changed(sales_rows=self.sales_rows.without(row - len(self.price_rows)))

    def without_rule(self, origin: int) -> Form:
        """With nothing that comes from one posed rule: no bound, price row or convex row."""
        form = self.changed(
            convex_rows=tuple(row for row in self.convex_rows if row.origin != origin),
            price_rows=self.price_rows.only(np.not_equal(self.price_rows.origins, origin)),
        )
        if (rules := self.bound_rules) and origin in rules.origins:
            form = form.within(*rules.box(rules.origins != origin)).tightened()
        return form

    def without_counts(self) -> Form:
        rows = self.price_rows
        return self.changed(price_rows=rows.only(~rows.counts)) if rows.has_counts else self

    def settled(self, prices: Array) -> Form:
        """With no counts, and each product that rests at `prices` held there."""
        if not self.price_rows.has_counts:
            return self
        resting = prices == self.price_rows.rests
        return self.without_counts().changed(domains=self.domains.holding(resting, prices))

    def without_convex_rows(self) -> Form:
        return self.changed(convex_rows=())

    def cuts(self, prices: Array) -> list[Plane]:
        """A plane that `prices` break, for each convex row that they do."""
        return [plane for row in self.convex_rows if (plane := row.cut(prices))]

    def with_planes(self, planes: Sequence[Plane]) -> Form:
        """With some planes of its convex rows as further price rows.

        Rows stay in the order of their rules, which is how a certificate numbers them.
        """
        if not planes:
            return self
        old, planes = self.price_rows, sorted(planes, key=lambda plane: plane.origin)
        rows = SeparableRows(
            old.names + tuple(plane.name for plane in planes),
            np.vstack([old.matrix, *(plane.slopes for plane in planes)]),
            np.vstack([old.jumps, np.zeros((len(planes), self.n_products))]),
            old.rests,
            np.append(old.limits, [plane.limit for plane in planes]),
            self.convex_rows[0].tolerance,
            old.origins + tuple(plane.origin for plane in planes),
        )
        return self.changed(price_rows=rows)

    def without_sales_rows(self) -> Form:
        return self.changed(sales_rows=SalesRows.of((), self.n_products))

    @property
    def n_products(self) -> int:
        return len(self.products)

    @property
    def is_like_profit(self) -> bool:
        """Whether the paper's formulas hold for what is maximised."""
        return self.objective.is_like_profit and not self.penalties

    @property
    def has_rows(self) -> bool:
        """Whether anything limits prices besides their own bounds and points."""
        return bool(self.price_rows or self.sales_rows)

    @property
    def has_jumps(self) -> bool:
        """Whether the way between two allowed lists may be shut by points, a count or a choice."""
        return self.domains.has_points or self.price_rows.has_counts or bool(self.choice)

    @property
    def has_only_bounds(self) -> bool:
        """Whether every price may move freely between its floor and its cap."""
        return not (self.has_rows or self.convex_rows or self.has_jumps)

    @property
    def row_names(self) -> tuple[str, ...]:
        return self.price_rows.names + self.sales_rows.names

    def listing(self) -> str:
        """The rules and goals, for a message."""
        names = (
            self.sales_rows.names
            + tuple(row.name for row in self.convex_rows)
            + (self.choice.names if self.choice else ())
            + self.price_rows.names
        )
        names = tuple(dict.fromkeys(names + (self.bound_rules.names if self.bound_rules else ())))
        return "; ".join(names[:LISTED_ROWS]) + ("; ..." if len(names) > LISTED_ROWS else "")

    def bound_name(self, end: int, product: int) -> str:
        """What sets a product's floor (end 0) or cap (end 1), for a message."""
        rules = self.bound_rules
        if rules and (rule := rules.holders[end, product]) != NO_RULE:
            return rules.names[rule]
        bound = (rules.own if rules else (self.floor, self.cap))[end][product]
        return f"{('price_min', 'price_max')[end]} {bound:.12g} of {self.products[product]}"

    def clip(self, prices: Array) -> Array:
        """The nearest prices within the bounds."""
        return np.minimum(np.maximum(prices, self.floor), self.cap)

    def value(self, prices: Array) -> float:
        """The objective at `prices`."""
        if self.choice:
            return Form.value(*self.on_line(prices))
        shares = choice_shares(self.demand.utilities(prices))[0]
        earned = self.objective.worth(prices) @ shares @ self.demand.weights
        if self.penalties:
            earned -= self.penalties.total(prices, shares @ self.demand.weights)
        return float(earned - self.toll(prices) - self.objective.limit)

    def rival_shares(self, prices: Array) -> Array:
        """By segment, the share of the `rivals`; 0 if there are none."""
        if self.rivals is None:
            return np.zeros(self.demand.n_segments)
        return self.rivals.part * choice_shares(self.demand.utilities(prices))[1]

    def toll(self, prices: Array) -> Any:
        """What the tolls take at `prices` (product, ...)."""
        return self.tolls.sums(prices).sum(axis=0) if self.tolls else 0.0

    def value_rounding(self, prices: Array) -> float:
        """The most by which the computed `value` can be off."""
        if self.choice:
            return Form.value_rounding(*self.on_line(prices))
        objective, sales = self.objective, self.demand.sales(prices)
        size = sales @ np.abs(objective.worth(prices)) + self.penalties.size(prices, sales)
        error = self.rounding(prices, prices) * size
        # Unless its weight on revenue is 1, a sale's worth is rounded before its terms cancel.
        weighted = np.abs(objective.revenue * prices) * (objective.revenue != 1)
        return float(error + 4 * EPS * (sales @ weighted + abs(objective.limit)))

    def rounding(self, low: Array, high: Array) -> float:
        """A generous relative error for sums of logit terms at prices between `low` and `high`."""
        reach = np.maximum(np.abs(low), np.abs(high))
        if self.objective.is_like_profit:
            reach = np.maximum(reach, np.abs(self.objective.break_even))
        return self.demand.rounding(reach)

    @cached_property
    def _optima(self) -> tuple[Array, Array, Array]:
        if not self.objective.is_like_profit:
            rho, prices, interval = self.for_profit()._optima
            return rho, prices, self.clip(interval + [[-BEYOND], [BEYOND]] / self.sensitivity)
        rho, prices = self.demand.best_by_segment(self.objective, self.floor, self.cap)
        interval = np.stack([self.floor, self.cap])
        if not self.tolls:
            interval = self.demand.interval(self.objective, self.floor, self.cap, rho)
        for shared in (rho, prices, interval):
            shared.setflags(write=False)
        return rho, prices, interval

    @property
    def segment_optima(self) -> Array:
        """rho_k: the most that each segment could give if it had its own prices, within bounds."""
        return self._optima[0]

    @property
    def segment_optimal_prices(self) -> Array:
        """(product, segment): the prices that reach rho_k."""
        return self._optima[1]

    @property
    def interval(self) -> Array:
        """(end, product): a box that holds every maximiser, if there are no rows or points."""
        return self._optima[2]

    @cached_property
    def highest(self) -> Array:
        """About the highest price that the bounds and the price rows allow each product."""
        matrix, limits = self.price_rows.matrix, self.price_rows.limits
        caps = (matrix >= 0).all(axis=1) & (limits > 0)
        with np.errstate(divide="ignore", over="ignore"):
            ruled = (limits[caps, None] / np.abs(matrix[caps])).min(axis=0, initial=np.inf)
        return np.minimum(self.cap, ruled)

    @cached_property
    def sensitivity(self) -> Array:
        """A typical abs(b) for each product: the reciprocal of its natural price step."""
        mean = self.demand.typical_b
        floor = np.where(np.isfinite(self.floor), np.abs(self.floor), 0)
        reach = np.maximum(np.abs(self.highest), floor)
        reach = np.where(reach > 0, reach, np.where(mean > 0, np.inf, 1.0))
        return np.where(LONGEST_STEP * mean >= 1 / reach, mean, 1 / reach)

    @cached_property
    def price_weight(self) -> Array:
        """Positive: about what a unit of each price matters to the objective, for each sale.

        For an objective like profit that is its weight on revenue.
        """
        if self.is_like_profit:
            return self.objective.revenue
        prices, pieces, step = (
            self.segment_optimal_prices[:, 0],
            self.penalties,
            1 / self.sensitivity,
        )
        size = (np.abs(self.objective.worth(prices)) + np.abs(self.objective.revenue) * step).max()
        if pieces:
            prices = pieces.centre
            sizes = np.abs(pieces.revenue * prices + pieces.shares)
            sizes = (sizes + (np.abs(pieces.revenue) + np.abs(pieces.slopes)) * step).max(axis=1)
            # A penalty that is flat here still matters where it is not.
            counted = sizes[pieces.mix_at(prices, self.demand.sales(prices)) > 0]
            size += max(counted.max(), min(sizes[sizes > 0], default=0.0))
        return self.sensitivity * max(size, 1e-100)

    @cached_property
    def money(self) -> float:
        """A typical value of the objective, to scale by."""
        if not self.is_like_profit:
            sales = self.demand.sales(self.segment_optimal_prices[:, 0])
            return float(sales @ (self.price_weight / self.sensitivity)) + 1e-307
        best = float(np.abs(self.segment_optima) @ self.demand.weights)
        margins = np.abs(self.highest - self.objective.break_even) + 1 / self.sensitivity
        return min(best, float((self.objective.revenue * margins).max())) + 1e-307
