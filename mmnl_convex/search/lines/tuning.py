"""Choosing the multipliers of the bound on lines. Any are valid, so this works in single precision.

As in `tiers/tuning.py`, each maximum is smoothed at a temperature, so that a segment holds odds on
its planes and, under each plane, on each product's options. A *sweep* sets one product's charges at
a time, so that all segments hold the same odds on it. Then each plane takes a Newton step in its
pivot and in its *rent*, the price of a slot, which stands in here for the proof's sort.

A node is tuned hot and briefly, from its parent's values. Arrays are (option, tier, segment), less
the axes that they do not need, and money is in units of the greatest margin.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...logit import Array, Index
from ..tiers.odds import PER_UNIT, rough_odds
from ..tiers.placing import between
from ..tiers.planes import fair_parts, full_offsets, offsets
from ..tiers.tuning import SINGLE, single
from .kinds import MOVES, OUT
from .options import Options
from .planes import TICKS, Multipliers, Reach, at_tier, in_ticks

OUT_OF_REACH, GREATEST_SHARE = -1e3, 1e6  # such an option's value, and the greatest y e that counts
OVERRELAXED = 1.3  # times the change of charges that would just level the odds
LEAST_TRUST, FIRST_TRUST, MOST_TRUST = 1.0, 2.0, 8.0  # the longest Newton step, in temperatures
BOLDER, WARIER = 1.3, 0.4  # times the trust: after a step that it cut short, and one that overshot
FIRST_SPAN, FIRST_TILT = 4.0, 0.3  # of the first planes: in log sales, and of their pivots' size
EVEN_TIERS = 0.3  # spread evenly, for each one that is placed by density


class Scales(NamedTuple):
    """Natural sizes, from one good list. Arrays are by segment.

    Attributes:
        earned, total: that list's r and D.
        warmth: each segment's temperature over the mean one, by what it could earn.
        cushion: added to the sum of attractions before its logarithm spaces the tiers.
        money: a typical value.
    """

    earned: Array
    total: Array
    warmth: Array
    cushion: Array
    money: float

    @classmethod
    def of(cls, table: Options, chosen: Index) -> Scales:
        e, x, weights = table.attractions, table.margins, table.relaxed.weights
        total = 1 + e[chosen].sum(axis=0)
        earned = x[chosen] @ e[chosen] / total
        stake = np.maximum(np.abs(earned), (np.abs(x)[:, None] * e / (1 + e)).max(axis=0)) + 1e-300
        bought = np.maximum(total - 1, stake / table.relaxed.reach)
        money = max(np.abs(earned) @ weights, 0.1 * stake @ weights)
        warmth = (stake / (stake @ weights) + 0.1) / 1.1
        return cls(earned, total, warmth, 0.1 * np.clip(bought, 1e-5, 1), float(money))

    def effects(self, table: Options, span: slice = slice(None)) -> Array:
        """(option, segment): about what adding each option to that list would earn."""
        e = table.attractions[span]
        return (table.margins[span, None] - self.earned) * e / (self.total + e)


@dataclass(frozen=True, eq=False)
class Tuned:
    """What a pass leaves for the next to start from.

    Attributes:
        groups, prices: by option, its product and kind as one number, and its price.
        spots: (tier, segment): the logarithm of D - 1 + cushion.
        short: by how much each plane fell short of its segment's best.
    """

    groups: Index
    prices: Array
    charges: Array
    tolls: Array
    spots: Array
    pivots: Array
    rents: Array
    trust: Array
    short: Array

    @property
    def nbytes(self) -> int:
        return sum(values.nbytes for values in vars(self).values())

    @classmethod
    def first(cls, table: Options, scales: Scales, rows: int) -> Tuned:
        """Planes around the good list's, and each option's effect on it as its charge."""
        unit, weights, effects = table.relaxed.reach, table.relaxed.weights, scales.effects(table)
        offset = np.linspace(-FIRST_SPAN, FIRST_SPAN, table.relaxed.fineness.tiers)[:, None]
        gains = np.sort(-table.least(table.fees - effects @ weights))[::-1]
        rent = max(gains[table.kinds.most - 1], 0) * scales.warmth + 0 * offset
        return cls(
            3 * table.owner + table.kind,
            np.nan_to_num(table.prices),
            (effects - (effects @ weights)[:, None] * scales.warmth) / unit,
            np.zeros(rows),
            np.log(scales.total - 1 + scales.cushion) + offset,
            (scales.earned - FIRST_TILT * np.abs(scales.earned) * np.tanh(offset)) / unit,
            rent / unit,
            FIRST_TRUST + 0 * rent,
            0.1 * offset**2 * scales.money * scales.warmth,
        )

    def charges_for(self, table: Options) -> Array:
        """Its charges, moved to the options of a `table` that has no new kinds."""
        groups = 3 * table.owner + table.kind
        places = np.searchsorted(self.groups, groups).astype(float)
        for i in np.unique(table.owner[table.kind == MOVES]).tolist():
            old, new = (np.flatnonzero(v == 3 * i + MOVES) for v in (self.groups, groups))
            places[new] = np.interp(table.prices[new], self.prices[old], old)
        below, part = places.astype(int), (places % 1).astype(SINGLE)[:, None]
        charges = self.charges.astype(SINGLE, copy=False)
        return charges[below] * (1 - part) + charges[below + (places > below)] * part

    def spots_for(self, table: Options, scales: Scales, heat: float) -> Array:
        """Across the `table`'s range of D, and dense where its planes were near their best."""
        sold = table.ends[0].sum(axis=0), table.most_sold
        low, high = (np.log(end + scales.cushion) for end in sold)
        known = np.vstack([low, np.clip(self.spots, low, high), high])
        bearable = between(known, self.spots, self.short) + 0.3 * heat * scales.warmth
        widths = np.diff(known, axis=0) + 1e-12
        mass = widths / np.sqrt(bearable[1:] + bearable[:-1])
        mass = np.cumsum(mass / mass.sum(axis=0) + EVEN_TIERS * widths / widths.sum(axis=0), axis=0)
        mass = np.vstack([0 * low, mass / mass[-1]])
        return between(np.linspace(0, 1, len(self.spots))[:, None], mass, known)


