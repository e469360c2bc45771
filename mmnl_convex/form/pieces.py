"""Utility as linear pieces of price, in padded arrays. A linear market has one piece a product."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..logit import Array, Index, Mask

FEW_KINKS = 8  # for a product; so few are quicker to count than to search


def _is_past(prices: Array, kinks: Array, rising: Any) -> Any:
    return (prices > kinks) | ((prices == kinks) & rising)


@dataclass(frozen=True, eq=False)
class Pieces:
    """On piece j, product i's utility is levels[i, j] - b[i, j] * (price - origins[i, j])."""

    kinks: Array  # (product, piece - 1), padded with infinity
    origins: Array  # (product, piece)
    levels: Array  # (product, piece, segment): the intercepts, under their released name
    b: Array  # (product, piece, segment)

    @classmethod
    def straight(cls, a: Array, b: Array) -> Pieces:
        return cls(np.zeros((len(a), 0)), np.zeros((len(a), 1)), a[:, None], b[:, None])

    @classmethod
    def through(cls, prices: Sequence[Array], utilities: Sequence[Array]) -> Pieces:
        """From each product's rising prices, and its utilities (price, segment) there."""
        n, most = len(prices), max(1, max(map(len, prices)) - 1)
        kinks, origins = np.full((n, most - 1), np.inf), np.zeros((n, most))
        levels, b = np.zeros((2, n, most, utilities[0].shape[1]))
        for i, (at, values) in enumerate(zip(prices, utilities, strict=True)):
            own = max(1, len(at) - 1)
            kinks[i, : own - 1], origins[i, :own], levels[i, :own] = (
                at[1:own],
                at[:own],
                values[:own],
            )
            b[i, : len(at) - 1] = -np.diff(values, axis=0) / np.diff(at)[:, None]
        return cls(kinks, origins, levels, b)

    def among(self, kept: Mask) -> Pieces:
        return Pieces(self.kinks[kept], self.origins[kept], self.levels[kept], self.b[kept])

    def piece(self, products: Index, prices: Array, rising: Any = True) -> Index:
        """The piece that a price enters as it rises, or falls."""
        count = self.kinks.shape[1]
        if count <= FEW_KINKS:
            return _is_past(prices, self.kinks.T[:, products], rising).sum(axis=0)
        # A binary search of every product's kinks at once, in memory that is linear in them.
        passed = np.zeros(np.broadcast_shapes(np.shape(products), prices.shape), dtype=np.intp)
        for power in reversed(range(count.bit_length())):
            further = np.minimum(passed + 2**power, count)
            kink = self.kinks[products, further - 1]
            passed = np.where(_is_past(prices, kink, rising), further, passed)
        return passed

    def on_piece(self, products: Index, pieces: Index, prices: Array) -> Array:
        """Utilities (..., segment) at prices on the given pieces."""
        beyond = prices - self.origins[products, pieces]
        return self.levels[products, pieces] - self.b[products, pieces] * beyond[..., None]

    def along(self, prices: Array, rising: Any = True) -> tuple[Array, Array]:
        """For prices (product, list): utilities (product, list, segment), and b beside them."""
        if not self.kinks.size:
            return self.levels - self.b * (prices - self.origins)[..., None], self.b
        products = np.arange(len(prices))[:, None]
        pieces = self.piece(products, prices, rising)
        return self.on_piece(products, pieces, prices), self.b[products, pieces]

    def corners(self, low: Array, high: Array) -> Array:
        """(product, piece + 1): where each piece of a price range starts, and the range's end."""
        return np.column_stack([low, np.clip(self.kinks, low[:, None], high[:, None]), high])
