"""Where a pass puts its knots and tiers, and the multipliers that it starts from.

What the bound loses between two knots, or two tiers, grows with the square of their distance.
That matters less where profit is already well short of its best. So both are spaced by the square
root of the loss that can be borne there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...logit import Array, Index, Mask, others
from ..arrays import ProblemArrays
from ..box import PriceBox
from ..tables.price_table import Knots, crowded
from ..tolerances import SMALLEST_NORMAL
from .planes import Multipliers
from .slabs import CountSlab
from .terms import Terms
from .tuning import Scales

SAMPLES = 64  # prices for each product, at which its knots' density is worked out
BEARABLE = 8.0  # times a product's part of the excess: a loss that does not thin its knots
BEARABLE_OFFSET = 0.2  # likewise for a segment's tiers, times the excess
EVEN_KNOTS, EVEN_TIERS = 0.25, 0.4  # spread evenly, for each one that is placed by density
OVERHANG = 1e-5  # by which the tiers pass the range of log D, enough for single precision
FIRST_CROWDING, FIRST_TILT = 0.3, 0.3  # of the range of log D, and of the pivot's slope
LEANS = 4  # times its natural size: the greatest lean


class Earlier(NamedTuple):
    """A pass's multipliers at its knots' `prices`, with tiers of D before any shift.

    Attributes:
        short: (tier, segment): by how much each plane fell short of the segment's best.
        warmth: each segment's temperature over the mean one.
    """

    prices: Array
    changed: Mask
    multipliers: Multipliers
    short: Array
    warmth: Array

    @property
    def nbytes(self) -> int:
        return self.short.nbytes + sum(values.nbytes for values in self.multipliers)


def between(at: Array, known: Array, values: Array) -> Array:
    """Interpolate each column of `values`, given at the rising `known`; flat beyond the ends.

    Several tables of `values` may be stacked.
    """
    upper = np.clip((known[:, None] <= at).sum(axis=0), 1, len(known) - 1)
    columns = np.arange(known.shape[1])
    start, stop, first, last = (
        v[..., index, columns] for v in (known, values) for index in (upper - 1, upper)
    )
    part = np.clip((at - start) / (stop - start + SMALLEST_NORMAL), 0, 1)
    return first + part * (last - first)


def _spaced(samples: Array, density: Array, even: Array, parts: Array) -> Array:
    """The `parts`, from 0 to 1, of each column of `samples`, by `density` plus the mass `even`."""
    mass = np.zeros_like(samples)
    mass[1:] = np.cumsum((density[1:] + density[:-1]) * np.diff(samples, axis=0), axis=0)
    mass = np.nan_to_num(mass / mass[-1]) + even
    return between(parts * mass[-1], mass, samples)


def place_knots(
    arrays: ProblemArrays,
    box: PriceBox,
    near: Array,
    excess: float,
    counts: Index,
    rests: Array | None = None,
) -> Knots:
    """Dense where profit bends most, and where moving one price from `near` loses little."""
    crowd = np.minimum((box.high - box.low) / 2, 1 / arrays.form.sensitivity)
    samples, weights = crowded(box, near, crowd, SAMPLES), arrays.weights[:, 0]
    near = np.clip(near, box.low, box.high)[:, None]
    # Arrays are (product, sample, segment), with the other prices at `near`.
    utilities, b = box.pieces.along(samples)
    e, own = np.exp(utilities - box.shift), np.exp(box.pieces.along(near)[0] - box.shift)
    total, x = box.outside + others(own) + e, box.earnings.worth(samples)[..., None]
    q = e / total
    r = others(box.earnings.worth(near)[..., None] * own) / total + x * q
    bend = q * np.abs(b) * (2 * np.abs(arrays.alpha)[..., None] + (1 - q) * np.abs(b * (x - r)))
    profits = r @ weights - arrays.tolls[:, None] * samples
    loss = profits.max(axis=1, keepdims=True) - profits + BEARABLE * excess / arrays.n
    even = EVEN_KNOTS * np.linspace(0, 1, SAMPLES)[:, None]
    parts = np.arange(counts.max())[:, None] / (counts - 1)
    grid = _spaced(samples.T, np.sqrt(bend @ weights / loss).T, even, parts)
    return Knots.near(arrays, box, np.where(parts < 1, grid, box.high).T, rests)


def swaps(terms: Terms, anchor: Index) -> Array:
    """(product, knot, segment): r at the `anchor` list, with any one knot swapped in."""
    each, e = np.arange(len(anchor)), terms.knots.attractions
    earned = terms.margins * e
    total = terms.knots.box.outside + others(e[each, anchor])
    return (others(earned[each, anchor])[:, None] + earned) / (total[:, None] + e)


def scales_of(terms: Terms, alpha: Array, anchor: Index, weights: Array) -> Scales:
    knots, each, swapped = terms.knots, np.arange(len(anchor)), swaps(terms, anchor)
    ranges = np.ptp(swapped, axis=1).sum(axis=0)
    ranges += 1e-2 * (ranges @ weights) + 1e-12 * terms.reach
    # A pivot follows the margin of what is bought, which falls by alpha / b as log D rises by 1.
    e, b = knots.attractions[each, anchor] + SMALLEST_NORMAL, np.abs(knots.b).mean(axis=1)
    falls = np.fmin(np.abs(alpha)[:, None] / b, terms.reach)
    falls += np.abs(terms.margins[each, anchor] - swapped[0, anchor[0]])
    slope = (e * falls).sum(axis=0) / e.sum(axis=0) + 1e-6 * terms.reach
    return Scales(ranges, slope, LEANS * (np.abs(alpha).max() + slope * b.mean(axis=0)))


def _log_range(box: PriceBox) -> tuple[Array, Array]:
    ends = box.attractions.min(axis=1), box.attractions.max(axis=1)
    low, high = (np.log(box.outside + end.sum(axis=0)) for end in ends)
    return low - OVERHANG * (1 + np.abs(low)), high + OVERHANG * (1 + np.abs(high))


def _as_stored(log_tiers: Array) -> Array:
    return np.maximum.accumulate(log_tiers.astype(np.float32), axis=0).astype(float)


def first_start(
    terms: Terms, anchor: Index, weights: Array, scales: Scales, count: int
) -> Multipliers:
    """`count` tiers crowded around the `anchor` list's, and each swap's effect as its charge."""
    knots, swapped = terms.knots, swaps(terms, anchor)
    low, high = _log_range(knots.box)
    chosen = knots.attractions[np.arange(len(anchor)), anchor]
    centre = np.log(knots.box.outside + chosen.sum(axis=0))
    unit = np.minimum(0.5, FIRST_CROWDING * (high - low))
    ends = np.arcsinh((low - centre) / unit), np.arcsinh((high - centre) / unit)
    log_tiers = centre + unit * np.sinh(np.linspace(*ends, count))
    profits = swapped[0, anchor[0]]
    pivots = profits - FIRST_TILT * scales.pivot_slope * np.tanh(log_tiers - centre)
    charges = swapped - profits
    charges -= (charges @ weights)[..., None]
    return Multipliers(_as_stored(log_tiers), pivots, 0 * pivots, charges)


def warm_start(knots: Knots, earlier: Earlier, excess: float, count: int) -> Multipliers:
    """An earlier pass's multipliers, moved to new knots and to `count` new tiers."""
    old, known = earlier.multipliers, earlier.multipliers.log_tiers - knots.box.shift
    low, high = _log_range(knots.box)
    samples = np.sort(np.vstack([np.linspace(low, high, count), np.clip(known, low, high)]), axis=0)
    bearable = between(samples, known, earlier.short) + BEARABLE_OFFSET * excess * earlier.warmth
    even = EVEN_TIERS * (samples - low) / (high - low)
    log_tiers = _spaced(samples, 1 / np.sqrt(bearable), even, np.linspace(0, 1, count)[:, None])
    log_tiers[0], log_tiers[-1] = low, high
    charges = np.empty(knots.attractions.shape)
    for i, changed in enumerate(knots.changed):
        for kind in set(changed.tolist()):  # a knot that rests is no neighbour of the others
            alike = earlier.changed[i] == kind
            prices, known_charges = (
                v[i, alike | ~alike.any()] for v in (earlier.prices, old.charges)
            )
            position = np.interp(knots.prices[i, changed == kind], prices, np.arange(len(prices)))
            lower = position.astype(int)
            first, last = (
                known_charges[lower],
                known_charges[np.minimum(lower + 1, len(prices) - 1)],
            )
            charges[i, changed == kind] = first + (position - lower)[:, None] * (last - first)
    pivots, leans = (between(log_tiers, known, values) for values in (old.pivots, old.leans))
    return Multipliers(_as_stored(log_tiers), pivots, leans, charges)


def worth_of_a_change(terms: Terms, anchor: Index, weights: Array, slab: CountSlab) -> float:
    """About what the last change that a count allows adds, for each plane's lean to start from."""
    knots, profits = terms.knots, swaps(terms, anchor) @ weights
    moved, resting = (np.where(knots.changed == kind, profits, -np.inf) for kind in (True, False))
    gains = (moved.max(axis=1) - resting.max(axis=1))[slab.rows.jumps[slab.row] > 0]
    return float(np.sort(np.maximum(gains, 0))[-int(slab.high) - 1 :][:2].mean())
