"""What the name of a coefficient means, given a table of product attributes.

`fit` and `build` both go through here, so a variable is the same thing in each.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..inputs.cells import bare_key, key, text_of
from ..inputs.columns import InputTable
from ..inputs.layout import FIRM
from ..inputs.numbers import is_missing, looks_numeric
from ..logit import Array
from .price_names import PriceForm, price_form

_NO_PURCHASE = {"none", "nopurchase", "nochoice", "nobuy", "optout", "outsidegood", "outsideoption"}
_PREFIX = re.compile(r"^(?:b|beta|asc|coef)[_.]|:\(intercept\)$|^\(intercept\):", re.IGNORECASE)
_FIRM_KEYS = {key(title) for title in FIRM}
_TRUTHS = {"yes", "no", "true", "false"}
_INTERACTION = re.compile(r"[*:#\u00d7](?=\s*[^\W\d])")
_OPERATOR = re.compile(r"[/*:#\u00d7]")


def is_no_purchase(name: str) -> bool:
    """Whether a product's or a variable's name stands for buying nothing."""
    return key(name) in _NO_PURCHASE


def spellings(name: str) -> tuple[str, str]:
    """A parameter's name as given, and without a marker such as b_ or asc_."""
    return name, _PREFIX.sub("", name)


def unwrapped(name: str) -> str:
    """A name without I(), which R puts round arithmetic in a formula."""
    return name[2:-1] if name.startswith("I(") and name.endswith(")") else name


def same_variable(name: str, variables: Sequence[str]) -> str | None:
    """The one of `variables` that has this name, or else the only one that is spelt alike."""
    if name in variables:
        return name
    wanted = set(map(key, spellings(name)))
    alike = [other for other in variables if wanted & set(map(key, spellings(other)))]
    return alike[0] if len(alike) == 1 else None


@dataclass(frozen=True)
class Term:
    """One variable of the utility: an attribute's value, times the price if `priced`.

    Attributes:
        column: the attribute; without one, the term is the price itself or, if not priced, the
            constant of buying nothing.
        level: if given, the value is 1 where the attribute has this level and 0 elsewhere.
        inverse: whether the price is divided by the attribute.
    """

    priced: bool = False
    column: int | None = None
    level: str | None = None
    inverse: bool = False


PRICE = Term(priced=True)
NO_PURCHASE = Term()


