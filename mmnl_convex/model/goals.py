"""Goals on shares, units, revenue and margin. Each is linear in shares and revenues."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..logit import Array, frozen
from .market import Market
from .rules import Rule, limit_sides, product_names
from .validation import as_number, as_vector, position

EQUALITY_BAND = 1e-9  # relative; floats cannot put a share exactly on a number
GREATEST_GOAL_TOLERANCE = 1e-6  # a checker accepts no more


@dataclass(frozen=True, eq=False)
class GoalRow:
    """sum_i (`revenue` * p_i + `shares`_i) q_i >= `limit`, per potential customer.

    The user's own limit is in units of 1 / `scale` of that, or of revenue if it is a `ratio`.

    Floats cannot tell whether a goal is met exactly. So it counts as met if it holds once `shares`
    are raised, and `limit` is lowered, by `tolerance` times their own size. That is relative to
    what is sold, so it stays as small where sales are tiny.
    """

    label: str
    revenue: float
    shares: Array
    limit: float
    scale: float = 1.0
    ratio: bool = False
    tolerance: float = 0.0


class Goal(Rule):
    """Base of `ShareGoal`, `UnitsGoal`, `RevenueGoal`, `MarginGoal` and `LinearGoal`."""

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
        names, chosen = tuple(self.products or ()), np.zeros(market.n_products)
        chosen[[position(name, market.products, "product") for name in names] or slice(None)] = 1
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

    def __post_init__(self) -> None:
        limit_sides(self.at_least, self.at_most, "a goal")


class RevenueGoal(_OnMoney):
    """at_least <= revenue <= at_most: a total given a market size, else per potential customer.

    Args:
        at_least: an amount of money.
        at_most: likewise.
    """

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        none, scale = frozen(np.zeros(market.n_products)), market_size or 1.0
        return [
            GoalRow(f"revenue {symbol} {value:.12g}", -sign, none, -sign * value / scale, scale)
            for symbol, sign, value in limit_sides(self.at_least, self.at_most)
        ]


class MarginGoal(_OnMoney):
    """at_least * revenue <= profit <= at_most * revenue.

    Args:
        at_least: a fraction of revenue, as 0.4 for 40%.
        at_most: likewise.
    """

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
        revenue: the weight on revenue per potential customer.
        shares: weights by product name; a product left out has 0.
        limit: the least that the sum may be.
        label: what results call the goal.
    """

    revenue: float
    shares: Mapping[str, float]
    limit: float
    label: str = "a linear goal"

    def rows(self, market: Market, market_size: float | None) -> list[GoalRow]:
        weights = as_vector(self.shares, self.label, market.products, "product", absent=0.0)
        numbers = (as_number(value, self.label) for value in (self.revenue, self.limit))
        return [GoalRow(self.label, next(numbers), weights, next(numbers))]


def as_matrix(goals: Sequence[GoalRow], n: int) -> Array:
    """A row (revenue, shares..., limit) for each goal."""
    return np.array([[g.revenue, *g.shares, g.limit] for g in goals]).reshape(len(goals), n + 2)


def equalities(rows: Array, band: float) -> list[tuple[int, int]]:
    """The pairs among rows (revenue, shares..., limit) that hold one sum to a single value.

    Of several limits on a sum from one side, only the tightest counts. The two sides may be
    `band` times their size apart.
    """
    scaled = rows / (np.abs(rows[:, :-1]).max(axis=1, keepdims=True) + 1e-300)
    sums, limits = scaled[:, :-1].round(12), scaled[:, -1]
    tightest = {(sums[j] + 0.0).tobytes(): int(j) for j in np.argsort(limits, kind="stable")}
    pairs = [(j, tightest.get((0.0 - sums[j]).tobytes(), -1)) for j in sorted(tightest.values())]
    return [
        (j, other)
        for j, other in pairs
        if other > j and abs(limits[j] + limits[other]) <= band * abs(limits[j])
    ]


def goal_tolerance(market: Market, band: float = 0.0) -> float:
    """A round number that covers `band`, and several times the rounding error in any share."""
    needed = band + 4 * market.rounding(*market.price_interval())
    power = math.floor(math.log10(min(needed, GREATEST_GOAL_TOLERANCE)))
    return min(float(f"{math.ceil(needed / 10.0**power)}e{power}"), GREATEST_GOAL_TOLERANCE)


def with_tolerances(goals: Sequence[GoalRow], market: Market) -> tuple[GoalRow, ...]:
    """The goals with their tolerances. An equality's is a band that a local search can land in."""
    if not goals:
        return ()
    rows = as_matrix(goals, market.n_products)
    paired = {j for pair in equalities(rows, EQUALITY_BAND) for j in pair}
    usual = goal_tolerance(market)
    wide = goal_tolerance(market, EQUALITY_BAND / 2 + 4 * usual)
    return tuple(
        replace(goal, tolerance=wide if j in paired else usual) for j, goal in enumerate(goals)
    )
