"""Looking for three points that show profit is not quasiconcave in a segment's shares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..budget import Budget
from ..logit import Array, Index, frozen, log_denominator
from ..model.market import Market

MOST_LISTS, TURNS = 600, 6
LARGE_STUDY = 10_000  # products x segments; there a turn has too few lists to learn from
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


class Hunt:
    """For a witness inside interval (9). Arrays of prices here are (product, list)."""

    def __init__(self, market: Market, reference: int) -> None:
        self.market, self.k = market, reference
        self.lists = int(np.clip(100_000 // market.a.size, 6, MOST_LISTS))  # tried at once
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

    def _near(self, prices: Array) -> tuple[Witness | None, Index]:
        """A witness near those lists where profit bends up most, and the places of the lists."""
        bends, directions = self.level_curvature(prices)
        best = np.argsort(-bends)[: max(1, self.lists // 40)]
        up = best[bends[best] > 0]
        return self.along(prices[:, up], directions[:, up]) if len(up) else None, best

    def near(self, prices: Array) -> Witness | None:
        """A witness near some of these lists, if one is found."""
        if np.count_nonzero(self.high > self.low) < 2:
            return None  # one price has no line of equal profit, and `anywhere` has tried it all
        with np.errstate(all="ignore"):
            return self._near(prices[:, :: 1 + prices.shape[1] // self.lists])[0]

    def anywhere(self, budget: Budget) -> Witness | None:
        """A witness, if a search finds one. Its draws are always the same; None proves nothing."""
        rng, low, span = np.random.default_rng(0), self.low, self.high - self.low
        with np.errstate(all="ignore"):
            # Along the diagonal, which for one free price is everything: valleys between peaks.
            line = low + span * np.linspace(0, 1, min(self.lists, 400)) ** 2
            values = self.profit(line)
            rim = np.minimum(
                np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1]
            )
            valley = int((rim - values).argmax())
            found = self.along(line[:, [valley]], span) if rim[valley] > values[valley] else None
            if found or np.count_nonzero(span) < 2:
                return found
            spots = rng.random((len(low), self.lists)) ** rng.choice([1, 3], self.lists)
            for turn in range(TURNS if self.market.a.size <= LARGE_STUDY else 1):
                found, best = self._near(low + span * spots)
                if found or budget.stop_reason():
                    break
                nudges = rng.normal(0, 0.2 * 0.7**turn, spots.shape)
                spots = np.clip(spots[:, rng.choice(best, self.lists)] + nudges, 0.01, 0.99)
        return found
