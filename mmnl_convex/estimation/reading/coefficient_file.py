"""Reading a coefficient table, in whichever shape it has. See docs/coefficients.md."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...errors import InputError
from ...inputs.cells import Column, bare_key, key, text_of
from ...inputs.columns import InputTable
from ...inputs.decoding import decode, read_bytes
from ...inputs.delimited import is_unknown_printout
from ...inputs.numbers import holds_numbers, looks_numeric
from ...inputs.table import NotATable, read_table
from ...inputs.workbook import is_workbook
from ..coefficients import Coefficients
from ..terms import Attributes
from .coefficient_cells import STANDARD_ERROR, STATISTIC, is_text, read_estimates
from .coefficient_shapes import (
    CLASS_TITLES,
    DRAW_TITLES,
    classes_in_columns,
    classes_in_rows,
    from_flat_list,
    from_long_table,
    from_name_and_value,
    may_be_estimates,
    weight_rows,
)
from .flat_names import Naming
from .renaming import Renaming
from .segment_weights import names_weights
from .tool_conventions import is_named

_VARIABLE_TITLES = ("variable", "variables", "attribute", "attributes", "term", "parameter", "name")
_VALUE_TITLES = ("coefficient", "coef", "coeff", "estimate", "value", "beta", "x")
_HEADINGS = {key(name) for name in (*_VARIABLE_TITLES, *CLASS_TITLES, *DRAW_TITLES, *_VALUE_TITLES)}
_NUMBERED_CLASS = re.compile(r"(class|segment|cluster|comp)\d+")


WANTED_TABLE = """\
Save the estimates as CSV, with a row for each class, respondent or draw, a column for each \
coefficient, and a weight:

    class,price,speed,none,weight
    thrifty,-0.40,0.10,-2.0,0.6
    keen,-0.20,0.45,-1.0,0.4

A mixed logit is one row, with a column such as sd_speed beside speed. The manual's page on build \
has a few lines for each tool that write this table"""


def read_coefficients(
    source: Any, naming: Naming, renaming: Renaming, **options: Any
) -> Coefficients:
    """Read a coefficient table, with the names that the user has changed."""
    attributes = naming.attributes

    def is_known(name: str) -> bool:
        heading = key(name) in _HEADINGS or _NUMBERED_CLASS.fullmatch(key(name))
        of_a_tool = is_named("bookkeeping", name) or is_named("centring", name)
        return bool(heading) or of_a_tool or attributes.is_priced(name) or names_weights(name)

    def recognise(name: str) -> bool:
        """Whether a title is a known one, which marks the header's row."""
        return any(map(is_known, renaming.candidates(name) or [name]))

    try:
        table = _without_empty_columns(read_table(source, recognise, **options))
        found = renaming.of_variables(_by_shape(_renamed(table, renaming), naming))
    except InputError as error:
        _refuse_unknown_printout(source, options.get("encoding"))
        if isinstance(error, NotATable):
            raise InputError(f"{error}.\n{WANTED_TABLE}") from None
        raise
    if not any(map(attributes.has_meaning, found.variables)):
        _refuse_unknown_printout(source, options.get("encoding"))
    return found


def _refuse_unknown_printout(source: Any, encoding: str | None) -> None:
    """What went wrong in reading a printout as a table would say nothing of use."""
    if not (isinstance(source, str | os.PathLike) and os.path.isfile(source)):
        return
    name, data = str(source), read_bytes(source)
    # The layout does not depend on the code page.
    if not is_workbook(data, name) and is_unknown_printout(
        decode(data, name, encoding or "latin-1")
    ):
        raise InputError(
            f"{source} looks like a printout, and its layout is not known. {WANTED_TABLE}"
        ) from None


def _renamed(table: InputTable, renaming: Renaming) -> InputTable:
    """Names stand in the header, or else in one column."""
    at = _variable_column(table)
    cells = table.columns[at]
    names = [] if holds_numbers(cells) else [text_of(cell) for cell in cells.values]
    own = [t for t in table.header if key(t) in _HEADINGS or STATISTIC.fullmatch(key(t))]
    new = renaming.new_names([*table.header, *names], titles=own)
    columns = list(table.columns)
    if names:
        values = [new.get(name, cell) for name, cell in zip(names, cells.values, strict=True)]
        columns[at] = Column(values, cells.codes)
    header = tuple(new.get(title, title) for title in table.header)
    return replace(table, header=header, columns=tuple(columns))


