"""A table of knots: dualised profit at any prices is at most a mean of its corners' values.

A price between two knots is a mean of them. A function lies at most h^2 / 8 times its greatest
downward curvature above that chord, so each knot carries that much as an allowance (Lemma 28).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import arb

from ..statement import Statement
from ..steps import Node, narrow
from ..values import ZERO, below, doubles, require
from .balls import Ball, Floats
from .demand import PriceBox, ball, fits, parts, rule_arrays, toll_array

IMPOSSIBLE = -1e200  # the value of knots that break a constraint; balls cannot be infinite


class Table:
    """Profit plus multipliers times the slacks of rules and goals, which is no less where feasible.

    That is at most `constant`, plus the knots' `tolls`, plus the profit at `margins`. A cap on
    revenue can make a margin fall as its price rises (Lemma 26). A mix of the pieces stands in
    for any penalties (Lemma 48).

    `prices`, `tolls` and `margins` are (product, knot). A cell lies between two neighbouring
    knots, and `open` is (product, cell). A knot is `resting` if it answers for a counted
    product's current price alone, and has `changed` if it surely does not answer for that price.
    """

    def __init__(self, s: Statement, node: Node, step: dict[str, Any]) -> None:
        self.s, self.prices = s, doubles(step["options"], s.n, None)
        fits(self.prices.size, s.m)
        left, right = self.prices[:, :-1], self.prices[:, 1:]
        each = np.arange(s.n)[:, None]
        require((left <= right).all(), "its options do not rise")
        rows = len(s.rules) + len(s.goals)
        y = doubles(step["multipliers"], rows + s.penalties.count)
        require((y[: len(s.rules)] >= 0).all(), "a rule's multiplier is negative")
        alpha, costs, paid = s.dualised([arb(v) for v in y[len(s.rules) : rows].tolist()])
        taken = s.penalties.mixed([arb(v) for v in y[rows:].tolist()])
        alpha = [a - taken.revenue.get(i, ZERO) for i, a in enumerate(alpha)]
        costs = [c + taken.shares.get(i, ZERO) for i, c in enumerate(costs)]
        slopes = toll_array(s) + ball([taken.slopes.get(i, ZERO) for i in range(s.n)])
        # Each alpha is rounded to a double, so that its sign is certain. Shares sum to under 1.
        near = ball(alpha).middle
        moved = (ball(alpha) - near)[:, None] * self.prices
        rounding = moved.upper.max(initial=0)
        low, high = self.prices[:, 0], self.prices[:, -1]
        self.box = box = PriceBox(s, node, low, high, Ball(near), ball(costs))
        self.open = left < right  # whether any price strictly inside a cell is allowed
        for i, points in s.points.items():
            self.open[i] = [points.beside(price, 1) for price in left[i].tolist()] < right[i]
        require((box.pieces.straight(each, left, right) | ~self.open).all(), "a cell holds a kink")
        self.resting, self.changed = self._resting(node)
        self.matrix, self.limits = rule_arrays(s)
        charges = Ball(y[None, : len(s.rules)])
        self.constant = (charges @ self.limits - ball([paid + taken.constant]))[0] + rounding
        self.tolls = -((charges @ self.matrix)[0] + slopes)[:, None] * self.prices
        if s.counts:
            fees = (Ball(y[None, list(s.counts)]) @ np.array([*map(self.counted, s.counts)]))[0]
            self.tolls = self.tolls - fees[:, None] * self.changed
        self.margins = box.alpha[:, None] * self.prices - box.costs[:, None]
        self.weights = box.pieces.weights

    def _resting(self, node: Node) -> tuple[Any, Any]:
        """`resting` and `changed` (Lemma 47)."""
        may_rest = [
            np.nan if i in node.moving else self.s.rests.get(i, np.nan) for i in range(self.s.n)
        ]
        rests, cells = np.array(may_rest)[:, None], np.pad(self.open, ((0, 0), (1, 1)))
        resting = (self.prices == rests) & ~cells[:, :-1] & ~cells[:, 1:]
        return resting, ~resting & (np.isnan(rests) | resting.any(axis=1, keepdims=True))

    def counted(self, rule: int) -> Floats:
        """By product, 1 if that rule counts its changes, and otherwise 0."""
        return np.isin(range(self.s.n), list(self.s.counts[rule].products)).astype(float)

    def utilities(self, part: slice) -> tuple[Ball, Ball]:
        """(product, knot, segment) for some segments, and b in the cell above each knot."""
        utilities, b = self.box.pieces.at(np.arange(self.s.n)[:, None], self.prices, segments=part)
        return utilities - self.box.shift[part], b

    def attractions(self, part: slice) -> tuple[Ball, Ball]:
        """Likewise."""
        utilities, b = self.utilities(part)
        return utilities.exp(), b

    def allowances(self, lowest: Floats, highest: Floats) -> Floats:
        """(product, knot), from bounds on each r_k throughout the box.

        By Lemma 27, -r'' = alpha b q + b (alpha - b (x - r)) q (1 - 2 q). Each factor's range is
        (product, cell, segment). A NaN in an open cell must reach both of its knots.
        """
        bend = Ball(np.zeros(self.open.shape))
        alpha = self.box.alpha[:, None, None]
        least_x, most_x = self.margins.lower[..., None], self.margins.upper[..., None]
        least_x = Ball(np.minimum(least_x[:, 1:], least_x[:, :-1]))
        most_x = Ball(np.maximum(most_x[:, 1:], most_x[:, :-1]))
        if not self.open.any():
            return np.zeros(self.prices.shape)
        for part in parts(self.s.m, self.prices.size):
            e, b = self.attractions(part)
            b = b[:, :-1]
            few, many = (end[:, None, part] for end in self.box.rivals)
            lower, upper = e.lower, e.upper
            least = np.minimum(lower[:, 1:], lower[:, :-1])
            most = np.maximum(upper[:, 1:], upper[:, :-1])
            shares = (least / (Ball(least) + many)).lower, (most / (Ball(most) + few)).upper
            # q (1 - 2 q) is concave, with its peak at 1/4.
            shapes = [(1 - Ball(2 * q)) * q for q in (*shares, np.clip(0.25, *shares))]
            shape = np.minimum(shapes[0].lower, shapes[1].lower), shapes[2].upper
            # The range of b (alpha - b (x - r)).
            small = (alpha * b - b * b * (most_x - lowest[part])).lower
            large = (alpha * b - b * b * (least_x - highest[part])).upper
            product = np.max([factor * q for factor in (small, large) for q in shape], axis=0)
            worst = Ball.rounded(product) + np.maximum(*((alpha * b * q).upper for q in shares))
            bend = bend + worst @ self.weights[part]
        width = Ball(self.prices[:, 1:]) - self.prices[:, :-1]
        bulge = np.where(self.open, (width * width * np.maximum(bend.upper, 0) / 8).upper, 0)
        padded = np.pad(bulge, ((0, 0), (1, 1)))
        return np.maximum(padded[:, 1:], padded[:, :-1])

    def loads(self, rule: int) -> Floats:
        """The least that each knot, or a price in an open cell beside it, adds to a rule.

        It is (product, knot), as Lemma 29 defines it.
        """
        row = Ball(self.matrix[rule, :, None])
        low, high = self.prices.copy(), self.prices.copy()
        low[:, 1:] = np.where(self.open, self.prices[:, :-1], low[:, 1:])
        high[:, :-1] = np.where(self.open, self.prices[:, 1:], high[:, :-1])
        return np.minimum((row * low).lower, (row * high).lower)

    def cut(self, node: Node, tops: Floats) -> None:
        """Drop the prices where `tops` (product, knot) interpolate to the bound or less.

        That is Lemma 30.
        """
        cutoff = below(self.s.bound)
        # A price that rests earns no more than the top of any knot that answers for it alone.
        node.moving.update(np.flatnonzero((self.resting & (tops <= cutoff)).any(axis=1)).tolist())
        for i, end in np.ndindex(self.s.n, 2):
            order = np.s_[:: 1 - 2 * end]  # from this end inward
            prices, values, cells = self.prices[i, order], tops[i, order], self.open[i, order]
            kept = np.flatnonzero(~(values <= cutoff))  # `values > cutoff` would drop a NaN top
            if not len(kept):
                node.bounded = True
                return
            j = kept[0]
            limit = arb(float(prices[j]))
            if j and cells[j - 1]:
                inside, outside = arb(float(values[j])), arb(float(values[j - 1]))
                part = (inside - cutoff) / (inside - outside) if inside.is_finite() else arb(1)
                limit += part * (arb(float(prices[j - 1])) - limit)
            narrow(node.prices, end, i, limit)
