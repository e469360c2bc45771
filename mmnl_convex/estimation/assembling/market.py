"""From matched coefficients and a product table to a market, with an account of how."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ...display import percent
from ...errors import InputError
from ...inputs.columns import listing
from ...logit import Array, Mask
from ...model.curves import CurveMarket
from ...model.market import Market
from ..coefficients import Coefficients
from ..reading.nonlinear_price import Levels, Smooth
from ..reading.product_table import Products
from ..terms import NO_PURCHASE, Attributes, Term
from .calibration import calibrate, log_shares
from .wrong_signs import counted, require_caps

NAMED = 12  # products in a line of the account


@dataclass
class Utilities:
    """Of every row of the product table in every segment: a - b p, plus any `effect` of price."""

    line: Products
    numbers: Mapping[int, Array]
    a: Array
    b: Array
    effect: Levels | Smooth | None

    @classmethod
    def of(
        cls,
        line: Products,
        numbers: Mapping[int, Array],
        attributes: Attributes,
        betas: Mapping[Term, Array],
        effect: Levels | Smooth | None,
        coding: tuple[float, float],
        count: int,
    ) -> Utilities:
        """`coding` is the price's centre and scale, and `count` the number of segments."""
        base, slope = np.zeros((2, len(line.names), count))
        for term, beta in betas.items():
            if term != NO_PURCHASE:
                part = slope if term.priced else base
                part += np.outer(attributes.values(term, numbers), np.nan_to_num(beta))
        b = 0.0 - slope / coding[1]
        return cls(line, numbers, base + b * coding[0], b, effect)

    def along(self, row: int, prices: Array) -> Array:
        """One row's utility as (price, segment)."""
        bent = self.effect.at(prices, self.line.names[row]) if self.effect else 0.0
        return self.a[row] - np.outer(prices, self.b[row]) + bent

    def today(self, rows: Mask) -> Array:
        """The utility of these `rows` at their prices in the table."""
        prices = self.line.prices(self.numbers)
        each = [self.along(int(row), prices[row : row + 1])[0] for row in np.flatnonzero(rows)]
        return np.reshape(each, (-1, self.a.shape[1]))

    def curves(self, terms: Mapping[str, Any]) -> list[tuple[Array, Array]]:
        """Each own product's prices and utilities; none if utility is linear in price."""
        rows = np.flatnonzero(~self.line.outside).tolist()
        if self.effect is None:
            return []
        low, high = (terms.get(end, [np.nan] * len(rows)) for end in ("price_min", "price_max"))
        ranges = zip(low, high, terms["products"], strict=True)
        corners = [self.effect.corners(*each, len(rows)) for each in ranges]
        return [(at, self.along(row, at)) for row, at in zip(rows, corners, strict=True)]


def no_purchase(
    table: Coefficients, constant: Array | None, given: Array | None, name: str | None
) -> Array:
    """The utility of buying nothing by segment; -inf where that is no option."""
    if name is not None and constant is None:
        raise InputError(
            f"{table.name} has no variable {name!r}; its variables are {listing(table.variables)}"
        )
    if given is not None:
        if constant is not None:
            raise InputError(
                f"{table.name} has a no-purchase coefficient, so --outside-utility would count "
                "it twice; drop that option"
            )
        constant = given
    if constant is None:
        return np.full(len(table.segments), -np.inf)
    return np.where(np.isnan(constant), -np.inf, constant)


def _by_product(names: Sequence[str], texts: Sequence[str]) -> str:
    pairs = [f"{name} {text}" for name, text in zip(names, texts, strict=True)]
    return ", ".join(pairs[:NAMED]) + ", ..." * (len(pairs) > NAMED)


