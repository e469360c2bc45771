"""A step's table of options, which must cover its node, and the allowances between its knots."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from flint import arb

from ..arrays.balls import Ball, Floats
from ..arrays.demand import ball, fits, parts, pieces_of
from ..values import above, below, doubles, require
from .kinds import MOVES, OUT, RESTS, Counts, Flags, LineNode
from .relaxation import Relaxed

CUTS = np.linspace(0, 1, 3)[1:-1, None] ** 1.5  # of a range, in logarithms. Any are valid


class Options:
    """Each product's rising knots, and then any resting and any leaving out, in one row.

    Attributes:
        owner, kind, prices, margins: by option. Leaving out has the price 0.
        e, b: (option, segment): attractions, and the slope of utility in the cell above.
        open: by option, whether any price is allowed between it and the next knot.
        spans: by product, where its options stand.
        has: (kind, product).
        least, most: (product, segment): bounds on its attraction.
    """

    def __init__(
        self, relaxed: Relaxed, counts: Counts, node: LineNode, step: dict[str, Any]
    ) -> None:
        self.relaxed, self.counts, self.node, s = relaxed, counts, node, relaxed.s
        self.owner = owner = doubles(step["owners"], None).astype(int)
        self.kind = kind = doubles(step["kinds"], len(owner)).astype(int)
        fits(len(owner), s.m)
        rise, moves = np.diff(3 * owner + kind), kind == MOVES
        is_known = (owner >= 0) & (owner < s.n) & (kind >= 0) & (kind <= OUT)
        require(is_known.all() and (rise >= ~moves[1:]).all(), "its options are out of order")
        self.has = np.zeros_like(node.left)
        self.has[kind, owner] = True
        covers = (self.has >= node.left).all() and (self.has <= counts.everything).all()
        require(covers, "its kinds of option do not fit the node")
        self.spans = [slice(*ends) for ends in pairwise(np.searchsorted(owner, range(s.n + 1)))]
        self.prices = np.zeros(len(owner))
        self.prices[moves] = doubles(step["knots"], int(moves.sum()))
        self.prices[kind == RESTS] = [s.rests[i] for i in owner[kind == RESTS].tolist()]
        self.open = np.append(rise == 0, False)
        self._check_knots()
        pieces, is_sold = pieces_of(s.model), kind != OUT
        is_straight = pieces.straight(owner, self.prices, np.roll(self.prices, -1))
        require(is_straight[self.open].all(), "a cell of its options holds a kink")
        # Any price within the bounds stands in for a product that is left out.
        utilities, self.b = pieces.at(owner, np.where(is_sold, self.prices, relaxed.box[0, owner]))
        self.weights = pieces.weights
        self.e = utilities.exp().apply(lambda v: np.where(is_sold[:, None], v, 0.0))
        self.margins = relaxed.alpha[owner] * self.prices - relaxed.costs[owner]
        self.lower, self.upper = np.maximum(self.e.lower, 0), self.e.upper * is_sold[:, None]
        self.least, self.most = self.lowest(self.lower), -self.lowest(-self.upper)

    def _check_knots(self) -> None:
        """It also shuts each cell that has no price point in it."""
        relaxed, node = self.relaxed, self.node
        for i in np.flatnonzero(self.has[MOVES]).tolist():
            knots = self.knots(i)
            prices, (low, high) = self.prices[knots], node.box[:, i]
            inside = relaxed.box[0, i] <= prices[0] and prices[-1] <= relaxed.box[1, i]
            require(inside and (np.diff(prices) > 0).all(), "its knots do not rise within the box")
            covers = not node.left[MOVES, i] or (prices[0] <= low and high <= prices[-1])
            require(covers, "its knots do not cover the node")
            if points := relaxed.points.get(i):
                following = [points.beside(price, 1) for price in prices[:-1].tolist()]
                self.open[knots[:-1]] = following < prices[1:]

    def knots(self, i: int) -> Any:
        """Where one product's knots stand."""
        return np.flatnonzero((self.owner == i) & (self.kind == MOVES))

    def lowest(self, values: Floats) -> Floats:
        """By product, the least of `values` (option, ...). It keeps a NaN."""
        return np.array([values[span].min(axis=0) for span in self.spans])

    @property
    def undecided(self) -> Flags:
        return self.has[OUT] & self.has[:OUT].any(axis=0)

    @property
    def fees(self) -> Floats:
        """By option, its fixed cost."""
        return self.relaxed.fixed_costs[self.owner] * (self.kind != OUT)

    def most_sold(self) -> Ball:
        """By segment, at least the sum of the attractions of any list with an allowed number."""
        is_offered = ~self.has[OUT]
        added = -np.sort(-self.most[self.undecided], axis=0)[: self.node.most - is_offered.sum()]
        is_known = np.isfinite(self.most).all()  # a sort would hide a NaN
        return Ball(np.vstack([self.most[is_offered], added])).sum() * (1 if is_known else np.nan)

    def rule_loads(self) -> tuple[Ball, Ball]:
        """What each option adds to each linear rule, as (rule, option), and their limits."""
        rules = self.relaxed.rules
        matrix = np.zeros((len(rules), len(self.spans)))
        for row, (terms, _, _) in zip(matrix, rules, strict=True):
            row[list(terms)] = [*map(float, terms.values())]
        fits(len(rules), len(self.owner))
        return Ball(matrix[:, self.owner]) * self.prices, ball([limit for _, limit, _ in rules])

    def allowances(self) -> Floats:
        """By option: h^2 / 8 times a bound on -profit'' in the open cells beside it (Lemma 55).

        With F the attraction of the others and of not buying, rho what they would earn alone and
        q = e / (F + e), it is -r'' = q (1 - q) (2 alpha b - b^2 (x - rho) (1 - 2 q)).
        """
        relaxed, bulges = self.relaxed, np.zeros(len(self.owner))
        few = np.maximum((1 + Ball(self.least).others()).lower, 1)[:, None]
        many = np.minimum((1 + Ball(self.most).others()).upper, (1 + self.most_sold()).upper)[
            :, None
        ]
        # (product, cut, segment). Slices in any order cover the range, but these must each rise.
        cuts = np.concatenate([few, few * (many / few) ** CUTS, many], axis=1)
        cuts = np.maximum.accumulate(cuts, axis=1)
        buying, sold = 1 - 1 / Ball(cuts), self.margins[self.kind != OUT]
        lowest, highest = (buying * sold.lower.min()).lower, (buying * sold.upper.max()).upper
        lowest = np.minimum(lowest[:, :-1], lowest[:, 1:])
        highest = np.minimum(np.maximum(highest[:, :-1], highest[:, 1:]), relaxed.ceilings)
        cells, x = np.flatnonzero(self.open), (self.margins.lower, self.margins.upper)
        for part in parts(len(cells), cuts[0].size):
            # Arrays are (cell, slice, segment).
            left, owner = cells[part], self.owner[cells[part]]
            small = np.minimum(self.lower[left], self.lower[left + 1])[:, None]
            large = np.maximum(self.upper[left], self.upper[left + 1])[:, None]
            small = np.maximum((small / Ball.rounded(small + cuts[owner, 1:])).lower, 0)
            large = (large / Ball.rounded(large + cuts[owner, :-1])).upper
            tilts = Ball.rounded(1 - 2 * large).lower, Ball.rounded(1 - 2 * small).upper
            leads = (
                Ball.rounded(
                    np.minimum(x[0][left], x[0][left + 1])[:, None, None] - highest[owner]
                ).lower,
                Ball.rounded(
                    np.maximum(x[1][left], x[1][left + 1])[:, None, None] - lowest[owner]
                ).upper,
            )
            least = Ball.rounded(np.min([lead * tilt for lead in leads for tilt in tilts], axis=0))
            b = self.b[left, None]
            bracket = (2 * relaxed.alpha[owner, None, None] * b - b * b * least).upper
            # q (1 - q) is concave, with its peak at a half. Each value takes two roundings.
            peak = np.minimum(np.maximum(small, 0.5), large)
            ends = np.minimum(small * (1 - small), large * (1 - large))
            worst = np.maximum(bracket * (peak * (1 - peak)), bracket * ends).max(axis=1)
            bend = Ball.rounded(
                worst, 4 * np.spacing(np.abs(worst)) + 1e-300 * np.abs(bracket).max(axis=1)
            )
            width = Ball(self.prices[left + 1]) - self.prices[left]
            bulges[left] = (width * width * np.maximum((bend @ self.weights).upper, 0) / 8).upper
        return np.maximum(bulges, np.roll(bulges, 1))

    def cut(self, tops: Floats) -> None:
        """Drop the options, and prices, where the `tops` interpolate to the cutoff or less."""
        node, cutoff = self.node, self.relaxed.cutoff
        is_kept, left = ~(tops <= cutoff), np.zeros_like(node.left)  # that keeps a NaN top
        left[self.kind[is_kept], self.owner[is_kept]] = True
        node.left &= left
        for i in np.flatnonzero(node.left[MOVES]).tolist():
            for end, knots in enumerate((self.knots(i), self.knots(i)[::-1])):
                j = int(is_kept[knots].argmax())
                inner, outer = knots[j], knots[max(j - 1, 0)]
                limit = arb(float(self.prices[inner]))
                if j and self.open[min(inner, outer)]:
                    inside, outside = arb(float(tops[inner])), arb(float(tops[outer]))
                    part = (inside - cutoff) / (inside - outside) if inside.is_finite() else arb(1)
                    limit += part * (arb(float(self.prices[outer])) - limit)
                # A NaN moves nothing.
                tighter, outward = (np.fmin, above) if end else (np.fmax, below)
                node.box[end, i] = tighter(node.box[end, i], outward(limit))
