"""The lines that tell the user how the model was understood."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from ...display import percent
from ...inputs.columns import listing
from ...logit import Array
from ...model.market import Market
from ..reading.estimates import Estimates
from ..reading.product_table import Products
from ..terms import Term
from .calibration import log_shares
from .utilities import Utilities

LISTED_CLASSES = 12  # whose weights the account gives
LISTED_PRODUCTS = 12  # whose shares it gives
LISTED_NAMES = 8  # whose change it gives


def describe_model(estimates: Estimates, seed: int, terms: Iterable[Term]) -> list[str]:
    """The customers, their weights, and the variables of their utility."""
    name_of = estimates.attributes.name
    lines = [f"Customers: {_customers(estimates, seed)}.", f"Weights: {_weights(estimates)}."]
    if estimates.person_terms:
        lines += estimates.person_terms.describe()
    if changes := [f"{old!r} as {new!r}" for old, new in estimates.renamed.items()]:
        more = f", and {len(changes) - LISTED_NAMES} more" if changes[LISTED_NAMES:] else ""
        lines.append(f"Renamed: {', '.join(changes[:LISTED_NAMES])}{more}.")
    if estimates.wtp_scale is not None:
        lines.append(
            f"Willingness-to-pay space: utility is the scale {estimates.wtp_scale!r} times "
            "(willingness to pay - price)."
        )
    attributes = [name_of(replace(term, level=None)) for term in terms if term.column is not None]
    if attributes:
        lines.append(f"Attributes: {listing(list(dict.fromkeys(attributes)), 30)}.")
    if estimates.reserved_levels:
        levels = [f"{name!r} is {name_of(term)}" for name, term in estimates.reserved_levels]
        lines.append(f"Levels, in spite of their names: {', '.join(levels)}.")
    centre, scale = estimates.price_centre, estimates.price_scale
    if centre != 0 or scale != 1:
        lines.append(f"The model's price is (price - {centre:.12g}) / {scale:.12g}.")
    return lines


def _customers(estimates: Estimates, seed: int) -> str:
    count = len(estimates.sizes)
    noun = "respondents or draws" if estimates.source.draws else "classes"
    segments = f"{count:,} {noun}" if count > 1 else "one class"
    respondents = len(set(estimates.source.respondents or ()))
    if 0 < respondents < count:
        segments = f"{count:,} draws of {respondents:,} respondents"
    by_person = estimates.person_terms
    if by_person and by_person.partners is None:
        people = f"{len(by_person.weights):,} people"
        segments = f"{people}, in each of {segments}" if count > 1 else people
    if not estimates.mixing.spreads:
        return segments
    draws = f"{estimates.draw_count:,} draws (seed {seed})"
    if count > 1 or by_person:
        draws += f" for each of {segments}"
    return f"{draws}, {estimates.mixing.describe()}"


def _weights(estimates: Estimates) -> str:
    """Where the weights came from and, if they are few and differ, what they are."""
    sizes, origin = estimates.sizes, estimates.sizes_origin
    if (by_person := estimates.person_terms) and by_person.sets_membership:
        sizes = by_person.sizes(estimates.mixing.means, sizes).sum(axis=1)
        origin += ", and each person's traits; on average"
    elif len(sizes) > LISTED_CLASSES or np.ptp(sizes) == 0:
        return origin
    shares = zip(estimates.source.segments, sizes / sizes.sum(), strict=True)
    listed = ", ".join(f"{name} {percent(share)}" for name, share in shares)
    return f"{origin}: {listed}"


def describe_slopes(b: Array) -> str:
    """The range of a linear price's coefficients."""
    span = f"{b.min():.4g}"
    if b.min() < b.max():
        span += f" to {b.max():.4g}"
    return f"Price: linear; utility falls by {span} for each unit of money."


def describe_firms(market: Market) -> list[str]:
    """Who owns what, if rivals were kept."""
    if not market.firms:
        return []
    owned = [
        f"{firm!r} has {listing(list(compress(market.products, market.owned_by(firm))), 6)}"
        for firm in market.firm_names[:LISTED_PRODUCTS]
    ]
    more = "; ..." if len(market.firm_names) > LISTED_PRODUCTS else ""
    return [f"Firms: {'; '.join(owned)}{more}. Price one of them with --firm."]


def describe_costs(market: Market, estimates: Estimates) -> list[str]:
    """Whose costs are missing, and what is made of that."""
    lines = []
    column = estimates.line.found.get("cost")
    unknown = np.isnan(market.costs)
    if column is None or np.isnan(estimates.numbers[column]).all():
        free = listing(list(compress(market.products, ~unknown)))
        lines.append(f"Costs: none is given for {free}, so 0 is taken, and profit is revenue.")
    if unknown.any():
        names = listing(list(compress(market.products, unknown)))
        lines.append(f"Costs: none is given for {names}, and profit there is not known.")
    return lines


def describe_outside(line: Products, nothing: Array) -> str:
    """What customers can do besides buying one of the market's products."""
    ways = []
    if np.isfinite(nothing).any():
        ways.append("buying nothing")
    folded = compress(enumerate(line.names), line.outside)
    if rivals := [name for row, name in folded if row not in line.firms]:
        ways.append(f"{listing(rivals)} at fixed prices")
    return f"Outside option: {', and '.join(ways)}."


def describe_shares(utilities: Utilities, nothing: Array, sizes: Array) -> str:
    """The predicted shares at current prices, for the user to hold against what is known."""
    if np.isnan(utilities.current_prices()).any():
        return "Give current prices in a column 'price' to see the shares that it predicts."
    shares = np.exp(log_shares(utilities.today(), nothing, sizes))
    names = utilities.line.names
    pairs = [f"{name} {percent(share)}" for name, share in zip(names, shares, strict=True)]
    listed = ", ".join(pairs[:LISTED_PRODUCTS])
    if len(pairs) > LISTED_PRODUCTS:
        listed += ", ..."
    if np.isfinite(nothing).any():
        listed += f"; nothing {percent(max(0.0, 1 - shares.sum()))}"
    return f"Shares at current prices: {listed}."
