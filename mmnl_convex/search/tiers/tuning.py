"""Choosing the tier bound's multipliers. Any are valid, so this works in single precision.

The bound is convex in the multipliers, but made of maxima. Each maximum is smoothed into a
log-sum-exp at some temperature, so that a segment holds *odds* on its planes, and under each plane
on each product's knots. As the temperature falls, two moves take turns:

    a sweep   for one product at a time, sets the charges at which all segments hold the same odds
    a step    moves the planes (`stepping.py`)

Arrays are (knot, tier, segment) for one product, dropping the axes that they do not need. Money
is in units of the greatest margin, and the gauge in units of its range, to suit single precision.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...logit import Array, Index
from ..dualised import Dualised
from ..tables.rows import tolls
from .fineness import Allowances
from .odds import PER_UNIT, rough_odds
from .planes import Multipliers, fair_parts, full_offsets, offsets
from .slabs import AnySlab
from .stepping import Standing, Stepper
from .terms import Terms

SINGLE = np.float32
OUT_OF_REACH = -1e4  # the value of such a knot
GAUGE_REACH = 0.3  # of the gauge: knots further beyond the slab are too rare to damp a step for
LEAST_REGRET = 0.1  # of the mean, which is added to every segment's


class Scales(NamedTuple):
    """Natural sizes for each segment, in the market's own units.

    Attributes:
        profit_range: how far swaps of one price at a time move r, added up over the products.
        pivot_slope: how far the pivot falls as log D rises by 1.
        greatest_lean: a few times what a lean comes to under the planes that matter.
    """

    profit_range: Array
    pivot_slope: Array
    greatest_lean: Array


class Odds(NamedTuple):
    """The segments' mean odds on the `knots` (product, knot).

    `gauge_variance` is by how much the gauge differs between one segment's planes, on average.
    `allowances` are averaged by the same odds.
    """

    knots: Array
    gauge_variance: float
    allowances: Allowances


def single(values: Array) -> Array:
    return np.asarray(values, dtype=SINGLE)


class Tuner:
    """The multipliers on their way from `start`. `anchor` is a good list of knots.

    Attributes:
        warmth: each segment's temperature over the mean one. Warm segments' charges give way more.
        free: the products that have a choice. The terms of the rest are in `sold` and `earned`.
        favourite: the list on which the segments hold the best odds.
    """

    def __init__(
        self,
        terms: Terms,
        dualised: Dualised,
        slab: AnySlab,
        weights: Array,
        start: Multipliers,
        anchor: Index,
        scales: Scales,
    ) -> None:
        knots = terms.knots
        self.terms, self.unit, self.counts = terms, terms.reach, knots.counts.tolist()
        self.log_tiers, self.y = start.log_tiers, np.exp(-start.log_tiers)
        self.free = [i for i, count in enumerate(self.counts) if count > 1]
        self.weights, self.favourite = single(weights), anchor.copy()
        self.constant, self.tolls = dualised.constant, tolls(dualised, knots)
        self.profit_range = single(scales.profit_range / self.unit)
        self.heat = self.warmth = self.profit_range / (self.profit_range @ self.weights)

        gauges = slab.at(knots)
        at_anchor, self.span = gauges[np.arange(len(anchor)), anchor], np.ptp(gauges, axis=1).sum()
        self.gauges = single((gauges - at_anchor[:, None]) / self.span)
        self.dips = single(slab.dips(knots) / self.span)
        self.powers = np.stack([self.gauges**power for power in range(3)], axis=1)
        self.centre = SINGLE(((slab.low + slab.high) / 2 - at_anchor.sum()) / self.span)
        self.radius = SINGLE((slab.high - slab.low) / 2 / self.span)

        greatest_lean = single(scales.greatest_lean * self.span / self.unit)
        self.leans = single(start.leans * self.span / self.unit).clip(-greatest_lean, greatest_lean)
        self.pivots, self.charges = (single(v / self.unit) for v in (start.pivots, start.charges))
        self.charges[knots.counts == 1] = 0
        self.shares, self.earnings = (
            np.split(table, np.cumsum(self.counts[:-1], dtype=int))
            for table in np.zeros((2, sum(self.counts), *self.y.shape), SINGLE)
        )
        self.scratch = np.empty((3, max(self.counts), *self.y.shape), SINGLE)
        self.linearise()
        # (product, tier, segment): each product's best under each plane, smoothed and not.
        self.soft, self.hard = np.zeros((2, len(gauges), *self.y.shape), SINGLE)
        # (product, moment, tier, segment): the means of its share and its term of the gauge under
        # the odds, then the first one's variance, their covariance and the second one's variance.
        self.moments = np.zeros((len(gauges), 5, *self.y.shape), SINGLE)
        share_ranges = np.minimum([np.ptp(shares, axis=0) for shares in self.shares], 1.5)
        gauge_ranges = np.ptp(
            np.minimum(self.gauges, 2 * self.radius + GAUGE_REACH * at_anchor.sum() / self.span),
            axis=1,
        )
        spreads = (share_ranges**2).sum(axis=0) / 16, single((gauge_ranges**2).sum() / 16)
        pivot_slope = single(scales.pivot_slope / self.unit)
        self.stepper = Stepper(self.log_tiers, pivot_slope, greatest_lean, spreads)

    def linearise(self) -> None:
        """Write each value as `earnings` - nu `shares`, which is exact near today's planes."""
        self.sold = single(1 - self.y * self.terms.knots.box.outside)
        self.earned = np.zeros_like(self.sold)
        for i, count in enumerate(self.counts):
            shares, earnings = self.shares[i], self.earnings[i]
            values = self.terms.values(i, self.y, self.pivots, self.unit, shares)
            np.multiply(shares, self.pivots, out=earnings)
            earnings += np.maximum(values, OUT_OF_REACH, out=values)
            earnings += self.dips[i, :count, None, None] * np.maximum(self.leans, 0)
            if count == 1:
                self.sold, self.earned = self.sold - shares[0], self.earned + earnings[0]

    def _values(self, i: int, pivots: Array, leans: Array) -> Array:
        """What each of product i's knots adds under each plane, as `rough_odds` takes it."""
        count = self.counts[i]
        values, lean = self.scratch[:2, :count]
        np.multiply(self.shares[i], pivots, out=values)
        np.subtract(self.earnings[i], values, out=values)
        values -= np.multiply(self.gauges[i, :count, None, None], leans, out=lean)
        values *= PER_UNIT / self.heat
        return values

    def _odds(self, i: int, values: Array) -> tuple[Array, Array]:
        """Each knot's odds under each plane, against the best one's; and that best's value."""
        charged, odds = self.scratch[1:, : len(values)]
        charges = self.charges[i, : len(values), None] * (PER_UNIT / self.heat)
        return odds, rough_odds(np.subtract(values, charges, out=charged), 0, out=odds)

    def _measure(self, i: int, values: Array) -> None:
        """Bring product i's `soft`, `hard` and `moments` up to date."""
        (odds, best), count = self._odds(i, values), len(values)
        flat, powers = odds.reshape(count, -1), self.powers[i, :, :count]
        total, gauge, square = (powers @ flat).reshape(3, *best.shape)
        self.hard[i], self.soft[i] = self.heat * best, self.heat * (best + np.log(total))
        odds *= self.shares[i]
        share, mixed = (powers[:2] @ flat).reshape(2, *best.shape) / total
        gauge /= total
        found = self.moments[i]
        found[0], found[1], found[3] = share, gauge, mixed - share * gauge
        found[2] = np.einsum("gtk,gtk->tk", odds, self.shares[i]) / total - share * share
        found[4] = square / total - gauge * gauge

    def measure(self, heat: float) -> None:
        """Set the mean temperature, in money, and see how every plane stands at it."""
        self.heat = SINGLE(heat / self.unit) * self.warmth
        for i in self.free:
            self._measure(i, self._values(i, self.pivots, self.leans))

    def _planes(self, pivots: Array, leans: Array, best: Array) -> Array:
        """(tier, segment): each plane's value, from each product's `best`."""
        push = np.abs(leans) * self.radius
        at_an_end = push + self.heat * np.log1p(np.exp(-2 * push / self.heat))
        return pivots * self.sold + self.earned + leans * self.centre + at_an_end + best.sum(axis=0)

    def _raised(self, best: Array) -> tuple[Array, Array]:
        """Today's planes with their offsets, and the lower tier's part in each of those."""
        planes = self._planes(self.pivots, self.leans, best)
        lower, upper = map(single, full_offsets(self.y, self.pivots))
        parts = fair_parts(lower, upper, planes)
        return planes + offsets(lower, upper, parts), parts

    def bound(self) -> float:
        """About what the multipliers prove, as last measured."""
        reached = self._raised(self.hard)[0].max(axis=0) @ self.weights
        left = (self.unit * (self.charges @ self.weights) + self.tolls).max(axis=1).sum()
        return float(self.unit * reached + left + self.constant)

    def _warm_by_regret(self) -> None:
        """Warm the segments that reach most above what the favourite list gives them."""
        chosen = np.arange(len(self.counts)), self.favourite
        e = self.terms.knots.attractions[chosen]
        profits = self.terms.margins[chosen][:, 0] @ e / (self.terms.knots.box.outside + e.sum(0))
        given = profits / self.unit - self.charges[chosen].sum(axis=0)
        regret = np.maximum(self._raised(self.hard)[0].max(axis=0) - given, 0)
        regret += LEAST_REGRET * (regret @ self.weights) + 1e-20
        warmth = np.sqrt(regret * self.warmth)  # halfway there, so that it does not swing
        self.warmth = single(warmth / (warmth @ self.weights))

    def sweep(self, heat: float) -> None:
        """Each segment's charge becomes its best value with that knot, less the mean of those."""
        planes = self._raised(self.soft)[0]
        self._warm_by_regret()
        self.heat = SINGLE(heat / self.unit) * self.warmth
        for i in self.free:
            count, values = self.counts[i], self._values(i, self.pivots, self.leans)
            planes -= self.soft[i]
            whole, odds = self.scratch[1:, :count]
            best = rough_odds(np.add(values, planes * (PER_UNIT / self.heat), out=whole), 1, odds)
            held = self.heat * (best + np.log(odds.sum(axis=1)))
            # A knot that is out of reach needs no vast charge, which would spoil a warm start.
            held = np.maximum(held - held.max(axis=0), -self.profit_range)
            mean = held @ self.weights + single(self.tolls[i, :count] / self.unit)
            self.favourite[i] = mean.argmax()
            self.charges[i, :count] = held - (mean - mean.max())[:, None] * self.warmth
            self.charges[i, count:] = self.charges[i, count - 1]
            self._measure(i, values)
            planes += self.soft[i]

    def step(self) -> None:
        """Move the planes that gain by it. Only `soft` is up to date afterwards."""
        pivots, leans, heat = self.pivots, self.leans, self.heat
        share, gauge, *variances = self.moments.sum(axis=0)
        side = np.tanh(leans * self.radius / heat)
        slopes = self.sold - share, self.centre + self.radius * side - gauge
        in_lean = np.maximum(variances[2], 0) + self.radius**2 * (1 - side * side)
        bends = np.maximum(variances[0], 0) / heat, variances[1] / heat, in_lean / heat
        at = Standing(heat, *self._raised(self.soft), side, slopes, bends)
        step, soft = self.stepper.propose(pivots, leans, at), np.zeros_like(self.soft)
        for i in self.free:
            odds, best = self._odds(i, self._values(i, step.pivots, step.leans))
            soft[i] = heat * (best + np.log(odds.sum(axis=0)))
        change = self._planes(step.pivots, step.leans, soft) - self._planes(
            pivots, leans, self.soft
        )
        paid = self.stepper.judge(step, change, heat)
        self.pivots, self.leans = (
            np.where(paid, step.pivots, pivots),
            np.where(paid, step.leans, leans),
        )
        np.copyto(self.soft, soft, where=paid)

    def multipliers(self) -> Multipliers:
        """In the market's own units."""
        own = self.pivots, self.leans / self.span, self.charges
        return Multipliers(self.log_tiers, *(v.astype(float) * self.unit for v in own))

    def _allowances(self, i: int) -> Array:
        """By how much each of product i's values is raised for the cells beside it."""
        own, scale = np.s_[i, : self.counts[i]], self.y[len(self.y) // 2]
        e = single(np.minimum(self.terms.knots.attractions[own] * scale, 1e30))[:, None]
        plain = (single(self.terms.margins[own] / self.unit)[:, None] - self.pivots) * e
        raised = self.earnings[i] - self.shares[i] * self.pivots - plain * single(self.y / scale)
        return np.clip(raised, 0, self.profit_range)

    def odds(self) -> Odds:
        planes = self._raised(self.soft)[0]
        on_planes = np.exp((planes - planes.max(axis=0)) / self.heat)
        on_planes /= on_planes.sum(axis=0)
        on_knots, allowed = np.zeros(self.gauges.shape), np.zeros(len(self.counts))
        on_knots[:, 0] = 1
        for i in self.free:
            count = self.counts[i]
            odds = self._odds(i, self._values(i, self.pivots, self.leans))[0]
            odds *= on_planes * self.weights / odds.sum(axis=0)
            on_knots[i, :count] = odds.sum(axis=(1, 2))
            allowed[i] = np.vdot(odds, self._allowances(i))
        gauges = self.moments[:, 1].sum(axis=0)
        gauges -= (on_planes * gauges).sum(axis=0)
        variance = (on_planes * gauges**2).sum(axis=0) @ self.weights
        raised = planes - self._planes(self.pivots, self.leans, self.soft)
        in_offsets = float((on_planes * raised).sum(axis=0) @ self.weights)
        allowances = Allowances(self.unit * allowed, self.unit * max(in_offsets, 0))
        return Odds(on_knots, float(variance * self.span**2), allowances)
