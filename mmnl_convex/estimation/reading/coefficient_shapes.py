"""A reader for each shape of coefficient table: long, by rows, by columns, or a flat list."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...inputs.cells import bare_key, key, text_of
from ...inputs.columns import InputTable, listing
from ...inputs.numbers import holds_numbers, is_missing, looks_numeric
from ...inputs.repeats import first_repeat, one_per_name, refuse_twins
from ...logit import Array
from ..coefficients import LOGIT, MEMBERSHIP, WEIGHT, Coefficients
from ..terms import Attributes, is_no_purchase
from .coefficient_cells import (
    STATISTIC,
    bare_estimate,
    is_error_row,
    is_text,
    read_estimates,
    report_ignored,
    value_columns,
)
from .flat_names import Naming
from .part_worths import WIDEST_LOGIT_RANGE
from .renaming import rename_flag
from .segment_weights import names_weights
from .variable_meanings import MANY_RESPONDENTS

CLASS_TITLES = ("class", "classes", "segment", "segments", "latent class", "cluster", "group")
RESPONDENT_TITLES = ("respondent", "respondent id", "id", "individual")
DRAW_TITLES = (*RESPONDENT_TITLES, "draw")
_MEMBERSHIP_SECTION = re.compile(r"modelforclasses|classmembership.*")


def from_long_table(table: InputTable, variable: int, segment: int, value: int) -> Coefficients:
    """One row for each variable and class."""
    variables, variable_of = table.names(variable)
    segments, segment_of = table.names(segment)
    refuse_twins(table, "class", segments)
    _refuse_repeats(table, variable_of * len(segments) + segment_of, [variable, segment])
    weights = [j for j, name in enumerate(table.header) if names_weights(name)]
    numbers = read_estimates(table, [value, *weights])
    values = np.full((len(variables) + len(weights), len(segments)), np.nan)
    values[variable_of, segment_of] = numbers[:, 0]
    for i, j in enumerate(weights):
        values[len(variables) + i] = one_per_name(
            table, j, numbers[:, i + 1], segments, segment_of, "class"
        )
    # A column of its own cannot be an attribute's coefficient, whatever it is called.
    kinds = [LOGIT if re.search("logit|delta", key(table.header[j])) else WEIGHT for j in weights]
    draws = table.first_of(CLASS_TITLES) is None
    places = {name: f"the rows {name!r}" for name in variables}
    places |= {
        kind: f"the column {table.header[j]!r}" for kind, j in zip(kinds, weights, strict=True)
    }
    read = Coefficients(table.name, (*variables, *kinds), segments, values, draws, places=places)
    return _with_owners(read, {table.header[segment]: segments})


def classes_in_rows(table: InputTable, attributes: Attributes) -> Coefficients:
    """One row for each class, respondent or draw."""

    def labelling(names: Sequence[str]) -> list[int]:
        """The columns with these titles that do label the rows."""
        found = (table.find(name) for name in names)
        return [j for j in found if j is not None and _is_label(table, j, attributes)]

    classes = labelling(CLASS_TITLES)
    respondents = labelling(DRAW_TITLES)
    labels = sorted(classes + respondents)
    draws = not classes or bool(respondents)
    if not labels and (not table.header[0] or is_text(table.columns[0])):
        labels = [0]
        draws = not is_text(table.columns[0])
    columns = value_columns(table, labels)
    by_label: list[list[str]] = []
    if not labels:
        segments = [f"S{row + 1}" for row in range(len(table))]
    else:
        errors = {r for r in range(len(table)) if is_error_row(table, r, labels[0], columns)}
        table = table.take([row for row in range(len(table)) if row not in errors])
        by_label = [[names[c] for c in codes] for names, codes in map(table.names, labels)]
        segments = ["/".join(row_labels) for row_labels in zip(*by_label, strict=True)]
        remedy = "keep one, or number a respondent's draws in a column 'draw'"
        keys = np.unique(segments, return_inverse=True)[1]
        _refuse_repeats(table, keys, labels, remedy if respondents else "keep one")
    variables = tuple(table.header[j] for j in columns)
    values = read_estimates(table, columns).T
    places = {name: f"the column {name!r}" for name in variables}
    others = tuple(title for j, title in enumerate(table.header) if j not in columns)
    read = Coefficients(
        table.name, variables, tuple(segments), values, draws, places=places, other_columns=others
    )
    return _with_owners(read, dict(zip((table.header[j] for j in labels), by_label, strict=True)))


def _with_owners(table: Coefficients, labels: Mapping[str, Sequence[str]]) -> Coefficients:
    """Note whose each segment is, and whether it is a draw, from the columns of `labels`."""
    others = [names for title, names in labels.items() if key(title) != "draw"]
    owners = tuple("/".join(names[k] for names in others) for k in range(len(table.segments)))
    are_people = not {*map(key, labels)}.isdisjoint(map(key, RESPONDENT_TITLES))
    return replace(
        table,
        respondents=owners if are_people else None,
        drawn_for=owners if len(others) < len(labels) else None,
    )


def classes_in_columns(table: InputTable, label: int, attributes: Attributes) -> Coefficients:
    """One row for each variable, perhaps under headings, with statistics beside the classes."""
    sizes = weight_rows(table, label, attributes)

    def is_statistic(j: int) -> bool:
        """A lone "SE" that has a weight is a class, such as a region."""
        name = table.header[j]
        if not STATISTIC.fullmatch(key(name)):
            return False
        has_weight = any(not is_missing(table.columns[j][row]) for row in sizes)
        return table.header.count(name) > 1 or not has_weight

    statistics = [j for j in range(len(table.header)) if j != label and is_statistic(j)]
    report_ignored(table, [table.header[j] for j in statistics])
    columns = value_columns(table, [label, *statistics])
    segments = tuple(table.header[j] for j in columns)
    if not segments:
        raise InputError(f"{table.name} has no column of coefficients")
    if repeat := first_repeat(np.unique(segments, return_inverse=True)[1]):
        raise InputError(f"{table.name} has two columns for class {segments[repeat[0]]!r}")
    named = _row_variables(table, label, columns, attributes)
    if not named:
        raise InputError(f"{table.name} has no coefficients")
    values = read_estimates(table.take(list(named)), columns)
    places = {
        name: f"row {table.row_numbers[row]}, the constants of class membership"
        for row, name in named.items()
        if name == LOGIT and table.text(row, label) != LOGIT
    }
    return Coefficients(table.name, tuple(named.values()), segments, values, places=places)


def _row_variables(
    table: InputTable, label: int, columns: Sequence[int], attributes: Attributes
) -> dict[int, str]:
    """The variable of each row of estimates. A heading names the rows below it."""
    named: dict[int, str] = {}
    heading = ""
    membership = False  # whether the section on class membership has begun
    for row in range(len(table)):
        name = table.text(row, label)
        cells = [table.text(row, j) for j in columns]
        if not any(cells) or cells == [table.header[j] for j in columns]:
            heading = name
            membership |= bool(_MEMBERSHIP_SECTION.fullmatch(key(name)))
        elif is_error_row(table, row, label, columns) or _is_r_squared(name, attributes):
            continue
        elif not (name or heading):
            raise InputError(f"{table.place(row, label)}: the variable's name is blank")
        elif membership and not names_weights(name):
            constant = bare_key(name or heading) in ("intercept", "cons", "constant")
            named[row] = LOGIT if constant else f"{MEMBERSHIP}{heading} {name}".strip()
        elif not name:
            named[row] = heading
            heading = ""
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


def from_name_and_value(
    table: InputTable, variable: int, value: int, naming: Naming
) -> Coefficients:
    """A flat list with a row for each parameter, and perhaps a column of distributions."""
    _, codes = table.names(variable)
    _refuse_repeats(table, codes, [variable])
    names = [table.text(row, variable) for row in range(len(table))]
    flat = from_flat_list(table.name, names, read_estimates(table, [value])[:, 0], naming)
    column = table.find("distribution")
    if column is None:
        return flat
    kinds = {name: table.text(row, column) for row, name in enumerate(names)}
    stated = {flat.printed[name]: kind for name, kind in kinds.items() if kind}
    return replace(flat, distributions=stated)


def from_flat_list(
    source: str, names: Sequence[str], values: Array, naming: Naming
) -> Coefficients:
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
    triples = [(variable, owner, value) for (variable, owner), value in entries.items()]
    triples.sort(key=lambda triple: rank[triple[1]])
    table = Coefficients.from_entries(source, triples)
    printed = {name: variable for name, (variable, _) in zip(names, parts, strict=True)}
    sources: dict[str, list[str]] = {}
    for name, variable in printed.items():
        sources.setdefault(variable, []).append(name)
    places = {variable: listing(names, 3) for variable, names in sources.items()}
    return replace(table, free_only=True, printed=printed, places=places)


def weight_rows(table: InputTable, label: int, attributes: Attributes) -> list[int]:
    """The rows that are surely weights, as the product table has no use for their names."""
    names = (table.text(row, label) for row in range(len(table)))
    return [
        row for row, name in enumerate(names) if names_weights(name) and not attributes.knows(name)
    ]


def may_be_estimates(table: InputTable, column: int, attributes: Attributes) -> bool:
    """Whether a column under a heading such as Group could be the coefficient of that name."""
    name = table.header[column]
    if is_text(table.columns[column]):
        return False
    term = attributes.term(name)
    if term and term.column is not None and term.level is None:
        return holds_numbers(attributes.table.columns[term.column])
    return bool(attributes.levels_named(name))


def _is_label(table: InputTable, column: int, attributes: Attributes) -> bool:
    """Whether a column such as Group or Individual names the rows, or holds part-worths."""
    if not may_be_estimates(table, column, attributes):
        return True
    cells = [text for cell in table.columns[column].values if not is_missing(text := text_of(cell))]
    if not all(looks_numeric(bare_estimate(cell)) for cell in cells) and column == 0:
        return True
    if not all(map(str.isdecimal, cells)):
        return False
    numbers_the_rows = column == 0 and len(cells) == len(table)
    too_large = any(float(cell) > WIDEST_LOGIT_RANGE for cell in cells)
    if numbers_the_rows or too_large or len(table) >= MANY_RESPONDENTS:
        return True
    name = table.header[column]
    raise InputError(
        f"{table.name}: column {name!r} may number the rows, or hold the coefficient of {name!r} "
        f"in {attributes.table.name}. For the coefficient, rename it 'b_{name}' "
        f"({rename_flag((name, f'b_{name}'))}). For labels, write them with a letter, as in G1"
    )


def _refuse_repeats(
    table: InputTable, keys: Any, labels: Sequence[int], remedy: str = "keep one"
) -> None:
    """Refuse two rows with the same key, naming them by the columns `labels`."""
    if repeat := first_repeat(keys):
        what = " in ".join(repr(table.text(repeat[0], j)) for j in labels)
        raise InputError(f"{table.rows_place(*repeat)} both give {what}; {remedy}")
