"""Coefficient tables in the shapes that estimation tools print. See docs/build.md."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...inputs.cells import Cell, Column, bare_key, key, text_of
from ...inputs.columns import InputTable, listing
from ...inputs.numbers import holds_numbers, is_missing, looks_numeric
from ...inputs.repeats import first_repeat, one_per_name, refuse_twins
from ...inputs.table import read_table
from ...logit import Array
from ..coefficients import LOGIT, MEMBERSHIP, WEIGHT, Coefficients
from ..terms import Attributes, is_no_purchase
from .flat_names import Naming
from .part_worths import WIDEST_LOGIT_RANGE
from .segment_weights import names_weights
from .tool_conventions import is_named
from .variable_meanings import MANY_RESPONDENTS

_VARIABLE = ("variable", "variables", "attribute", "attributes", "term", "parameter", "name")
_CLASS = ("class", "classes", "segment", "segments", "latent class", "cluster", "group")
_DRAW = ("respondent", "respondent id", "id", "individual", "draw")
_VALUE = ("coefficient", "coef", "coeff", "estimate", "value", "beta", "x")
_HEADINGS = {key(name) for name in (*_VARIABLE, *_CLASS, *_DRAW, *_VALUE)}
_NUMBERED_CLASS = re.compile(r"(class|segment|cluster|comp)\d+")
_STANDARD_ERROR = re.compile(r"(rob|robust|bootstrap)?(se|std?err(or)?|standarderror)")
_STATISTIC = re.compile(
    rf"{_STANDARD_ERROR.pattern}|[zt](value|stat|ratio)|pvalue|wald.*|mean|stddev|overall"
)
_BRACKETED = r"[(\[][^()\[\]]*[)\]]"
_ANNOTATED = re.compile(rf"(.*\d)[\s*]*(?:{_BRACKETED})?[\s*]*", re.DOTALL)
_MEMBERSHIP_SECTION = re.compile(r"modelforclasses|classmembership.*")

log = logging.getLogger(__name__)


def read_coefficients(source: Any, naming: Naming, **options: Any) -> Coefficients:
    """Read a coefficient table; where the price's coefficient stands gives away its shape."""
    attributes = naming.attributes

    def recognise(name: str) -> bool:
        heading = key(name) in _HEADINGS or _NUMBERED_CLASS.fullmatch(key(name))
        of_a_tool = is_named("bookkeeping", name) or is_named("centres_price", name)
        return bool(heading) or of_a_tool or attributes.is_priced(name) or names_weights(name)

    table = _without_empty_columns(read_table(source, recognise, **options))
    if len(table) == 1:
        columns = [
            j
            for j, name in enumerate(table.header)
            if name and (key(name) not in _HEADINGS or _may_be_estimates(table, j, attributes))
        ]
        names = [table.header[j] for j in columns]
        if names and any(k for _, k in naming.split(names, table.name)):
            return _flat(table.name, names, _numbers(table, columns)[0], naming)
    unlabelled = all(
        looks_numeric(cell) and not attributes.form(text_of(cell))
        for cell in table.columns[0].values
    )
    if any(map(attributes.is_priced, table.header)) or (
        unlabelled and _first(table, (*_VARIABLE, *_VALUE)) is None
    ):
        return _classes_in_rows(table, attributes)
    value, segment = _first(table, _VALUE), _first(table, (*_CLASS, *_DRAW))
    variable = _first(table, _VARIABLE)
    if variable is None:
        variable = next((j for j in range(len(table.header)) if j not in (value, segment)), 0)
    if value is not None and segment is not None:
        return _long(table, variable, segment, value)
    numbered = any(_NUMBERED_CLASS.fullmatch(key(name)) for name in table.header)
    if segment is not None and not numbered and _first(table, _VARIABLE) is None:
        labels = map(text_of, table.columns[segment].values)
        if not any(map(attributes.is_priced, labels)):
            return _classes_in_rows(table, attributes)
    if value is None and len(table.header) == 2 and not numbered:
        value = 1 - variable
    if value is not None and _heads_estimates(table, value, variable, attributes):
        codes = table.names(variable)[1]
        _refuse_repeats(table, codes, [variable])
        names = [table.text(row, variable) for row in range(len(table))]
        flat = _flat(table.name, names, _numbers(table, [value])[:, 0], naming)
        stated = table.find("distribution")
        kinds = {} if stated is None else {n: table.text(r, stated) for r, n in enumerate(names)}
        return replace(flat, distributions={flat.printed[n]: k for n, k in kinds.items() if k})
    return _classes_in_columns(table, variable, attributes)


