"""`--people`: a row for each kind of customer, with the traits that the model's terms depend on."""

from __future__ import annotations

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...inputs.cells import key
from ...inputs.columns import InputTable, listing
from ...inputs.layout import Layout
from ...inputs.numbers import holds_numbers, is_missing, may_be_number
from ...inputs.repeats import first_repeat, refuse_twins
from ...inputs.table import read_table
from ...logit import Array
from ..terms import Attributes, Term, numeric_columns
from .coefficient_shapes import RESPONDENT_TITLES

_LAYOUT = Layout({"weight": ("weight", "weights")})
_NAME_TITLES = (*RESPONDENT_TITLES, "person", "people", "name", "customer", "kind")
# A column by such a name that no term uses was probably meant for the weights.
_LIKE_WEIGHTS = {"share", "size", "count", "n", "w", "wt", "wgt", "freq", "frequency", "percent"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class People:
    """The table of customers.

    Attributes:
        name_column, weight_column: where it has them.
    """

    table: InputTable
    name_column: int | None
    weight_column: int | None

    @cached_property
    def columns(self) -> Attributes:
        """The table as a source of traits, which are named as products' attributes are."""
        titles = ["" if j == self.weight_column else t for j, t in enumerate(self.table.header)]
        return Attributes(replace(self.table, header=tuple(titles)), product=None, prices=())

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the rows: as given, or else by number."""
        if self.name_column is None:
            return tuple(f"person {row + 1}" for row in range(len(self.table)))
        names, codes = self.table.names(self.name_column)
        if repeat := first_repeat(codes):
            raise InputError(
                f"{self.table.rows_place(*repeat)} both give {names[codes[repeat[0]]]!r}; keep one "
                "row for each person or kind of customer"
            )
        return names

    def trait(self, name: str) -> Term | None:
        """The column, or the level of a column, that goes by this name."""
        term = self.columns.term(name)
        if term is None or term.column is None:
            return None
        is_word = term.level is not None and not may_be_number(term.level)
        # A word among numbers is a slip, such as a second header, and no level.
        return None if is_word and holds_numbers(self.table.columns[term.column]) else term

    def measure(self, traits: Collection[Term]) -> tuple[dict[Term, Array], Array]:
        """These traits by person, and the people's weights, which sum to 1."""
        table = self.table
        weights = [] if self.weight_column is None else [self.weight_column]
        numeric = numeric_columns(traits)
        numbers = table.numbers([*numeric, *weights], counts=weights, truth=numeric)
        for column in {t.column for t in traits if t.column is not None and t.level is not None}:
            self._check_levels(column, {t.level for t in traits if t.column == column and t.level})
        self._check_unused({t.column for t in traits if t.column is not None})
        values = {trait: self.columns.values(trait, numbers) for trait in traits}
        return values, self._weights(numbers)

    def _weights(self, numbers: dict[int, Array]) -> Array:
        table, column = self.table, self.weight_column
        if column is None:
            return np.full(len(table), 1 / len(table))
        sizes = table.check_finite(column, numbers[column])
        for row in np.flatnonzero(sizes < 0)[:1]:
            raise InputError(f"{table.place(row, column)}: a weight must be a number >= 0")
        if not sizes.any():
            raise InputError(f"{table.name}: every weight is 0; at least one must be positive")
        relative = sizes / sizes.max()
        return relative / relative.sum()

    def _check_levels(self, column: int, estimated: Collection[str]) -> None:
        """A level without a coefficient is the reference, so a misspelt one would pass for that."""
        table, title = self.table, self.table.header[column]
        levels, codes = table.names(column)
        refuse_twins(table, title, levels)
        others = [level for level in levels if level not in estimated]
        for level in others:
            if is_missing(level) and key(level) != "none":
                place = table.place(int(np.argmax(codes == levels.index(level))), column)
                raise InputError(f"{place}: {level!r} is no level; fill it in, or delete the row")
        if absent := sorted(set(estimated) - set(levels)):
            if others:
                raise InputError(
                    f"{table.name}: nobody's {title} is {absent[0]!r}, which has a coefficient; "
                    f"the levels are {listing(levels)}. Spell them alike in both tables. If nobody "
                    "has that level, add a row for it with weight 0"
                )
        elif len(others) > 1:
            log.warning(
                "%s: %s %s have no coefficient, so all are taken as the reference.",
                table.name,
                title,
                listing(others),
            )

    def _check_unused(self, used: Collection[int]) -> None:
        taken = [*used] if self.name_column is None else [*used, self.name_column]
        found = {} if self.weight_column is None else {"weight": self.weight_column}
        for j, title in enumerate(self.table.header):
            if not found and j not in taken and key(title) in _LIKE_WEIGHTS:
                raise InputError(
                    f"{self.table.name}: no coefficient uses the column {title!r}. If it holds the "
                    "people's weights, call it 'weight'; otherwise remove it"
                )
        _LAYOUT.check_unused(self.table, found, taken)


def read_people(source: Any, variables: Collection[str], **options: Any) -> People:
    """Read the table. The coefficients' names, `variables`, help to find its header."""
    mentioned = "|".join(map(key, variables))

    def recognise(title: str) -> bool:
        known = _LAYOUT.recognises(title) or key(title) in map(key, _NAME_TITLES)
        return known or (len(key(title)) > 1 and key(title) in mentioned)

    table = read_table(source, recognise, name="the people table", may_be_a_list=True, **options)
    names = table.first_of(_NAME_TITLES)
    if names is None and not table.header[0] and not holds_numbers(table.columns[0]):
        names = 0
    return People(table, names, table.find(*_LAYOUT.roles["weight"]))
