"""What to maximise: profit, revenue, total share, or any weighted sum of them by product."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..display import linear_sum
from ..errors import InputError
from ..form.rows import SalesRow
from ..logit import Array
from ..options import OBJECTIVES
from .market import Market
from .rules import by_name
from .validation import as_number, as_vector

Weights = float | Mapping[str, float]

VALUE = "value"  # what tables and certificates call a weighted sum
EXTREME_WEIGHT = 1e100  # beyond it or its reciprocal, sums of weighted prices leave the doubles


@dataclass(frozen=True)
class LinearObjective:
    """A weighted sum of the products' revenues, profits and shares, per potential customer.

    Each weight is one number for all products, or numbers by name; a product left out has 0.

    Args:
        revenue: the weights on revenue.
        profit: the weights on profit.
        shares: the weights on market share.
        constant: a number to add.
    """

    revenue: Weights = 0.0
    profit: Weights = 0.0
    shares: Weights = 0.0
    constant: float = 0.0

    def __post_init__(self) -> None:
        for field in ("revenue", "profit", "shares"):
            given, name = by_name(getattr(self, field)), f"the objective's weight on {field}"
            if isinstance(given, Mapping):
                checked: Weights = {key: as_number(g, name) for key, g in given.items()}
            else:
                checked = as_number(given, name)
            object.__setattr__(self, field, checked)
        object.__setattr__(self, "constant", as_number(self.constant, "the objective's constant"))

    def __str__(self) -> str:
        terms: dict[str, float] = {}
        for word, given in (
            ("revenue", self.revenue),
            ("profit", self.profit),
            ("share", self.shares),
        ):
            if isinstance(given, Mapping):
                terms |= {f"{word}({name})": g for name, g in given.items()}
            else:
                terms[word] = given
        total = linear_sum({name: float(f"{g:.12g}") for name, g in terms.items()})
        if not self.constant:
            return total
        return f"{total} {'-' if self.constant < 0 else '+'} {abs(self.constant):.12g}"

    def weights_on(self, market: Market) -> tuple[Array, Array]:
        """By product of `market`, those on revenue and on share, which take in those on profit."""

        def by_product(given: Weights) -> Array:
            return as_vector(given, "the objective", market.products, "product", absent=0.0)

        profit = by_product(self.profit)
        with np.errstate(over="ignore", invalid="ignore"):
            revenue = by_product(self.revenue) + profit
            shares = by_product(self.shares) - profit * market.costs
        if (
            size := np.abs([revenue, shares]).max()
        ) and not 1 / EXTREME_WEIGHT < size < EXTREME_WEIGHT:
            raise InputError(f"the objective {self} has numbers too large or small to compute with")
        return revenue, shares

    def row(self, market: Market, name: str = VALUE) -> SalesRow:
        """The objective on `market`, under a `name`."""
        if not np.any(weights := self.weights_on(market)):
            raise InputError(f"the objective {self} is the same at all prices")
        return SalesRow(name, *weights, -self.constant + 0.0)


NAMED = {
    "profit": LinearObjective(profit=1.0),
    "revenue": LinearObjective(revenue=1.0),
    "share": LinearObjective(shares=1.0),
}


def as_objective(maximize: Any) -> str | LinearObjective:
    """`maximize` checked, and by its name if it has one."""
    if isinstance(maximize, LinearObjective):
        return next((name for name, named in NAMED.items() if named == maximize), maximize)
    if not (isinstance(maximize, str) and maximize in OBJECTIVES):
        raise InputError(
            f"maximize must be one of {', '.join(OBJECTIVES)}, or a LinearObjective, not "
            f"{maximize!r:.80}"
        )
    return maximize


def objective_row(market: Market, maximize: str | LinearObjective) -> SalesRow:
    """The form's objective."""
    if isinstance(given := as_objective(maximize), str):
        return NAMED[given].row(market, given)
    return given.row(market)
