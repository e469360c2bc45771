"""A merger's market before and after."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..display import Block, Table
from ..logit import Array, frozen
from ..model.market import Market
from ..model.sellers import merged
from ..model.snapshot import Snapshot, heirs
from ..money import Money
from ..threads import cached_property
from .screen import Screen, part_cell
from .shift import Shift, consumer_surplus


@dataclass(frozen=True, eq=False)
class Merger:
    """Prices `before` and `after`, in a `market` whose firms are those after the merger.

    Attributes:
        before: NaN for a product that is new.
        basis: in words, what the prices before are.
        earlier: the whole market before, with its own products and costs.
        screen: diversion ratios, upward pricing pressure, HHI and the saving that would offset it.
    """

    market: Market
    before: Array
    after: Array
    basis: str
    earlier: Snapshot | None = None
    screen: Screen | None = None

    @classmethod
    def of(
        cls, before: Snapshot, basis: str, groups: dict[str, tuple[str, ...]], after: Snapshot
    ) -> Merger:
        """From the unmerged firms `before`, of which some `groups` become one."""
        earlier = replace(before, market=merged(before.market, groups))
        screen = Screen.of(before, after, heirs(earlier.market, after.market))
        prices = frozen(before.listed_as(before.prices, after.market.products))
        return cls(after.market, prices, after.prices, basis, earlier, screen)

    @cached_property
    def shift(self) -> Shift:
        after = Snapshot.of(self.market, self.after)
        return Shift(self.earlier or Snapshot.of(self.market, self.before), after)

    @property
    def mean_price_rise(self) -> float | None:
        """Of all products, as a fraction, weighted by the units sold before."""
        return self.shift.mean_price_rise()

    @property
    def merging_price_rise(self) -> float | None:
        """The same for the merging firms' products."""
        merging = [*self.screen.products] if self.screen else []
        return self.shift.mean_price_rise(np.isin(self.shift.names, merging))

    def _side(self, side: int) -> dict[str, Any]:
        shift = self.shift
        at, figures = (shift.before, shift.after)[side], ("share", "category_share", "profit")
        return {
            "prices": at.by_name(at.prices),
            "shares": at.by_name(at.takings.shares),
            "firms": {
                firm: {figure: shift.of(figure, own)[side] for figure in figures}
                for firm, own in shift.firms.items()
            },
            "consumer_surplus": consumer_surplus(at) if side or shift.has_same_people else None,
        }

    def to_dict(self) -> dict[str, Any]:
        """Both sides count the merging firms as one."""
        return {
            "before": self._side(0),
            "after": self._side(1),
            "basis": self.basis,
            "mean_price_rise": self.mean_price_rise,
            "merging_price_rise": self.merging_price_rise,
            **(self.screen.to_dict() if self.screen else {}),
        }

    def screen_blocks(self, money: Money, with_costs: bool = True) -> list[Block]:
        """Pressures and savings would give costs away, so they come only `with_costs`."""
        facts = [
            ("mean price rise", part_cell(self.mean_price_rise, "+")),
            ("  at the merging firms", part_cell(self.merging_price_rise, "+")),
            *(self.screen.facts() if self.screen else ()),
        ]
        if not (self.screen and with_costs):
            return [Table((), facts)]
        facts.append(
            ("mean saving that leaves prices unchanged", part_cell(self.screen.offsetting_saving))
        )
        return [Table((), facts), self.screen.table(money)]

    def blocks(self, money: Money) -> list[Block]:
        return [self.basis, *self.shift.blocks(money), *self.screen_blocks(money)]