class _Product:
    """One product's options under every plane. An option is worth `earnings` - nu `shares`."""

    def __init__(self, tuner: Tuner, i: int) -> None:
        table, reach = tuner.table, tuner.reach
        self.span, self.is_undecided = table.spans[i], bool(table.kinds.undecided[i])
        span, unit = self.span, table.relaxed.reach
        self.shares = single(np.minimum(table.attractions[span, None], 1e30)) * tuner.y
        reach.shut_out(self.shares, span, 0.0)
        np.minimum(self.shares, GREATEST_SHARE, out=self.shares)
        self.earnings = self.shares * single(table.margins[span, None, None] / unit)
        reach.shut_out(self.earnings, span, OUT_OF_REACH)
        overshoot = tuner.overshoot[span]
        for values, rebate in (
            (self.earnings, overshoot * tuner.floors[span]),
            (self.shares, overshoot),
        ):
            flat, first = reach.at_first(values, span)
            flat[first] -= rebate
        self.odds, self.total = np.empty_like(self.shares), np.empty_like(tuner.y)


class Tuner:
    """The multipliers for a `table` and its `rows`, on their way from a `start`.

    Attributes:
        odds: by option, the odds on it that the segments have come to share.
    """

    def __init__(
        self, table: Options, rows: tuple[Array, Array], start: Tuned, scales: Scales, heat: float
    ) -> None:
        self.table, self.scales, self.unit = table, scales, table.relaxed.reach
        self.weights = table.relaxed.weights.astype(SINGLE)
        self.spots = start.spots_for(table, scales, heat)
        log_tiers = np.log1p(np.maximum(np.exp(self.spots) - scales.cushion, 0))
        log_tiers[0], log_tiers[-1] = np.log1p([table.ends[0].sum(axis=0), table.most_sold + 1e-30])
        self.tiers = in_ticks(np.maximum.accumulate(np.minimum(log_tiers, log_tiers[-1]), axis=0))
        # The first and the last must pass the range of D, whichever way they were rounded.
        self.tiers.counts[0], self.tiers.counts[-1] = (
            np.maximum(self.tiers.counts[0] - 1, 0),
            TICKS + 1,
        )
        self.log_tiers = self.tiers.values()
        self.y, self.reach = single(np.exp(-self.log_tiers)), Reach.of(table, self.log_tiers)
        self.widths = np.diff(self.log_tiers, axis=0).astype(SINGLE)
        moved = between(self.spots, start.spots, np.stack([start.pivots, start.rents, start.trust]))
        self.pivots, self.rents, self.trust = single(moved)
        self.charges, self.odds = start.charges_for(table), np.ones(len(table.owner))
        # A rebate is linear in the pivot, for as long as that stays under the option's floor.
        self.floors = single(np.clip(self.reach.floors / self.unit, OUT_OF_REACH, None))
        has_rebate = self.floors > at_tier(self.pivots, self.reach.first)
        self.overshoot = single(np.minimum(self.reach.overshoot, GREATEST_SHARE) * has_rebate)
        self.products = [_Product(self, i) for i in table.free]
        self.scratch = np.empty(
            (max(len(each.odds) for each in self.products), *self.y.shape), SINGLE
        )
        self.last_step: tuple[Array, Array] = (0 * self.y, 0 * self.y)

        # A product with one option adds the same to a plane whatever the charges.
        is_held = ~np.isin(table.owner, table.free)
        self.charges[is_held], e, y = 0, table.attractions[is_held], np.exp(-self.log_tiers)
        self.held = (y * (table.margins[is_held] @ e) / self.unit).astype(SINGLE)
        self.unfilled = (1 - y * (1 + e.sum(axis=0))).astype(SINGLE)
        kinds, (least, most) = table.kinds, table.ends
        self.slots = kinds.least - int(kinds.offered.sum()), kinds.most - int(kinds.offered.sum())
        # About the most that one product's y e moves, which keeps the Newton steps short.
        bought = 1.01 - np.vstack([y[1:], y[-1:]])
        swing = np.minimum(bought / min(kinds.most, 4), 0.3 * y * (most - least).max(axis=0) + 1e-6)
        self.swing = swing.astype(SINGLE)

        self.loads, self.limits = rows
        self.starts = np.array([span.start for span in table.spans])
        self.spreads = np.maximum.reduceat(self.loads, self.starts, axis=1)
        self.may_bind = self.spreads.sum(axis=1) > self.limits
        self.spreads -= np.minimum.reduceat(self.loads, self.starts, axis=1)
        # A row that only counts the products offered is in the planes already.
        is_slot = kinds.undecided[table.owner] & (table.kind != OUT)
        last = self.loads[:, np.append(self.starts[1:], len(table.owner)) - 1][:, table.owner]
        self.may_bind &= (np.abs(self.loads - last) != is_slot).any(axis=1) | (
            np.ptp(self.loads - last, axis=1) > 1
        )
        self.tolls = start.tolls * self.may_bind

    def _raised(self, planes: Array) -> tuple[Array, Array]:
        """With their offsets, and the lower tier's part in each of those."""
        lower, upper = full_offsets(self.y, self.pivots)
        parts = fair_parts(lower, upper, planes)
        return planes + offsets(lower, upper, parts), parts

    def _extras(self) -> Array:
        return (self.table.extras - self.tolls @ self.loads) / self.unit

    def measure(self, mean_heat: float) -> float:
        """Work out the odds at a mean temperature, in money. Gives about the bound."""
        self.mean_heat = mean_heat / self.unit
        self.heat = (self.mean_heat * self.scales.warmth).astype(SINGLE)
        (least, most), rents, sharpness = self.slots, self.rents, PER_UNIT / self.heat
        best, softening = np.zeros((2, *self.y.shape), SINGLE)
        for each in self.products:
            values = np.multiply(each.shares, self.pivots, out=self.scratch[: len(each.odds)])
            np.subtract(each.earnings, values, out=values)
            values -= self.charges[each.span, None]
            if each.is_undecided:
                values[-1] += rents
            values *= sharpness
            best += rough_odds(values, 0, out=each.odds)
            softening += np.log(each.odds.sum(axis=0, out=each.total))
        planes = self.held + self.unfilled * self.pivots + best * self.heat
        planes += np.maximum(rents * most, rents * least) - rents * int(
            self.table.kinds.undecided.sum()
        )
        self.smoothed, self.parts = self._raised(planes + softening * self.heat)
        left = np.maximum.reduceat(self.charges @ self.weights + self._extras(), self.starts).sum()
        reached = self._raised(planes)[0].max(axis=0) @ self.weights + left
        return float(self.unit * reached + self.tolls @ self.limits + self.table.relaxed.constant)

    def sweep(self) -> None:
        """Level the odds on each product in turn, and then move the tolls and the planes."""
        heat, extras = self.heat, self._extras()
        on_planes = np.exp(np.maximum((self.smoothed - self.smoothed.max(axis=0)) / heat, -30))
        # Under each plane: the mean and variance of y e, those of the number left out, and
        # their covariance.
        moments = np.zeros((5, *self.y.shape), SINGLE)
        for each in self.products:
            on_planes /= each.total
            own = np.log(np.einsum("otk,tk->ok", each.odds, on_planes) + SINGLE(1e-30))
            charges = self.charges[each.span]
            shared = ((charges + heat * own) @ self.weights + extras[each.span]) / self.mean_heat
            shared -= shared.max()
            self.odds[each.span] = np.exp(shared) / np.exp(shared).sum()
            step = OVERRELAXED * (own - shared.astype(SINGLE)[:, None])
            charges += step * heat
            each.odds *= np.exp(np.maximum(step.min(axis=0) - step, -20))[:, None]
            total = each.odds.sum(axis=0)
            on_planes *= total
            on_planes /= on_planes.max(axis=0)
            np.maximum(on_planes, SINGLE(1e-13), out=on_planes)
            left_out = each.odds[-1] / total
            each.odds *= each.shares
            mean = each.odds.sum(axis=0) / total
            moments[0] += mean
            moments[1] += np.einsum("otk,otk->tk", each.odds, each.shares) / total - mean * mean
            if each.is_undecided:
                moments[2] += left_out
                moments[3] += left_out * (1 - left_out)
                moments[4] += left_out * mean
        if self.may_bind.any():
            self._move_tolls()
        self._move_planes(*moments)

    def _move_tolls(self) -> None:
        """A Newton step in each, toward a mean load that is at its limit."""
        means = np.add.reduceat(self.loads * self.odds, self.starts, axis=1)
        variance = self.loads**2 @ self.odds - (means**2).sum(axis=1)
        spread = self.spreads.max(axis=1) + 1e-300
        step = (means.sum(axis=1) - self.limits) / (variance + 0.1 * spread**2)
        step = np.clip(step * spread, -3, 3) / spread * self.mean_heat * self.unit
        self.tolls = np.where(self.may_bind, np.maximum(self.tolls + step, 0), 0)

    def _move_planes(
        self, sold: Array, in_pivot: Array, left_out: Array, in_rent: Array, in_both: Array
    ) -> None:
        """Toward odds under which D is at the plane's tier, and the number offered is allowed."""
        (least, most), rents = self.slots, self.rents
        over = np.log(np.maximum(1 - self.unfilled + sold, 1e-9))
        # An offset pulls the pivots on either side of it together.
        pull = self.widths * (self.pivots[:-1] > self.pivots[1:])
        over[:-1] -= pull * self.parts
        over[1:] += pull * (1 - self.parts)
        taken = int(self.table.kinds.undecided.sum()) - left_out
        too_many = taken - np.clip(taken + 1e6 * np.sign(rents), least, most)
        in_pivot = 1.05 * np.maximum(in_pivot, 0) + 0.003 * self.swing**2
        in_rent, in_both = 1.05 * in_rent + 0.3, in_both * ((rents != 0) | (too_many != 0))
        determinant = np.maximum(in_pivot * in_rent - in_both**2, 0.05 * in_pivot * in_rent)
        has_overshot = over * self.last_step[0] + too_many * self.last_step[1] < 0
        trust = np.where(has_overshot, WARIER * self.trust, self.trust)
        self.last_step = by_pivot, by_rent = (
            (over * in_rent - too_many * in_both) / determinant,
            (too_many * in_pivot - over * in_both) / determinant,
        )
        # No pivot moves by over a twentieth of the greatest margin.
        length = np.abs(by_pivot) * np.maximum(self.swing / trust, 20 * self.heat)
        length = np.maximum(length + np.abs(by_rent) / trust, 1)
        self.trust = np.clip(np.where(length > 1, BOLDER * trust, trust), LEAST_TRUST, MOST_TRUST)
        self.pivots = self.pivots + by_pivot * self.heat / length
        moved = rents + by_rent * self.heat / length
        self.rents = moved * ((moved * rents >= 0) | (least == most))  # 0 is a corner

    def multipliers(self) -> Multipliers:
        """In the market's own units."""
        pivots, charges = (v.astype(float) * self.unit for v in (self.pivots, self.charges))
        return Multipliers(self.log_tiers, pivots, charges, self.tolls)

    def tuned(self, planes: Array) -> Tuned:
        """For the next pass, given what the `planes` were proved to reach."""
        table, short = self.table, (planes.max(axis=0) - planes).astype(SINGLE)
        options = 3 * table.owner + table.kind, np.nan_to_num(table.prices), self.charges
        return Tuned(*options, self.tolls, self.spots, self.pivots, self.rents, self.trust, short)
