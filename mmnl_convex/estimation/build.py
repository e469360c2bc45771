"""A market from estimated coefficients and product attributes: Section 4 of the paper."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Unpack

from ..files import ReadingOptions
from ..model.market import Market
from .reading.estimates import Choices, Estimates

log = logging.getLogger(__name__)


def build_market(
    coefficients: Any,
    products: Any,
    *,
    price: str = "price",
    price_centre: float = 0.0,
    price_scale: float = 1.0,
    price_levels: Sequence[float] | None = None,
    none: str | None = None,
    outside: Iterable[str] = (),
    outside_utility: Any = None,
    weights: Any = None,
    logits: Any = None,
    pattern: str | None = None,
    ignore: Iterable[str] = (),
    draws: int | None = None,
    seed: int = 0,
    distribution: Mapping[str, str] | None = None,
    wtp: bool = False,
    effects_coded: bool = False,
    wrong_sign: Literal["drop"] | None = None,
    calibrate: bool = False,
    products_sheet: str | None = None,
    **options: Unpack[ReadingOptions],
) -> Market:
    """Build a market. Assumptions are logged as warnings, and an account of the model as info.

    The estimated utility is beta_k . x_i + s_ik * (price - price_centre) / price_scale, where
    s_ik sums the price terms, such as beta_price + beta_price/performance / performance_i. So
    b_ik = -s_ik / price_scale, and a_ik is the utility at price 0 less that of not buying. Price
    levels, log price and squared price give a `CurveMarket`.

    Args:
        coefficients: a file, a pandas frame or the result of `fit`. Signs are kept.
        products: a file or frame with a row for each product and a column for each attribute.
        price: the price's name among the variables, or the stem of its levels.
        price_centre: what was subtracted from the price for the estimation.
        price_scale: what it was then divided by.
        price_levels: every tested price, the omitted level's too, in the levels' order.
        none: the name of the no-purchase constant.
        outside: rival or retired products, which stay at their price in the product table.
        outside_utility: the utility of not buying (one, or one per segment), if it is known.
        weights: segment sizes or "equal", in place of any in the table.
        logits: class-membership logits in their place; the reference class may be left out.
        pattern: how flat names hold the class, such as "b_{variable}_class{class}".
        ignore: variables to leave out; * and ? are wildcards.
        draws: how many to take of random coefficients; 1024 by default.
        seed: for the draws.
        distribution: by variable, "lognormal" or "normal", the default.
        wtp: the coefficients are willingness to pay, and the price's is their scale.
        effects_coded: an omitted level is minus the sum of the others, and not 0.
        wrong_sign: "drop" leaves out segments whose demand does not fall with price.
        calibrate: adjust product constants to the product table's column `share`.
        products_sheet: the product table's sheet. `sheet` is that of the coefficients.
        options: `decimal`, `encoding` and `sheet`, as for any table.
    """
    given = locals()
    choices = Choices(**{name: given[name] for name in Choices.__dataclass_fields__})
    market, account = Estimates(coefficients, products, choices, **options).market(seed)
    log.info("%s", "\n".join(account))
    return market