def _heads_estimates(table: InputTable, value: int, variable: int, attributes: Attributes) -> bool:
    """Whether a column such as "Value" holds all the estimates, or is one class among others."""
    if key(table.header[value]) not in ("value", "beta", "x"):
        return True
    if _weight_rows(table, variable, attributes):
        return len(table.header) == 2  # a row of weights has a column for each class
    others = [
        key(name)
        for j, name in enumerate(table.header)
        if name and j not in (value, variable) and not _is_text(table.columns[j])
    ]
    errors = [name for name in others if _STANDARD_ERROR.fullmatch(name)]
    return not others or (bool(errors) and len(set(errors)) == len(errors))


def _weight_rows(table: InputTable, label: int, attributes: Attributes) -> list[int]:
    """The rows that are surely weights, as the product table has no use for their names."""
    names = (table.text(row, label) for row in range(len(table)))
    return [
        row for row, name in enumerate(names) if names_weights(name) and not attributes.knows(name)
    ]


def _may_be_estimates(table: InputTable, column: int, attributes: Attributes) -> bool:
    """Whether a column under a heading such as Group could be the coefficient of that name."""
    name = table.header[column]
    if _is_text(table.columns[column]):
        return False
    term = attributes.term(name)
    if term and term.column is not None and term.level is None:
        return holds_numbers(attributes.table.columns[term.column])
    return bool(attributes.levels_named(name))


def _is_label(table: InputTable, column: int, attributes: Attributes) -> bool:
    """Whether a column such as Group or Individual names the rows, or holds part-worths."""
    if not _may_be_estimates(table, column, attributes):
        return True
    cells = [text for cell in table.columns[column].values if not is_missing(text := text_of(cell))]
    if not all(looks_numeric(_estimate(cell)) for cell in cells) and column == 0:
        return True
    if not all(map(str.isdecimal, cells)):
        return False
    leading = column == 0 and len(cells) == len(table)
    vast = any(float(cell) > WIDEST_LOGIT_RANGE for cell in cells)
    if leading or vast or len(table) >= MANY_RESPONDENTS:
        return True
    name = table.header[column]
    raise InputError(
        f"{table.name}: column {name!r} may number the rows, or hold the coefficient of {name!r} "
        f"in {attributes.table.name}. For the coefficient, rename it 'b_{name}'. For labels, "
        "write them with a letter, as in G1"
    )


def _first(table: InputTable, names: Sequence[str]) -> int | None:
    return next((j for name in names if (j := table.find(name)) is not None), None)


def _without_empty_columns(table: InputTable) -> InputTable:
    keep = [j for j, name in enumerate(table.header) if name or table.columns[j].filled().any()]
    header, columns = zip(*((table.header[j], table.columns[j]) for j in keep), strict=True)
    return replace(table, header=header, columns=columns)


def _estimate(cell: Cell) -> Cell:
    """A cell without the stars and the bracketed standard error after its estimate."""
    if isinstance(cell, str) and cell[-1:] in ")]*" and (found := _ANNOTATED.fullmatch(cell)):
        return found[1]
    return cell


def _numbers(table: InputTable, columns: Sequence[int]) -> Array:
    """These columns as a matrix, NaN where blank."""
    bare = tuple(
        Column(list(map(_estimate, cells.values)), cells.codes) if j in columns else cells
        for j, cells in enumerate(table.columns)
    )
    counts = [j for j in columns if names_weights(table.header[j])]
    numbers = replace(table, columns=bare).numbers(columns, counts, mixed={*columns} - {*counts})
    values = [table.check_finite(j, numbers[j], blanks=True) for j in columns]
    for j in columns:
        for index, cell in enumerate(table.columns[j].values):
            if isinstance(cell, str) and cell[:1].isalpha() and is_missing(cell):
                place = table.place(table.columns[j].first_row(index), j)
                log.warning("%s: %r is taken to mean that the model lacks this term.", place, cell)
    return np.array(values).reshape(len(columns), len(table)).T


def _refuse_repeats(table: InputTable, keys: Any, labels: Sequence[int]) -> None:
    if repeat := first_repeat(keys):
        what = " in ".join(repr(table.text(repeat[0], j)) for j in labels)
        raise InputError(f"{table.rows_place(*repeat)} both give {what}; keep one")


