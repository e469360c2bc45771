"""Which products may be left out, what each costs to offer, and limits on the line as a whole.

A *line* is the set of products that are offered. A list of prices stands for one too: a product
that is left out has the price NaN. `Form.among` gives the ordinary problem of pricing one line.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..logit import Array, Mask


def offered_at(prices: Array) -> Mask:
    """The line that a list of `prices` stands for."""
    return ~np.isnan(prices)


def with_left_out(offered: Mask, own: Array) -> Array:
    """The prices of every product, from the `own` ones of a line."""
    prices = np.full(len(offered), np.nan)
    prices[offered] = own
    return prices


@dataclass(frozen=True, eq=False)
class Choice:
    """Every product that is not `optional` is offered, and `matrix` @ offered <= `limits`.

    Attributes:
        fixed_costs: by product, what offering it takes off the objective, per potential customer.
        names, matrix, limits: the rows. They hold whole numbers, so no tolerance is needed.
        bridges: by origin, for each price row that joins two rungs of a ladder, those between
            them. While any of those is offered, the ladder's own rows imply it.
        market_size: what the market's fixed costs were divided by.
    """

    optional: Mask
    fixed_costs: Array
    names: tuple[str, ...]
    matrix: Array
    limits: Array
    bridges: Mapping[int, list[int]]
    market_size: float = 1.0

    def cost(self, offered: Mask) -> float:
        return math.fsum(self.fixed_costs[offered])

    def slacks(self, offered: Mask) -> Array:
        return self.limits - self.matrix @ offered

    def allows(self, offered: Mask) -> bool:
        return bool((offered | self.optional).all() and (self.slacks(offered) >= 0).all())

    def free_of_charge(self) -> Choice:
        return replace(self, fixed_costs=0 * self.fixed_costs)

    def only(self, kept: Mask) -> Choice:
        """With some of its rows."""
        names = tuple(compress(self.names, kept))
        return replace(self, names=names, matrix=self.matrix[kept], limits=self.limits[kept])

    def eased(self, row: int) -> Choice:
        """With room for one more in a `row`."""
        return replace(self, limits=self.limits + (np.arange(len(self.limits)) == row))

    def with_one_more(self) -> Choice:
        """With a last product that is always offered, at no cost."""
        return replace(
            self,
            optional=np.append(self.optional, False),
            fixed_costs=np.append(self.fixed_costs, 0.0),
            matrix=np.pad(self.matrix, ((0, 0), (0, 1))),
        )
