"""Where a new product's sales come from: what each of its buyers would choose without it.

That next choice is an older product at its new price, a withdrawn one at today's price, or nothing.
In a logit segment it does not depend on which new product was bought. With nothing withdrawn, it is
an ordinary logit choice among the older products and not buying.

Let the products on sale afterwards, with not buying, have the attraction D, and the withdrawn ones
W. A buyer whose next choice is still on sale would have bought the same new product with the
withdrawn ones beside it, and D / (D + W) of its buyers would. So each choice that is still on sale
gets that part of its logit share among all next choices, and the withdrawn ones get the rest.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..display import Block, Table, percent
from ..logit import Array, buyer_mix, choice_shares
from ..model.snapshot import Snapshot, heirs
from ..model.today import OTHER_CUSTOMERS, same_people
from ..money import Money

LISTED = 8
NOT_TRACED = f"Where new products' sales come from was not worked out, since {OTHER_CUSTOMERS}."


@dataclass(frozen=True)
class Sources:
    """A new product's `share` of all potential customers, and the parts of that by their origin.

    The parts sum to 1: from its firm's `own` products, from `rivals`, and from `non_buyers`. If the
    market lists no rivals, that part is None, and any such customers are among the non-buyers.
    """

    share: float
    own: float
    rivals: float | None
    non_buyers: float


def _next_choices(older: Array, new: Array, withdrawn: Array) -> tuple[Array, Array]:
    """From utilities (product, segment): the older products' and then the withdrawn ones' parts.

    The second answer is the part that would buy nothing.
    """
    parts, nothing = choice_shares(np.vstack([older, withdrawn]))
    to_older, to_withdrawn = np.split(parts, [len(older)])
    beside = choice_shares(np.vstack([withdrawn, older, new]))[0]
    staying, gone = 1 - beside[: len(withdrawn)].sum(axis=0), to_withdrawn.sum(axis=0)
    rest = (1 - staying * (1 - gone)) * to_withdrawn / np.maximum(gone, 1e-300)
    return np.vstack([staying * to_older, rest]), staying * nothing


def sources_of(before: Snapshot, after: Snapshot) -> dict[str, Sources] | None:
    """For each of the seller's new products. None if that needs today's people, who differ."""
    market, then, live = after.market, before.market, after.market.weights > 0
    is_new = after.on_sale & ~np.isin(market.products, np.array(then.products)[before.on_sale])
    is_gone = before.on_sale & ~np.isin(then.products, np.array(market.products)[after.on_sale])
    if not (is_new & after.own).any():
        return {}
    utilities = after.utilities[:, live]
    withdrawn = utilities[:0]
    if is_gone.any():
        if (places := same_people(market, then)) is None:
            return None
        withdrawn = before.utilities[is_gone][:, places]
    older = np.where(is_new[:, None], -np.inf, utilities)
    chosen, nothing = _next_choices(older, utilities[is_new], withdrawn)
    firms = np.zeros(len(chosen))
    if market.firms:
        firms = np.append(market.firms, np.array(heirs(then, market))[is_gone])
    is_ours, found = is_new & after.own, {}
    mixes = buyer_mix(utilities[after.on_sale], market.weights[live])[is_ours[after.on_sale]]
    for i, mix in zip(np.flatnonzero(is_ours).tolist(), mixes, strict=True):
        parts, is_own = chosen @ mix, firms == firms[i]
        found[market.products[i]] = Sources(
            float(after.takings.shares[i]),
            float(parts[is_own].sum()),
            None if is_own.all() else float(parts[~is_own].sum()),
            float(nothing @ mix),
        )
    return found


def sources_table(sources: Mapping[str, Sources] | None, money: Money) -> Block:
    """The new products that sell most."""
    if not sources:
        return NOT_TRACED if sources is None else ""
    largest, rows = sorted(sources.items(), key=lambda item: -item[1].share)[:LISTED], []
    for name, each in largest:
        parts = (part for part in (each.own, each.rivals, each.non_buyers) if part is not None)
        sold = money.units(each.share) if money.size else percent(each.share)
        rows.append([name, sold, *(f"{part:.1%}" for part in parts)])
    others = ["from rivals", "from non-buyers"]
    if largest[0][1].rivals is None:
        others = ["from rivals or non-buyers"]
    header = ["new product", "units" if money.size else "share", "from own products", *others]
    some = f"The {len(rows)} largest of {len(sources):,} new products"
    return Table(header, rows, some if len(rows) < len(sources) else "")
