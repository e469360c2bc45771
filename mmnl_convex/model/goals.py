"""Goals on shares, units, revenue, profit and margin. Each is linear in shares and revenues."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..logit import Array, frozen
from .market import Market
from .rules import Rule, keep_products, limit_sides, own_copy
from .validation import as_number, as_vector


@dataclass(frozen=True, eq=False)
class GoalRow:
    """sum_i (`revenue`_i p_i + `shares`_i) q_i >= `limit`, per potential customer.

    `revenue` is one number where it is the same for every product. The user's own limit is in units
    of 1 / `scale` of the sum or, if it is a `ratio`, of the revenue of the products `counted`. A
    limit on total share that comes from an option has the `role` "min_share" or "max_share".

    In one firm's market, the sum may also have its rivals' share, with the weight `rivals`. A
    `ratio` `of_category` is of all that anyone sells, and not of revenue.
    """

    label: str
    revenue: float | Array
    shares: Array
    limit: float
    scale: float = 1.0
    ratio: bool = False
    role: str = ""
    counted: float | Array = 1.0
    rivals: float = 0.0
    of_category: bool = False


def _chosen(market: Market, names: Iterable[str] | None) -> Array:
    """1 for each product named, or for all if none is, and 0 for the rest."""
    chosen = np.zeros(market.n_products)
    chosen[[market.product_index(name) for name in names or ()] or slice(None)] = 1
    return chosen


def _named(word: str, products: Iterable[str] | None) -> str:
    return f"{word}({', '.join(products)})" if products else word


def _on_each(chosen: Array, weight: float) -> float | Array:
    """A `weight` on the revenue of each product `chosen`: one number, if all are."""
    return weight + 0.0 if chosen.all() else frozen(weight * chosen + 0.0)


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
        keep_products(self, "a goal")
        self._check_limits()

    def _check_limits(self) -> None:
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

    def _check_limits(self) -> None:
        for _, _, value in limit_sides(self.at_least, self.at_most, "a goal"):
            if not 0 <= value <= 1:
                raise InputError(f"a share must be from 0 to 1 (0.15 is 15%), not {value:g}")

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        return self._rows(market, "share", 1.0)


class CategoryShareGoal(ShareGoal):
    """at_least <= some products' share of all that is sold, by any firm of the market <= at_most.

    Args:
        products: one name or several; by default all of the firm's.
        at_least: a share of those who buy, as 0.4 for 40%.
        at_most: likewise.
    """

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        chosen, has_rivals = (
            _chosen(market, self.products),
            market.whole.n_products > market.n_products,
        )
        if chosen.all() and not has_rivals:
            raise InputError(
                "a goal on the share of the category needs products that it does not count. Price "
                "one firm among its rivals with --firm, or name some of the products"
            )
        return [
            GoalRow(
                f"category_share({', '.join(self.products or ())}) {symbol} {value:.12g}",
                0.0,
                frozen(sign * (value - chosen) + 0.0),
                0.0,
                ratio=True,
                rivals=sign * value * has_rivals + 0.0,
                of_category=True,
            )
            for symbol, sign, value in limit_sides(self.at_least, self.at_most)
        ]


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
        keep_products(self, "a goal")
        limit_sides(self.at_least, self.at_most, "a goal")

    def _rows(self, market: Market, word: str, costs: Array, scale: float) -> list[GoalRow]:
        """A limit on the revenue of the products, less their `costs`."""
        chosen = _chosen(market, self.products)
        return [
            GoalRow(
                f"{_named(word, self.products)} {symbol} {value:.12g}",
                _on_each(chosen, -sign),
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
        products: those whose profit and revenue count: one name or several; by default all.
    """

    at_least: float | None = None
    at_most: float | None = None
    products: str | Iterable[str] | None = None

    def __post_init__(self) -> None:
        keep_products(self, "a goal")
        for _, _, value in limit_sides(self.at_least, self.at_most, "a goal"):
            if value > 1:
                raise InputError(f"a margin must be 1 at most (0.4 is 40%), not {value:g}")

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        chosen = _chosen(market, self.products)
        return [
            GoalRow(
                f"{_named('margin', self.products)} {symbol} {value:.12g}",
                _on_each(chosen, -sign * (1 - value)),
                frozen(sign * chosen * market.costs + 0.0),
                0.0,
                ratio=True,
                counted=frozen(chosen),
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

    def __post_init__(self) -> None:
        for name in ("revenue", "shares"):
            object.__setattr__(self, name, own_copy(getattr(self, name)))

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        def by_product(weights: Any) -> Array:
            return as_vector(weights, self.label, market.products, "product", absent=0.0)

        is_several = isinstance(self.revenue, Mapping) or np.ndim(self.revenue) > 0
        revenue = by_product(self.revenue) if is_several else as_number(self.revenue, self.label)
        limit = as_number(self.limit, self.label)
        return [GoalRow(self.label, revenue, by_product(self.shares), limit)]
