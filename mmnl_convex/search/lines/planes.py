"""The bound on a table of options, from any multipliers (Lemmas 56 and 57).

It is the tier bound of `tiers/`: each segment picks its own plane and its own list, and pays
charges that cancel on average. Two things are new. Under each plane a segment may offer only as
many products as the node allows, which a sort settles. And an option that alone lifts D past a
plane's tier gets a *rebate*, since that plane would overvalue it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...logit import EPS, Array, Index, others
from ..tiers.planes import WHOLE, fair_parts, full_offsets, offsets
from ..tolerances import A_LITTLE_MORE, MANY_ROUNDINGS
from .kinds import OUT
from .options import Options

TICKS = 32_000  # to a segment's greatest value
OUT_OF_REACH = -1e4  # times the greatest margin: the value of such an option. Any is valid


class Multipliers(NamedTuple):
    """The free values of the bound.

    Attributes:
        log_tiers, pivots: (tier, segment): each plane's log D, and its nu.
        charges: (option, segment).
        tolls: on each of `Options.rows`.
    """

    log_tiers: Array
    pivots: Array
    charges: Array
    tolls: Array


class Ticks(NamedTuple):
    """Values (..., segment) as a certificate stores them: whole `counts` of a `size` by segment."""

    counts: np.ndarray
    size: np.ndarray

    def values(self) -> Array:
        return self.counts * self.size.astype(float)


def in_ticks(values: Array) -> Ticks:
    size = (np.abs(values).max(axis=0) / TICKS).astype(np.float32)
    return Ticks(np.nan_to_num(values / size).clip(-TICKS, TICKS).round().astype(np.int16), size)


def at_tier(values: Array, tiers: Index) -> Array:
    """(option, segment): `values` (tier, segment) at one of the `tiers` for each."""
    return values.take(tiers * values.shape[1] + np.arange(values.shape[1]))


class Reach(NamedTuple):
    """Where each option stands among some tiers. Arrays are (option, segment).

    Attributes:
        first: the lowest plane that a list with this option can need.
        overshoot: by how much the option alone takes y D past 1 under that plane.
        floors: the least that such a list can earn, up to the next tier.
    """

    first: Index
    overshoot: Array
    floors: Array

    @classmethod
    def of(cls, table: Options, log_tiers: Array) -> Reach:
        e, owner, least = table.attractions, table.owner, table.ends[0]
        tiers, lowest = np.exp(log_tiers), 1 + least.sum(axis=0)
        with_it = 1 + others(least)[owner] + e
        first = (
            (with_it > tiers[1:, None] * (1 + MANY_ROUNDINGS))
            .sum(axis=0, dtype=np.int8)
            .astype(np.intp)
        )
        tier, following = at_tier(tiers, first), at_tier(np.vstack([tiers[1:], tiers[-1:]]), first)
        overshoot = (e - least[owner]) / tier - np.maximum(1 - lowest / tier, 0)
        base = max(0.0, table.margins[table.kind != OUT].min())
        above = (table.margins[:, None] - base) * e
        total = others(table.least(above))[owner] + above - base
        floors = base + np.minimum(total / with_it, total / following)
        return cls(first, np.maximum(overshoot, 0), floors)

    def at_first(self, values: Array, span: slice) -> tuple[Array, Index]:
        """`values` (option, tier, segment) of some options, flat, and each one's `first` there."""
        options, tiers, segments = values.shape
        rows = np.arange(options)[:, None] * tiers + self.first[span]
        return values.reshape(-1), rows * segments + np.arange(segments)

    def shut_out(self, values: Array, span: slice, instead: float) -> None:
        """Put a number `instead` of each of those `values` that is out of its plane's reach."""
        tiers = np.arange(values.shape[1], dtype=np.int8)[:, None]
        # Multiplying by 0 or 1 is exact, and several times as quick as a mask.
        counts = (tiers >= self.first[span, None].astype(np.int8)).astype(values.dtype)
        values *= counts
        if instead:
            counts -= 1
            counts *= -instead
            values += counts


