"""Segments whose demand does not fall with price."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...display import percent
from ...errors import InputError
from ...logit import Array, Mask
from ..coefficients import Coefficients
from .utilities import Curve


def fall_along(curves: Sequence[Curve]) -> Array:
    """How far utility falls from each curve's lowest price to its highest: (product, segment)."""
    falls = np.array([curve.utilities[0] - curve.utilities[-1] for curve in curves])
    is_fixed = [len(curve.prices) == 1 for curve in curves]
    falls[is_fixed] += 1  # a price that cannot move has no wrong sign
    return falls


def drop_wrong_signs(table: Coefficients, falls: Array, sizes: Array) -> tuple[Mask, Array, str]:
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


def require_caps(
    table: Coefficients, b: Array, sizes: Array, products: Sequence[str], caps: Array | None
) -> list[str]:
    """Refuse a market whose profit is unbounded; return a warning if only its caps hold it in.

    `b` is (product, segment), and `caps` are the products' highest prices.
    """
    wrong = (b <= 0) & (sizes > 0)
    if not wrong.any():
        return []
    segments = np.asarray(wrong.any(axis=0))
    who = _counted(table, segments, sizes)
    uncapped = np.ones(len(b), bool) if caps is None else np.isinf(caps)
    unbounded = wrong & uncapped[:, None]
    if not unbounded.any():
        return [
            f"Demand does not fall with price for {who}. They pull prices towards price_max, which "
            "should be no more than the highest tested price; --wrong-sign drop leaves them out."
        ]
    i, k = np.argwhere(unbounded)[0]
    found = f"{-b[i, k]:+g}" if b[i, k] else "0 (it may be blank)"
    message = (
        f"{table.name}: demand does not fall with price for {who}, so profit is unbounded. In "
        f"class {table.segments[k]!r} the price coefficient of product {products[i]!r} comes "
        f"to {found}. "
    )
    if sizes[segments].sum() > sizes.sum() / 2:
        message += (
            "Coefficients are signed: if the model was estimated on minus the price, change the "
            "sign, and if the coefficient is lognormal, say so with --distribution. "
        )
    message += (
        "Cap prices at the highest tested price, with a column 'price_max' in the product "
        "table, or leave these customers out with --wrong-sign drop"
    )
    raise InputError(message)


def _counted(table: Coefficients, wrong: Mask, sizes: Array) -> str:
    """The number and the weight of the `wrong` segments."""
    noun = "respondents or draws" if table.draws else "classes"
    weight = percent(sizes[wrong].sum() / sizes.sum())
    return f"{wrong.sum():,} of {len(wrong):,} {noun} ({weight} of the weight)"