def _is_error_row(table: InputTable, row: int, label: int, columns: Sequence[int]) -> bool:
    """Whether a row holds the standard errors of the row above it."""
    name = key(table.text(row, label)).strip("()")
    if name and not _STATISTIC.fullmatch(name):
        return False
    cells = [text for j in columns if not is_missing(text := table.text(row, j))]
    return row > 0 and bool(cells) and all(re.fullmatch(_BRACKETED, text) for text in cells)


def _is_text(column: Column) -> bool:
    """Whether a column holds remarks. One that has any number is read, so that slips are seen."""
    cells = [cell for cell in column.values if not is_missing(cell)]
    numeric = (
        not isinstance(c, str) or re.match(r"\W*\d|[#=]", c) or looks_numeric(c) for c in cells
    )
    return bool(cells) and not any(numeric)


def _value_columns(table: InputTable, labels: Sequence[int]) -> list[int]:
    columns = [j for j, name in enumerate(table.header) if j not in labels and (name or j)]
    remarks = [j for j in columns if _is_text(table.columns[j])]
    _report(table, [table.header[j] for j in remarks])
    for j in columns:
        if j not in remarks and not table.header[j]:
            raise InputError(f"{table.name}: column {j + 1} holds numbers but has no name")
    return [j for j in columns if j not in remarks]


def _report(table: InputTable, ignored: Sequence[str]) -> None:
    if ignored:
        log.warning("%s: ignored %s.", table.name, listing(list(dict.fromkeys(ignored))))


def _long(table: InputTable, variable: int, segment: int, value: int) -> Coefficients:
    """One row for each variable and class."""
    variables, variable_of = table.names(variable)
    segments, segment_of = table.names(segment)
    refuse_twins(table, "class", segments)
    _refuse_repeats(table, variable_of * len(segments) + segment_of, [variable, segment])
    weights = [j for j, name in enumerate(table.header) if names_weights(name)]
    numbers = _numbers(table, [value, *weights])
    values = np.full((len(variables) + len(weights), len(segments)), np.nan)
    values[variable_of, segment_of] = numbers[:, 0]
    for i, j in enumerate(weights):
        values[len(variables) + i] = one_per_name(
            table, j, numbers[:, i + 1], segments, segment_of, "class"
        )
    # A column of its own cannot be an attribute's coefficient, whatever it is called.
    kinds = [LOGIT if re.search("logit|delta", key(table.header[j])) else WEIGHT for j in weights]
    draws = _first(table, _CLASS) is None
    places = {name: f"the rows {name!r}" for name in variables}
    places |= {
        kind: f"the column {table.header[j]!r}" for kind, j in zip(kinds, weights, strict=True)
    }
    return Coefficients(table.name, (*variables, *kinds), segments, values, draws, places=places)


def _classes_in_rows(table: InputTable, attributes: Attributes) -> Coefficients:
    """One row for each class, respondent or draw."""

    def labelling(names: Sequence[str]) -> list[int]:
        found = (table.find(name) for name in names)
        return [j for j in found if j is not None and _is_label(table, j, attributes)]

    classes, respondents = labelling(_CLASS), labelling(_DRAW)
    labels = sorted(classes + respondents)
    draws = not classes or bool(respondents)
    if not labels and (not table.header[0] or _is_text(table.columns[0])):
        labels = [0]
        draws = not _is_text(table.columns[0])
    columns = _value_columns(table, labels)
    if not labels:
        segments = [f"S{row + 1}" for row in range(len(table))]
    else:
        errors = {r for r in range(len(table)) if _is_error_row(table, r, labels[0], columns)}
        table = table.take([row for row in range(len(table)) if row not in errors])
        parts = [[names[c] for c in codes] for names, codes in map(table.names, labels)]
        segments = ["/".join(part) for part in zip(*parts, strict=True)]
        _refuse_repeats(table, np.unique(segments, return_inverse=True)[1], labels)
    variables = tuple(table.header[j] for j in columns)
    values = _numbers(table, columns).T
    places = {name: f"the column {name!r}" for name in variables}
    return Coefficients(table.name, variables, tuple(segments), values, draws, places=places)


