"""Whether the likelihood has one finite maximum, and which regressors are to blame if not."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from ...errors import InputError, SolverError
from ...inputs.columns import listing
from ...logit import Array
from .likelihood import ChoiceSets

# Relative to regressors scaled to a largest departure of 1.
_TOLERANCE = 1e-7
_CUTS_PER_ROUND = 100


class NoEstimate(InputError):
    """A segment's sales give no estimate for these regressors, though they may for other ones."""


def check_identified(sets: ChoiceSets, design: Array, names: Sequence[str]) -> None:
    """Raise a `NoEstimate` that names constant, collinear or separating regressors."""
    centred = sets.centred(design)
    spread = np.abs(centred).max(axis=0)
    is_constant = spread <= 1e-13 * np.abs(design).max(axis=0)
    if constant := list(compress(names, is_constant)):
        raise NoEstimate(
            f"{listing(constant)} never differs between the products of a "
            "choice set, so sales say nothing about its coefficient; leave it out"
        )
    scaled = centred / spread
    if len(idle := _idle_directions(scaled)):
        involved = list(compress(names, np.abs(idle).max(axis=0) > 1e-4))
        raise NoEstimate(
            f"{listing(involved)} are collinear: within choice sets one is a "
            "combination of the others, so their effects cannot be told apart; leave out "
            f"{'one' if len(idle) == 1 else len(idle)} of them"
        )
    ties, leads = _comparisons(sets, scaled)
    if not _separates(ties, leads):
        return
    # Clear each regressor without which the rest still separate.
    blamed = list(range(len(names)))
    for j in reversed(range(len(names))):
        rest = [i for i in blamed if i != j]
        if rest and _separates(ties[:, rest], leads[:, rest]):
            blamed = rest
    raise NoEstimate(
        f"there is separation by {listing([names[j] for j in blamed])}: it ranks what sold "
        "above what did not without exception, so the best coefficient is infinite. Leave it "
        "out, drop products that never sold, or add data"
    )


def _idle_directions(matrix: Array) -> Array:
    """Rows that span the directions which `matrix` sends to zero."""
    if not len(matrix):
        return np.eye(matrix.shape[1])
    return null_space(np.linalg.qr(matrix, mode="r"), rcond=_TOLERANCE).T


def _comparisons(sets: ChoiceSets, design: Array) -> tuple[Array, Array]:
    """One sold row of each set, less the set's other sold rows and less its unsold rows."""
    sold = sets.units > 0
    leader = np.maximum.reduceat(np.where(sold, np.arange(len(sold)), 0), sets.starts)
    differences = sets.spread(design[leader]) - design
    return differences[sold], differences[~sold]


def _separates(ties: Array, leads: Array) -> bool:
    """Whether some d has ties @ d = 0 and leads @ d >= 0, not all 0.

    The likelihood then rises for ever along d. This is a linear program with few variables
    and many rows, so rows are added only as they are violated.
    """
    free = _idle_directions(ties[np.abs(ties).max(axis=1) > 1e-12])
    if not len(free) or not len(leads):
        return False
    leads = leads @ free.T  # (comparison, direction that keeps the ties)
    gain = leads.sum(axis=0)
    active = np.zeros(len(leads), dtype=bool)
    while True:
        result = linprog(-gain, -leads[active], np.zeros(active.sum()), bounds=(-1, 1))
        if not result.success:
            raise SolverError(f"the test for separation failed: {result.message}")
        margins = leads @ result.x
        violated = np.flatnonzero((margins < -1e-10) & ~active)
        if not len(violated):
            return bool(margins.max() > 100 * _TOLERANCE)
        active[violated[np.argsort(margins[violated])[:_CUTS_PER_ROUND]]] = True
