"""One segment's logit, for given regressors or for the subset that forecasts best."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import SolverError
from ...inputs.cells import Indices
from ...logit import Array
from ..results import SegmentFit
from ..terms import NO_PURCHASE, Term
from .identification import NoEstimate, check_identified
from .likelihood import ChoiceSets, maximise
from .regressor_selection import Score, Subset, select_regressors
from .regressors import Design
from .slope_cautions import on_constants, with_constants

NO_EFFECT = 1e-10  # in utility: what is left of exactly 0 after rounding


class Fitted(NamedTuple):
    """A fit, still without its weight; its regressors; and each row's price slope."""

    result: SegmentFit
    terms: Sequence[Term]
    slopes: Array


class SegmentModel:
    """One segment's training and hold-out rows, to which any regressors can be fitted."""

    def __init__(self, design: Design, training: Indices, held: Indices, scale: float) -> None:
        self.design = design
        self.scale = scale  # units per occasion
        self.rows, self.sets = self._informative(training)
        self.held_rows, self.held_sets = self._informative(held)
        if not len(self.rows):
            raise NoEstimate(
                "no training period has both a sale and two or more products, so there is no "
                "choice to learn from. Products on offer that did not sell need a row with 0 units"
            )

    def _informative(self, rows: Indices) -> tuple[Indices, ChoiceSets]:
        """The rows of sets that show a choice: two or more alternatives, and a sale."""
        units = self.design.units
        set_of = self.design.sales.set_of
        _, sets, sizes = np.unique(set_of[rows], return_inverse=True, return_counts=True)
        sold = np.bincount(sets, units[rows], len(sizes))
        shows_choice = (sizes > 1) & (sold > 0)
        rows = rows[shows_choice[sets]]
        starts = np.flatnonzero(np.diff(set_of[rows], prepend=-1))
        return rows, ChoiceSets(units[rows] / self.scale, starts)

    def fit(self, regressors: Sequence[Term]) -> Fitted:
        """The maximum-likelihood fit, with a constant for buying nothing if any rows do."""
        design = self.design
        sets = self.sets
        terms = list(dict.fromkeys(t for r in regressors for t in design.expand(r, self.rows)))
        if design.sales.nothing[self.rows].any():
            terms.append(NO_PURCHASE)
        names = [design.attributes.name(term) for term in terms]
        matrix = design.matrix(terms, self.rows)
        check_identified(sets, matrix, names)
        beta, errors = maximise(sets, matrix)
        priced = [term.priced for term in terms]
        if any(priced) and np.abs(sets.centred(matrix * priced) @ beta).max() < NO_EFFECT:
            raise NoEstimate(
                "the price slope is not identified: sales are exactly as if prices did not "
                "differ. Check that the right column holds the units sold (--units)"
            )
        utilities = matrix @ beta
        holdout_mae = None
        if len(self.held_rows):
            holdout_mae = self.held_sets.share_error(design.matrix(terms, self.held_rows) @ beta)
        result = SegmentFit(
            coefficients=dict(zip(names, beta.tolist(), strict=True)),
            standard_errors=dict(zip(names, errors.tolist(), strict=True)),
            weight=1.0,
            occasions=float(sets.units.sum()),
            log_likelihood=sets.log_likelihood(utilities),
            estrella=sets.estrella(utilities),
            training_mae=sets.share_error(utilities),
            holdout_mae=holdout_mae,
        )
        return Fitted(result, regressors, design.slopes(terms, beta, self.rows))

    def doubts(self, segment: str, chosen: Fitted) -> list[str]:
        """A caution if constants that can be identified would move the price slope."""
        rivals = []
        for terms in with_constants(self.design, chosen.terms, self.rows):
            with suppress(NoEstimate, SolverError):
                rivals.append(self.fit(terms))
        # Rounded, so that of two namings of the same constants the first is offered.
        best = max(rivals, key=lambda fit: round(fit.result.log_likelihood, 4), default=None)
        if best is None or not chosen.slopes.any():
            return []
        slope = float(chosen.slopes.mean())
        better = float(best.slopes.mean())
        return on_constants(self.design, segment, slope, better, best.terms)

    def best(self, candidates: Sequence[Term]) -> Fitted:
        """Like `fit`, for the subset of `candidates` that forecasts best."""
        if not len(self.held_rows):
            raise NoEstimate("choosing regressors needs sales in a held-out period")
        if not any(term.priced for term in candidates):
            raise NoEstimate("choosing regressors needs a price term among them")
        # A bad cell is an error, not a reason to pass a model over, so raise it now.
        expanded = [t for term in candidates for t in self.design.expand(term, self.rows)]
        self.design.matrix(expanded, self.rows[:1])
        fits: dict[Subset, Fitted] = {}

        def score(subset: Subset) -> Score:
            fits[subset] = self.fit([candidates[j] for j in subset])
            result = fits[subset].result
            return Score(result.holdout_mae or 0.0, result.training_mae, len(result.coefficients))

        subset, compared = select_regressors([term.priced for term in candidates], score)
        chosen = fits[subset]
        return chosen._replace(result=replace(chosen.result, models_compared=compared))
