"""All of a market's firms together: which of them merge, and the market that each one faces."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from ..logit import Array
from .firms import firm_name, utility_size
from .market import Market
from .validation import as_number


def merging_groups(market: Market, merge: Any) -> dict[str, tuple[str, ...]]:
    """Every firm after the mergers, by name, with the market's firms that it is made of."""
    if isinstance(merge, str) or not isinstance(merge, Iterable):
        raise InputError(f"merge takes a list of firms, such as ['A', 'B'], not {merge!r}")
    given = list(merge)
    is_nested = all(isinstance(item, Iterable) and not isinstance(item, str) for item in given)
    joined: dict[str, tuple[str, ...]] = {}
    for group in given if is_nested else [given]:
        parts = tuple(map(firm_name, group))
        if len(parts) < 2:
            raise InputError("a merger needs two firms or more, as in --merge A,B")
        for part in parts:
            market.owned_by(part)  # refuses a firm that the market lacks
            if part in joined:
                raise InputError(f"firm {part!r} is named twice among the mergers")
            joined[part] = parts
        if " + ".join(parts) in market.firm_names:
            raise InputError(f"the market already has a firm called {' + '.join(parts)!r}")
    groups = (joined.get(firm, (firm,)) for firm in market.firm_names)
    return {" + ".join(parts): parts for parts in groups}


def implying_firms(market: Market, implied_costs: Any, named: Any) -> list[str]:
    """Today's firms whose costs are to be implied: any that are `named`, or all, or none."""
    today = market.given_today or market
    selling = [f for f, own in today.products_by_firm.items() if today.sold_today[own].any()]
    if named is None:
        return selling if implied_costs else []
    several = isinstance(named, Iterable) and not isinstance(named, str)
    firms = list(dict.fromkeys(map(firm_name, named if several else [named])))
    for firm in firms:
        if firm in market.firm_names and firm not in selling:
            raise InputError(f"firm {firm!r} sells nothing today, so no price implies its costs")
        today.owned_by(firm)  # refuses a firm that the market lacks
    return firms


def checked_savings(savings: Any) -> float:
    share = as_number(0 if savings is None else savings, "the savings (0.15 is 15%)")
    if not 0 <= share <= 1:
        raise InputError(f"the savings must be from 0 to 1 (0.15 is 15%), not {share:g}")
    return share


def merged(market: Market, groups: dict[str, tuple[str, ...]]) -> Market:
    """The market in which the firms of each of the `groups` are one, under its name."""
    new_name = {part: name for name, parts in groups.items() for part in parts}
    return market.replace(firms=[new_name.get(firm, firm) for firm in market.firms or ()])


class Sellers:
    """The market that each firm of `whole` faces, while the others keep their `prices`.

    `for_firm` would add up the rivals afresh for each firm. Here a firm's rivals are the firms
    before it and the firms after it, so two running sums serve all. Both are logarithms of
    attractions, as (firm, segment).
    """

    def __init__(self, whole: Market, prices: Array) -> None:
        self.whole, owned = whole, whole.products_by_firm
        self._place = {firm: j for j, firm in enumerate(owned)}
        order, sizes = np.concatenate([*owned.values()]), [len(own) for own in owned.values()]
        by_firm = np.logaddexp.reduceat(whole.utilities(prices)[order], np.cumsum([0, *sizes[:-1]]))
        nothing = np.zeros((1, whole.n_segments))  # the utility of not buying
        self._before = np.logaddexp.accumulate(np.vstack([nothing, by_firm[:-1]]))
        self._after = np.logaddexp.accumulate(np.vstack([nothing - np.inf, by_firm[:0:-1]]))[::-1]
        # Each product in a running sum may add a rounding of the whole sum.
        count = whole.n_products
        self._rounded = utility_size(whole, prices, slice(None)) * (1 + count / 16) + count

    def __getitem__(self, firm: str) -> Market:
        j, own = self._place[firm], self.whole.products_by_firm[firm]
        return self.whole.folded(own, np.logaddexp(self._before[j], self._after[j]), self._rounded)

    def in_turn(self, prices: Array) -> Iterator[tuple[str, Market]]:
        """Each firm and its market. A firm may change its own `prices` before the next is given."""
        before = self._before[0]
        for j, (firm, own) in enumerate(self.whole.products_by_firm.items()):
            outside = np.logaddexp(before, self._after[j])
            yield firm, (seller := self.whole.folded(own, outside, self._rounded))
            moved = np.logaddexp.reduce(seller.utilities(prices[own])) + outside
            before = np.logaddexp(before, moved)
