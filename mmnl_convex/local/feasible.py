"""Prices that satisfy the rules and the share target, or the reason there are none."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import brentq, linprog, minimize

from ..display import exact
from ..errors import InputError, SolverError
from ..logit import Array, Mask
from ..model.problem import PricingProblem
from .integer import INFEASIBLE
from .objective import Point

_LP_OPTIONS = {"primal_feasibility_tolerance": 1e-10}
RULE_ROOM = 1e-3  # of its tolerance: kept inside a rule, so that it holds however it is summed
CLEARLY_SHORT = 1e-5  # of a share target; the room kept in the rules may account for less


class UnmetGoals(InputError):
    """A local search found no prices that meet the goals, which proves nothing."""


@dataclass(frozen=True, eq=False)
class Anchor:
    """Prices with share to spare, and room in every rule but those (`tight`) that allow none.

    Where the share is held in a band, `scarce` are such prices with too little share, and
    `inside` are feasible ones.
    """

    problem: PricingProblem
    prices: Array
    tight: Mask
    scarce: Array | None = None
    inside: Array | None = None

    def repair(self, prices: Array) -> Array:
        """Feasible prices as near to `prices` as a step toward the anchor allows."""
        return self._meet_share(self.meet_rules(prices))

    def _toward(self, target: Array, prices: Array, fraction: float) -> Array:
        market = self.problem.market
        moved = target if fraction == 1 else prices + fraction * (target - prices)
        return np.clip(moved, market.price_floor, market.price_max)

    def meet_rules(self, prices: Array) -> Array:
        problem, market = self.problem, self.problem.market
        prices = np.clip(prices, market.price_floor, market.price_max)
        if self.tight.any():
            free = (market.price_floor < prices) & (prices < market.price_max)
            equations = problem.matrix[self.tight]
            residual = problem.limits[self.tight] - equations @ prices
            prices = prices + np.linalg.lstsq(equations * free, residual)[0]
        for fraction in (0.0, *4.0 ** np.arange(-24, 0)):
            trial = self._toward(self.prices, prices, fraction)
            allowed = np.where(
                self.tight, problem.allowances(trial), -RULE_ROOM * problem.tolerances
            )
            if (problem.matrix @ trial - problem.limits <= allowed).all():
                return trial
        return self.prices

    def _meet_share(self, prices: Array) -> Array:
        problem, market = self.problem, self.problem.market
        if problem.min_share is None:
            return prices
        point, (least, most) = Point(market, prices), problem.share_band(prices)
        if least <= point.share() <= most:
            return prices
        short = point.share() < least
        far = self.prices if short or self.scarce is None else self.scarce
        # Share need not be monotone on the way to an anchor, so nearer ways are tried first.
        slope = point.share_gradient() / problem.sensitivity * (1 if short else -1)
        uphill = prices + 1e-3 * slope / (np.abs(slope).max() + 1e-300) / problem.sensitivity
        found = []
        for target in ((np.minimum if short else np.maximum)(prices, far), uphill, far):
            if (trial := self.cross(prices, self.meet_rules(target))) is not None:
                if np.abs((trial - prices) * problem.sensitivity).max() < 1e-6:
                    return trial
                found.append(trial)
        fallback = self.prices if self.inside is None else self.inside
        return max(found, key=market.profit, default=fallback)

    def cross(self, prices: Array, target: Array) -> Array | None:
        """The prices on the way to `target` at which the share comes within its limits."""
        market = self.problem.market
        least, most = self.problem.share_band(prices)
        aim = least * (1 + 1e-13) if self.scarce is None else (least + most) / 2

        def miss(fraction: float) -> float:
            return Point(market, self._toward(target, prices, fraction)).share() - aim

        if miss(0.0) * np.sign(miss(1.0)) > 0:
            return None
        root = brentq(miss, 0.0, 1.0, xtol=1e-18, rtol=1e-15, disp=False)
        for extra in (0.0, *4.0 ** np.arange(-26, 1)):
            trial = self._toward(target, prices, min(1.0, root + extra))
            least, most = self.problem.share_band(trial)
            if least <= Point(market, trial).share() <= most:
                return trial
        return None


def _least_prices(problem: PricingProblem, low: Array, high: Array) -> tuple[Array, Mask] | None:
    """The lowest prices in [low, high] that keep a little room in each rule that has any."""
    if not problem.rows:
        return low, np.zeros(0, dtype=bool)
    rules, products = problem.matrix.shape
    unit, room = 1 / problem.sensitivity.max(), 1e-6
    found = linprog(
        np.concatenate([np.where(np.isfinite(low), 1e-4 / products, 0), -np.ones(rules)]),
        A_ub=sparse.hstack([sparse.csr_array(problem.matrix), sparse.eye_array(rules)]),
        b_ub=problem.limits / unit,
        bounds=np.vstack([np.column_stack([low, high]) / unit, [[0, room]] * rules]),
        options=_LP_OPTIONS,
    )
    if found.status == INFEASIBLE:
        return None
    if found.status != 0:
        raise SolverError(f"no prices within the rules could be worked out: {found.message}")
    return np.clip(found.x[:products] * unit, low, high), found.x[products:] < room / 1000


def _conflict(problem: PricingProblem) -> list[str]:
    """Rules and bounds that cannot all hold, though any smaller set of them can."""
    market = problem.market
    low, high = market.price_floor.copy(), market.price_max.copy()
    for row in problem.rows:
        rest = replace(problem, rows=tuple(r for r in problem.rows if r is not row))
        if _least_prices(rest, low, high) is None:
            problem = rest
    labels = [row.label for row in problem.rows]
    for i in np.flatnonzero(problem.matrix.any(axis=0)):
        for bound, unbounded, name in ((low, -np.inf, "price_min"), (high, np.inf, "price_max")):
            value, bound[i] = bound[i], unbounded
            if _least_prices(problem, low, high) is not None:
                bound[i] = value
                labels.append(f"{name} {value:.12g} of {market.products[i]}")
    return labels


def _least_share(anchor: Anchor, enough: float) -> Array:
    """The prices of least share that a local search finds.

    A share below `enough` is as good as none.
    """
    problem, market = anchor.problem, anchor.problem.market
    rng, unit = np.random.default_rng(0), 1 / problem.sensitivity
    top = np.where(market.downward_sloping, market.price_interval()[1], market.price_max)
    spread = top - anchor.prices
    starts = [anchor.prices, top, *(anchor.prices + spread * rng.random((8, len(top))))]
    rules = {
        "type": "ineq",
        "fun": lambda z: problem.limits - problem.matrix @ (z * unit),
        "jac": lambda z: -problem.matrix * unit,
    }

    def loss(z: Array) -> tuple[float, Array]:
        point = Point(market, z * unit)
        if point.share() < enough:
            return np.log(enough), 0 * z
        return np.log(point.share()), point.share_gradient() * unit / point.share()

    bounds = np.column_stack([market.price_floor, market.price_max]) / unit[:, None]
    found = [
        minimize(loss, p / unit, jac=True, bounds=bounds, constraints=[rules] * bool(problem.rows))
        for p in starts
    ]
    ends = [anchor.meet_rules(f.x * unit) for f in found if np.isfinite(f.x).all()]
    return min([anchor.prices, *ends], key=market.market_share)


def _scarce_prices(anchor: Anchor, share: float) -> Array:
    """Prices within the rules whose share is at most `share`, or else the least found."""
    problem, market = anchor.problem, anchor.problem.market
    unsold = market.price_max
    if not market.is_curved:
        b = np.where(market.b > 0, market.b, np.inf)
        unsold = ((market.a + np.log(4 * market.n_products / share)) / b).max(axis=1)
    prices = anchor.meet_rules(unsold)
    if market.market_share(prices) > share and (problem.rows or not market.downward_sloping.all()):
        return min(prices, _least_share(anchor, share / 4), key=market.market_share)
    return prices


def share_range(problem: PricingProblem) -> tuple[float, float]:
    """About the least share allowed, and the share at the lowest allowed prices from cost up.

    Where caps or rules rule such prices out, the second is at prices somewhat below cost.
    """
    problem = replace(problem, goals=(), points=None)
    market, anchor = problem.market, find_anchor(problem)
    low = np.where(
        anchor.prices > market.costs, market.costs, anchor.prices - 1 / problem.sensitivity
    )
    least = _least_prices(problem, np.maximum(low, market.price_floor), market.price_max)
    cheap = [anchor.prices, *([least[0]] if least else [])]
    return market.market_share(_scarce_prices(anchor, 1e-6)), max(map(market.market_share, cheap))


def find_anchor(problem: PricingProblem) -> Anchor:
    """Feasible prices, or an error that names what stands in the way.

    Every rule keeps the lower of two feasible price lists feasible, so there is a least list
    above any floor, and with b > 0 it has the greatest share. The floor sinks until that is enough.
    """
    market = problem.market
    floor, cap = market.price_floor, market.price_max
    if _least_prices(problem, floor, cap) is None:
        raise InputError("these cannot all hold: " + "; ".join(_conflict(problem)))
    rules_only = replace(problem, min_share=None, max_share=None)
    start, anchor = np.minimum(market.price_interval()[0], problem.highest), None
    for depth in (0.0, *2.0 ** np.arange(60)):
        least = _least_prices(problem, np.maximum(start - depth / problem.sensitivity, floor), cap)
        if least is None or rules_only.violations(least[0]):
            continue
        if anchor is not None and np.array_equal(anchor.prices, least[0]):
            break
        anchor = Anchor(problem, *least)
        target = problem.share_band(anchor.prices)[0]
        if market.market_share(anchor.prices) >= target + 1e-3 * target * (1 - target):
            break
    if anchor is None:
        labels = "; ".join(row.label for row in problem.rows)
        raise InputError(f"these rules leave no room beyond rounding error: {labels}")
    prices = anchor.prices
    if market.market_share(prices) < target * (1 - CLEARLY_SHORT):
        raise InputError(_unreachable(problem, prices))
    if market.market_share(prices) < target:
        raise UnmetGoals("the lowest prices barely miss the share target")
    anchor = Anchor(problem, prices, anchor.tight)
    if problem.max_share is None:
        return anchor
    scarce = _scarce_prices(anchor, target)
    if (inside := replace(anchor, scarce=scarce).cross(prices, scarce)) is None:
        raise InputError(
            f"no prices were found with a share as low as {problem.min_share:.6g}: the least "
            f"found within the price caps and rules is {market.market_share(scarce):.6g}"
        )
    return replace(anchor, scarce=scarce, inside=inside)


def _unreachable(problem: PricingProblem, prices: Array) -> str:
    market = problem.market
    near = 1e-5 / problem.sensitivity
    holding = [
        f"price_min {market.price_floor[i]:.12g} of {market.products[i]}"
        for i in np.flatnonzero(prices - market.price_floor <= near)
    ]
    slack = problem.limits - problem.matrix @ prices
    holding += [problem.rows[r].label for r in np.flatnonzero(slack <= near.min())]
    listing = "; ".join(holding[:12]) + ("; ..." if len(holding) > 12 else "")
    reached, target = market.market_share(prices), problem.min_share or 0.0
    figure = f"{reached:.6g}" if float(f"{reached:.6g}") < target - 1e-5 else exact(reached)
    return (
        f"share >= {exact(target)} is out of reach: the most possible is {figure}"
        f"{', held back by ' + listing if holding else ''}. Lower the target or the price floors"
    )
