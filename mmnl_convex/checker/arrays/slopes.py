"""The leave-one-out step: profit rises all the way from each price cut off to the cut itself.

To product i, a segment's other products are F = 1 + sum of e and M = sum of x e, and its slope is

    e y (alpha - b x + b (x e + M) y),    y = 1 / (F + e)

For any t, M - t F lies between two sums of one-product extremes. Any such line may stand in for M
over any part of F's range, so the pivots t and the corners between the lines need no checking
(Lemma 22).
"""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from flint import arb

from ..helpers import shared
from ..statement import Box, Statement
from ..steps import Node, narrow
from ..values import doubles, require
from .balls import UNDERFLOW, Ball, Floats
from .demand import PriceBox, ball, rule_arrays, toll_array


class _Polygons:
    """By side, M >= t F + s and M <= t F + s. Arrays are (side, product, edge, segment)."""

    def __init__(self, box: PriceBox, pivots: Floats, tolls: Ball) -> None:
        self.tolls = tolls
        least, most = (Ball(terms).others() - box.outside * pivots for terms in box.terms(pivots))
        self.box, self.pivots = box, np.stack([pivots, pivots[::-1]])[:, None]
        self.offsets = np.stack([least.lower, most.upper[:, ::-1]])
        low, high = (
            np.broadcast_to(end[:, None], self.offsets[:, :, :1].shape) for end in box.rivals
        )
        # Where neighbouring lines cross. Any corners are valid, so fmin and fmax may replace a NaN
        # among them. The first and last are F's own ends, and keep theirs.
        corners = np.diff(self.offsets, axis=2) / -np.diff(self.pivots, axis=2)
        self.corners = np.concatenate([low, np.fmin(np.fmax(corners, low), high), high], axis=2)

    def least_slope(self, i: Any, sign: int, prices: Floats, start: Floats) -> tuple[Floats, Ball]:
        """A lower bound on sign * the slope of profit, and the attractions, for products `i`.

        The bound is by product (Lemma 23), and the attractions are (product, segment). On the way,
        arrays are (product, edge, segment).
        """
        utilities, b = self.box.pieces.at(i, prices, start)
        e = (utilities - self.box.shift).exp()
        b = b * sign
        x = self.box.margins(prices, i)[:, None, None]
        upper = (b.middle < 0)[:, None]  # see `Pieces` for why this sign is the true one
        pivots = np.where(upper, self.pivots[1], self.pivots[0])
        offsets, corners = (np.where(upper, v[1, i], v[0, i]) for v in (self.offsets, self.corners))
        alpha = self.box.alpha[i][:, None, None]
        # Along an edge the slope is e (linear y + square y^2).
        y = 1 / (e[:, None] + corners)
        over = (x - pivots) * b[:, None]
        linear = (alpha * sign - over).lower
        square = (over * e[:, None] + b[:, None] * offsets).lower
        # If that is convex it lies above a tangent. What is left is least at an end.
        first, last = y[:, :-1], y[:, 1:]
        convex = square > 0
        # Any tangent is valid, so fmin and fmax are harmless here. `worst` must keep a NaN.
        touch = np.fmax(np.fmin(linear / (-2 * square), first.middle), last.middle)
        worst = np.inf
        for end in (first, last):
            at = Ball(np.where(convex, touch, end.middle), np.where(convex, 0, end.radius))
            worst = np.minimum(worst, (end * linear + (end * 2 - at) * at * square).lower)
        slope = (e * np.min(worst, axis=1)) @ self.box.pieces.weights - self.tolls[i] * sign
        return slope.lower, e


def _bend(box: PriceBox, i: Any, low: Floats, high: Floats, e: list[Ball]) -> Ball:
    """At least |profit'''| on a slice: |r'''| <= b^2 q (1 - q) (3 |alpha| + |b| |x - M / F|).

    That is Lemma 24, by product. `e` holds the attractions (product, segment) at the two ends.
    """
    least, most = np.minimum(e[0].lower, e[1].lower), np.maximum(e[0].upper, e[1].upper)
    few, many = (end[i] for end in box.rivals)
    buying, not_buying = most / (Ball(most) + few), many / (Ball(least) + many)
    spread = np.minimum(np.minimum(buying.upper, not_buying.upper), 0.25)  # at least q (1 - q)
    # M / F is a mean of 0 and the other margins.
    lowest, highest = box.margin_range()
    ends = [box.margins(price, i) for price in (low, high)]
    above = [(x - np.minimum(lowest, 0)).upper for x in ends]
    apart = np.max([*above, *((np.maximum(highest, 0) - x).upper for x in ends)], axis=0)
    b = box.pieces.at(i, low)[1]
    size, alpha = (Ball(np.abs(v.middle), v.radius) for v in (b, box.alpha[i]))
    by_segment = size * size * spread * (3 * alpha[:, None] + size * apart[:, None])
    return by_segment @ box.pieces.weights


