"""A multinomial logit for each known segment, from sales: Appendix A.11 of the paper."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np

from ...errors import InputError, SolverError
from ...files import ReadingOptions
from ...inputs.cells import Indices
from ...inputs.columns import listing
from ...logit import Array
from ...model.validation import as_number, position
from ...threads import one_blas_thread
from ..results import Fit, SegmentFit
from ..terms import NO_PURCHASE, Attributes, Term
from .identification import check_identified
from .likelihood import ChoiceSets, maximise
from .regressor_selection import Score, Subset, select_regressors
from .regressors import Design, default_regressors, named_regressors
from .sales_table import Sales, read_sales
from .slope_cautions import on_constants, on_the_outside_good, with_constants

Regressors = Iterable[str] | Mapping[str, Iterable[str]] | None


class _Fitted(NamedTuple):
    """A fit, still without its weight; its regressors; and each row's price slope."""

    result: SegmentFit
    terms: Sequence[Term]
    slopes: Array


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
        options: `decimal`, `encoding` and `sheet`, as for any table.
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
    by_segment = np.split(order, np.cumsum(np.bincount(data.segment_of))[:-1])
    is_held, total = np.isin(data.period_of, held), design.units.sum()
    fits, cautions = {}, on_the_outside_good(design)
    for name, rows, terms in zip(data.segments, by_segment, candidates, strict=True):
        try:
            model = _SegmentModel(design, rows[~is_held[rows]], rows[is_held[rows]], scale)
            chosen = model.best(terms) if select else model.fit(terms)
        except (InputError, SolverError) as error:
            if str(error).startswith(data.table.name):
                raise
            raise type(error)(f"{data.table.name}, segment {name!r}: {error}") from None
        fits[name] = replace(chosen.result, weight=float(design.units[rows].sum() / total))
        cautions += (doubts := model.doubts(name, chosen))
        if not doubts and not (chosen.slopes < 0).all():
            notes.append(
                f"In segment {name!r} demand does not fall with price for every product; `build` "
                "will need a price_max. Prices set in response to demand can cause this."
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


class _SegmentModel:
    """One segment's training and hold-out rows, to which any regressors can be fitted."""

    def __init__(self, design: Design, training: Indices, held: Indices, scale: float) -> None:
        self.design, self.scale = design, scale
        self.rows, self.sets = self._informative(training)
        self.held_rows, self.held_sets = self._informative(held)
        if not len(self.rows):
            raise InputError(
                "no training period has both a sale and two or more products, so there is no "
                "choice to learn from. Products on offer that did not sell need a row with 0 units"
            )

    def _informative(self, rows: Indices) -> tuple[Indices, ChoiceSets]:
        """The rows of sets that show a choice: two or more alternatives, and a sale."""
        units, set_of = self.design.units, self.design.sales.set_of
        _, sets, sizes = np.unique(set_of[rows], return_inverse=True, return_counts=True)
        rows = rows[((sizes > 1) & (np.bincount(sets, units[rows], len(sizes)) > 0))[sets]]
        starts = np.flatnonzero(np.diff(set_of[rows], prepend=-1))
        return rows, ChoiceSets(units[rows] / self.scale, starts)

    def fit(self, regressors: Sequence[Term]) -> _Fitted:
        design, sets = self.design, self.sets
        terms = list(dict.fromkeys(t for r in regressors for t in design.expand(r, self.rows)))
        if design.sales.nothing[self.rows].any():
            terms.append(NO_PURCHASE)
        names = [design.attributes.name(term) for term in terms]
        matrix = design.matrix(terms, self.rows)
        check_identified(sets, matrix, names)
        beta, errors = maximise(sets, matrix)
        utilities = matrix @ beta
        result = SegmentFit(
            coefficients=dict(zip(names, beta.tolist(), strict=True)),
            standard_errors=dict(zip(names, errors.tolist(), strict=True)),
            weight=1.0,
            occasions=float(sets.units.sum()),
            log_likelihood=sets.log_likelihood(utilities),
            estrella=sets.estrella(utilities),
            training_mae=sets.share_error(utilities),
            holdout_mae=self.held_sets.share_error(design.matrix(terms, self.held_rows) @ beta)
            if len(self.held_rows)
            else None,
        )
        return _Fitted(result, regressors, design.slopes(terms, beta, self.rows))

    def doubts(self, segment: str, chosen: _Fitted) -> list[str]:
        """A caution if constants that can be identified would move the price slope."""
        rivals = []
        for terms in with_constants(self.design, chosen.terms, self.rows):
            with suppress(InputError, SolverError):
                rivals.append(self.fit(terms))
        # Rounded, so that of two namings of the same constants the first is offered.
        best = max(rivals, key=lambda fit: round(fit.result.log_likelihood, 4), default=None)
        if best is None or not chosen.slopes.any():
            return []
        slopes = float(chosen.slopes.mean()), float(best.slopes.mean())
        return on_constants(self.design, segment, *slopes, best.terms)

    def best(self, candidates: Sequence[Term]) -> _Fitted:
        """Like `fit`, for the subset of `candidates` that forecasts best."""
        if not len(self.held_rows):
            raise InputError("choosing regressors needs sales in a held-out period")
        if not any(term.priced for term in candidates):
            raise InputError("choosing regressors needs a price term among them")
        self.design.matrix(  # a bad cell is an error, not a reason to pass a model over
            [t for term in candidates for t in self.design.expand(term, self.rows)], self.rows[:1]
        )
        fits: dict[Subset, _Fitted] = {}

        def score(subset: Subset) -> Score:
            fits[subset] = self.fit([candidates[j] for j in subset])
            result = fits[subset].result
            return Score(result.holdout_mae or 0.0, result.training_mae, len(result.coefficients))

        subset, compared = select_regressors([term.priced for term in candidates], score)
        return fits[subset]._replace(result=replace(fits[subset].result, models_compared=compared))
