"""Today's market, and how it bears on the market that is being priced.

A decision may change more than prices, so today is a market of its own. By default it is the given
market less the products that are not `sold_today`. A user may instead give another market, whose
products, utilities, costs and owners may all differ. Products and segments are matched by name.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from ..display import in_a_list
from ..errors import InputError
from ..logit import Array, Index, Mask
from .labels import aligned, check_labels, listing

if TYPE_CHECKING:
    from .market import Market

YES_OR_NO = {"yes": True, "y": True, "true": True, "no": False, "n": False, "false": False}
SAME = 1e-9  # relative; two files may round one number differently
OTHER_CUSTOMERS = "today's market has other customers (its segments or their weights differ)"


def as_sold(given: Any, products: Sequence[str]) -> Mask:
    """By product, whether it is on sale today. One that a mapping leaves out is."""
    if isinstance(given, Mapping):
        named = {str(name): answer for name, answer in given.items()}
        check_labels(list(named), products, "sold_today", "product", partial=True)
        given = [named.get(name, True) for name in products]
    elif isinstance(given, str) or not hasattr(given, "__iter__"):
        given = [True if given is None else given] * len(products)
    answers = list(aligned(given, "sold_today", (products, "product")))
    if len(answers) != len(products):
        raise InputError(
            f"sold_today has {len(answers)} entries, but there are {len(products)} products"
        )
    answers = [YES_OR_NO.get(a.strip().lower(), a) if isinstance(a, str) else a for a in answers]
    for name, answer in zip(products, answers, strict=True):
        if not (np.isscalar(answer) and answer in (0, 1)):
            raise InputError(f"sold_today of product {name!r} is {answer!r}; give True or False")
    sold = np.array(answers, dtype=bool)
    sold.setflags(write=False)
    return sold


def matched(values: Any, names: Sequence[str], wanted: Sequence[str], absent: Any = np.nan) -> Any:
    """`values` by `names`, put in the order of those `wanted`. A name that is new gets `absent`."""
    by_name = dict(zip(names, values, strict=True))
    return np.array([by_name.get(name, absent) for name in wanted])


def terms_from_today(market: Market, planned: Array, actual: Array) -> dict[str, Any]:
    """Keywords of a `market` whose products have these `actual` prices today, or NaN if new.

    Its current prices are the `planned` ones, with any blank taken from today.
    """
    sold = ~np.isnan(actual)
    prices = np.where(np.isnan(planned), market.where_tested(actual), planned)
    is_whole = market.firms or not np.isnan(prices[sold]).any()
    return {"sold_today": sold, "current_prices": prices if is_whole else None}


def require_comparable(market: Market, today: Market) -> None:
    """Refuse a `today` whose figures could not be set beside those of the `market`."""
    if today.rivalry:
        raise InputError("today's market must be that of all firms; pass its `whole`")
    if unpriced := list(compress(today.products, today.sold_today & np.isnan(today.known_prices))):
        raise InputError(f"today's market has no current_price for {listing(unpriced)}")
    spelt = dict(zip(map(_plain_name, market.products), market.products, strict=True))
    for name in set(today.products).difference(market.products):
        if (twin := spelt.get(_plain_name(name))) and twin not in today.products:
            raise InputError(
                f"today's market has {name!r} where the market has {twin!r}; spell them alike, or "
                "more differently"
            )
    for first, second, which in ((market, today, "the"), (today, market, "today's")):
        if len(first.firm_names) > 1 and second.firms is None:
            raise InputError(
                f"only {which} market says who owns each product, so it is not clear which are "
                "ours in the other. Give both a column 'firm', or build both with --keep-rivals"
            )


def _plain_name(name: str) -> str:
    return "".join(name.casefold().split())


def same_people(first: Market, second: Market) -> Index | None:
    """For each segment of `first` that has weight, its place in `second`.

    None unless both markets have the same such segments, with the same weights.
    """
    live = np.flatnonzero(first.weights > 0)
    if first is second:
        return live
    names = [first.segments[k] for k in live]
    places = matched(range(second.n_segments), second.segments, names, -1)
    if (places < 0).any() or len(live) != np.count_nonzero(second.weights):
        return None
    return places if np.allclose(first.weights[live], second.weights[places], SAME, 0) else None


def gives_costs(market: Market) -> bool:
    """A market file without a column of costs reads as one whose costs are all 0."""
    return bool(np.nan_to_num(market.costs).any())


def differ(first: Array, second: Array) -> Any:
    """Where both are known, and are not the same."""
    return np.abs(first - second) > SAME * np.maximum(np.abs(first), np.abs(second))


def differences(market: Market) -> list[str]:
    """Clauses on all that sets a whole `market` apart from today's. None gives a figure."""
    today = market.given_today or market
    on_sale = list(compress(today.products, today.sold_today))

    def clause(names: Sequence[str], of_one: str, of_several: str) -> list[str]:
        return [(of_one if len(names) == 1 else of_several).format(in_a_list(names))] * bool(names)

    new = list(compress(market.products, ~market.sold_today))
    gone = [name for name in on_sale if name not in market.product_positions]
    said = clause(new, "{} is new", "{} are new")
    said += clause(gone, "{} is withdrawn", "{} are withdrawn")
    if today is market:
        return said

    def then(values: Any, absent: Any = np.nan) -> Any:
        return matched(values, today.products, market.products, absent)

    changed = {
        "cost": differ(market.costs, then(today.costs)),
        "current price": differ(market.known_prices, market.todays_prices),
    }
    if market.firms and today.firms:
        changed["owner"] = np.array(market.firms) != then(today.firms, "")
    if (places := same_people(market, today)) is None:
        said.append("the customers differ")
    else:
        changed["valuation"] = _other_utility(market, today, places)
    for what, which in changed.items():
        names = list(compress(market.products, which & market.sold_today))
        said += clause(names, f"the {what} of {{}} differs", f"the {what}s of {{}} differ")
    return said


def _other_utility(market: Market, today: Market, places: Index) -> Mask:
    """By product, whether some customer would value it otherwise at today's price."""
    then = today.utilities(np.nan_to_num(today.known_prices))[:, places]
    rows = matched(range(today.n_products), today.products, market.products, 0)
    now = market.utilities(np.nan_to_num(market.todays_prices))[:, market.weights > 0]
    return np.asarray(~np.isclose(now, then[rows], SAME, SAME).all(axis=1))


def notes_on_today(market: Market, has_implied_costs: bool = False) -> list[str]:
    """What gains are measured from, if that is not just the `market` at its current prices."""
    whole, notes = market.whole, []
    if said := differences(whole):
        notes.append(f"Against today, {'; '.join(said)}.")
    today = whole.given_today
    if today and gives_costs(whole) != gives_costs(today) and not has_implied_costs:
        which = "today's market" if gives_costs(whole) else "the market to be priced"
        notes.append(f"Warning: all costs in {which} are 0, so revenue is compared with profit.")
    return notes
