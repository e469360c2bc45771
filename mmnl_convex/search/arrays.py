"""A pricing problem as the arrays that the steps read."""

from __future__ import annotations

import numpy as np

from ..logit import Array
from ..model.problem import PricingProblem
from ..threads import cached_property


class ProblemArrays:
    """A problem within `walls`, the prices (end, product, 1) that no step looks beyond.

    Vectors by product, segment or rule have a last axis of 1, to broadcast against a batch.

    Attributes:
        eps: a relative error that covers any sum of logit terms within the walls.
        limits: the rules' limits, widened by their tolerances.
        spill: at least the share that the products whose prices the walls cut short have there.
            Share limits and goals are widened to match; see `Root`.
    """

    def __init__(
        self, problem: PricingProblem, low: Array, high: Array, spill: float = 0.0
    ) -> None:
        market = problem.market
        self.problem, self.eps = problem, market.rounding(low, high)
        self.n, self.m = market.n_products, market.n_segments
        self.costs = market.costs[:, None]
        self.sensitivity = problem.sensitivity[:, None]
        self.weights = market.weights[:, None]
        self.walls = np.stack([low, high])[:, :, None]
        self.matrix = problem.matrix
        self.limits = (problem.limits + problem.tolerances)[:, None]
        self.pieces, self.points = market.pieces, problem.points
        self.constrained = problem.is_constrained()
        self.spill = spill
        widening = (1 + problem.share_tolerance) / (1 - problem.share_tolerance)
        self.min_share = None if problem.min_share is None else problem.min_share / widening
        self.max_share = None if problem.max_share is None else problem.max_share * widening + spill
        # What the multipliers aim at; from the middle of a band, either sign of gamma is at home.
        self.share = ((self.min_share or 0.0) + (self.max_share or self.min_share or 0.0)) / 2

    @cached_property
    def goals(self) -> Array:
        """`PricingProblem.goal_matrix`, widened by its tolerances and by what the spill can do."""
        rows = self.problem.goal_matrix + self.problem.goal_room
        if self.spill and len(own := rows[: len(self.problem.goals)]):
            cut = self.walls[1, :, 0] < self.problem.market.price_max
            reach = np.abs(self.walls).max() + (1 / self.problem.market.b[cut]).max()
            worth = np.abs(own[:, 0]) * reach + np.abs(own[:, 1:-1]).max(axis=1)
            own[:, -1] -= 3 * self.spill * worth
        if self.max_share is not None:
            rows[-1, -1] -= self.spill
        return rows

    # The rest is for linear markets only, as (segment, product, 1).

    @cached_property
    def shared(self) -> bool:
        """Whether b is the same in every segment, and so has one row."""
        return self.problem.market.has_shared_b()

    @cached_property
    def sloping(self) -> bool:
        """Whether every b is positive."""
        return bool(self.problem.market.downward_sloping.all())

    @cached_property
    def a(self) -> Array:
        return np.ascontiguousarray(self.problem.market.a.T)[:, :, None]

    @cached_property
    def b(self) -> Array:
        return np.ascontiguousarray(self.problem.market.b.T)[: 1 if self.shared else None, :, None]

    @cached_property
    def inverse_b(self) -> Array:
        return 1 / np.where(self.b == 0, np.inf, self.b)

    def utilities(self, prices: Array) -> Array:
        """(..., segment, product, node) for prices (..., product, node)."""
        return self.a - self.b * prices[..., None, :, :]
