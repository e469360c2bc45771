"""Who buys what at given prices. Linear and curved markets stand behind the one class `Demand`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..logit import EPS, Array, Index, Mask, choice_shares
from ..threads import cached_property
from .pieces import Pieces
from .rows import SalesRow
from .segments import curve_optima, segment_optima


class Demand(ABC):
    """Logit segments of positive `weights`, whose utilities are linear `pieces` of price.

    Utilities that were computed, as when rivals are folded in, carry the rounding of numbers as
    large as `inherited`.
    """

    def __init__(self, pieces: Pieces, weights: Array, inherited: float = 0.0) -> None:
        self.pieces, self.weights, self.inherited = pieces, weights, inherited
        self.n_products, _, self.n_segments = pieces.b.shape

    @abstractmethod
    def among(self, offered: Mask) -> Demand:
        """With only some of the products on sale."""

    @abstractmethod
    def utilities(self, prices: Array) -> Array:
        """(product, segment)."""

    @abstractmethod
    def sensitivities(self, prices: Array, rising: Any = True) -> Array:
        """b (product, segment) as `prices` rise, or fall; `rising` may differ by product."""

    @property
    @abstractmethod
    def typical_b(self) -> Array:
        """Each product's mean abs(b) over segments, and over prices."""

    @abstractmethod
    def best_by_segment(self, objective: SalesRow, low: Array, high: Array) -> tuple[Array, Array]:
        """The most that each segment gives if it has its own prices (rho_k), and those prices."""

    @abstractmethod
    def interval(self, objective: SalesRow, low: Array, high: Array, rho: Array) -> Array:
        """(end, product): a part of the bounds `low` to `high` that holds every maximiser."""

    def rounding(self, reach: Array) -> float:
        """A generous relative error for sums of logit terms at prices as large as `reach`."""
        # An exponential inherits the absolute error of its argument, and a sum one rounding a term.
        sizes = np.abs(self.pieces.levels) + np.abs(self.pieces.b) * reach[:, None, None]
        size = sizes.max(initial=0.0) + self.inherited
        return float(16 * EPS * (64 + size + self.n_products + self.n_segments))

    @cached_property
    def never_rising(self) -> Mask:
        """For each product, whether no segment ever likes it more at a higher price."""
        return self.pieces.b.min(axis=(1, 2)) >= 0

    def sales(self, prices: Array) -> Array:
        """Each product's share q_i."""
        return choice_shares(self.utilities(prices))[0] @ self.weights

    def sales_at(self, lists: Array) -> Array:
        """q_i as (product, list), for many `lists` (product, list). NaN leaves a product out."""
        utilities = self.pieces.along(lists)[0]
        utilities[np.isnan(lists)] = -np.inf
        return choice_shares(utilities)[0] @ self.weights

    def on_pieces(self, chosen: Index) -> LinearDemand:
        """The linear demand that agrees with this one on a `chosen` piece of each product."""
        pieces, each = self.pieces, np.arange(self.n_products)
        b = pieces.b[each, chosen]
        a = pieces.levels[each, chosen] + b * pieces.origins[each, chosen, None]
        return LinearDemand(a, b, self.weights, self.inherited)


class LinearDemand(Demand):
    """Utility a - b p. Only this kind has the closed forms that the steps by segment need."""

    def __init__(self, a: Array, b: Array, weights: Array, inherited: float = 0.0) -> None:
        super().__init__(Pieces.straight(a, b), weights, inherited)
        self.a, self.b = a, b

    def among(self, offered: Mask) -> LinearDemand:
        return LinearDemand(self.a[offered], self.b[offered], self.weights, self.inherited)

    def utilities(self, prices: Array) -> Array:
        return self.a - self.b * prices[:, None]

    def sensitivities(self, prices: Array, rising: Any = True) -> Array:
        return self.b

    @cached_property
    def typical_b(self) -> Array:  # type: ignore[override]
        return np.abs(self.b) @ self.weights

    @cached_property
    def falling(self) -> Mask:
        """For each product, whether b > 0 in every segment."""
        return self.b.min(axis=1) > 0

    def best_by_segment(self, objective: SalesRow, low: Array, high: Array) -> tuple[Array, Array]:
        return segment_optima(self.a, self.b, objective.break_even, low, high, objective.revenue)

    def interval(self, objective: SalesRow, low: Array, high: Array, rho: Array) -> Array:
        """Interval (9), cut to the bounds. A product with some b <= 0 keeps its whole range.

        A cap below break-even lets r_k be negative, and the lower end falls by as much.
        """
        alpha, costs = objective.revenue, objective.break_even
        b = np.where(self.falling[:, None], self.b, 1.0)
        forced = alpha * (np.where(self.falling, high, low) - costs)
        lowest = costs + 1 / b.max(axis=1) + min(0.0, forced.min()) / alpha
        highest = costs + 1 / b.min(axis=1) + rho.max() / alpha
        return np.where(self.falling, np.clip([lowest, highest], low, high), [low, high])


class CurvedDemand(Demand):
    """Utility that is linear between tested prices, whose range is `tested` (end, product)."""

    def __init__(
        self, pieces: Pieces, weights: Array, tested: Array, inherited: float = 0.0
    ) -> None:
        super().__init__(pieces, weights, inherited)
        self.tested = tested

    def among(self, offered: Mask) -> CurvedDemand:
        pieces, tested = self.pieces.among(offered), self.tested[:, offered]
        return CurvedDemand(pieces, self.weights, tested, self.inherited)

    def utilities(self, prices: Array) -> Array:
        each = np.arange(len(prices))
        return self.pieces.on_piece(each, self.pieces.piece(each, prices), prices)

    def sensitivities(self, prices: Array, rising: Any = True) -> Array:
        each = np.arange(len(prices))
        return self.pieces.b[each, self.pieces.piece(each, prices, rising)]

    @cached_property
    def typical_b(self) -> Array:  # type: ignore[override]
        spans = np.diff(self.pieces.corners(*self.tested))
        travel = (np.abs(self.pieces.b) @ self.weights * spans).sum(axis=1)
        return travel / np.where(spans.any(axis=1), spans.sum(axis=1), 1.0)

    def best_by_segment(self, objective: SalesRow, low: Array, high: Array) -> tuple[Array, Array]:
        return curve_optima(self.pieces, objective.break_even, low, high, objective.revenue)

    def interval(self, objective: SalesRow, low: Array, high: Array, rho: Array) -> Array:
        """The bounds themselves, since interval (9) does not apply."""
        return np.stack([low, high])

    def rounding(self, reach: Array) -> float:
        """Each piece is measured from a tested price, so those count too."""
        return super().rounding(np.maximum(reach, np.abs(self.tested).max(axis=0)))


class Rivals(NamedTuple):
    """Other firms' products, which a demand has folded into its outside option.

    Attributes:
        part: by segment, theirs of that option's share.
        beside_own: the demand in which they are instead one more product, the last, at the price 0.
    """

    names: tuple[str, ...]
    part: Array
    beside_own: Demand

    def among(self, offered: Mask) -> Rivals:
        return self._replace(beside_own=self.beside_own.among(np.append(offered, True)))
