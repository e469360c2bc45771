"""Rules on one price each. The searches see them only as price bounds, which cost nothing."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..logit import Array, Index, Mask
from ..threads import cached_property

NO_RULE = -1


@dataclass(frozen=True, eq=False)
class BoundRules:
    """For each rule, `coefficients` times the price of `products` is at most `limits`.

    Attributes:
        origins: as for `SeparableRows`.
        tolerances: by how much a price may pass each limit. Only price points need any.
        prices: the bound that each rule sets, rounded outward.
        own: (end, product): the market's bounds, before the rules.
    """

    names: tuple[str, ...]
    origins: Index
    products: Index
    coefficients: Array
    limits: Array
    tolerances: Array
    prices: Array
    own: Array

    @property
    def ends(self) -> Index:
        """0 for a floor, and 1 for a cap."""
        return (self.coefficients > 0).astype(np.intp)

    def among(self, offered: Mask) -> BoundRules | None:
        """Those on some products, which are numbered afresh. None if there are none."""
        if not (kept := offered[self.products]).any():
            return None
        return BoundRules(
            tuple(compress(self.names, kept)),
            self.origins[kept],
            (np.cumsum(offered) - 1)[self.products[kept]],
            self.coefficients[kept],
            self.limits[kept],
            self.tolerances[kept],
            self.prices[kept],
            self.own[:, offered],
        )

    def box(self, kept: Mask | None = None) -> Array:
        """(end, product): the bounds under the rules that are `kept`; by default all."""
        box = self.own.copy()
        for end, tighter in enumerate((np.maximum, np.minimum)):
            these = (self.ends == end) & (True if kept is None else kept)
            tighter.at(box[end], self.products[these], self.prices[these])
        return box

    @cached_property
    def holders(self) -> Index:
        """(end, product): the first rule that sets each bound; `NO_RULE` if the market does."""
        box, places = self.box(), (self.ends, self.products)
        setting = np.flatnonzero((self.prices == box[places]) & (self.prices != self.own[places]))
        holders = np.full(box.shape, len(self.names))
        np.minimum.at(holders, (self.ends[setting], self.products[setting]), setting)
        return np.where(holders < len(self.names), holders, NO_RULE)

    def slacks(self, prices: Array) -> Array:
        return self.limits - self.coefficients * prices[self.products]

    def broken_by(self, prices: Array) -> Mask:
        return np.sign(self.coefficients) * (prices[self.products] - self.prices) > 0
