"""The least slope of profit in one price, wherever the other prices lie in their box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...logit import Array, Index
from ..box import PriceBox
from ..tolerances import LEAST_SHIFTED_D
from .polygons import Polygons


@dataclass(frozen=True, eq=False)
class Slopes:
    """Each argument has a row for each (product, direction) under test; `signs` are +-1."""

    box: PriceBox
    polygons: Polygons
    weights: Array
    tolls: Array
    eps: float

    def least(self, products: Index, signs: Array, piece: Index, prices: Array) -> Array:
        """A lower bound on sign * d profit / d price, each segment at its own worst case.

        With y = 1 / (F + e), a segment's slope is e y (alpha - b x + b (x e + M) y). It is linear
        in M, so it is worst on one side of the polygon, and along an edge it is quadratic in y.
        """
        box, shape, sign = self.box, self.polygons, signs[:, None]
        e = np.exp(box.pieces.on_piece(products, piece, prices) - box.shift)
        b, alpha = sign * box.pieces.b[products, piece], box.earnings.revenue[products, None]
        x = alpha * prices[:, None] + box.earnings.shares[products, None]
        upper = (b < 0)[:, None]
        y = np.where(upper, shape.corners[1, products], shape.corners[0, products])
        y += e[:, None]
        np.divide(1, y, out=y)
        # Along an edge, the slope is e y (linear + square y).
        over = np.where(upper, shape.pivots[1], shape.pivots[0])
        np.subtract(x[:, None], over, out=over)
        square = np.where(upper, shape.offsets[1, products], shape.offsets[0, products])
        square += over * e[:, None]
        square *= b[:, None]
        linear = (sign * alpha)[:, None] - b[:, None] * over
        first, last = y[:, :-1], y[:, 1:]
        turning = np.fmax(np.fmin(linear / (-2 * square), first), last)
        worst = (square * turning + linear) * turning
        for end in (first, last):
            np.minimum(worst, (square * end + linear) * end, out=worst)
        rounding = self.eps * y[:, 0] * (np.abs(alpha) + np.abs(b) * shape.reach)
        # Past the box, a shifted D can be so small that underflow is no longer negligible.
        worst = np.where(y[:, 0] < 1 / LEAST_SHIFTED_D, worst.min(axis=1), np.nan)
        toll = signs * self.tolls[products]
        toll += self.eps * np.abs(toll)
        return (e * (worst - self.eps * np.abs(worst) - rounding)) @ self.weights - toll

    def scales(self, products: Index, piece: Index, first: Array, last: Array) -> Array:
        """(2, row), for the slice between two prices: about how fast the slope falls, and a
        bound on |d3 profit / d price3|, from |r'''| <= b^2 q (1 - q) (3 |alpha| + |b (x - M / F)|).
        """
        box, b = self.box, np.abs(self.box.pieces.b[products, piece])
        ends = np.stack([first, last]) if last is not first else first[None]
        e = np.exp(box.pieces.on_piece(products, piece, ends) - box.shift)
        least, most = e.min(axis=0), e.max(axis=0)
        low, high = box.rivals[:, products]
        inside, outside = most / (most + low), high / (least + high)
        spread = np.minimum(np.minimum(inside, outside), 0.25)
        alpha = box.earnings.revenue[products]
        x = alpha * ends + box.earnings.shares[products]
        apart = np.maximum(
            x.max(axis=0) - min(box.margins.min(), 0), max(box.margins.max(), 0) - x.min(axis=0)
        )
        fall = np.abs(alpha)[:, None] * b * spread
        bend = b * b * spread * (3 * np.abs(alpha)[:, None] + b * apart[:, None])
        return np.stack([fall, bend]) @ self.weights
