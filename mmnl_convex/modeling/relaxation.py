"""A convex set that holds every price list in a box, with its true shares and revenue.

Each segment has its own shares q and q0, in which its revenue is concave. What ties the segments
to one price list is v = b (p - origin) q0: it lies within McCormick's envelope of that product,
and q lies between q0 exp(a - b origin - v / q0), an exponential cone, and that curve's chord.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from scipy.special import expit

from ..logit import Array, log_denominator
from ..model.market import Market
from .trees import at_zero, atom_name, substituted

LEAST_SCALE = 1e-3
# Atoms with f(t x) = t f(x) for t >= 0, by class name. The second kind may have constant factors.
HOMOGENEOUS = {"abs", "maximum", "minimum", "max", "min", "norm1", "norm_inf", "pnorm"}
HOMOGENEOUS |= {"sum_largest", "addexpression", "hstack", "vstack"}
PRODUCTS = {"multiply", "mulexpression", "divexpression"}


def _finite_entries(limit: cp.Expression) -> cp.Expression | None:
    """`limit` without the entries that a Parameter makes infinite now, which q0 cannot multiply."""
    if not limit.parameters() or any(each.value is None for each in limit.parameters()):
        return limit
    finite = np.isfinite(at_zero(limit))
    if finite.all():
        return limit
    return limit[finite] if finite.any() else None


def _times(node: Any, prices: cp.Variable, scaled: cp.Expression, q0: cp.Expression) -> Any:
    """q0 times `node`, where `scaled` is q0 times the `prices`; None if that is no DCP formula."""
    if node.is_affine():
        constant = substituted(node, prices, np.zeros(prices.shape))
        return substituted(node, prices, scaled) + constant * (q0 - 1)
    name = atom_name(node)
    is_linear = isinstance(node, Atom) and node.is_atom_affine() and len(node.args) == 1
    if not (is_linear or name in HOMOGENEOUS | PRODUCTS):
        return None
    parts = [
        part if name in PRODUCTS and part.is_constant() else _times(part, prices, scaled, q0)
        for part in node.args
    ]
    return None if any(part is None for part in parts) else node.copy(parts)


class Lifted:
    """The constraints on `prices` and `shares` (product, segment), and each revenue's ceiling.

    Its own `q`, `q0` and `v` are rescaled, which only shifts the utilities that tie them together.
    """

    def __init__(
        self, market: Market, prices: cp.Variable, shares: cp.Expression, box: Array
    ) -> None:
        (n, m), self.market, self.prices = market.a.shape, market, prices
        self.origin = np.clip(market.segment_optimal_prices() @ market.weights, *box)
        utilities = market.utilities(self.origin)
        ends = market.b * (box - self.origin)[..., None]
        with np.errstate(invalid="ignore"):
            outsides = np.nan_to_num([np.exp(-log_denominator(side)) for side in utilities - ends])
        # Solvers want numbers near 1, so each share is measured in about its greatest in the box.
        outside_scale = np.maximum(outsides[1], LEAST_SCALE)
        scale = np.maximum(expit(utilities - ends[0] + np.log(outside_scale)), LEAST_SCALE)
        self.q, self.outside = cp.Variable((n, m), name="q"), cp.Variable(m, name="q0")
        self.v = cp.Variable((n, m), name="price_times_q0")
        self.q0 = np.ones((n, 1)) @ cp.reshape(self.outside, (1, m), order="F")
        self.moved = cp.multiply(
            market.b, cp.reshape(prices - self.origin, (n, 1), order="F") @ np.ones((1, m))
        )
        shifted = utilities - np.log(scale / outside_scale)
        self.constraints = [
            shares == cp.multiply(scale, self.q),
            cp.sum(shares, axis=0) + cp.multiply(outside_scale, self.outside) == 1,
            cp.ExpCone(cp.multiply(shifted, self.q0) - self.v, self.q0, self.q),
            *self._within(ends, shifted, outsides / outside_scale),
        ]
        # q p = q a / b - rel_entr(q, q0) / b
        earned = cp.multiply(market.a - utilities + shifted, self.q) - cp.rel_entr(self.q, self.q0)
        self.revenues = cp.sum(cp.multiply(scale * market.weights / market.b, earned), axis=1)

    def _within(self, ends: Array, utilities: Array, outsides: Array) -> list[cp.Constraint]:
        """`ends` are the box as values of b (p - origin), and `outsides` are q0 at its corners.

        An infinite end gives no constraint.
        """
        found, tops, (fewest, most) = [], utilities - ends, outsides
        for end, (sign, near, far) in enumerate(((1, fewest, most), (-1, most, fewest))):
            if len(i := np.flatnonzero(np.isfinite(ends[end, :, 0]))):
                edge, top = ends[end, i], tops[end, i]
                beyond, inside = self.v[i] - cp.multiply(edge, self.q0[i]), self.moved[i] - edge
                own, rest = np.exp(-np.maximum(top, 0)), np.exp(np.minimum(top, 0))
                found += [
                    sign * inside >= 0,
                    sign * (cp.multiply(rest, self.q0[i]) - cp.multiply(own, self.q[i])) >= 0,
                    beyond >= cp.multiply(near[None], inside),
                    beyond <= cp.multiply(far[None], inside),
                ]
        if len(
            i := np.flatnonzero(np.isfinite(ends[:, :, 0]).all(axis=0) & (ends[0] < ends[1])[:, 0])
        ):
            width, top = ends[1, i] - ends[0, i], tops[0, i]
            beyond = self.v[i] - cp.multiply(ends[0, i], self.q0[i])
            chord = self.q0[i] + cp.multiply(np.expm1(-width) / width, beyond)
            own, rest = np.exp(-np.maximum(top, 0)), np.exp(np.minimum(top, 0))
            found.append(cp.multiply(own, self.q[i]) <= cp.multiply(rest, chord))
        return found

    def for_each_segment(self, limits: Sequence[cp.Expression]) -> list[cp.Constraint]:
        """`limits` <= 0 on prices, each times q0 where that is convex, to bear on the shares."""
        found = []
        for limit in map(_finite_entries, limits):
            if limit is None:
                continue
            for k, b in enumerate(self.market.b.T):
                scaled = cp.multiply(1 / b, self.v[:, k]) + self.origin * self.outside[k]
                product = _times(limit, self.prices, scaled, self.outside[k])
                if product is not None and product.is_convex():
                    found.append(product <= 0)
        return found