def _variable_column(table: InputTable) -> int:
    """The column that lists the variables, if the table has such a shape."""
    if (titled := _first_titled(table, _VARIABLE_TITLES)) is not None:
        return titled
    others = _first_titled(table, _VALUE_TITLES), _first_titled(table, CLASS_TITLES + DRAW_TITLES)
    return next((j for j in range(len(table.header)) if j not in others), 0)


def _first_titled(table: InputTable, titles: Sequence[str]) -> int | None:
    """Like `InputTable.first_of`, but a title may stand twice: one may be about to be renamed."""
    keys = [bare_key(title) for title in table.header]
    return next((keys.index(key(title)) for title in titles if key(title) in keys), None)


def _by_shape(table: InputTable, naming: Naming) -> Coefficients:
    """Where the price's coefficient stands gives away the table's shape."""
    attributes = naming.attributes
    if len(table) == 1 and (flat := _from_one_row(table, naming)):
        return flat
    if _has_variables_as_titles(table, attributes):
        return classes_in_rows(table, attributes)

    value = table.first_of(_VALUE_TITLES)
    segment = table.first_of((*CLASS_TITLES, *DRAW_TITLES))
    titled_variable = table.first_of(_VARIABLE_TITLES)
    variable = _variable_column(table) if titled_variable is None else titled_variable
    if value is not None and segment is not None:
        return from_long_table(table, variable, segment, value)

    has_class_columns = any(_NUMBERED_CLASS.fullmatch(key(name)) for name in table.header)
    if segment is not None and not has_class_columns and titled_variable is None:
        # A column titled "class" may yet list the variables, and then the price is among them.
        labels = map(text_of, table.columns[segment].values)
        if not any(map(attributes.is_priced, labels)):
            return classes_in_rows(table, attributes)

    if value is None and len(table.header) == 2 and not has_class_columns:
        value = 1 - variable  # the other column
    if value is not None and _heads_estimates(table, value, variable, attributes):
        return from_name_and_value(table, variable, value, naming)
    return classes_in_columns(table, variable, attributes)


def _from_one_row(table: InputTable, naming: Naming) -> Coefficients | None:
    """A flat list laid on its side, if the titles hold classes."""
    columns = [
        j
        for j, name in enumerate(table.header)
        if name and (key(name) not in _HEADINGS or may_be_estimates(table, j, naming.attributes))
    ]
    names = [table.header[j] for j in columns]
    if names and any(segment for _, segment in naming.split(names, table.name)):
        return from_flat_list(table.name, names, read_estimates(table, columns)[0], naming)
    return None


def _has_variables_as_titles(table: InputTable, attributes: Attributes) -> bool:
    """Whether the price is a title, or else no column could hold the variables' names."""
    if any(map(attributes.is_priced, table.header)):
        return True
    starts_with_numbers = all(
        looks_numeric(cell) and not attributes.form(text_of(cell))
        for cell in table.columns[0].values
    )
    return starts_with_numbers and table.first_of((*_VARIABLE_TITLES, *_VALUE_TITLES)) is None


def _heads_estimates(table: InputTable, value: int, variable: int, attributes: Attributes) -> bool:
    """Whether a column such as "Value" holds all the estimates, or is one class among others."""
    if key(table.header[value]) not in ("value", "beta", "x"):
        return True
    if weight_rows(table, variable, attributes):
        return len(table.header) == 2  # a row of weights has a column for each class
    others = [
        key(name)
        for j, name in enumerate(table.header)
        if name and j not in (value, variable) and not is_text(table.columns[j])
    ]
    errors = [name for name in others if STANDARD_ERROR.fullmatch(name)]
    # Several classes would repeat the title of their standard errors.
    has_one_set_of_errors = bool(errors) and len(set(errors)) == len(errors)
    return not others or has_one_set_of_errors


def _without_empty_columns(table: InputTable) -> InputTable:
    keep = [j for j, name in enumerate(table.header) if name or table.columns[j].filled().any()]
    header = tuple(table.header[j] for j in keep)
    columns = tuple(table.columns[j] for j in keep)
    return replace(table, header=header, columns=columns)
