"""The objective plus multipliers times the rows' slacks, which is no less wherever the rows hold.

Whatever the rows, that earns

    sum_i (alpha_i p_i - c_i) q_i  -  tolls . p  +  constant

so it is an ordinary market with other weights on revenue and other costs, and a toll on each price.
Tolls are one-product terms, as the price rows are. A count's is a fee on each price that changes.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ..form.penalties import Penalties
from ..form.rows import SalesRow, SalesRows, SeparableRows
from ..logit import EPS, Array


class Dualised:
    """`objective` under the rows, at `multipliers` >= 0: the price rows', then the sales rows'.

    The rows must already be widened by their tolerances. With `penalties`, their mix comes last.

    Attributes:
        earnings: what a sale earns. A cap on revenue can make its weight 0 or negative.
        tolls, fees: by product, on each unit of its price and on changing it.
        gross, gross_tolls, gross_constant: the same from the sizes of all terms, which rounding
            errors scale with.
    """

    def __init__(
        self,
        objective: SalesRow,
        rules: SeparableRows,
        goals: SalesRows,
        multipliers: Array,
        penalties: Penalties | None = None,
    ) -> None:
        self.objective, self.sales_rows, self.multipliers = objective, goals, multipliers
        ends = len(rules), len(rules) + len(goals)
        on_prices, self.on_sales, mix = np.split(multipliers, ends)
        pieces = penalties or Penalties.none(len(objective.shares))

        def parts(of: Callable[[Array], Array]) -> tuple[SalesRow, Array, float]:
            revenue = of(objective.revenue) + self.on_sales @ of(goals.revenue)
            shares = of(objective.shares) + self.on_sales @ of(goals.shares)
            earnings = revenue + mix @ of(-pieces.revenue), shares + mix @ of(-pieces.shares)
            constant = on_prices @ of(rules.limits) + self.on_sales @ of(-goals.limits)
            tolls = on_prices @ of(rules.matrix) + mix @ of(pieces.slopes)
            constant += mix @ of(-pieces.constants)
            return SalesRow("dualised", *earnings), tolls, float(constant)

        self.earnings, self.tolls, self.constant = parts(np.asarray)
        self.gross, self.gross_tolls, self.gross_constant = parts(np.abs)
        self.fees = on_prices @ rules.jumps

    def size_per_sale(self, reach: float) -> float:
        """Of the terms in what any sale earns, at prices no larger than `reach`."""
        return float((self.gross.revenue * reach + self.gross.shares).max())

    def size(self, reach: float) -> float:
        """What rounding errors in its value scale with, at such prices."""
        by_price = self.size_per_sale(reach) + self.gross_tolls.sum() * reach
        return float(by_price + self.fees.sum() + self.gross_constant)

    # The rest treats the earnings as `scale` times an objective of their own, for a whole search.
    # It needs a positive weight on each product's revenue.

    def without_price_rows(self) -> Dualised:
        """With only the sales rows dualised."""
        no_rules = SeparableRows.none(len(self.tolls))
        return Dualised(self.objective, no_rules, self.sales_rows, self.on_sales)

    def allow_for_tolls(self, reach: float) -> None:
        """Count the rounding in its tolls too, at prices no larger than `reach`."""
        self.gross_constant += self.gross_tolls.sum() * reach

    @property
    def scale(self) -> float:
        return float(self.earnings.revenue[0])

    @property
    def _rounding(self) -> float:
        """The relative error of a sum over the rows."""
        return (len(self.multipliers) + 8) * EPS if self.multipliers.any() else 0.0

    def _relative_weights(self) -> Array:
        """The weights on revenue over the first product's, each rounded once.

        The search allows for no more error than that, and here large terms may cancel.
        """
        factors = np.append(1.0, self.on_sales)
        terms = np.vstack([self.objective.revenue, self.sales_rows.revenue])[factors > 0]
        if not np.ptp(terms, axis=1).any():
            return np.ones(terms.shape[1])
        columns, kinds = np.unique(terms.T, axis=0, return_inverse=True)
        exact = [*map(Fraction, factors[factors > 0])]
        weights = [sum(y * Fraction(a) for y, a in zip(exact, own, strict=True)) for own in columns]
        first = weights[kinds.flat[0]]
        return np.array([float(weight / first) for weight in weights])[kinds.ravel()]

    def as_objective(self) -> SalesRow:
        """Its break-even prices are rounded down, which can only add to it however little sells."""
        alpha, costs = self.earnings.revenue, self.earnings.break_even
        error = self._rounding * (self.gross.revenue * np.abs(costs) + self.gross.shares) / alpha
        weights = self._relative_weights()
        return SalesRow("dualised", weights, -weights * (costs - error))

    def in_full(self, value: float) -> float:
        """At least the dualised value of prices at which `as_objective` has this `value`."""
        size = abs(value) * self.gross.revenue[0] + self.gross_constant
        return float(self.scale * value + self.constant + 2 * self._rounding * size)

    def value_for(self, in_full: float) -> float:
        """About the greatest value of `as_objective` that comes to no more than `in_full`."""
        value = (in_full - self.constant) / self.scale
        return value - (self.in_full(value) - in_full) / self.scale
