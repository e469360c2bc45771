"""What a firm's better prices rest on, where that is a single segment."""

from __future__ import annotations

from dataclasses import dataclass

from ..display import number, percent
from ..logit import Array
from ..model.market import Market

NEARLY_ALL = 0.8  # of a product's sales
MINOR = 0.25  # of all customers; that a larger segment dominates a product is no surprise
MOVED = 0.05  # of its price; a product that moves less is not what the gain comes from
LISTED = 3

ADVICE = (
    "If the segments are simulated customers, a gain from a few may be an accident of the draws: "
    "take more draws, or cap prices (price_max) at what the estimates can speak for."
)


@dataclass(frozen=True)
class Driver:
    """At its `better_price`, one `segment` of this `weight` buys a `part` of a product's sales."""

    product: str
    price: float
    better_price: float
    segment: str
    weight: float
    part: float

    def in_words(self) -> str:
        return (
            f"with {self.product} at {number(self.better_price)} in place of {number(self.price)}, "
            f"segment {self.segment!r} ({percent(self.weight)} of customers) supplies "
            f"{self.part:.1%} of its sales"
        )


def drivers_of(seller: Market, present: Array, better: Array) -> tuple[Driver, ...]:
    """The products that move and then sell to one small segment, the most profitable first."""
    mix = seller.buyer_mix(better)
    profits = seller.takings(better).profits
    found = []
    for i in (-profits).argsort(kind="stable").tolist():
        k = int(mix[i].argmax())
        has_moved = abs(better[i] - present[i]) > MOVED * abs(present[i])
        if has_moved and mix[i, k] >= NEARLY_ALL and seller.weights[k] <= MINOR:
            prices = float(present[i]), float(better[i])
            sizes = float(seller.weights[k]), float(mix[i, k])
            found.append(Driver(seller.products[i], *prices, seller.segments[k], *sizes))
    return tuple(found)


def drivers_in_words(firm: str, drivers: tuple[Driver, ...]) -> str:
    listed = "; ".join(driver.in_words() for driver in drivers[:LISTED])
    if len(drivers) > LISTED:
        listed += f"; and likewise for {len(drivers) - LISTED} more of its products"
    return f"The better prices of firm {firm!r} lean on few customers: {listed}."
