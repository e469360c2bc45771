"""A statement's market as arrays, and the ranges that a box of prices leaves each segment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb

from ..demand import Linear
from ..reading import MAX_NUMBERS
from ..statement import Model, Statement
from ..steps import Node
from ..values import ZERO, above, below, require
from .balls import Ball, Floats

CACHED = 32_768  # numbers worked on at once
FEW_TERMS = 200  # products x segments; fewer are quicker one at a time
VAST_UTILITY = 200  # up to here, no product of two attractions overflows


def ball(values: Sequence[arb]) -> Ball:
    return Ball.between(np.array([below(v) for v in values]), np.array([above(v) for v in values]))


def fits(*sizes: int) -> None:
    require(np.prod(sizes, dtype=float) <= MAX_NUMBERS, "it calls for too large an array")


def parts(count: int, each: int) -> Iterator[slice]:
    size = max(1, CACHED // each)
    return (slice(start, start + size) for start in range(0, count, size))


def _unless_zero(value: Ball) -> Ball:
    """1 in place of each 0. The middle of an alpha or a b is 0 only if it truly is."""
    return Ball(np.where(value.middle == 0, 1, value.middle), value.radius)


class Pieces:
    """On piece j, utility is intercepts[i, j] - b[i, j] * (price - origins[i, j]). Kinks part them.

    `intercepts` and `b` are (product, piece, segment), `origins` is (product, piece), and `kinks`
    is (product, kink), padded with infinity. `falling` says by product that no utility ever rises.
    The middle of each b has its true sign: it is given, or is a difference over a width.
    """

    def __init__(self, model: Model) -> None:
        self.weights = ball(model.weights)
        self.intercepts: Any
        self._as_given(model)
        if model.demand.outside:  # the same at every price, so it changes no slope (Lemma 44)
            ends = np.array(
                [[[*map(end, row)] for row in model.demand.outside] for end in (below, above)]
            )
            self.intercepts = self.intercepts - Ball.between(*ends[:, :, None])

    def _as_given(self, model: Model) -> None:
        (first, second), n = model.demand.given, len(model.products)
        if isinstance(model.demand, Linear):
            self.kinks, self.origins = np.zeros((n, 0)), np.zeros((n, 1))
            self.intercepts, self.b = np.array(first)[:, None], Ball(second)[:, None]
            self.falling: Any = (self.b.middle >= 0).all(axis=(1, 2))
            return
        size = max(2, *map(len, first))
        prices, utilities = (
            np.array([own + own[-1:] * (size - len(own)) for own in table])
            for table in (first, second)
        )
        self.kinks = np.where(prices[:, 1:-1] < prices[:, -1:], prices[:, 1:-1], np.inf)
        self.origins, self.intercepts = prices[:, :-1], utilities[:, :-1]
        widths = Ball.rounded(np.where(np.diff(prices) > 0, np.diff(prices), 1))  # 1 for padding
        self.b = (Ball(self.intercepts) - utilities[:, 1:]) / widths[..., None]
        rises = np.diff(utilities, axis=1)
        require(((self.b.middle == 0) == (rises == 0)).all(), "a curve's slope underflows")
        self.falling = (rises <= 0).all(axis=(1, 2))

    def at(
        self,
        products: Any,
        prices: Floats,
        start: Floats | None = None,
        segments: slice = slice(None),
    ) -> tuple[Ball, Ball]:
        """Utilities (..., segment), and b, on the piece that begins at or holds `start`."""
        start = prices if start is None else start
        piece = self._count_kinks(products, np.less_equal, start)
        beyond = Ball(prices) - self.origins[products, piece]
        own = products, piece, segments
        b = self.b[own]
        return self.intercepts[own] - b * beyond[..., None], b

    def straight(self, products: Any, low: Floats, high: Floats) -> Any:
        """Whether no kink lies strictly between the prices."""
        below_high = self._count_kinks(products, np.less, high)
        return below_high <= self._count_kinks(products, np.less_equal, low)

    def _count_kinks(self, products: Any, precedes: np.ufunc, prices: Floats) -> Any:
        """How many of its product's kinks precede each price: a binary search of all at once."""
        counts, most = np.zeros(prices.shape, int), self.kinks.shape[1]
        for power in reversed(range(most.bit_length())):
            further = np.minimum(counts + 2**power, most)
            counts = np.where(precedes(self.kinks[products, further - 1], prices), further, counts)
        return counts


pieces_of = lru_cache(1)(Pieces)


