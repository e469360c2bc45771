"""The Lagrangian's terms, by segment and by product, evaluated with a margin for rounding."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...logit import Array
from ..arrays import ProblemArrays
from ..tolerances import A_LITTLE_MORE, ONE_UNDERFLOW, SHORT_OF_THE_ROOT, SMALLEST_NORMAL, UNDERFLOW
from .reachable import ReachablePairs


@dataclass(frozen=True)
class Multipliers:
    """mu and nu are in units of exp(-scale), so that they neither overflow nor vanish."""

    scale: Array
    mu: Array
    nu: Array
    rules: Array


@dataclass(frozen=True)
class Attractions:
    """e_ik(p) / exp(scale_k). With shared b, it is factors[k, i] times one curve per product."""

    b: Array
    base: Array
    factors: Array | None

    @classmethod
    def of(cls, arrays: ProblemArrays, scale: Array) -> Attractions:
        base = arrays.a - scale[:, None]
        if not arrays.shared:
            return cls(arrays.b, base, None)
        top = base.max(axis=0, keepdims=True)
        return cls(arrays.b, top, np.exp(base - top))

    def at(self, prices: Array) -> Array:
        """(point, curve, product, node) for prices (point, product, node)."""
        return np.exp(self.base - self.b * prices[:, None])

    def per_curve(self, by_segment: Array, floor: float = 0.0) -> Array:
        if self.factors is None:
            return by_segment[:, None]
        return np.einsum("kib,kb->ib", self.factors + floor, by_segment)[None]


def segment_part(arrays: ProblemArrays, pairs: ReachablePairs, y: Multipliers) -> Array:
    """Everything but the products' maxima.

    A segment's term is linear in r, so it peaks on the outline. Along r = t + excess / D it is
    a constant + slope * D - bend / D, whose maximum is at an end or at its one turning point.
    """
    w, t, excess = arrays.weights, pairs.pivots, pairs.excess
    slope = y.nu - y.mu * t
    turning = y.scale + (np.log(w) + np.log(-excess) - np.log(-slope)) / 2  # NaN if there is none
    turning = np.clip(np.where(np.isnan(turning), np.inf, turning), *pairs.spans)
    log_d = np.stack([*pairs.spans, turning])
    ratio = np.exp(log_d - y.scale)
    profit = pairs.profit(ratio)
    value = w * profit + slope * ratio - y.mu * excess
    size = (w + np.abs(y.mu)) * (np.abs(t) + np.abs(excess)) + w * np.abs(profit - t)
    value += 2 * arrays.eps * (size + np.abs(y.nu)) + UNDERFLOW
    paid = y.rules * (arrays.limits + arrays.eps * np.abs(arrays.limits))
    return (value.max(axis=(0, 1)) - y.nu * np.exp(-y.scale)).sum(axis=0) + paid.sum(axis=0)


@dataclass(frozen=True)
class Cells:
    """Between neighbouring points of `grid`, a term is at most chord + sag * s (1 - s), where s
    goes from 0 to 1 along the chord through `values`. `tops` are the greatest of those."""

    grid: Array
    values: Array
    sag: Array
    tops: Array

    def reaching(self, cutoff: Array) -> Array:
        """The range (end, product, node) outside which each term is below `cutoff`."""
        needed, steps = ~(self.tops < cutoff), np.diff(self.grid, axis=0)
        ends = []
        for near, far, sign in ((np.s_[:-1], np.s_[1:], 1), (np.s_[1:], np.s_[:-1], -1)):
            # The parabola lies under its tangent at the near end.
            depth = (cutoff - self.values[near]) / (self.values[far] - self.values[near] + self.sag)
            depth = np.where((self.values[near] < cutoff) & (depth < 1), depth, 0.0)
            entry = sign * self.grid[near] + SHORT_OF_THE_ROOT * np.maximum(depth, 0) * steps
            ends.append(sign * np.where(needed, entry, np.inf).min(axis=0))
        return np.stack(ends)


@dataclass(frozen=True)
class ProductTerms:
    """Each product's term, sum over curves of (mu x - nu) e(p), less `toll` times p.

    `mu` has the product's alpha in it, so it multiplies price less cost.
    The `_size` fields are the same sums of absolute values, which rounding errors scale with.
    """

    arrays: ProblemArrays
    attractions: Attractions
    mu: Array
    nu: Array
    toll: Array
    mu_size: Array
    nu_size: Array
    toll_size: Array

    @classmethod
    def of(cls, arrays: ProblemArrays, attractions: Attractions, y: Multipliers) -> ProductTerms:
        mu, nu = arrays.alpha * attractions.per_curve(y.mu), attractions.per_curve(y.nu)
        mu_size = arrays.alpha * attractions.per_curve(np.abs(y.mu), SMALLEST_NORMAL)
        nu_size = attractions.per_curve(np.abs(y.nu), SMALLEST_NORMAL)
        toll, toll_size = arrays.matrix.T @ y.rules, np.abs(arrays.matrix.T) @ y.rules
        return cls(arrays, attractions, mu, nu, toll, mu_size, nu_size, toll_size)

    def values(self, grid: Array, sampled: Array) -> Array:
        earning, paying = (np.einsum("gkib,kib->gib", sampled, v) for v in (self.mu, self.nu))
        return earning * (grid - self.arrays.costs) - paying - self.toll * grid

    def cells(self, grid: Array, sampled: Array) -> Cells:
        """Bounds between the grid's points, from an upper bound on -term'' in each cell."""
        b, eps, margins = self.arrays.b, self.arrays.eps, grid - self.arrays.costs
        reach = self.mu_size * np.abs(margins).max(axis=0) + self.nu_size
        size = np.einsum("gkib,kib->gib", sampled, reach) + self.toll_size * np.abs(grid)
        values = self.values(grid, sampled) + 2 * eps * size + UNDERFLOW * (1 + reach.sum(axis=0))

        constant = b * (2 * self.mu + b * self.nu)
        constant += eps * np.abs(b) * (2 * self.mu_size + np.abs(b) * reach)
        factor = constant - (b * b * self.mu) * margins[:, None]
        factor = np.maximum(factor[1:], factor[:-1])
        bend = np.maximum(factor * sampled[1:], factor * sampled[:-1]).sum(axis=1)
        sag = (np.maximum(bend, 0) + ONE_UNDERFLOW * len(b)) * np.diff(grid, axis=0) ** 2 / 2
        if (domains := self.arrays.domains).has_points:
            sag = np.where(domains.open_cells(grid.swapaxes(0, 1)).swapaxes(0, 1), sag, 0)
        over = np.maximum(sag - np.abs(np.diff(values, axis=0)), 0)
        bulge = np.where(over == 0, 0.0, over * (over / (4 * sag)))
        return Cells(grid, values, sag, np.maximum(values[1:], values[:-1]) + bulge * A_LITTLE_MORE)
