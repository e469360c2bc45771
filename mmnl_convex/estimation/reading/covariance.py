"""`--covariance`: a labelled square table of how random coefficients vary together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...inputs.columns import InputTable, listing
from ...inputs.repeats import first_repeat
from ...inputs.table import read_table
from ...logit import Array
from ..terms import same_variable
from .coefficient_cells import is_text, report_ignored
from .renaming import Renaming

# In a correlation: by this much a printed table may miss being symmetric or semidefinite.
ROUNDING = 1e-5


@dataclass(frozen=True)
class Covariance:
    """Of some `variables`, as their standard `deviations` and their `correlations`."""

    source: str
    variables: tuple[str, ...]
    deviations: Array
    correlations: Array

    def matrix(self) -> Array:
        """The covariances themselves."""
        return self.correlations * np.outer(self.deviations, self.deviations)

    def mixer(self) -> Array:
        """The matrix that turns independent standard normals into correlated ones.

        It is the symmetric square root, which exists even where a Cholesky factor does not.
        """
        values, vectors = np.linalg.eigh(self.correlations)
        return (vectors * np.sqrt(values.clip(min=0))) @ vectors.T


def read_covariance(
    source: Any, means: Sequence[str], renaming: Renaming, **options: Any
) -> Covariance:
    """Read the table, whose labels are among the variables `means`. One triangle may be blank."""

    def recognise(title: str) -> bool:
        return any(same_variable(name, means) for name in (title, *renaming.candidates(title)))

    table = read_table(source, recognise, name="the covariance table", is_square=True, **options)
    filled = [j for j, title in enumerate(table.header) if title or table.columns[j].filled().any()]
    texts = [j for j in filled if not table.header[j] or is_text(table.columns[j])]
    report_ignored(table, [table.header[j] for j in texts[1:]])
    columns = [j for j in filled if j not in texts]
    titles = [table.header[j] for j in columns]
    labels = [table.text(row, texts[0]) for row in range(len(table))] if texts else titles
    new = renaming.new_names([*titles, *labels])
    across, down = (
        _variables(table, [new.get(name, name) for name in names], means)
        for names in (titles, labels)
    )
    if len(table) != len(across) or set(across) != set(down):
        rows = f"its rows are {listing(down)}" if texts else f"it has {len(table)} rows"
        raise InputError(
            f"{table.name} is not square: its columns are {listing(across)}, but {rows}"
        )
    # In the coefficients' order, so that the draws do not depend on how this table is arranged.
    variables = sorted(across, key=means.index)
    columns = [columns[across.index(name)] for name in variables]
    table = table.take([down.index(name) for name in variables])
    numbers = table.numbers(columns)
    cells = np.transpose([table.check_finite(j, numbers[j], blanks=True) for j in columns])
    return Covariance(table.name, tuple(variables), *_checked(table, columns, cells))


def _variables(table: InputTable, labels: Sequence[str], means: Sequence[str]) -> list[str]:
    """The coefficient that each label stands for."""
    found = []
    if not labels:
        raise InputError(f"{table.name} has no column of numbers")
    for label in labels:
        if (variable := same_variable(label, means)) is None:
            raise InputError(
                f"{table.name}: the label {label!r} is none of the coefficients {listing(means)}. "
                "Label its rows and columns with those that are random. It must be the covariance "
                "of tastes among customers, and not that of the estimates"
            )
        found.append(variable)
    if repeat := first_repeat(np.unique(found, return_inverse=True)[1]):
        raise InputError(f"{table.name} has {found[repeat[0]]!r} twice; keep one")
    return found


def _checked(table: InputTable, columns: Sequence[int], cells: Array) -> tuple[Array, Array]:
    """The standard deviations and correlations of `cells` (row, column), if they can be such."""
    matrix = np.where(np.isnan(cells), cells.T, cells)
    for i, j in np.argwhere(np.isnan(matrix))[:1]:
        raise InputError(f"{table.place(i, columns[j])}: the cell is blank; give a number, or 0")
    variances = np.diag(matrix)
    for i in np.flatnonzero(variances < 0)[:1]:
        raise InputError(f"{table.place(i, columns[i])}: a variance cannot be negative")
    deviations = np.sqrt(variances)
    units = np.where(deviations > 0, deviations, 1.0)
    with np.errstate(over="ignore"):
        correlations = (matrix / units / units[:, None]).clip(-2, 2)  # 2 is as wrong as more
    for i, j in np.argwhere(np.abs(correlations - correlations.T) > ROUNDING)[:1]:
        message = (
            f"{table.place(i, columns[j])}: the table is not symmetric: {matrix[i, j]:g} here, but "
            f"{matrix[j, i]:g} across the diagonal"
        )
        if not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any()):
            message += (
                ". If it is a Cholesky factor L, give L L', or L'L if it is logitr's. If it is one "
                "triangle of the covariances, leave the other blank"
            )
        raise InputError(message)
    if np.linalg.eigvalsh(correlations)[0] < -ROUNDING * len(matrix):
        raise InputError(
            f"{table.name}: no coefficients can have these covariances, as the table is not "
            "positive semidefinite. Give variances on the diagonal, and all the digits"
        )
    return deviations, (correlations + correlations.T) / 2
