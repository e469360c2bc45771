"""A form as the arrays that the steps read."""

from __future__ import annotations

import numpy as np

from ..form.demand import LinearDemand
from ..form.form import Form
from ..form.rows import SalesRows
from ..logit import Array
from ..threads import cached_property


class ProblemArrays:
    """A form within `walls`, the prices (end, product, 1) that no step looks beyond.

    Vectors by product, segment or row have a last axis of 1, to broadcast against a batch.

    Attributes:
        eps: a relative error that covers any sum of logit terms within the walls.
        alpha: the weights on revenue. For profit it is 1. Where it is the same for all products
            it has one row, which keeps the arrays that it meets small.
        tolls: the slopes of the form's tolls, by product, with no last axis.
        matrix, limits: the price rows, widened by their tolerances.
        sales_rows: widened likewise, and perhaps further by the root.
    """

    def __init__(
        self, form: Form, low: Array, high: Array, sales_rows: SalesRows | None = None
    ) -> None:
        assert not form.sales_rows.weigh_rivals  # no step would see that weight
        self.form, self.eps = form, form.rounding(low, high)
        self.n, self.m = form.demand.n_products, form.demand.n_segments
        alpha = form.objective.revenue[:, None]
        self.alpha = alpha if np.ptp(alpha) else alpha[:1]
        self.tolls = form.tolls.slopes
        self.sensitivity = form.sensitivity[:, None]
        self.weights = form.demand.weights[:, None]
        self.walls = np.stack([low, high])[:, :, None]
        self.pieces, self.domains = form.demand.pieces, form.domains
        self.matrix = form.price_rows.matrix
        self.limits = form.price_rows.widened.limits[:, None]
        self.sales_rows = form.sales_rows.widened if sales_rows is None else sales_rows

    def margins(self, prices: Array) -> Array:
        """What a sale earns at prices (..., product, node).

        If the objective is like profit, that is to a few roundings of its own size.
        """
        if self.form.objective.is_like_profit:
            return self.alpha * (prices - self.costs)
        return self.alpha * prices + self.form.objective.shares[:, None]

    @cached_property
    def costs(self) -> Array:
        """If the objective is like profit, a sale earns alpha (p - costs)."""
        return self.form.objective.break_even[:, None]

    # The rest is for linear demand only, as (segment, product, 1).

    @property
    def _linear(self) -> LinearDemand:
        assert isinstance(self.form.demand, LinearDemand)
        return self.form.demand

    @cached_property
    def shared(self) -> bool:
        """Whether b is the same in every segment, and so has one row."""
        return bool((self._linear.b == self._linear.b[:, :1]).all())

    @cached_property
    def sloping(self) -> bool:
        """Whether every b is positive."""
        return bool(self._linear.falling.all())

    @cached_property
    def a(self) -> Array:
        return np.ascontiguousarray(self._linear.a.T)[:, :, None]

    @cached_property
    def b(self) -> Array:
        return np.ascontiguousarray(self._linear.b.T)[: 1 if self.shared else None, :, None]

    @cached_property
    def inverse_b(self) -> Array:
        return 1 / np.where(self.b == 0, np.inf, self.b)

    def utilities(self, prices: Array) -> Array:
        """(..., segment, product, node) for prices (..., product, node)."""
        return self.a - self.b * prices[..., None, :, :]
