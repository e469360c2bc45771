"""What one list of prices sells and earns. Every figure of money that users see comes from here."""

from __future__ import annotations

from dataclasses import dataclass

from ..form.rows import SalesRow
from ..logit import Array
from ..threads import cached_property


@dataclass(frozen=True, eq=False)
class Takings:
    """Sales and money per potential customer. Arrays are by product unless they say otherwise.

    Whatever rests on a cost that is not known is NaN.

    Attributes:
        weights: by segment, its part of all customers.
        segment_shares: (product, segment): the part of each segment that buys each product.
        no_purchase: by segment, the part that buys nothing.
    """

    prices: Array
    costs: Array
    weights: Array
    segment_shares: Array
    no_purchase: Array

    @cached_property
    def shares(self) -> Array:
        return self.segment_shares @ self.weights

    @property
    def market_share(self) -> float:
        return float(self.shares.sum())

    @property
    def margins(self) -> Array:
        return self.prices - self.costs

    @property
    def revenues(self) -> Array:
        return self.prices * self.shares

    @property
    def profits(self) -> Array:
        return self.margins * self.shares

    @property
    def profit_per_head(self) -> Array:
        """By segment: the profit from one of its customers, r_k."""
        return self.margins @ self.segment_shares

    @property
    def profit_by_segment(self) -> Array:
        """By segment: its part of the `profit`, w_k r_k."""
        return self.weights * self.profit_per_head

    @property
    def profit(self) -> float:
        return float(self.profit_per_head @ self.weights)

    def worth_per_head(self, objective: SalesRow) -> Array:
        """By segment: what one of its customers adds to any `objective`."""
        return objective.worth(self.prices) @ self.segment_shares

    def columns(self, market_size: float | None = None) -> dict[str, Array]:
        """Share, revenue and profit by name, and with a `market_size` the totals too."""
        columns = {"share": self.shares, "revenue": self.revenues, "profit": self.profits}
        if market_size:
            columns["units"] = market_size * self.shares
            columns |= {f"total_{x}": market_size * columns[x] for x in ("revenue", "profit")}
        return columns
