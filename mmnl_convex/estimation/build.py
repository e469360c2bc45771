"""A market from estimated coefficients and product attributes: Section 4 of the paper."""

from __future__ import annotations

import logging
from typing import Any, Unpack

from ..keywords import spelt_out
from ..model.market import Market
from .assembling.market import assemble
from .options import BuildOptions
from .reading.estimates import Estimates

log = logging.getLogger(__name__)


@spelt_out(BuildOptions, starred=True)
def build_market(
    coefficients: Any,
    products: Any,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **options: Unpack[BuildOptions],
) -> Market:
    """Build a market. Assumptions are logged as warnings, and an account of the model as info.

    The estimated utility is beta_k . x_i + s_ik * (price - price_centre) / price_scale, where
    s_ik sums the price terms, such as beta_price + beta_price/performance / performance_i. So
    b_ik = -s_ik / price_scale, and a_ik is the utility at price 0 less that of not buying. Price
    levels, log price and squared price give a `CurveMarket`.

    Args:
        coefficients: a table with a row for each class, respondent or draw, a column for each
            coefficient, and perhaps a weight. It may be a file, a pandas frame, a mapping by
            coefficient, or the result of `fit`. With `names` it may be an array of respondents x
            coefficients, or of respondents x coefficients x draws. Signs are kept.
        products: a file, frame or mapping, with a row for each product and a column for each
            attribute.
        decimal, encoding, sheet: the options for reading any table.
    """
    estimates = Estimates(
        coefficients, products, options, decimal=decimal, encoding=encoding, sheet=sheet
    )
    market, account, warnings = assemble(estimates, options["seed"])
    for warning in warnings:
        log.warning("%s", warning)
    log.info("%s", "\n".join(account))
    return market
