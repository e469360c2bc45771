"""Choosing a segment's regressors by forecast error, as in Appendix A.11 of the paper."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

from ...errors import SolverError
from .identification import NoEstimate

EXHAUSTIVE_UP_TO = 8
# A smaller model is preferred while its hold-out error is within this fraction of the best.
PARSIMONY = 0.05

Subset = tuple[int, ...]


class Score(NamedTuple):
    """How a model did. Scores compare field by field, and less is better."""

    holdout_mae: float
    training_mae: float
    size: int


def select_regressors(
    priced: Sequence[bool], score: Callable[[Subset], Score]
) -> tuple[Subset, int]:
    """The best subset of candidates that has a price term, and how many were compared.

    Subsets for which `score` raises, being collinear or separating, are passed over.
    """
    scores: dict[Subset, Score] = {}
    failures: list[Exception] = []

    def attempt(subsets: Sequence[Subset]) -> list[Subset]:
        """Score these subsets, and return those that could be fitted."""
        for subset in subsets:
            if any(priced[j] for j in subset):
                try:
                    scores[subset] = score(subset)
                except (NoEstimate, SolverError) as error:
                    failures.append(error)
        return [subset for subset in subsets if subset in scores]

    candidates = range(len(priced))
    if len(priced) <= EXHAUSTIVE_UP_TO:
        attempt([subset for n in candidates for subset in combinations(candidates, n + 1)])
    else:
        # Forward selection: add the best candidate until none is left.
        chosen: Subset = ()
        while grown := attempt(
            [tuple(sorted((*chosen, j))) for j in candidates if j not in chosen]
        ):
            chosen = min(grown, key=scores.__getitem__)
    if not scores:
        raise failures[0]
    good_enough = min(scores.values()).holdout_mae * (1 + PARSIMONY) + 1e-12
    finalists = [subset for subset in scores if scores[subset].holdout_mae <= good_enough]
    return min(finalists, key=lambda s: (scores[s].size, scores[s].training_mae)), len(scores)
