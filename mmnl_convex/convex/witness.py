"""Looking for three points that show profit is not quasiconcave in a segment's shares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..budget import Budget
from ..logit import Array, frozen, log_denominator
from ..model.market import Market

SUBSPACE = 6  # products moved at once, so that nothing is products x products


@dataclass(frozen=True, eq=False)
class Witness:
    """Row 1 is midway between rows 0 and 2 in the reference's shares, yet earns less than both."""

    prices: Array
    shares: Array
    profits: Array

    @property
    def violation(self) -> float:
        return float(min(self.profits[0], self.profits[2]) - self.profits[1])


class _Hunt:
    """Arrays of prices here are (product, list)."""

    def __init__(self, market: Market, reference: int) -> None:
        self.market, self.k = market, reference
        self.low, self.high = (end[:, None] for end in market.price_interval())
        self.b = market.b[:, reference, None]
        self.noise = max(1e-8, 100 * market.rounding(*market.price_interval()))

    def demand(self, prices: Array) -> tuple[Array, Array]:
        """q_ik as (product, segment, point), and r_k."""
        market = self.market
        shares = market.segment_shares_at(prices).swapaxes(1, 2)
        return shares, np.einsum("ikp,ip->kp", shares, prices - market.costs[:, None])

    def profit(self, prices: Array) -> Array:
        return self.market.weights @ self.demand(prices)[1]

    def midpoint(self, first: Array, second: Array) -> Array:
        """In logarithms, so that vanishing shares still give prices."""
        a = self.market.a[:, self.k, None]
        ends = [a - self.b * prices for prices in (first, second)]
        outside = [-log_denominator(utilities) for utilities in ends]
        inside = np.logaddexp(ends[0] + outside[0], ends[1] + outside[1])
        return np.clip((a + np.logaddexp(*outside) - inside) / self.b, self.low, self.high)

    def best_of(self, first: Array, second: Array) -> Witness | None:
        points = np.stack([first, self.midpoint(first, second), second])
        profits = np.stack([self.profit(prices) for prices in points])
        dip = np.minimum(profits[0], profits[2]) - profits[1]
        dip = np.where(dip > self.noise * np.abs(profits).max(axis=0) + 1e-315, dip, 0.0)
        if not dip.any():
            return None
        prices = points[:, :, dip.argmax()]
        shares = [self.market.shares_from_prices(row, self.k) for row in prices]
        return Witness(frozen(prices), frozen(shares), frozen(profits[:, dip.argmax()]))

    def along(self, prices: Array, direction: Array) -> Witness | None:
        """Pairs either side of `prices` on the line in shares that moves them along `direction`."""
        shares = self.demand(prices)[0][:, self.k]
        outside = (shares * self.b * direction).sum(axis=0)
        inside = outside - self.b * direction
        longest = 1 / np.maximum(np.abs(inside).max(axis=0), np.abs(outside))
        steps = longest[:, None] * 0.99 * 0.7 ** np.arange(20)
        moves = [
            (np.log1p(t * outside[:, None]) - np.log1p(t * inside[:, :, None])) / self.b[:, :, None]
            for t in (steps, -steps)
        ]
        ends = [(prices[:, :, None] + move).reshape(len(prices), -1) for move in moves]
        return self.best_of(*(np.clip(np.nan_to_num(end), self.low, self.high) for end in ends))

    def level_curvature(self, prices: Array) -> tuple[Array, Array]:
        """Profit's greatest second derivative in shares along a level set, and its direction.

        Only the best-selling products move, each in steps scaled by its own curvature.
        """
        market, (shares, profits) = self.market, self.demand(prices)
        w, free = market.weights, self.high > self.low
        chosen = np.argsort(-(w @ shares) * free, axis=0)[: min(SUBSPACE, free.sum())].T
        each = np.arange(prices.shape[1])[:, None]
        q, b = shares[chosen, :, each], market.b[chosen]
        margins = prices[chosen, each] - market.costs[chosen]
        slopes = q * (1 - b * (margins[:, :, None] - profits.T[:, None]))
        gradient, own_b, identity = slopes @ w, b[:, :, self.k], np.eye(chosen.shape[1])
        # A straight line in shares is a curve in prices, which adds the second term of each.
        cross = (b * q * w) @ slopes.swapaxes(1, 2)
        cross -= gradient[:, :, None] * (q[:, :, self.k] * own_b)[:, None]
        diagonal = -(b * (q + slopes)) @ w + gradient * own_b
        unit = 1 / np.sqrt((np.abs(b) * q) @ w + 1e-300)
        hessian = cross + cross.swapaxes(1, 2) + diagonal[:, :, None] * identity
        hessian = np.nan_to_num(hessian * unit[:, :, None] * unit[:, None], posinf=0, neginf=0)
        normal = gradient * unit
        normal /= np.abs(normal).max(axis=1, keepdims=True) + 1e-300
        normal /= np.linalg.norm(normal, axis=1, keepdims=True) + 1e-300
        across = normal[:, :, None] * normal[:, None]
        values, vectors = np.linalg.eigh(
            (identity - across) @ hessian @ (identity - across) - 9 * across
        )
        direction = np.zeros_like(prices)
        direction[chosen, each] = vectors[:, :, -1] * unit
        return values[:, -1], direction


def find_witness(market: Market, reference: int, seed: int, budget: Budget) -> Witness | None:
    """A witness inside interval (9), if a seeded search finds one. None proves nothing."""
    hunt, rng = _Hunt(market, reference), np.random.default_rng(seed)
    low, span = hunt.low, hunt.high - hunt.low
    count = int(np.clip(100_000 // market.a.size, 6, 1500))
    with np.errstate(all="ignore"):
        # Along the diagonal, which for one free price is everything: valleys between peaks.
        line = low + span * np.linspace(0, 1, min(count, 400)) ** 2
        values = hunt.profit(line)
        rim = np.minimum(np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1])
        valley = int((rim - values).argmax())
        found = hunt.along(line[:, [valley]], span) if rim[valley] > values[valley] else None
        if found or np.count_nonzero(span) < 2:
            return found
        spots = rng.random((len(low), count)) ** rng.choice([1, 3], count)
        for turn in range(6):
            bends, directions = hunt.level_curvature(low + span * spots)
            best = np.argsort(-bends)[: max(1, count // 40)]
            promising = best[bends[best] > 0]
            if len(promising):
                found = hunt.along(low + span * spots[:, promising], directions[:, promising])
            if found or budget.stop_reason():
                break
            nudges = rng.normal(0, 0.2 * 0.7**turn, spots.shape)
            spots = np.clip(spots[:, rng.choice(best, count)] + nudges, 0.01, 0.99)
    return found
