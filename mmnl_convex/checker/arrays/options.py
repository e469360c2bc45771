"""A table of options: priced profit at any prices is at most a mean of its corners' values.

A price between two options is a mean of them. A function lies at most h^2 / 8 times its greatest
downward curvature above that chord, so each option carries that much as an allowance.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import arb

from ..statement import Statement
from ..steps import Node, narrow
from ..values import below, doubles, require
from .balls import Ball, Floats
from .demand import PriceBox, ball, fits, parts, rule_arrays

IMPOSSIBLE = -1e200  # the value of options that break a constraint; balls cannot be infinite


class Table:
    """Profit plus multipliers times the slacks of rules and goals, which is no less where feasible.

    That is `constant`, plus the options' `tolls`, plus the profit at `margins` and `weights`. Where
    revenue has a negative weight, `sign` is -1 and the margins are those of the box negated.
    """

    def __init__(self, s: Statement, node: Node, step: dict[str, Any]) -> None:
        self.s, self.prices = s, doubles(step["options"], s.n, None)
        fits(self.prices.size, s.m)
        left, right, each = self.prices[:, :-1], self.prices[:, 1:], np.arange(s.n)[:, None]
        require((left <= right).all(), "its options do not rise")
        y = doubles(step["multipliers"], len(s.rules) + len(s.all_goals()))
        require((y[: len(s.rules)] >= 0).all(), "a rule's multiplier is negative")
        scale, costs, paid = s.combined([arb(v) for v in y[len(s.rules) :].tolist()])
        self.sign = 1 if scale > 0 else -1  # if that is in doubt, the costs below are not finite
        self.box = box = PriceBox(
            s, node, self.prices[:, 0], self.prices[:, -1], ball([c / scale for c in costs])
        )
        self.open = left < right  # whether any price strictly inside a cell is allowed
        for i, points in s.points.items():
            self.open[i] = [points.beside(price, 1) for price in left[i].tolist()] < right[i]
        require((box.pieces.straight(each, left, right) | ~self.open).all(), "a cell holds a kink")
        self.matrix, self.limits = rule_arrays(s)
        charges = Ball(y[None, : len(s.rules)])
        self.constant = (charges @ self.limits - ball([paid]))[0]
        self.tolls = -(charges @ self.matrix)[0, :, None] * self.prices
        self.margins, self.weights = (
            (self.prices - box.costs[:, None]) * self.sign,
            box.pieces.weights * ball([self.sign * scale]),
        )

    def attractions(self, part: slice) -> tuple[Ball, Ball]:
        """(product, option, segment) for some segments, and b in the cell above each option."""
        utilities, b = self.box.pieces.at(np.arange(self.s.n)[:, None], self.prices, segments=part)
        return (utilities - self.box.shift[part]).exp(), b

    def allowances(self, lowest: Floats, highest: Floats) -> Floats:
        """From bounds on each r_k, and -r'' = b q + b (1 - b (x - r)) q (1 - 2 q)."""
        bend, x = (
            Ball(np.zeros(self.open.shape)),
            (self.prices - self.box.costs[:, None])[..., None],
        )
        for part in parts(self.s.m, self.prices.size) if self.open.any() else ():
            e, b = self.attractions(part)
            b, few, many = b[:, :-1], *(end[:, None, part] for end in self.box.rivals)
            least, most = e.lower, e.upper
            least, most = (
                np.minimum(least[:, 1:], least[:, :-1]),
                np.maximum(most[:, 1:], most[:, :-1]),
            )
            shares = (least / (Ball(least) + many)).lower, (most / (Ball(most) + few)).upper
            # q (1 - 2 q) is concave, with its peak at 1/4.
            shapes = [(1 - Ball(2 * q)) * q for q in (*shares, np.clip(0.25, *shares))]
            shape = np.minimum(shapes[0].lower, shapes[1].lower), shapes[2].upper
            small = (b - b * b * (x[:, 1:] - lowest[part])).lower
            large = (b - b * b * (x[:, :-1] - highest[part])).upper
            product = np.max(
                [self.sign * factor * q for factor in (small, large) for q in shape], axis=0
            )
            worst = Ball.rounded(product) + np.maximum(
                *((b * (self.sign * q)).upper for q in shares)
            )
            bend = bend + worst @ self.weights[part]
        width = Ball(self.prices[:, 1:]) - self.prices[:, :-1]
        bulge = np.where(self.open, (width * width * np.maximum(bend.upper, 0) / 8).upper, 0)
        padded = np.pad(bulge, ((0, 0), (1, 1)))
        return np.maximum(padded[:, 1:], padded[:, :-1])

    def loads(self, rule: int) -> Floats:
        """The least that each option, or a price in an open cell beside it, adds to a rule."""
        low, high, row = self.prices.copy(), self.prices.copy(), Ball(self.matrix[rule, :, None])
        low[:, 1:] = np.where(self.open, self.prices[:, :-1], low[:, 1:])
        high[:, :-1] = np.where(self.open, self.prices[:, 1:], high[:, :-1])
        return np.minimum((row * low).lower, (row * high).lower)

    def cut(self, node: Node, tops: Floats) -> None:
        """Drop the prices where `tops`, by option, interpolate to the bound or less."""
        level = below(self.s.bound)
        for i, end in np.ndindex(self.s.n, 2):
            order = np.s_[:: 1 - 2 * end]
            prices, values, cells = self.prices[i, order], tops[i, order], self.open[i, order]
            if not len(kept := np.flatnonzero(~(values <= level))):
                node.bounded = True
                return
            j = kept[0]
            limit = arb(float(prices[j]))
            if j and cells[j - 1]:
                inside, outside = arb(float(values[j])), arb(float(values[j - 1]))
                part = (inside - level) / (inside - outside) if inside.is_finite() else arb(1)
                limit += part * (arb(float(prices[j - 1])) - limit)
            narrow(node.prices, end, i, limit)
