"""Omega_1: the shares that one segment can have, as CVXPY variables and constraints."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.expressions.constants.callback_param import CallbackParam
from numpy.typing import ArrayLike

from ..errors import InputError, SolverError
from ..form.segments import segment_optima
from ..logit import Array, choice_shares, log_denominator
from ..model.market import Market
from ..model.rules import Inequality, Rule
from ..model.validation import as_number, as_vector, position
from .coordinates import profitable_box, reference_index
from .share_rules import log_weights, posed_in_shares

# Of the best seller's share. A niche product is scaled as if it sold this much, or a floor on its
# share would lie too many magnitudes away for a solver to reach.
LEAST_SCALE = 1e-2
# Over 1/b: a price limit's coefficients grow no further for the sake of its dual.
STEEPEST_ROW = 1e4


@dataclass(frozen=True, eq=False)
class PriceLimit:
    """A price limit with coefficients of order 1, and the factor from dual to shadow price."""

    scaled: cp.Constraint
    per_unit_of_price: Callable[[], float]


class ShareRegion:
    """The shares of ONE logit, with utilities a - b p, at prices in [low, high]: a polytope.

    That logit is the reference segment, which for a bound program may be virtual. Its shares are
    not the market's, unless the market has a single segment. `Model` has the market's.

    Attributes:
        shares: the variable `q`, the reference segment's shares.
        no_purchase: the variable `q0`, its share that buys nothing.
        constraints: the polytope, as a list to extend.
        problem: the feasibility problem over it.

    Shares can differ by hundreds of orders of magnitude, which conic solvers cannot follow. So
    the constraints are stated on `q_scaled` and `q0_scaled`, which are 1 at the prices `centre`.
    """

    def __init__(
        self,
        market: Market,
        a: Array,
        b: Array,
        box: tuple[Array, Array],
        centre: Array,
        best_within: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        self.market, self.a, self.b, (self.low, self.high) = market, a, b, box
        self.centre, fixed = np.clip(centre, *box), self.low == self.high
        self._best_within, self.price_limits = best_within, dict[int, PriceLimit]()
        if best_within:  # users will add constraints
            utilities = a - b * self.centre
            lift = np.maximum(utilities.max() + np.log(LEAST_SCALE) - utilities, 0)
            self.centre = self.centre - np.where(fixed, 0, lift / b)
        self.scale, outside = choice_shares(a - b * self.centre)
        self.no_purchase_scale = float(outside)
        self.shares = cp.Variable(len(a), name="q")
        self.no_purchase = cp.Variable(name="q0")
        self.scaled = cp.Variable(len(a), name="q_scaled", nonneg=True)
        self.scaled_no_purchase = cp.Variable(name="q0_scaled", nonneg=True)
        self.constraints = [
            self.shares == cp.multiply(self.scale, self.scaled),
            self.no_purchase == self.no_purchase_scale * self.scaled_no_purchase,
            cp.sum(self.shares) + self.no_purchase == 1,
        ]
        if len(i := np.flatnonzero(fixed)):
            self.constraints.append(self.scaled[i] == self.scaled_no_purchase)
        if len(i := np.flatnonzero(~fixed)):
            self.constraints.append(self._above(i, self._weights(i, self.low[i])) >= 0)
        if len(i := np.flatnonzero(~fixed & np.isfinite(self.high))):
            self.constraints.append(self._above(i, self._weights(i, self.high[i])) <= 0)
        self.problem = cp.Problem(cp.Minimize(0), self.constraints)

    def _weights(self, i: Any, price: Any) -> Array:
        """On q0_scaled and on q_scaled, the larger of them 1, which balance at `price`."""
        shift = self.b[i] * (self.centre[i] - price)
        return np.exp([np.minimum(shift, 0), -np.maximum(shift, 0)])

    def _above(self, i: Any, weights: Any) -> cp.Expression:
        """A positive multiple of e_i(price) q_0 - q_i, which has the sign of p_i - price."""
        return weights[0] * self.scaled_no_purchase - cp.multiply(weights[1], self.scaled[i])

    def _in_price_units(self, i: int, price: float) -> Array:
        """`_weights`, such that the limit's dual is per unit of price if it alone binds."""
        weights, best = self._weights(i, price), self.centre
        if self._best_within and self.low[i] <= price <= self.high[i]:
            held = np.arange(len(best)) == i
            best = self._best_within(
                np.where(held, price, self.low), np.where(held, price, self.high)
            )
        outside = np.exp(-log_denominator(self.a - self.b * best)) / self.no_purchase_scale
        return weights / (self.b[i] * max(weights[0] * outside, 1 / STEEPEST_ROW))

    def _limit(self, product: str | int, price: float | cp.Expression, sign: int) -> cp.Constraint:
        i = position(product, self.market.products, "product")
        if isinstance(price, cp.Expression) and not (price.is_constant() and price.is_scalar()):
            raise InputError("a price limit must be a number or a scalar Parameter")

        def now() -> float:
            value = price.value if isinstance(price, cp.Expression) else price
            return as_number(
                np.asarray(value).item() if isinstance(value, np.ndarray) else value, "price"
            )

        def limit(weights: Callable[[int, float], Array]) -> cp.Constraint:
            # DPP allows the weights, exponentials of the price, only as parameters themselves.
            varying = isinstance(price, cp.Expression)
            own = CallbackParam(lambda: weights(i, now()), (2,)) if varying else weights(i, now())
            return sign * self._above(i, own) <= 0

        def per_unit_of_price() -> float:
            return float(self._weights(i, now())[0] * self.b[i] * self.scaled_no_purchase.value)

        constraint = limit(self._in_price_units)
        self.price_limits[constraint.id] = PriceLimit(limit(self._weights), per_unit_of_price)
        return constraint

    def price_at_least(self, product: str | int, price: float | cp.Expression) -> cp.Constraint:
        """A floor of `price`, a number or a Parameter, on a `product`: q_i <= e_i(price) q_0."""
        return self._limit(product, price, -1)

    def price_at_most(self, product: str | int, price: float | cp.Expression) -> cp.Constraint:
        """A cap of `price`, a number or a Parameter, on a `product`: q_i >= e_i(price) q_0."""
        return self._limit(product, price, 1)

    def _cone(self, rule: Inequality) -> cp.Constraint:
        """One share is at most a multiple of a geometric mean of others; see `share_rules.py`."""
        weights, centre = (
            log_weights(self.market, rule, self.b),
            self.market.by_product(self.centre),
        )
        room = rule.limit - sum(g * centre[name] for name, g in rule.coefficients.items())
        if not weights.any():  # all its prices are fixed
            return cp.Constant(0.0) <= room
        capped, rest = int(weights.argmin()), np.flatnonzero(weights > 0)
        shares, total = cp.hstack([self.scaled, self.scaled_no_purchase]), weights[rest].sum()
        logs = cp.rel_entr(shares[capped] * np.ones(len(rest)), shares[rest])
        return weights[rest] / total @ logs <= room / total * shares[capped]

    def meeting(self, rules: Iterable[Rule] | Rule) -> list[cp.Constraint]:
        """Price `rules` as constraints on these shares. Any that is not convex is refused."""
        found = []
        for row in posed_in_shares(self.market, rules, self.b).rows:
            if len(row.coefficients) == 1:
                [(name, g)] = row.coefficients.items()
                found.append(self._limit(name, row.limit / g, 1 if g > 0 else -1))
            else:
                found.append(self._cone(row))
        return found

    def __repr__(self) -> str:
        return (
            f"ShareRegion(q: {len(self.a)} shares, q0: not buying, "
            f"{len(self.constraints)} constraints)"
        )

    def earnings(self, weights: ArrayLike = 1.0) -> cp.Expression:
        """sum_i weights_i q_i x_i(q), concave for `weights` >= 0; with 1, the segment's profit."""
        return self.scaled_earnings(
            as_vector(weights, "weight", self.market.products, "product") * self.scale
        )

    def scaled_earnings(self, weights: Array) -> cp.Expression:
        """The same on `q_scaled`, from q_i log(q_0 / q_i) = -rel_entr(q_i, q_0)."""
        i = np.flatnonzero(weights)
        if not len(i):
            return cp.Constant(0.0)
        entropy = cp.rel_entr(self.scaled[i], self.scaled_no_purchase * np.ones(len(i)))
        margins = self.centre - self.market.costs
        return (weights * margins) @ self.scaled - (weights / self.b)[i] @ entropy

    def prices(self) -> Array:
        """Equation 4 at the variables' values, after a solve."""
        if self.scaled.value is None:
            raise SolverError("the shares have no values: solve a feasible problem over them first")
        inside = np.maximum(self.scaled.value, 1e-300)
        outside = max(float(self.scaled_no_purchase.value), 1e-300)
        return np.clip(
            self.centre + (np.log(outside) - np.log(inside)) / self.b, self.low, self.high
        )


def omega(market: Market, reference: str | int = 0) -> ShareRegion:
    """Omega_1: the reference segment's shares at prices no lower than cost, within the bounds.

    They are that one segment's shares. For constraints on market shares, use `Model`.

    Args:
        market: a linear market.
        reference: the segment, by name or by index from 0.
    """
    k = reference_index(market, reference)
    a, b = market.a[:, k], market.b[:, k]

    def best_within(low: Array, high: Array) -> Array:
        return segment_optima(a[:, None], b[:, None], market.costs, low, high)[1][:, 0]

    box = profitable_box(market)
    return ShareRegion(market, a, b, box, best_within(*box), best_within)
