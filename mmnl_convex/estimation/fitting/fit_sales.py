"""A multinomial logit for each known segment, from sales: Appendix A.11 of the paper."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ...errors import InputError, SolverError
from ...inputs.columns import listing
from ...keywords import spelt_out
from ...model.validation import as_number, position
from ...options import ReadingOptions
from ...threads import one_blas_thread
from ..results import Fit
from ..terms import Attributes, Term
from .identification import NoEstimate
from .regressors import Design, default_regressors, named_regressors
from .sales_table import Sales, read_sales
from .segment_model import SegmentModel
from .slope_cautions import on_the_outside_good

Regressors = Iterable[str] | Mapping[str, Iterable[str]] | None


@spelt_out(ReadingOptions, starred=True)
@one_blas_thread
def fit(
    sales: Any,
    regressors: Regressors = None,
    *,
    select: bool = False,
    holdout: int | Sequence[str] | None = None,
    units_per_occasion: float = 1.0,
    period: str | Sequence[str] | None = None,
    segment: str | None = None,
    product: str | None = None,
    units: str | None = None,
    price: str | None = None,
    none: str | None = None,
    **options: Unpack[ReadingOptions],
) -> Fit:
    """Fit each segment's logit by maximum likelihood.

    Args:
        sales: a file or pandas frame with a row for each period, segment and product on offer,
            or a wide one with a row for each choice.
        regressors: names such as "performance", "price" or "price/performance", or a list of
            them for each segment. The default is the price and the numeric attributes.
        select: choose each segment's subset of the regressors by its hold-out error.
        holdout: the names of the periods to test on, or a count of last periods. The default
            is none, or with `select` the last fifth.
        units_per_occasion: the units that count as one independent choice. It scales the
            standard errors and leaves the coefficients alone.
        period: its column, if that has another name. Several columns may make up the period.
        segment: likewise.
        product: likewise; in a wide table, the column of the product chosen.
        units: likewise.
        price: likewise; in a wide table, the stem of the price columns.
        none: the product that stands for buying nothing, if it has another name.
    """
    scale = as_number(units_per_occasion, "units_per_occasion", 1e-100, 1e100)
    roles = dict(period=period, segment=segment, product=product, units=units, price=price)
    data = read_sales(sales, roles, None if none is None else str(none), **options)
    price_names = ("price", data.table.header[data.found["price"]])
    attributes = Attributes(data.table, data.found["product"], price_names)
    candidates, notes = _candidates(regressors, data, attributes)
    design = Design(data, attributes, [term for terms in candidates for term in terms])
    if holdout is None:
        holdout = max(1, len(data.periods) // 5) if select else 0
    held = data.held_out(holdout)

    # Sets are numbered by segment first, so this order also keeps each segment together.
    order = np.argsort(data.set_of, kind="stable")
    segment_ends = np.cumsum(np.bincount(data.segment_of))
    by_segment = np.split(order, segment_ends[:-1])
    is_held = np.isin(data.period_of, held)
    total = design.units.sum()
    cautions = on_the_outside_good(design)
    fits = {}
    for name, rows, terms in zip(data.segments, by_segment, candidates, strict=True):
        try:
            model = SegmentModel(design, rows[~is_held[rows]], rows[is_held[rows]], scale)
            chosen = model.best(terms) if select else model.fit(terms)
        except (NoEstimate, SolverError) as error:
            raise type(error)(f"{data.table.name}, segment {name!r}: {error}") from None
        fits[name] = replace(chosen.result, weight=float(design.units[rows].sum() / total))
        doubts = model.doubts(name, chosen)
        cautions += doubts
        if not doubts and not (chosen.slopes < 0).all():
            notes.append(
                f"In segment {name!r} demand does not fall with price for every product; `build` "
                "will need a price_max, and stops if it rises for all. Prices set in response to "
                "demand can cause this."
            )
    names = tuple(data.periods[t] for t in held)
    notes = [*cautions, *data.notes, *notes, *_general_notes(data, names, select)]
    return Fit(fits, names, scale, tuple(notes), tuple(cautions))


def _candidates(
    regressors: Regressors, sales: Sales, attributes: Attributes
) -> tuple[list[list[Term]], list[str]]:
    """Each segment's regressors, and a note on the columns that the default leaves out."""
    if regressors is None:
        terms, left = default_regressors(sales, attributes)
        notes = [f"Not used: {listing(left)}. Name the regressors to choose others."]
        return [terms] * len(sales.segments), notes if left else []
    if not isinstance(regressors, Mapping):
        return [named_regressors(regressors, sales, attributes)] * len(sales.segments), []
    lists = {position(str(k), sales.segments, "segment"): v for k, v in regressors.items()}
    if lacking := [name for k, name in enumerate(sales.segments) if k not in lists]:
        raise InputError(f"regressors are given by segment, but not for {listing(lacking)}")
    return [named_regressors(lists[k], sales, attributes) for k in sorted(lists)], []


def _general_notes(sales: Sales, held: Sequence[str], select: bool) -> list[str]:
    """Notes on the table and the hold-out periods, whatever the estimates."""
    notes = []
    if "segment" not in sales.found:
        notes.append("There is no column 'segment', so all rows are one segment.")
    lone = np.flatnonzero(np.bincount(sales.set_of)[sales.set_of] == 1)
    if len(lone):
        notes.append(
            f"{len(lone)} row(s), first row {sales.table.row_numbers[lone[0]]}, are alone in "
            "their period and segment: they show no choice and count only towards the weights."
        )
    if held:
        notes.append(f"Held out, and not used for the coefficients: {listing(held, 8)}.")
    if select:
        notes.append("The hold-out error chose the regressors, so it flatters the chosen models.")
    if not sales.nothing.any():
        notes.append(
            "No rows count customers who bought nothing (product 'none', or --none), so "
            "`build` needs rival or retired products as the outside option."
        )
    return notes