@dataclass(frozen=True)
class Attributes:
    """A table with a row for each product on offer, as the source of variables.

    Attributes:
        product: the column of product names; None if the rows are people.
        prices: what the price is called in variables.
        none: what the no-purchase constant is called, if not by a usual name.
        other_levels: by column, those of another table that variables may name too.
    """

    table: InputTable
    product: int | None
    prices: tuple[str, ...] = ("price",)
    none: str | None = None
    other_levels: Mapping[int, Iterable[str]] = field(default_factory=dict)
    _levels: dict[int, dict[str, list[int]]] = field(default_factory=dict, init=False)

    def term(self, name: str) -> Term | None:
        """The meaning of a variable, or None if it has none."""
        return next((term for text in spellings(name) if (term := self._term(text))), None)

    def is_priced(self, name: str) -> bool:
        """Whether a variable involves the price, even if its attribute is unknown."""
        linear = any(self._is_price(text) or any(self._factors(text)) for text in spellings(name))
        return linear or self.form(name) is not None

    def form(self, name: str) -> PriceForm | None:
        """How a variable bends the price, if it does. A column such as price2 is an attribute."""
        for text in spellings(name):
            form = None if self._is_price(text) else price_form(text, self.prices)
            if form and (not form.is_level or self._column(text) is None):
                return form
        return None

    def name(self, term: Term) -> str:
        """The usual spelling of a term."""
        if term.column is None:
            return "price" if term.priced else "none"
        text = "product" if term.column == self.product else self.table.header[term.column]
        if term.level is not None:
            text += f"={term.level}"
        if not term.priced:
            return text
        return f"price/{text}" if term.inverse else f"price*{text}"

    def levels(self, column: int) -> Mapping[str, list[int]]:
        """The distinct entries of a column, each with its codes there."""
        if column not in self._levels:
            found = self._levels[column] = {}
            for code, value in enumerate(self.table.columns[column].values):
                found.setdefault(text_of(value), []).append(code)
            for level in self.other_levels.get(column, ()):
                found.setdefault(level, [])
        return self._levels[column]

    def levels_named(self, name: str) -> list[Term]:
        """The levels and products that a variable could stand for, whatever else its name means."""
        return next((found for text in spellings(name) if (found := self._levels_named(text))), [])

    def has_meaning(self, name: str) -> bool:
        """Whether a variable is a term, or a form of the price."""
        return self.term(name) is not None or self.form(name) is not None

    def knows(self, name: str) -> bool:
        """Whether a variable could stand for a column, a level or a product."""
        columns = (self._column(text) for text in spellings(name))
        return bool(self.levels_named(name)) or any(column is not None for column in columns)

    def is_column_or_product(self, term: Term) -> bool:
        """Whether a term is more than one level of an attribute."""
        return term.level is None or term.column == self.product

    def values(self, term: Term, numbers: Mapping[int, Array]) -> Array:
        """The term in each row, before any multiplication by the price."""
        if term.column is None:
            return np.ones(len(self.table))
        if term.level is not None:
            codes = self.levels(term.column).get(term.level, [])
            return np.isin(self.table.columns[term.column].codes, codes).astype(float)
        values = self.table.check_finite(term.column, numbers[term.column])
        if not term.inverse:
            return values
        for row in np.flatnonzero(np.abs(values) < 1e-300)[:1]:
            raise InputError(
                f"{self.table.place(row, term.column)}: the value is 0, but "
                f"{self.name(term)} divides by it"
            )
        return 1 / values

    def _is_price(self, name: str) -> bool:
        return bare_key(name) in map(bare_key, self.prices)

    def _factors(self, name: str) -> Iterator[tuple[str, bool]]:
        """The other factor of a price interaction, and whether it divides the price."""
        for found in _OPERATOR.finditer(name):
            left = name[: found.start()].strip()
            right = name[found.end() :].strip()
            if self._is_price(left):
                yield right, found[0] == "/"
            elif self._is_price(right) and found[0] != "/":
                yield left, False

    def _term(self, name: str) -> Term | None:
        """The meaning of one spelling of a variable."""
        if self._is_price(name):
            return PRICE
        means_nothing = key(name) == key(self.none) if self.none else is_no_purchase(name)
        if means_nothing:
            return NO_PURCHASE
        for other, inverse in self._factors(name):
            factor = None if self._is_price(other) else self._attribute(other)
            if factor is None or (inverse and factor.level is not None):
                return None
            return Term(priced=True, column=factor.column, level=factor.level, inverse=inverse)
        return self._attribute(name)

    def _column(self, name: str) -> int | None:
        """The column of that name, with or without a unit in brackets."""
        if not key(name):
            return None
        if key(name) == "product":
            return self.product
        column = self.table.find(name)
        if column is None and bare_key(name) in map(key, self.table.header):
            return self.table.find(bare_key(name))
        return column

    def _attribute(self, name: str) -> Term | None:
        """A column, COLUMN=LEVEL, or a level that only one column has."""
        if (column := self._column(name)) is not None:
            return Term(column=column)
        attribute, equals, level = (part.strip() for part in name.partition("="))
        if equals and (column := self._column(attribute)) is not None:
            if level in (levels := self.levels(column)):
                return Term(column=column, level=level)
            alike = [other for other in levels if other.casefold() == level.casefold()]
            if not alike and _INTERACTION.split(level)[0].rstrip() in levels:
                return None  # brand=Acme:income is an interaction, and not another brand
            return Term(column=column, level=alike[0] if len(alike) == 1 else level)
        matches = self._levels_named(name)
        return matches[0] if len(matches) == 1 else None

    def _levels_named(self, name: str) -> list[Term]:
        if self.product is not None and name in self.levels(self.product):
            return [Term(column=self.product, level=name)]
        return self._indicators.get(key(name)) or self._labels.get(key(name), [])

    @cached_property
    def _labels(self) -> dict[str, list[Term]]:
        """Levels by their names alone, as conjoint software heads its columns."""
        found: dict[str, list[Term]] = {}
        for column, title in enumerate(self.table.header):
            if key(title) in ("", "role"):
                continue
            given = [level for level in self.levels(column) if key(level)]
            words = [w for w in given if not (looks_numeric(w) or key(w) in _TRUTHS)]
            # Among numbers, None and NA mark a gap. Among names, they are names.
            if len(words) < len(given) and all(map(is_missing, words)):
                continue
            for level in words:
                found.setdefault(key(level), []).append(Term(column=column, level=level))
        # A firm is often named after its brand. Its column says who owns, and so gives way.
        owners = {j for j, title in enumerate(self.table.header) if bare_key(title) in _FIRM_KEYS}
        return {
            name: [term for term in terms if term.column not in owners] or terms
            for name, terms in found.items()
        }

    @cached_property
    def _indicators(self) -> dict[str, list[Term]]:
        """Levels by the names that R and Stata users give their dummies: brandAcme, brand_acme."""
        found: dict[str, list[Term]] = {}
        for column, title in enumerate(self.table.header):
            if not title:
                continue
            for level in filter(None, self.levels(column)):
                term = Term(column=column, level=level)
                found.setdefault(key(title + level), []).append(term)
                if column == self.product:
                    found.setdefault(key(level), []).append(term)
        return found


def numeric_columns(terms: Collection[Term]) -> list[int]:
    """The columns that these terms read as numbers."""
    return sorted({t.column for t in terms if t.column is not None and t.level is None})
