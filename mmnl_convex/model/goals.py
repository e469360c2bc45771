"""Goals on shares, units, revenue, profit and margin. Each is linear in shares and revenues."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..logit import Array, frozen
from .market import Market
from .rules import Rule, limit_sides, product_names
from .validation import as_number, as_vector


@dataclass(frozen=True, eq=False)
class GoalRow:
    """sum_i (`revenue`_i p_i + `shares`_i) q_i >= `limit`, per potential customer.

    `revenue` is one number where it is the same for every product. The user's own limit is in units
    of 1 / `scale` of the sum, or of revenue if it is a `ratio`. A limit on total share that comes
    from an option has the `role` "min_share" or "max_share".
    """

    label: str
    revenue: float | Array
    shares: Array
    limit: float
    scale: float = 1.0
    ratio: bool = False
    role: str = ""


def _chosen(market: Market, names: Iterable[str] | None) -> Array:
    """1 for each product named, or for all if none is, and 0 for the rest."""
    chosen = np.zeros(market.n_products)
    chosen[[market.product_index(name) for name in names or ()] or slice(None)] = 1
    return chosen


class Goal(Rule):
    """Base of `ShareGoal`, `UnitsGoal`, `RevenueGoal`, `ProfitGoal` and the other goals."""

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        """The goal on `market`, which has `market_size` potential customers if that is known."""
        raise NotImplementedError


@dataclass(frozen=True)
class _OnProducts(Goal):
    products: str | Iterable[str] | None = None
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        if self.products is not None:
            object.__setattr__(self, "products", product_names(self.products, "a goal"))
        limit_sides(self.at_least, self.at_most, "a goal")

    def _rows(self, market: Market, word: str, scale: float) -> list[GoalRow]:
        names, chosen = tuple(self.products or ()), _chosen(market, self.products)
        return [
            GoalRow(
                f"{word}({', '.join(names)}) {symbol} {value:.12g}",
                0.0,
                frozen(-sign * chosen + 0.0),
                -sign * value / scale + 0.0,
                scale,
            )
            for symbol, sign, value in limit_sides(self.at_least, self.at_most)
        ]


class ShareGoal(_OnProducts):
    """at_least <= the market share of some products together <= at_most.

    Args:
        products: one name or several; by default all.
        at_least: a share of all potential customers, as 0.15 for 15%.
        at_most: likewise.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        for _, _, value in limit_sides(self.at_least, self.at_most):
            if not 0 <= value <= 1:
                raise InputError(f"a share must be from 0 to 1 (0.15 is 15%), not {value:g}")

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        return self._rows(market, "share", 1.0)


class UnitsGoal(_OnProducts):
    """at_least <= the units that some products sell together <= at_most. Needs a market size.

    Args:
        products: one name or several; by default all.
        at_least: a number of units.
        at_most: likewise, such as a capacity.
    """

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        if market_size is None:
            raise InputError(
                "a goal on units needs the number of potential customers: give --market-size "
                "(market_size in Python)"
            )
        return self._rows(market, "units", market_size)


@dataclass(frozen=True)
class _OnMoney(Goal):
    at_least: float | None = None
    at_most: float | None = None
    products: str | Iterable[str] | None = None

    def __post_init__(self) -> None:
        if self.products is not None:
            object.__setattr__(self, "products", product_names(self.products, "a goal"))
        limit_sides(self.at_least, self.at_most, "a goal")

    def _rows(self, market: Market, word: str, costs: Array, scale: float) -> list[GoalRow]:
        """A limit on the revenue of the products, less their `costs`."""
        chosen = _chosen(market, self.products)
        name = f"{word}({', '.join(self.products)})" if self.products else word
        return [
            GoalRow(
                f"{name} {symbol} {value:.12g}",
                -sign if chosen.all() else frozen(-sign * chosen + 0.0),
                frozen(sign * chosen * costs + 0.0),
                -sign * value / scale,
                scale,
            )
            for symbol, sign, value in limit_sides(self.at_least, self.at_most)
        ]


class RevenueGoal(_OnMoney):
    """at_least <= revenue <= at_most: a total given a market size, else per potential customer.

    Args:
        at_least: an amount of money.
        at_most: likewise.
        products: those whose revenue counts: one name or several; by default all.
    """

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        return self._rows(market, "revenue", np.zeros(market.n_products), market_size or 1.0)


class ProfitGoal(_OnMoney):
    """at_least <= profit <= at_most: a total given a market size, else per potential customer.

    Args:
        at_least: an amount of money.
        at_most: likewise.
        products: those whose profit counts: one name or several; by default all.
    """

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        return self._rows(market, "profit", market.costs, market_size or 1.0)


@dataclass(frozen=True)
class MarginGoal(Goal):
    """at_least * revenue <= profit <= at_most * revenue.

    Args:
        at_least: a fraction of revenue, as 0.4 for 40%.
        at_most: likewise.
    """

    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        for _, _, value in limit_sides(self.at_least, self.at_most, "a goal"):
            if value > 1:
                raise InputError(f"a margin must be 1 at most (0.4 is 40%), not {value:g}")

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        return [
            GoalRow(
                f"margin {symbol} {value:.12g}",
                -sign * (1 - value) + 0.0,
                frozen(sign * market.costs + 0.0),
                0.0,
                ratio=True,
            )
            for symbol, sign, value in limit_sides(self.at_least, self.at_most)
        ]


@dataclass(frozen=True)
class LinearGoal(Goal):
    """`revenue` times revenue, plus each product's weight times its share, is at least `limit`.

    Args:
        revenue: the weight on revenue per potential customer: one for all products, or by name.
        shares: weights by product name; a product left out has 0.
        limit: the least that the sum may be.
        label: what results call the goal.
    """

    revenue: float | Mapping[str, float]
    shares: Mapping[str, float]
    limit: float
    label: str = "a linear goal"

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        def by_product(weights: Any) -> Array:
            return as_vector(weights, self.label, market.products, "product", absent=0.0)

        revenue: float | Array
        if isinstance(self.revenue, Mapping):
            revenue = by_product(self.revenue)
        else:
            revenue = as_number(self.revenue, self.label)
        limit = as_number(self.limit, self.label)
        return [GoalRow(self.label, revenue, by_product(self.shares), limit)]
