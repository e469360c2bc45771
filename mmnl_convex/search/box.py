"""A single box of prices, and the ranges that it leaves each segment.

The steps by price work on one node at a time, so their arrays put the segment last, where NumPy's
inner loop runs.
"""

from __future__ import annotations

import numpy as np

from ..form.pieces import Pieces
from ..form.rows import SalesRow
from ..logit import Array, others
from ..threads import cached_property
from .tolerances import GREATEST_UNSCALED_UTILITY

MAX_DINKELBACH_STEPS = 60  # far from its root the method gains only 1/b a step
DINKELBACH_SETTLED = 1e-8  # it converges quadratically, so the step after this one is rounding


def _inverse(values: Array) -> Array:
    return 1 / np.where(values == 0, np.inf, values)


class PriceBox:
    """Every price between `low` and `high`, and what it does to each segment's `earnings`.

    Where utilities are vast, each segment's are lowered by its `shift`, and not buying has the
    attraction `outside` in place of 1. That changes no share, and D stays at least 1.

    Attributes:
        corners, margins: (product, corner, 1): each range's ends and kinks, and x there.
        utilities, attractions: (product, corner, segment), after the shift.
        price_reach, reach: the size of any price, and of the terms in any margin.
    """

    def __init__(self, pieces: Pieces, earnings: SalesRow, low: Array, high: Array) -> None:
        self.pieces, self.earnings, self.low, self.high = pieces, earnings, low, high
        prices = pieces.corners(low, high)
        self.corners, self.margins = prices[..., None], earnings.worth(prices)[..., None]
        self.utilities = pieces.along(prices)[0]
        self.shift = np.zeros(self.utilities.shape[2])
        if self.is_too_wide():
            self.shift = np.maximum(self.utilities.min(axis=1).max(axis=0), 0)
            self.utilities = self.utilities - self.shift
        self.outside, self.attractions = np.exp(-self.shift), np.exp(self.utilities)
        sizes = np.maximum(np.abs(low), np.abs(high))
        self.price_reach = float(sizes.max())
        self.reach = float((np.abs(earnings.revenue) * sizes + np.abs(earnings.shares)).max())

    def is_too_wide(self) -> bool:
        """Whether attractions could overflow even after the shift, so that it must be split."""
        return bool(self.utilities.max() > GREATEST_UNSCALED_UTILITY)

    @cached_property
    def rivals(self) -> Array:
        """(end, product, segment): the range of D less the product's own attraction."""
        ends = self.attractions.min(axis=1), self.attractions.max(axis=1)
        return np.stack([self.outside + others(end) for end in ends])

    @cached_property
    def _by_piece(self) -> tuple[Array, Array, Array, Array]:
        """alpha, 1 / alpha, 1 / b and the piece's width, each as (product, piece, 1, segment)."""
        alpha = self.earnings.revenue[:, None, None, None]
        width = np.diff(self.corners, axis=1)[:, :, None]
        return alpha, _inverse(alpha), _inverse(self.pieces.b[:, :, None]), width

    def candidates(self, pivots: Array) -> list[tuple[Array, Array]]:
        """Pairs (x - t, e) among which lie both extremes of (x - t) e, for each pivot t.

        Arrays are (product, corner or piece, pivot, segment). On a piece the term has one turning
        point, at x = t + alpha / b, unless alpha or b is 0; any price then stands in for it.
        """
        alpha, inverse_alpha, inverse_b, width = self._by_piece
        over = self.margins[:, :, None] - pivots
        # How far past the start of each piece that point lies.
        beyond = np.minimum(np.maximum(inverse_b - over[:, :-1] * inverse_alpha, 0), width)
        attraction = np.exp(self.utilities[:, :-1, None] - self.pieces.b[:, :, None] * beyond)
        return [(over, self.attractions[:, :, None]), (over[:, :-1] + alpha * beyond, attraction)]

    def profit_range(self, eps: float, within: float = DINKELBACH_SETTLED) -> Array:
        """(end, segment): bounds on each r_k, by Dinkelbach's method on r = t + excess / D.

        They are loose by at most `within` of the greatest margin.
        """
        signs = np.array([[-1.0], [1.0]])
        reached = np.zeros((2, self.attractions.shape[2]))
        least, room = self.outside + self.attractions.min(axis=1).sum(axis=0), 2 * eps * self.reach
        settled, little = False, within * self.reach
        for _ in range(MAX_DINKELBACH_STEPS):
            pivot = reached
            terms = [(signs * over * e, e) for over, e in self.candidates(pivot)]
            best = np.maximum(*(term.max(axis=1) for term, _ in terms))
            reached = np.maximum(*(((t == best[:, None]) * e).max(axis=1) for t, e in terms))
            excess = best.sum(axis=0) - signs * pivot * self.outside
            total = self.outside + reached.sum(axis=0)
            # Beyond the pivot the excess only falls, by at least the least D for each unit of r.
            beyond = (1 + eps) * np.maximum(excess, 0) / least
            if settled and beyond.max() <= little:
                break
            # Without `room`, a step could round to nothing beside one vast attraction.
            reached = pivot + signs * (excess / total + room)
            settled = bool(np.abs(excess / total).max() <= little + room)
        # No r_k lies further out than 0 or the furthest margin.
        furthest = np.maximum([-self.margins.min(), self.margins.max()], 0)
        return signs * (np.minimum(signs * pivot + beyond, furthest[:, None]) + room)
