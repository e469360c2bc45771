"""Price caps that floors on single products' shares imply (Lemma 41)."""

from __future__ import annotations

from typing import Any

from .statement import Box, Statement
from .values import ZERO, number, others, require


def under_caps(s: Statement, box: Box, claimed: dict[str, Any]) -> Box:
    """`box` with the `claimed` caps, once no prices in it that meet the goals can pass them."""
    caps = {i: number(cap) for i, cap in s.model.by_position(claimed).items()}
    (low, old), shares = box, dict.fromkeys(caps, ZERO)
    require(all(low[i] <= cap <= old[i] for i, cap in caps.items()), "a cap leaves the bounds")
    high = [caps.get(i, old[i]) for i in range(s.n)]
    for k, weight in enumerate(s.weights):
        rivals = others([s.attraction(i, k, low[i], high[i], 0) for i in range(s.n)])
        for i in caps:
            own = s.attraction(i, k, high[i], old[i], 1)
            shares[i] += weight * own / (1 + own + rivals[i])
    for i, share in shares.items():
        missed = any(
            not goal.revenue
            and list(goal.shares) == [i]
            and goal.shares[i] > 0
            and goal.shares[i] * share < goal.limit
            for goal in s.goals
        )
        require(missed, f"no floor on its share implies the cap on {s.products[i]!r}")
    return [low, high]