class PriceBox:
    """Prices from `low` to `high`, which must cover `node`, where a sale earns alpha p - `costs`.

    Vast utilities are lowered by a `shift` for each segment, and not buying then has the attraction
    `outside`. Shares are ratios of attractions, so any shift is valid (Lemma 21).

    `corners` (product, corner) are each range's ends and the kinks between them. `utilities` and
    `attractions` are (product, corner, segment). `least`, `most` and both ends of `rivals` are
    (product, segment); np.maximum keeps a NaN in them.
    """

    def __init__(
        self, s: Statement, node: Node, low: Floats, high: Floats, alpha: Ball, costs: Ball
    ) -> None:
        ends = zip(low.tolist(), *node.prices, high.tolist(), strict=True)
        require(all(a <= b and c <= d for a, b, c, d in ends), "its prices do not cover the node")
        self.pieces, self.low, self.high = pieces_of(s.model), low, high
        self.alpha, self.costs = alpha, costs
        inner = np.clip(self.pieces.kinks, low[:, None], high[:, None])
        self.corners = np.column_stack([low, inner, high])
        utilities = self.pieces.at(np.arange(s.n)[:, None], self.corners)[0]
        self.shift = np.zeros(s.m)
        if utilities.middle.max() > VAST_UTILITY:
            self.shift = np.maximum(utilities.middle.min(axis=1).max(axis=0), 0)
        self.utilities, self.outside = utilities - self.shift, Ball(-self.shift).exp()
        self.attractions = e = self.utilities.exp()
        self.least, self.most = np.maximum(e.lower.min(axis=1), 0), e.upper.max(axis=1)
        # The range of D less a product's own attraction.
        few, many = (self.outside + Ball(end).others() for end in (self.least, self.most))
        self.rivals = np.maximum(few.lower, 0), many.upper

    def margins(self, prices: Floats, products: Any = slice(None)) -> Ball:
        """x at a price for each of the `products`."""
        return self.alpha[products] * prices - self.costs[products]

    def margin_range(self) -> tuple[Floats, Floats]:
        """The least and the greatest x of any product."""
        ends = self.margins(np.stack([self.low, self.high]))
        return ends.lower.min(), ends.upper.max()

    def terms(self, pivots: Floats) -> tuple[Floats, Floats]:
        """The least and greatest (product, pivot, segment) of (x - t) e, for t (pivot, segment).

        Each is at a corner, or at a piece's one turning point, where x = t + alpha / b. If alpha
        or b is 0 there is none, and any price stands in for it (Lemma 5).
        """
        fits(len(self.low), *pivots.shape)
        least, most = np.inf, -np.inf
        for term in self._candidates(pivots):
            least = np.minimum(least, term.lower.min(axis=1))
            most = np.maximum(most, term.upper.max(axis=1))
        return least, most  # type: ignore[return-value]

    def _candidates(self, pivots: Floats) -> Iterator[Ball]:
        """(x - t) e as (product, corner or piece, pivot, segment), for a few of those at a time."""
        base = self.costs[:, None, None, None] + pivots
        alpha = self.alpha[:, None, None, None]
        corners, each = self.corners[:, :, None, None], len(self.low) * pivots.size
        for part in parts(corners.shape[1], each):
            yield (alpha * corners[:, part] - base) * self.attractions[:, part, None]
        at_pivot = base / _unless_zero(alpha)  # the price at which x = t
        for part in parts(corners.shape[1] - 1, each):
            start, stop = corners[:, :-1][:, part], corners[:, 1:][:, part]
            b = self.pieces.b[:, part, None]
            turning = at_pivot + 1 / _unless_zero(b)
            # A turning point that is NaN could be anywhere, so it must make the extremes NaN.
            price = Ball.between(*(np.clip(v, start, stop) for v in (turning.lower, turning.upper)))
            utility = self.utilities[:, :-1][:, part, None] - b * (price - start)
            yield (alpha * price - base) * utility.exp()


def excesses(s: Statement, node: Node, pivots: list[list[arb]]) -> list[list[arb]]:
    """`Statement.excess` in the node, by end and segment, at that end's `pivots` (Lemma 6)."""
    if s.n * s.m >= FEW_TERMS:
        low, high = (
            np.array([*map(out, node.prices[end])]) for end, out in enumerate((below, above))
        )
        t = np.array([[*map(float, own)] for own in pivots])  # they are doubles, so this is exact
        with np.errstate(all="ignore"):
            box = PriceBox(s, node, low, high, ball(s.alpha), ball(s.costs))
            least, most = box.terms(t)
            ends = (Ball(least[:, 0]).sum() - t[0]).lower, (Ball(most[:, 1]).sum() - t[1]).upper
        fits_in_doubles = np.isfinite(ends).all() and not box.shift.any()
        if fits_in_doubles:
            return [[*map(arb, own.tolist())] for own in ends]
    return [
        [s.excess(k, t, node.prices, end) for k, t in enumerate(own)]
        for end, own in enumerate(pivots)
    ]


def toll_array(s: Statement) -> Ball:
    return ball([s.tolls.get(i, ZERO) for i in range(s.n)])


def rule_arrays(s: Statement) -> tuple[Floats, Ball]:
    """The rules' coefficients (rule, product) and their widened limits."""
    matrix = np.zeros((len(s.rules), s.n))
    for r, (row, _) in enumerate(s.rules):
        matrix[r, list(row)] = [float(g) for g in row.values()]
    return matrix, ball([limit for _, limit in s.rules])
