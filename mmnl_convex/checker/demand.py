"""The market's own numbers as exact balls: its fingerprint, and each segment's attractions."""

from __future__ import annotations

import hashlib
import json
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from flint import arb

from .reading import keep_time
from .values import ZERO, greatest, least, require


def content(market: Any, products: Sequence[str], segments: Sequence[str]) -> list[Any]:
    """The numbers that decide profit, in the order given; zero-weight segments do not.

    They are a and b, or else the tested prices and their utilities, then weights, costs and bounds.
    """
    row = {name: i for i, name in enumerate(market.products)}
    column = {name: k for k, name in enumerate(market.segments) if market.sizes[k] > 0}
    same = sorted(products) == sorted(row) and sorted(segments) == sorted(column)
    require(same, "the certificate is for a market with other products or segments")
    rows, columns = [row[name] for name in products], np.array([column[name] for name in segments])
    if market.is_curved:
        tables = [[(market.tested_prices[i] + 0.0).tolist() for i in rows]]
        tables.append([(market.tested_utilities[i][:, columns] + 0.0).tolist() for i in rows])
    else:
        tables = [(table[rows][:, columns] + 0.0).tolist() for table in (market.a, market.b)]
    vectors = [vector[rows] for vector in (market.costs, market.price_floor, market.price_max)]
    return [*tables, *((array + 0.0).tolist() for array in (market.sizes[columns], *vectors))]


def fingerprint(market: Any, products: Sequence[str], segments: Sequence[str]) -> str:
    text = json.dumps([list(products), list(segments), content(market, products, segments)])
    return hashlib.sha256(text.encode()).hexdigest()


def _balls(row: Sequence[float]) -> list[arb]:
    keep_time()
    return [arb(value) for value in row]


def _extreme(a: arb, b: arb, base: arb, low: arb, high: arb, end: int) -> arb:
    """The least (end 0) or greatest (end 1) of (p - base) exp(a - b p) for p in [low, high].

    It has one turning point, at p = base + 1/b: a peak if b > 0 and a trough if b < 0 (Lemma 5).
    Only if b > 0 can an end be infinite (`hypotheses.require_range`). The term then tends to minus
    infinity below, and to 0 above.
    """
    keep_time()
    turns_there = b > 0 if end else b < 0
    prices = [(base + 1 / b).max(low).min(high)] if turns_there else [low, high]
    if b > 0 and not end and not low.is_finite():
        return arb.neg_inf()
    values = [
        ZERO if price == arb.pos_inf() else (price - base) * (a - b * price).exp()
        for price in prices
    ]
    return greatest(*values) if end else least(*values)


class Linear:
    """Utility a - b p. `given` keeps the market's two tables (product, segment) as doubles.

    Where rivals are folded in, the `outside` utilities (product, segment) come off the given ones.
    """

    def __init__(self, a: Any, b: Any, outside: Sequence[Sequence[arb]] = ()) -> None:
        self.given, self.outside = (a, b), outside
        self.a, self.b = ([*map(_balls, table)] for table in (a, b))
        if outside:
            self.a = [
                [own - out for own, out in zip(*rows, strict=True)]
                for rows in zip(self.a, outside, strict=True)
            ]
        self.sloping = [min(row) > 0 for row in b]

    def covers(self, i: int, price: arb) -> bool:
        """Whether utility is defined at this price."""
        return True

    def attraction(self, i: int, k: int, price: arb) -> arb:
        keep_time()
        return (self.a[i][k] - self.b[i][k] * price).exp()

    def slopes(self, i: int, k: int, price: arb) -> list[arb]:
        """b just below this price, and just above it."""
        return [self.b[i][k]] * 2

    def corners(self, i: int, low: arb, high: arb) -> list[arb]:
        """Prices in [low, high] between which utility is linear."""
        return [low, high]

    def term(self, i: int, k: int, base: arb, low: arb, high: arb, end: int) -> arb:
        """The least or greatest of (p - base) e_ik for prices in [low, high]."""
        return _extreme(self.a[i][k], self.b[i][k], base, low, high, end)


class Curved:
    """Utility linear between tested prices. The price bounds keep prices among those.

    `given` and `outside` are as for `Linear`.
    """

    def __init__(self, prices: Any, utilities: Any, outside: Sequence[Sequence[arb]] = ()) -> None:
        self.outside = outside
        self.given = self.prices, self.utilities = prices, utilities
        self.sloping = [False] * len(prices)  # so no argument from interval (9) is accepted

    def covers(self, i: int, price: arb) -> bool:
        return bool(self.prices[i][0] <= price <= self.prices[i][-1])

    def _line(self, i: int, k: int, j: int) -> tuple[arb, arb]:
        """a and b from tested price j to the next."""
        prices, utilities, b = self.prices[i], self.utilities[i], ZERO
        if j + 1 < len(prices):
            b = (arb(utilities[j][k]) - utilities[j + 1][k]) / (arb(prices[j + 1]) - prices[j])
        a = utilities[j][k] + b * prices[j]
        return (a - self.outside[i][k] if self.outside else a), b

    def attraction(self, i: int, k: int, price: arb) -> arb:
        keep_time()
        a, b = self._line(i, k, bisect_right(self.prices[i], price) - 1)
        return (a - b * price).exp()

    def slopes(self, i: int, k: int, price: arb) -> list[arb]:
        pieces = (max(0, find(self.prices[i], price) - 1) for find in (bisect_left, bisect_right))
        return [self._line(i, k, j)[1] for j in pieces]

    def corners(self, i: int, low: arb, high: arb) -> list[arb]:
        return [low, *(arb(price) for price in self.prices[i] if low < price < high), high]

    def term(self, i: int, k: int, base: arb, low: arb, high: arb, end: int) -> arb:
        """As for `Linear`, over each piece that meets [low, high] (Lemma 5)."""
        pieces = enumerate(pairwise([*self.prices[i], self.prices[i][-1]]))
        values = [
            _extreme(*self._line(i, k, j), base, low.max(arb(first)), high.min(arb(last)), end)
            for j, (first, last) in pieces
            if first <= high and last >= low
        ]
        return greatest(*values) if end else least(*values)
