"""Bounds on profit's second derivative in the reference's shares, over boxes of prices, for any b.

Let q be the reference's shares and beta its b. Put rho_ik = q_ik / q_i, and
s_ik = 1 - b_ik (x_i - r_k). Along a straight line in q that moves the prices at the rates d, put
y_i = d_i sqrt(q_i beta_i). Then

    profit' = g . y,    profit'' = y' A y,    g = sum_k w_k U_k,
    A = sum_k w_k (U_k V_k' + V_k U_k') - diag(E),
    U_ik = sqrt(q_i / beta_i) rho_ik s_ik,    V_ik = sqrt(q_i / beta_i) (b_ik rho_ik - beta_i),
    E_i = sum_k w_k rho_ik (b_ik + s_ik (b_ik - beta_i)) / beta_i.

Over a box, each entry of g and A lies within a radius of some middle. No eigenvalue of A then
passes the middle's greatest by more than the radius's greatest. docs/theory.md has the rest.
"""

from __future__ import annotations

import numpy as np

from ..logit import Array
from ..search.arrays import ProblemArrays
from ..search.tolerances import CLEARLY_POSITIVE
from .ranges import Ranges, outward

# Multiples of g g' to take from A. Each gives a valid bound, and narrower boxes want larger ones.
PENALTIES = (0.0, 1.0, 4.0, 30.0, 1e4)


def _times(first: Array, second: Array) -> Array:
    """The product of two ranges, whose ends lie along axis 0."""
    corners = first[:, None] * second[None]
    return np.stack([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])


def _top(matrices: Array) -> Array:
    """Each one's greatest eigenvalue; NaN where an entry is not finite."""
    known = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    tops = np.linalg.eigvalsh(np.where(known[:, None, None], matrices, 0.0))[:, -1]
    return np.where(known, tops, np.nan)


class Hessian:
    """g and A over `boxes` (end, product, box), against a reference with utilities `a` - `beta` p.

    Each y_i is scaled by the square root of `sizes`, which makes A about minus the identity where
    the segments are alike. A price that a box holds fixed takes no part.

    Attributes:
        sizes: (box, product).
        slope, doubt: (box, product): the middle and the radius of g.
        middle: (box, product, product): that of A, with its diagonal at the top of its range.
        spread: by box, the most that A's other entries and all rounding add to an eigenvalue.
    """

    def __init__(self, arrays: ProblemArrays, boxes: Array, a: Array, beta: Array) -> None:
        at, eps, b, beta = Ranges(arrays, boxes, a, beta), arrays.eps, arrays.b, beta[:, None]
        weights, identity = arrays.weights[:, 0], np.eye(arrays.n)
        free, margins = boxes[0] < boxes[1], arrays.margins(boxes)[:, None]

        def mean(by_segment: Array) -> Array:
            return np.tensordot(weights, by_segment, 1)

        # Ranges, as (end, segment, product, box).
        rho, profits = at.ratios / at.z[::-1, :, None], at.profits[:, :, None]
        reach = 1 + np.abs(b) * (np.abs(margins).max(axis=0) + np.abs(profits).max(axis=0))
        s = outward(np.sort(1 - b * (margins - profits[::-1]), axis=0), eps * reach)
        sizes = mean(np.sqrt(rho[0] * rho[1]) * np.abs(b)) / beta
        sizes = np.where(sizes > CLEARLY_POSITIVE, sizes, np.nan)
        root = (free * np.sqrt(at.shares / beta / sizes))[:, None]
        u = _times(root, _times(rho, s))
        v = _times(
            root, outward(np.sort(b * rho, axis=0) - beta, eps * (np.abs(b) * rho[1] + beta))
        )
        bend = outward(b + np.sort(s * (b - beta), axis=0), eps * reach * (np.abs(b) + beta))
        least_e = _times(rho, bend)[0]
        least_e = np.where(free, mean(least_e - eps * np.abs(least_e)) / beta / sizes, 1.0).T

        # Middles and radii, as (box, product, segment).
        (u_middle, u_radius), (v_middle, v_radius) = (
            (x.mean(axis=0).T, ((x[1] - x[0]) / 2 + eps * np.abs(x).max(axis=0)).T) for x in (u, v)
        )

        def both_ways(left: Array, right: Array) -> Array:
            half = (left * weights) @ right.swapaxes(1, 2)
            return half + half.swapaxes(1, 2)

        radius = both_ways(u_radius, np.abs(v_middle) + v_radius)
        radius += both_ways(np.abs(u_middle), v_radius)
        self.sizes, self.slope, self.doubt = sizes.T, u_middle @ weights, u_radius @ weights
        self.middle = both_ways(u_middle, v_middle) + identity * (radius - least_e[:, None])
        rounding = eps * (np.abs(self.middle) + radius).sum(axis=(1, 2))
        self.spread, self._eps = _top(radius * (1 - identity)) + rounding, eps

    def room(self) -> Array:
        """By box, a number c with A <= -c. If it is positive, profit is concave there.

        It stays so after taking away sum_i c sizes_i q_i x_i, whose own A is -c.
        """
        return -_top(self.middle) - self.spread

    def bend_where_flat(self) -> Array:
        """By box, a bound on y' A y for unit y with g . y = 0.

        For those, the middle of g leaves a product with y that is no larger than g's radius.
        """
        length = np.linalg.norm(self.slope, axis=1, keepdims=True) + CLEARLY_POSITIVE**0.5
        unit, doubt = self.slope / length, np.linalg.norm(self.doubt / length, axis=1)
        across, squared = unit[:, :, None] * unit[:, None], np.minimum(doubt, 1) ** 2 + self._eps
        tops = [_top(self.middle - t * across) + t * squared for t in PENALTIES]
        return np.min(tops, axis=0) + self.spread
