"""Segments whose demand does not fall with price."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...display import percent
from ...errors import InputError
from ...logit import Array, Mask
from ..coefficients import Coefficients
from ..reading.estimates import Estimates
from .account import describe_slopes
from .flattening import flatten
from .utilities import Curve, Utilities

SIGNED = (
    "Coefficients are signed: if the model was estimated on minus the price, change the sign, and "
    "if the coefficient is lognormal, say so with --distribution"
)


class Signs(NamedTuple):
    """The segments `kept`, all segments' `sizes` (0 if dropped), and what to tell the user."""

    kept: Mask
    sizes: Array
    account: list[str]
    warnings: list[str]


def settle_signs(
    estimates: Estimates, table: Coefficients, sizes: Array, tables: Sequence[Utilities]
) -> Signs:
    """Do what `--wrong-sign` says, and describe the price's effect as it then is.

    `tables` are the utilities of the products to price, and then of any others to change alike.
    """
    utilities, terms = tables[0], estimates.market_terms
    remedy = estimates.options["wrong_sign"]
    own = ~utilities.line.outside
    curves = utilities.curves(terms)
    # How far utility falls with price, as (own product, segment).
    falls = _fall_along(curves) if curves else utilities.b[own]
    steps = [np.diff(curve.utilities, axis=0) for curve in curves] or [-falls]
    rises = np.concatenate(steps)[:, sizes > 0] > 0  # (stretch of a curve or line, segment)
    if rises.size and rises.all():
        raise InputError(
            f"{table.name}: every customer's utility rises with price, so its coefficient probably "
            f"has the wrong sign. {SIGNED}"
        )
    kept = np.ones(len(sizes), dtype=bool)
    account = []
    if remedy == "drop" and (falls <= 0).any():
        kept, sizes, dropped = _drop(table, falls, sizes)
        account.append(dropped)
    if curves:
        warnings = [] if remedy else _warn_of_rising_curves(table, curves, falls, sizes)
    else:
        caps = terms.get("price_max")
        warnings = _require_caps(table, falls, sizes, terms["products"], caps, remedy)
    if remedy == "flatten":
        changes, how = flatten(tables, curves, estimates.price_centre)
        account.append(_describe_flattening(table, sizes, changes, how))
    if utilities.effect:
        account.append(f"Price: {utilities.effect.describe([curve.prices for curve in curves])}.")
    else:
        account.append(describe_slopes(utilities.b[own][:, kept]))
    return Signs(kept, sizes, account, warnings)


def _describe_flattening(table: Coefficients, sizes: Array, changes: Array, how: str) -> str:
    """`changes` are, by segment, the most that any utility moved."""
    changed = (changes > 0) & (sizes > 0)
    if not changed.any():
        return "Flattened: nothing, as no utility rises with price."
    typical = np.average(changes[changed], weights=sizes[changed])
    return (
        f"Flattened for {_counted(table, changed, sizes)}: {how}. The greatest change in each "
        f"one's utility is {typical:.3g} on average, and {changes[changed].max():.3g} at most."
    )


def _warn_of_rising_curves(
    table: Coefficients, curves: Sequence[Curve], falls: Array, sizes: Array
) -> list[str]:
    """Curves end at the tested prices, so profit is bounded, but it may rest on these customers."""
    rises = [(np.diff(curve.utilities, axis=0) > 0).any(axis=0) for curve in curves]
    somewhere = np.any(rises, axis=0) & (sizes > 0)
    overall = (falls <= 0).any(axis=0) & (sizes > 0)
    found = []
    if overall.any():
        found.append(
            f"{_counted(table, overall, sizes)} like the highest price at least as much as the "
            f"lowest, and will pull prices up.{_doubt_of_sign(overall, sizes)}"
        )
    if somewhere.any():
        found.append(
            f"Utility rises with price on some stretch for {_counted(table, somewhere, sizes)}."
        )
    if not found:
        return []
    found.append(
        "If that is noise, --wrong-sign flatten makes the least change that removes the rises, and "
        "--wrong-sign drop leaves out those who like the highest price as much."
    )
    return [" ".join(found)]


def _fall_along(curves: Sequence[Curve]) -> Array:
    """How far utility falls from each curve's lowest price to its highest: (product, segment)."""
    falls = np.array([curve.utilities[0] - curve.utilities[-1] for curve in curves])
    is_fixed = [len(curve.prices) == 1 for curve in curves]
    falls[is_fixed] += 1  # a price that cannot move has no wrong sign
    return falls


def _drop(table: Coefficients, falls: Array, sizes: Array) -> tuple[Mask, Array, str]:
    """Leave out each segment in which some product's utility does not fall.

    Returns the segments kept, all segments' new sizes (0 if dropped), and a line for the account.
    """
    wrong = np.asarray((falls <= 0).any(axis=0))
    kept = ~wrong
    if not sizes[kept].any():
        raise InputError(f"{table.name}: demand falls with price for nobody; check the signs")
    said = (
        f"Dropped, as their demand does not fall with price: {_counted(table, wrong, sizes)}. "
        "Shares and profit are per remaining customer."
    )
    return kept, sizes * kept / sizes[kept].sum(), said


def _require_caps(
    table: Coefficients,
    b: Array,
    sizes: Array,
    products: Sequence[str],
    caps: Array | None,
    remedy: str | None,
) -> list[str]:
    """Refuse a market whose profit is unbounded; return a warning if only its caps hold it in.

    `b` is (product, segment), and `caps` are the products' highest prices.
    """
    wrong = (b <= 0) & (sizes > 0)
    if not wrong.any():
        return []
    segments = np.asarray(wrong.any(axis=0))
    who = _counted(table, segments, sizes)
    doubt = _doubt_of_sign(segments, sizes)
    uncapped = np.ones(len(b), bool) if caps is None else np.isinf(caps)
    unbounded = wrong & uncapped[:, None]
    if not unbounded.any():
        state = "is level in price" if remedy == "flatten" else "does not fall with price"
        return [
            f"Demand {state} for {who}.{doubt} They pull prices towards price_max, which should be "
            "no more than the highest tested price; --wrong-sign drop leaves them out."
        ]
    i, k = np.argwhere(unbounded)[0]
    found = f"{-b[i, k]:+g}" if b[i, k] else "0 (it may be blank)"
    message = (
        f"{table.name}: demand does not fall with price for {who}, so profit is unbounded. In "
        f"class {table.segments[k]!r} the price coefficient of product {products[i]!r} comes "
        f"to {found}.{doubt} "
    )
    if remedy == "flatten":
        message += "Flattened, they would still buy at any price. "
    message += (
        "Cap prices at the highest tested price, with a column 'price_max' in the product "
        "table, or leave these customers out with --wrong-sign drop"
    )
    raise InputError(message)


def _doubt_of_sign(wrong: Mask, sizes: Array) -> str:
    """Noise would not put most customers among the `wrong` segments."""
    return f" {SIGNED}." if sizes[wrong].sum() > sizes.sum() / 2 else ""


def _counted(table: Coefficients, wrong: Mask, sizes: Array) -> str:
    """The number and the weight of the `wrong` segments."""
    noun = "respondents or draws" if table.draws else "classes"
    weight = percent(sizes[wrong].sum() / sizes.sum())
    return f"{wrong.sum():,} of {len(wrong):,} {noun} ({weight} of the weight)"