def _classes_in_columns(table: InputTable, label: int, attributes: Attributes) -> Coefficients:
    """One row for each variable, perhaps under headings, with statistics beside the classes."""
    sizes = _weight_rows(table, label, attributes)

    def is_statistic(j: int) -> bool:
        name = table.header[j]
        weighed = any(not is_missing(table.columns[j][row]) for row in sizes)  # a region "SE"
        return bool(_STATISTIC.fullmatch(key(name))) and (
            table.header.count(name) > 1 or not weighed
        )

    statistics = [j for j in range(len(table.header)) if j != label and is_statistic(j)]
    _report(table, [table.header[j] for j in statistics])
    columns = _value_columns(table, [label, *statistics])
    segments = tuple(table.header[j] for j in columns)
    if not segments:
        raise InputError(f"{table.name} has no column of coefficients")
    if repeat := first_repeat(np.unique(segments, return_inverse=True)[1]):
        raise InputError(f"{table.name} has two columns for class {segments[repeat[0]]!r}")
    named = _row_variables(table, label, columns, attributes)
    if not named:
        raise InputError(f"{table.name} has no coefficients")
    values = _numbers(table.take(list(named)), columns)
    places = {
        name: f"row {table.row_numbers[row]}, the constants of class membership"
        for row, name in named.items()
        if name == LOGIT != table.text(row, label)
    }
    return Coefficients(table.name, tuple(named.values()), segments, values, places=places)


def _row_variables(
    table: InputTable, label: int, columns: Sequence[int], attributes: Attributes
) -> dict[int, str]:
    """The variable of each row of estimates. A heading names the rows below it."""
    named: dict[int, str] = {}
    heading, membership = "", False
    for row in range(len(table)):
        name = table.text(row, label)
        cells = [table.text(row, j) for j in columns]
        if not any(cells) or cells == [table.header[j] for j in columns]:
            heading = name
            membership |= bool(_MEMBERSHIP_SECTION.fullmatch(key(name)))
        elif _is_error_row(table, row, label, columns) or _is_r_squared(name, attributes):
            continue
        elif not (name or heading):
            raise InputError(f"{table.place(row, label)}: the variable's name is blank")
        elif membership and not names_weights(name):
            constant = bare_key(name or heading) in ("intercept", "cons", "constant")
            named[row] = LOGIT if constant else f"{MEMBERSHIP}{heading} {name}".strip()
        elif not name:
            named[row], heading = heading, ""
        else:
            following = table.text(row + 1, label) if row + 1 < len(table) else ""
            is_level = _is_level(name, heading, following, attributes)
            named[row] = f"{heading}={name}" if is_level else name
    return named


def _is_r_squared(name: str, attributes: Attributes) -> bool:
    """Whether a row is the measure of fit, and not a product or a level called R2."""
    return key(name) in ("r2", "r2(0)") and ("\u00b2" in name or not attributes.knows(name))


def _is_level(name: str, heading: str, following: str, attributes: Attributes) -> bool:
    """Whether a row is a level of the attribute in the heading, or a variable of its own."""
    if heading and attributes.form(f"{heading}={name}"):
        return True
    term = attributes.term(f"{heading}={name}") if heading else None
    if term is None or term.column is None:
        return False
    if term.level in attributes.levels(term.column):
        return True
    reserved = names_weights(name) or is_no_purchase(name)
    if reserved and following in attributes.levels(term.column) and following:
        return True  # it stands among the levels, though no product has it
    if holds_numbers(attributes.table.columns[term.column]):
        return looks_numeric(name)
    return not (names_weights(name) or attributes.term(name))


def _flat(source: str, names: Sequence[str], values: Array, naming: Naming) -> Coefficients:
    """One list of parameters. Those whose name holds no class apply to every class."""
    parts = naming.split(names, source, values.tolist())
    segments = list(dict.fromkeys(segment for _, segment in parts if segment)) or ["all"]
    entries: dict[tuple[str, str], float] = {}
    for name, (variable, segment), value in zip(names, parts, values.tolist(), strict=True):
        for owner in [segment] if segment else segments:
            if (variable, owner) in entries:
                raise InputError(
                    f"{source}: {name!r} gives {variable!r} in class {owner!r} a second time"
                )
            entries[variable, owner] = value
    if all(name.isdigit() or len(name) == 1 for name in segments):
        segments.sort(key=lambda name: (len(name), name))  # tools list parameters in any order
    rank = {name: k for k, name in enumerate(segments)}
    ordered = sorted(entries.items(), key=lambda entry: rank[entry[0][1]])
    table = Coefficients.from_entries(source, ((*place, value) for place, value in ordered))
    printed = {name: variable for name, (variable, _) in zip(names, parts, strict=True)}
    sources: dict[str, list[str]] = {}
    for name, variable in printed.items():
        sources.setdefault(variable, []).append(name)
    places = {variable: listing(names, 3) for variable, names in sources.items()}
    return replace(table, free_only=True, printed=printed, places=places)
