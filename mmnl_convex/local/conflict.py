"""Proving that the price rows and the price bounds cannot all hold.

Add up some rows with positive weights. If the sum is above its limit wherever the prices lie within
their bounds, no prices meet those rows (Farkas's lemma). A linear program suggests the weights, but
its status proves nothing: it rounds, and drops tiny entries. So the sum is taken in fractions.
"""

from __future__ import annotations

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import sparse
from scipy.optimize import linprog

from ..form.form import Form
from ..logit import Array

CANCELS = 1e-7  # of its terms: a price's weight in the sum is meant to be 0 if it is this small


def _exact(value: float) -> fmpq:
    return fmpq(*float(value).as_integer_ratio())


def _matrix(values: Array) -> fmpq_mat:
    exact = fmpq_mat(*values.shape)
    for j, i in np.argwhere(values).tolist():
        exact[j, i] = _exact(values[j, i])
    return exact


def _suggested_weights(form: Form, unit: Array) -> Array | None:
    """By row. Those of a vertex, so that the conflict needs every row that has any."""
    rows = form.price_rows.widened
    sizes = np.abs(rows.matrix * unit).max(axis=1) + 1e-300
    ends = np.concatenate([-form.floor / unit, form.cap / unit])
    bounded, each = np.isfinite(ends), sparse.eye_array(len(unit))
    # The variables are the weights on the rows, which sum to 1, and then on the finite bounds.
    found = linprog(
        np.append(rows.limits / sizes, ends[bounded]),
        A_eq=sparse.block_array(
            [
                [
                    sparse.csr_array(rows.matrix * unit / sizes[:, None]).T,
                    sparse.hstack([-each, each], "csc")[:, bounded],
                ],
                [sparse.csr_array(np.ones((1, len(rows)))), None],
            ]
        ),
        b_eq=np.append(np.zeros(len(unit)), 1),
        method="highs-ds",
        options={"dual_feasibility_tolerance": 1e-10, "presolve": False},
    )
    return None if found.status else np.maximum(found.x[: len(rows)], 0) / sizes


def _cancelling(weights: Array, columns: Array) -> list[fmpq]:
    """About these `weights`, such that each of the `columns` (row, product) sums to exactly 0."""
    exact = [_exact(weight) for weight in weights]
    reduced, rank = _matrix(columns.T).rref()
    for equation in reduced.tolist()[:rank]:
        first, *rest = (j for j, g in enumerate(equation) if g)
        exact[first] = -sum((equation[j] * exact[j] for j in rest), fmpq(0))
    return exact


def _named_if_proved(form: Form, used: list[int], weights: list[fmpq]) -> list[str] | None:
    """The rows `used` and the bounds that their sum needs, if that is a contradiction."""
    rows = form.price_rows.widened
    if any(weight < 0 for weight in weights):
        return None
    summed = fmpq_mat([weights]) * _matrix(np.column_stack([rows.matrix, rows.limits])[used])
    *coefficients, spare = summed.entries()
    names = [rows.names[j] for j, weight in zip(used, weights, strict=True) if weight]
    for i, g in enumerate(coefficients):
        if g:
            end = int(g < 0)  # where its term is least
            if not np.isfinite(bound := (form.floor, form.cap)[end][i]):
                return None
            spare -= g * _exact(bound)
            names.append(form.bound_name(end, i))
    return list(dict.fromkeys(names)) if spare < 0 else None


def proved_conflict(form: Form, unit: Array) -> list[str] | None:
    """Rules and bounds that no prices meet, even within their tolerances; None proves nothing.

    The linear program measures each price in its `unit`.
    """
    if (weights := _suggested_weights(form, unit)) is None:
        return None
    used = np.flatnonzero(weights).tolist()
    weights, matrix = weights[used], form.price_rows.matrix[used]
    cancels = np.abs(weights @ matrix) < CANCELS * (weights @ np.abs(matrix))
    # Where rounded rules do not cancel exactly, as 0.1 and 10 do not, bounds can take up the rest.
    for chosen in (cancels, cancels & np.isinf(form.cap - form.floor)):
        if names := _named_if_proved(form, used, _cancelling(weights, matrix[:, chosen])):
            return names
    return None