def _calibrated(utilities: Utilities, nothing: Array, sizes: Array) -> list[str]:
    """Shift `utilities` to the observed shares, and say by how much."""
    line = utilities.line
    for row in np.flatnonzero(np.isnan(line.prices(utilities.numbers)))[:1]:
        raise InputError(f"{line.table.place(row)}: --calibrate needs the current price")
    observed, today = (
        line.observed_shares(utilities.numbers),
        utilities.today(np.ones_like(line.outside)),
    )
    before = np.exp(log_shares(today, nothing, sizes))
    shifts, among = calibrate(line.table.name, observed, today, nothing, sizes)
    utilities.a += shifts[:, None]
    moved = [
        f"{name} {shift:+.3f} (it had {percent(share)})"
        for name, shift, share, seen in zip(line.names, shifts, before, observed, strict=True)
        if not np.isnan(seen)
    ]
    basis = (
        "shares among these products, whose total is kept"
        if among
        else "shares of all potential customers"
    )
    return [f"Calibrated to {basis}, by adding to utility: {', '.join(moved)}."]


def _shares_today(utilities: Utilities, nothing: Array, sizes: Array) -> str:
    line = utilities.line
    if np.isnan(line.prices(utilities.numbers)).any():
        return "Give current prices in a column 'price' to see the shares that it predicts."
    shares = np.exp(log_shares(utilities.today(np.ones_like(line.outside)), nothing, sizes))
    rest = f"; nothing {percent(max(0.0, 1 - shares.sum()))}" * bool(np.isfinite(nothing).any())
    return f"Shares at current prices: {_by_product(line.names, [*map(percent, shares)])}{rest}."


def assemble(
    table: Coefficients,
    sizes: Array,
    utilities: Utilities,
    nothing: Array,
    terms: Mapping[str, Any],
    drop: bool,
) -> tuple[Market, list[str]]:
    """The market, with `terms` from the product table, and the lines that describe it."""
    line, own, said = utilities.line, ~utilities.line.outside, []
    if own.all() and np.isinf(nothing).any():
        lacking = [table.segments[k] for k in np.flatnonzero(np.isinf(nothing))]
        raise InputError(
            f"{table.name}: there is no outside option for class {listing(lacking, 3)}, so its "
            "customers would buy at any price. Give a 'none' coefficient (--none names it), list "
            "rival or retired products at fixed prices (a column 'role', or --outside), or give "
            "--outside-utility 0 if not buying was the model's base alternative"
        )
    curves = utilities.curves(terms)
    falls = (
        np.array([u[0] - u[-1] + (len(u) == 1) for _, u in curves]) if curves else utilities.b[own]
    )
    keep = np.asarray(~((falls <= 0).any(axis=0) & drop))
    if not keep.all():
        if not sizes[keep].any():
            raise InputError(f"{table.name}: demand falls with price for nobody; check the signs")
        said.append(
            f"Dropped, as their demand does not fall with price: {counted(table, ~keep, sizes)}. "
            "Shares and profit are per remaining customer."
        )
        sizes = sizes * keep / sizes[keep].sum()
    if utilities.effect:
        said.append(f"Price: {utilities.effect.describe([at for at, _ in curves])}.")
    else:
        require_caps(table, falls, sizes, terms["products"], terms.get("price_max"))
        least, most = falls[:, keep].min(), falls[:, keep].max()
        span = f"{least:.4g}" + f" to {most:.4g}" * bool(least < most)
        said.append(f"Price: linear; utility falls by {span} for each unit of money.")
    if "share" in line.found:
        said += _calibrated(utilities, nothing, sizes)
    outside = logsumexp(np.vstack([nothing, utilities.today(line.outside)]), axis=0)
    segments = [name for name, kept in zip(table.segments, keep, strict=True) if kept]
    try:
        if curves:
            tested = [(u - outside)[:, keep] for _, u in utilities.curves(terms)]
            market: Market = CurveMarket(
                [at for at, _ in curves], tested, sizes[keep], segments=segments, **terms
            )
        else:
            a, b = (utilities.a[own] - outside)[:, keep], utilities.b[own][:, keep]
            market = Market(a, b, sizes[keep], segments=segments, **terms)
    except InputError as error:
        raise InputError(f"{table.name} with {line.table.name}: {error}") from None
    rivals = [name for name, fixed in zip(line.names, line.outside, strict=True) if fixed]
    ways = ["buying nothing"] * bool(np.isfinite(nothing).any())
    ways += [f"{listing(rivals)} at fixed prices"] * bool(rivals)
    return market, [
        *said,
        f"Outside option: {', and '.join(ways)}.",
        _shares_today(utilities, nothing, sizes),
    ]
