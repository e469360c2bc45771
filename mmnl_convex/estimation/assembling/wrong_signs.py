"""Segments whose demand does not fall with price."""

from __future__ import annotations

import logging
from collections.abc import Sequence

import numpy as np

from ...display import percent
from ...errors import InputError
from ...logit import Array, Mask
from ..coefficients import Coefficients

log = logging.getLogger(__name__)


def counted(table: Coefficients, wrong: Mask, sizes: Array) -> str:
    """The number and the weight of the `wrong` segments."""
    noun = "respondents or draws" if table.draws else "classes"
    weight = percent(sizes[wrong].sum() / sizes.sum())
    return f"{wrong.sum():,} of {len(wrong):,} {noun} ({weight} of the weight)"


def require_caps(
    table: Coefficients, b: Array, sizes: Array, products: Sequence[str], caps: Array | None
) -> None:
    """Refuse a market whose profit is unbounded, and warn of one that only its caps hold in."""
    wrong = (b <= 0) & (sizes > 0)
    if not wrong.any():
        return
    segments = np.asarray(wrong.any(axis=0))
    some = counted(table, segments, sizes)
    uncapped = np.ones(len(b), bool) if caps is None else np.isinf(caps)
    mostly = sizes[segments].sum() > sizes.sum() / 2
    for i, k in np.argwhere(wrong & uncapped[:, None])[:1]:
        found = f"{-b[i, k]:+g}" if b[i, k] else "0 (it may be blank)"
        raise InputError(
            f"{table.name}: demand does not fall with price for {some}, so profit is unbounded. In "
            f"class {table.segments[k]!r} the price coefficient of product {products[i]!r} comes "
            f"to {found}. "
            + "Coefficients are signed: if the model was estimated on minus the price, change the "
            "sign, and if the coefficient is lognormal, say so with --distribution. "
            * bool(mostly)
            + "Cap prices at the highest tested price, with a column 'price_max' in the product "
            "table, or leave these customers out with --wrong-sign drop"
        )
    log.warning(
        "Demand does not fall with price for %s. They pull prices towards price_max, which should "
        "be no more than the highest tested price; --wrong-sign drop leaves them out.",
        some,
    )
