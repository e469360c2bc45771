"""A certificate's goals: limits on a sum of each product's revenue and share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from flint import arb

from .values import ZERO, number, require

Terms = dict[int, arb]  # coefficients by product, none of them 0
GOAL_MISS = 1e-6  # the greatest tolerance of a goal
ROLES = {"min_share": 1, "max_share": -1}  # a share limit's role, and its weight on every share


class Goal(NamedTuple):
    """sum_i (`revenue`_i p_i + `shares`_i) q_i >= `limit`, already widened by its tolerance.

    `on_total` is 1 if it only asks for total share, -1 if it only caps that, and otherwise 0.
    """

    revenue: Terms
    shares: Terms
    limit: arb
    on_total: int

    @classmethod
    def read(cls, given: dict[str, Any], n: int, terms: Callable[[Any], Terms]) -> Goal:
        """Weights on shares are raised, and the limit lowered, by the tolerance (Lemma 2)."""
        tolerance, limit = number(given["tolerance"]), number(given["limit"])
        require(0 <= tolerance <= GOAL_MISS, f"a goal's tolerance is not from 0 to {GOAL_MISS:g}")
        revenue, shares = terms(given["revenue"]), terms(given["shares"])
        alike = not revenue and len(shares) == n and all(g == shares[0] for g in shares.values())
        if "role" in given:
            require(alike and shares[0] == ROLES[given["role"]], "a goal is not what its role says")
        return cls(
            revenue,
            {i: g + tolerance * abs(g) for i, g in shares.items()},
            limit - tolerance * abs(limit),
            (1 if shares[0] > 0 else -1) if alike else 0,
        )

    @property
    def total_share(self) -> arb:
        """The limit that it puts on total share, if it is `on_total`."""
        return self.limit / self.shares[0]

    def reached(self, prices: Sequence[arb], sales: Sequence[arb]) -> arb:
        revenue = sum((a * prices[i] * sales[i] for i, a in self.revenue.items()), ZERO)
        return sum((g * sales[i] for i, g in self.shares.items()), revenue)