def _check_slice(
    shape: _Polygons, i: Any, sign: int, start: Floats, stop: Floats, cut: Floats
) -> None:
    """The slope is above the chord of its bounds at `start` and `stop`, less a parabola.

    That is Lemma 25. Every array has an entry for each of the products `i`.
    """
    low, high = np.minimum(start, stop), np.maximum(start, stop)
    require(shape.box.pieces.straight(i, low, high).all(), "a slice passes over a kink")
    (first, e_first), (last, e_last) = (shape.least_slope(i, sign, p, low) for p in (start, stop))
    width = Ball(high) - low
    sag = (_bend(shape.box, i, low, high, [e_first, e_last]) * width * width / 2).upper
    # At least the part of the slice that lies before the cut. The whole, 1, is always valid.
    part = ((Ball(cut) - start) * sign).upper / width.lower * (1 + 1e-15) + UNDERFLOW
    part = np.where(width.lower > 0, np.minimum(part, 1), 1)
    # first + s (last - first - sag) + sag s^2 is convex, so it lies above its tangent anywhere.
    # So fmin and fmax may replace a NaN in `touch`; one in the bounds still fails the guard.
    touch = np.fmin(np.fmax((sag + first - last) / (2 * sag), 0), part)
    at_start = first - Ball(sag) * touch * touch
    at_cut = at_start + (Ball(last) - first - sag + Ball(sag) * touch * 2) * part
    require(
        (at_start.lower > 0).all() and (at_cut.lower > 0).all(), "it may remove the best prices"
    )


def _check_free_to_move(
    s: Statement, box: PriceBox, i: Any, end: int, cut: Floats, walls: Box
) -> None:
    """Moving one price to its cut leads to allowed prices, wherever the others lie (Lemma 25)."""
    for j, price in zip(i.tolist(), cut.tolist(), strict=True):
        inside = walls[0][j] <= price <= walls[1][j]
        require(
            inside and s.allows(j, price), f"the cut on {s.products[j]!r} is at no allowed price"
        )
    keeps_share = end == 1 and box.pieces.falling[i].all() and s.asks_only_for_share()
    require(not s.goals or keeps_share, "it ignores a goal or a share")
    may_change = {j for j, rest in s.rests.items() if not box.low[j] == rest == box.high[j]}
    for count in s.counts.values():
        keeps = (
            count.spare(may_change | {j}) >= 0 for j in count.products.intersection(i.tolist())
        )
        require(all(keeps), "it ignores a count of changes")
    matrix, limits = rule_arrays(s)
    # (rule, product): each term's greatest, and the least slack with that product at its cut.
    most = np.maximum((Ball(matrix) * box.low).upper, (Ball(matrix) * box.high).upper)
    slack = (limits - Ball(most).sum(axis=1))[:, None] + most[:, i] - Ball(matrix[:, i]) * cut
    require(((slack.lower >= 0) | ((1 - 2 * end) * matrix[:, i] <= 0)).all(), "it ignores a rule")


def _check_cuts(s: Statement, node: Node, step: dict[str, Any], walls: Box) -> None:
    """`stops` (stride, end, product) lead from the box's ends at least to the `prices` kept."""
    require(not s.penalties, "its slopes leave out the penalties")
    stops, kept = doubles(step["stops"], None, 2, s.n), doubles(step["prices"], 2, s.n)
    box = PriceBox(s, node, stops[0, 0], stops[0, 1], ball(s.alpha), ball(s.costs))
    shape = _Polygons(box, doubles(step["ticks"], None, s.m) * doubles(step["tick"]), toll_array(s))
    for end, sign in enumerate((1, -1)):
        path, cut = sign * stops[:, end], sign * kept[end]
        require(
            (np.diff(path, axis=0) >= 0).all() and (cut <= path[-1]).all(), "its stops skip prices"
        )
        if len(moved := np.flatnonzero(cut > path[0])):
            _check_free_to_move(s, box, moved, end, kept[end, moved], walls)
        for start, stop in pairwise(path):
            if len(i := np.flatnonzero((start < stop) & (start < cut))):
                _check_slice(shape, i, sign, sign * start[i], sign * stop[i], kept[end, i])


def leave_one_out(s: Statement, node: Node, step: dict[str, Any], walls: Box) -> None:
    """Cut the node down to the step's `prices`. They are stated, so a helper may check them."""
    check = partial(_check_cuts, s, node, step, walls)
    if not shared(check, s.n * s.m):
        check()
    for end, kept in enumerate(doubles(step["prices"], 2, s.n).tolist()):
        for i, price in enumerate(kept):
            narrow(node.prices, end, i, arb(price))
