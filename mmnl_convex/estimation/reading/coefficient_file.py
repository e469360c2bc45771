"""Which of the shapes that estimation tools print a coefficient table has. See docs/build.md."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from ...inputs.cells import key, text_of
from ...inputs.columns import InputTable
from ...inputs.numbers import looks_numeric
from ...inputs.table import read_table
from ..coefficients import Coefficients
from ..terms import Attributes, first_column
from .coefficient_cells import STANDARD_ERROR, is_text, read_estimates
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
from .segment_weights import names_weights
from .tool_conventions import is_named

_VARIABLE_TITLES = ("variable", "variables", "attribute", "attributes", "term", "parameter", "name")
_VALUE_TITLES = ("coefficient", "coef", "coeff", "estimate", "value", "beta", "x")
_HEADINGS = {key(name) for name in (*_VARIABLE_TITLES, *CLASS_TITLES, *DRAW_TITLES, *_VALUE_TITLES)}
_NUMBERED_CLASS = re.compile(r"(class|segment|cluster|comp)\d+")


def read_coefficients(source: Any, naming: Naming, **options: Any) -> Coefficients:
    """Read a coefficient table; where the price's coefficient stands gives away its shape."""
    attributes = naming.attributes

    def recognise(name: str) -> bool:
        """Whether a title is a known one, which marks the header's row."""
        heading = key(name) in _HEADINGS or _NUMBERED_CLASS.fullmatch(key(name))
        of_a_tool = is_named("bookkeeping", name) or is_named("centres_price", name)
        return bool(heading) or of_a_tool or attributes.is_priced(name) or names_weights(name)

    table = _without_empty_columns(read_table(source, recognise, **options))
    if len(table) == 1 and (flat := _from_one_row(table, naming)):
        return flat
    if _has_variables_as_titles(table, attributes):
        return classes_in_rows(table, attributes)

    value = first_column(table, _VALUE_TITLES)
    segment = first_column(table, (*CLASS_TITLES, *DRAW_TITLES))
    titled_variable = first_column(table, _VARIABLE_TITLES)
    variable = titled_variable
    if variable is None:
        variable = next((j for j in range(len(table.header)) if j not in (value, segment)), 0)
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
    return starts_with_numbers and first_column(table, (*_VARIABLE_TITLES, *_VALUE_TITLES)) is None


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
