"""From estimates that have been read to a market."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...errors import InputError
from ...inputs.columns import listing
from ...logit import Array, Mask
from ...model.curves import CurveMarket
from ...model.market import Market
from ...model.validation import as_count
from ..coefficients import Coefficients
from ..reading.estimates import Estimates
from ..terms import NO_PURCHASE
from .account import (
    describe_costs,
    describe_firms,
    describe_model,
    describe_outside,
    describe_shares,
)
from .calibration import calibrate, sum_to_one
from .launch import describe_retired, marked, other_differences
from .prediction import check_prediction
from .utilities import Curve, Utilities, no_purchase
from .wrong_signs import settle_signs


class Assembled(NamedTuple):
    """A market, the lines that say how the model was understood, and warnings still to be given."""

    market: Market
    account: list[str]
    warnings: list[str]


@np.errstate(over="ignore", invalid="ignore")  # Market names what is not finite
def assemble(estimates: Estimates, seed: int) -> Assembled:
    """The market, of the draws with this `seed` if there are any."""
    line = estimates.line
    terms = estimates.market_terms
    table, sizes = estimates.drawn(as_count(seed, "seed"))
    betas = estimates.betas(table)
    nothing = no_purchase(estimates, table, betas.get(NO_PURCHASE))
    utilities = Utilities.of(estimates, table, betas)
    account = describe_model(estimates, seed, betas)
    tables = [utilities]  # then today's, if the constants are fitted on another
    if estimates.today:
        tables.append(Utilities.of(estimates, table, betas, estimates.today))
    _require_outside_option(table, tables, nothing)
    for each in tables:  # the estimator knows nothing of the changes below
        account += check_prediction(each, nothing, sizes, table.drawn_for)

    signs = settle_signs(estimates, table, sizes, tables)
    sizes, kept = signs.sizes, signs.kept
    account += signs.account
    warnings = signs.warnings
    if estimates.today:
        warnings += other_differences(*tables)
    if estimates.options["calibrate"] or estimates.today:
        lines, doubts = calibrate(utilities, tables[-1], nothing, sizes)
        account += lines
        warnings += doubts

    curves = utilities.curves(terms)
    rows = np.flatnonzero(~line.outside).tolist()
    if line.firms:
        terms = line.terms_with_rivals(estimates.numbers)
        curves = _with_rivals(utilities, dict(zip(rows, curves, strict=False)), terms)
        rows = list(line.firms)
    market = _market(table, sizes, kept, utilities, rows, curves, nothing, terms)
    if estimates.today:
        market = marked(market, *tables)
    account += describe_firms(market)
    account += describe_costs(market, estimates)
    account.append(describe_outside(line, nothing))
    account += describe_retired(line)
    account.append(describe_shares(utilities, nothing, sizes))
    return Assembled(market, account, warnings)


def _require_outside_option(
    table: Coefficients, tables: Sequence[Utilities], nothing: Array
) -> None:
    """Customers must be able to buy nothing, or a product that is not one of the market's."""
    utilities, line = tables[0], tables[0].line
    lacking = list(compress(table.segments, np.isinf(nothing)))
    if not lacking or any(row not in line.firms for row in np.flatnonzero(line.outside)):
        return
    shares = tables[-1].line.found.get("share")
    all_buy = shares is not None and sum_to_one(tables[-1].numbers[shares])
    cause = "The observed shares sum to 100%, so they do not supply one. " if all_buy else ""
    if len(set(line.firms.values())) > 1 and not np.isnan(utilities.current_prices()).all():
        raise InputError(
            f"{table.name}: the model has no way to buy nothing, and with --keep-rivals the rivals "
            f"cannot stand in for one. {cause}If everyone buys, "
            f"--outside-utility={utilities.never_chosen()} leaves fewer than one in a million "
            "buying nothing at current prices. Otherwise give a 'none' coefficient, or "
            "--outside-utility 0 if not buying was the model's base alternative"
        )
    raise InputError(
        f"{table.name}: there is no outside option for class {listing(lacking, 3)}, so its "
        f"customers would buy at any price. {cause}Give a 'none' coefficient (--none names it), "
        "list rival or retired products at fixed prices (a column 'role', or --outside), keep "
        "several firms with --keep-rivals, or give --outside-utility 0 if not buying was the "
        "model's base alternative"
    )


def _with_rivals(
    utilities: Utilities, own: Mapping[int, Curve], terms: Mapping[str, Any]
) -> list[Curve]:
    """The curves of every product that has a firm, from the `own` ones by row; or none."""
    rows = utilities.line.firms if own else {}
    lows = terms.get("price_min", np.full(len(rows), -np.inf))
    highs = terms.get("price_max", np.full(len(rows), np.inf))
    prices = terms["current_prices"]
    return [
        own[row] if row in own else utilities.rival_curve(row, lows[j], highs[j], prices[j])
        for j, row in enumerate(rows)
    ]


def _market(
    table: Coefficients,
    sizes: Array,
    kept: Mask,
    utilities: Utilities,
    rows: list[int],
    curves: Sequence[Curve],
    nothing: Array,
    terms: Mapping[str, Any],
) -> Market:
    """These `rows` in the `kept` segments, with utility measured from the outside option."""
    line = utilities.line
    # Buying nothing and all other rows act as one alternative, whose utility is their log-sum.
    others = ~np.isin(np.arange(len(line.names)), rows)
    outside = logsumexp(np.vstack([nothing, utilities.today(others)]), axis=0)
    terms = {**terms, "segments": list(compress(table.segments, kept))}
    if table.respondents and len(set(table.respondents)) < len(table.respondents):
        terms["respondents"] = list(compress(table.respondents, kept))
    try:
        if curves:
            prices = [curve.prices for curve in curves]
            relative = [(curve.utilities - outside)[:, kept] for curve in curves]
            return CurveMarket(prices, relative, sizes[kept], **terms)
        a = (utilities.a[rows] - outside)[:, kept]
        b = utilities.b[rows][:, kept]
        return Market(a, b, sizes[kept], **terms)
    except InputError as error:
        raise InputError(f"{table.name} with {line.table.name}: {error}") from None
