"""Who owns each product, and what becomes of one firm's rivals while their prices are held.

In segment k, buying nothing and buying from a rival together have the attraction
1 + sum over rivals of exp(u_jk). Take its logarithm off each of the firm's utilities, and the two
act as one outside option of utility 0. The firm's problem is then an ordinary market of its own
products. That is called folding the rivals, and no search ever sees them.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..display import exact
from ..errors import InputError
from ..logit import Array, Mask, frozen, log_denominator
from ..threads import cached_property
from .labels import aligned, check_labels, labels_of, listing
from .price_lists import with_changes_made
from .validation import as_vector

if TYPE_CHECKING:
    from .market import Market

LISTED_PRICES = 8  # in a sentence


def firm_name(given: Any) -> str:
    """A firm as text. A number, such as 3.0 from a frame, reads as it would in a file."""
    return exact(float(given)) if isinstance(given, float) else str(given)


def as_firms(given: Any, products: Sequence[str]) -> tuple[str, ...]:
    """Each product's firm."""
    return as_owners(given, products, "firm", "product")


def as_owners(given: Any, names: Sequence[str], owner: str, kind: str) -> tuple[str, ...]:
    """The `owner` of each of these `names` of a `kind`, from a sequence, a mapping or a Series."""
    label = f"{owner}s"
    if isinstance(given, Mapping):
        named = {str(name): whose for name, whose in given.items()}
        check_labels(list(named), names, label, kind)
        given = [named[name] for name in names]
    if isinstance(given, str) or not hasattr(given, "__iter__"):
        raise InputError(f"{label} takes a {owner} for each {kind}, not {given!r}")
    owners = list(aligned(given, label, (names, kind)))
    if len(owners) != len(names):
        raise InputError(f"{label} has {len(owners)} entries, but there are {len(names)} {kind}s")
    for name, whose in zip(names, owners, strict=True):
        is_name = isinstance(whose, str) or (isinstance(whose, Real) and np.isfinite(float(whose)))
        if not is_name or whose == "":
            raise InputError(f"the {owner} of {kind} {name!r} is {whose!r}; give a name")
    return tuple(map(firm_name, owners))


def is_by_name(given: Any, products: Sequence[str]) -> bool:
    """Whether values for the `products` come as a mapping or a labelled Series."""
    return isinstance(given, Mapping) or labels_of(given, 0, products) is not None


def prices_by_name(given: Any, products: Sequence[str], label: str) -> Array:
    """Some of the `products`' prices, from a mapping or a Series; NaN for the others."""
    if not is_by_name(given, products):
        raise InputError(f"give each {label} by its product's name, as in {products[-1]}=199")
    prices = as_vector(given, label, products, "product", absent=np.nan)
    unpriced = {products[i] for i in np.flatnonzero(np.isnan(prices)).tolist()}
    for name in (str(name) for name, _ in given.items()):
        if name in unpriced:
            raise InputError(f"{label} of product {name!r} is not a number")
    return prices


def utility_size(market: Market, prices: Array, products: Any) -> float:
    """The largest of the numbers that some `products`' utilities are worked out from."""
    pieces = market.pieces
    reach = np.abs(prices[products, None]) + np.abs(pieces.origins[products])
    sizes = np.abs(pieces.levels[products]) + np.abs(pieces.b[products]) * reach[..., None]
    return float(sizes[..., market.weights > 0].max())


@dataclass(frozen=True, eq=False)
class Rivalry:
    """Where one firm's market came from.

    Attributes:
        whole: the market of all firms.
        firm: the firm whose products are priced.
        own: for each product of the whole market, whether it is that firm's.
        prices: for each product of the whole market, the price it is held at; NaN for the firm's.
    """

    whole: Market
    firm: str
    own: Mask
    prices: Array

    @classmethod
    def of(cls, whole: Market, firm: Any, rival_prices: Any = None) -> Rivalry:
        """With each rival's product at its price in `rival_prices`, or else at its current one."""
        firm = firm_name(firm)
        own, given = whole.owned_by(firm), np.full(whole.n_products, np.nan)
        if rival_prices is not None:
            rival_prices = with_changes_made(whole, rival_prices, ~own)
            given = prices_by_name(rival_prices, whole.products, "rival price")
        for i in np.flatnonzero(own & ~np.isnan(given))[:1]:
            raise InputError(
                f"{whole.products[i]!r} is among the rival prices, but it belongs to firm "
                f"{firm!r}, which is being priced. To fix its price, use a rule or its price bounds"
            )
        prices = np.where(own, np.nan, np.where(np.isnan(given), whole.known_prices, given))
        if len(unpriced := np.flatnonzero(~own & np.isnan(prices))):
            raise InputError(
                f"rivals are held at their prices, and there is none for "
                f"{listing(whole.products[i] for i in unpriced)}. Give the market a column "
                "current_price, or use --rival-prices (rival_prices in Python)"
            )
        rivalry = cls(whole, firm, own, frozen(prices))
        whole.price_vector(rivalry._with_any_own_prices())  # curves are not extrapolated
        return rivalry

    @cached_property
    def held(self) -> dict[str, float]:
        """The rivals' prices, by product."""
        return {self.whole.products[i]: float(self.prices[i]) for i in np.flatnonzero(~self.own)}

    def among_rivals(self, own_prices: Array) -> Array:
        """The whole market's price list, when the firm charges `own_prices`."""
        prices = self.prices.copy()
        prices[self.own] = own_prices
        return prices

    def _with_any_own_prices(self) -> Array:
        whole = self.whole
        return self.among_rivals(np.clip(0.0, whole.price_min, whole.price_max)[self.own])

    def rival_utilities(self) -> Array:
        """(rival's product, segment)."""
        return self.whole.utilities(self._with_any_own_prices())[~self.own]

    def outside_utility(self) -> Array:
        """By segment: the utility of buying nothing or from a rival, as one choice."""
        if self.own.all():
            return np.zeros(self.whole.n_segments)
        return log_denominator(self.rival_utilities())

    def folded_size(self) -> float:
        """How large the numbers are whose rounding the firm's utilities inherit from folding."""
        rivals = ~self.own
        if not rivals.any():
            return 0.0
        return utility_size(self.whole, self.prices, rivals) + int(rivals.sum())

    def in_words(self) -> str:
        """Who is priced, and what is assumed of the others."""
        whole, rivals = self.whole, np.flatnonzero(~self.own)
        if not len(rivals):
            return f"Firm {self.firm!r} owns every product."
        moved = [i for i in rivals if self.prices[i] != whole.known_prices[i]]
        listed = ", ".join(
            f"{whole.products[i]} at {exact(self.prices[i])}" for i in moved[:LISTED_PRICES]
        )
        if len(moved) > LISTED_PRICES:
            listed += f" and {len(moved) - LISTED_PRICES} more"
        if not moved:
            held = "at their current prices"
        elif len(moved) < len(rivals):
            held = f"at their current prices, except {listed}"
        else:
            held = f"at the prices given: {listed}"
        return (
            f"Profit and share are those of firm {self.firm!r}. Its rivals' products are held "
            f"{held}."
        )