class Proved(NamedTuple):
    """`tops` bound the lists with each option. The rest is as for the tier bound."""

    tops: Array
    planes: Array
    parts: Array


def _slot_prices(gains: Array, least: int, most: int) -> tuple[Array, Array]:
    """What a slot costs a product that must be offered, and earns for one that must be left out.

    From `least` to `most` of the products may take their `gains` (product, tier, segment).
    """
    end = np.abs(gains).max(axis=0, initial=0.0)[None]
    ranked = np.concatenate([end, np.sort(gains, axis=0)[::-1], -end])
    first, second = (np.minimum(np.maximum(ranked[most + j], 0), ranked[least + j]) for j in (0, 1))
    return first, second


def prove(table: Options, reach: Reach, rows: tuple[Array, Array], chosen: Multipliers) -> Proved:
    """The bound, given each option."""
    relaxed, kinds, (log_tiers, pivots, charges, tolls) = table.relaxed, table.kinds, chosen
    y, e, weights, nothing = np.exp(-log_tiers), table.attractions, relaxed.weights, 0 * pivots
    rebates = reach.overshoot * np.maximum(reach.floors - at_tier(pivots, reach.first), 0)
    # Each product's values (option, tier, segment); its best if left out, or else; and its gain.
    values, bases, gains = {}, {}, {}
    for i in np.flatnonzero(kinds.possible).tolist():
        span = table.spans[i]
        own = values[i] = (table.margins[span, None, None] - pivots) * y
        own *= e[span, None]
        flat, first = reach.at_first(own, span)
        flat[first] -= rebates[span]
        reach.shut_out(own, span, OUT_OF_REACH * relaxed.reach)
        net = own - charges[span, None]
        if kinds.undecided[i]:
            bases[i], gains[i] = net[-1], net[:-1].max(axis=0) - net[-1]
        else:
            bases[i] = net.max(axis=0)

    offered, stacked = int(kinds.offered.sum()), np.reshape([*gains.values()], (-1, *y.shape))
    least, most = kinds.least - offered, kinds.most - offered
    to_join, to_leave = _slot_prices(stacked, least, most)
    planes = pivots * (1 - y) + sum(bases.values(), nothing)
    planes += np.maximum(stacked - to_join, 0).sum(axis=0) + to_join * np.where(
        to_join > 0, most, least
    )
    # An option in reach has a y e no greater than the next tier over this one.
    stretch = y / np.vstack([y[1:], y[-1:]])
    size = (relaxed.reach + np.abs(pivots)) * stretch + np.abs(charges).max(axis=0)
    planes += (len(values) + 1) * (8 * relaxed.eps * size - 64 * EPS * OUT_OF_REACH * relaxed.reach)
    lower, upper = full_offsets(y, pivots)
    parts = (fair_parts(lower, upper, planes) * WHOLE).round()
    planes += A_LITTLE_MORE * offsets(lower, upper, parts / WHOLE)

    tops = np.full(len(e), planes.max(axis=0) @ weights)
    for i, own in values.items():
        # Holding a product at an option replaces its best, and drops its charge.
        own += planes - bases[i]
        if i in gains:
            own[:-1] -= np.maximum(gains[i], to_join)
            own[-1] -= np.maximum(gains[i] - to_leave, 0)
        tops[table.spans[i]] = own.max(axis=1) @ weights
    loads, limits = rows
    extras = table.extras - tolls @ loads
    left = -table.least(-(charges @ weights + extras))
    tops += extras + others(left)[table.owner] + tolls @ limits + relaxed.constant
    size = relaxed.size + np.abs(left).sum() + np.abs(extras).max() + np.abs(tops)
    tops += 8 * relaxed.eps * (size + tolls @ (np.abs(loads).sum(axis=1) + np.abs(limits)))
    return Proved(tops, planes, parts)
