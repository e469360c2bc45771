"""What the steps on one batch of nodes work toward, and what they leave for the tree."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..budget import Budget
from ..form.standing import is_allowed
from ..logit import Array, Mask
from .arrays import ProblemArrays
from .nodes import Nodes
from .record import Notes


@dataclass(eq=False)
class Work:
    """It shares no changing state with other batches, so that two can run at once.

    Attributes:
        to_beat: only prices that earn more are kept.
        threshold: a node closes once its bound is this low.
        closed: the most that any prices given up by the threshold can earn.
        candidate: the most promising prices seen, which may earn `merit`.
        found: feasible prices that earn more than any known before.
        cost: the work done, in a unit that does not depend on the machine: about what the usual
            steps spend on one product in one segment.
    """

    arrays: ProblemArrays
    best_prices: Array
    to_beat: float
    threshold: float
    record: Notes = field(default_factory=Notes)
    budget: Budget = field(default_factory=Budget)
    closed: float = -np.inf
    candidate: Array | None = None
    merit: float = -np.inf
    found: Array | None = None
    cost: float = 0.0

    def still_open(self, nodes: Nodes) -> Mask:
        real = ~nodes.is_empty()
        closing = real & (nodes.bound <= self.threshold)
        self.closed = max(self.closed, nodes.bound[closing].max(initial=-np.inf))
        return real & ~closing

    def offer(self, prices: Array) -> None:
        """Keep `prices` if they are feasible and better. Points need no climb to find them."""
        form = self.arrays.form
        best = self.to_beat if self.found is None else form.value(self.found)
        if form.value(prices) > best and is_allowed(form, prices):
            self.found = prices.copy()

    def nominate(self, prices: Array, promise: Array | float) -> None:
        """Offer prices (product, node), each judged by its profit plus its `promise`."""
        form = self.arrays.form
        sales = form.demand.sales_at(prices)
        merit = (sales * self.arrays.margins(prices)).sum(axis=0) - form.toll(prices) + promise
        if pieces := form.penalties:
            merit -= pieces.greatest(pieces.pieces(prices, sales)).sum(axis=0)
        merit = np.where(np.isnan(merit), -np.inf, merit)
        if self.candidate is None or merit.max() > self.merit:
            self.merit, self.candidate = merit.max(), prices[:, merit.argmax()].copy()
