"""What each variable of a coefficient table is: a term of utility, a form of price, or neither."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from ...errors import InputError
from ...inputs.columns import listing
from ...logit import Array
from ..coefficients import MEMBERSHIP, Coefficients
from ..price_names import PriceForm
from ..terms import Attributes, Term
from .name_advice import advice, may_be_spread
from .part_worths import unused_levels
from .tool_conventions import is_named, may_be_covariate

MANY_RESPONDENTS = 20  # so many estimates are never all whole numbers

log = logging.getLogger(__name__)


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name.casefold(), pattern.casefold())


def split_ignored(
    table: Coefficients, patterns: Sequence[str]
) -> tuple[Coefficients, Coefficients]:
    """The variables kept, and those that `patterns` name as they are read or were printed."""
    # Pairs of a name that the user may type and the variable behind it.
    aliases = [(name, name) for name in table.variables]
    aliases += table.printed.items()
    aliases += [(name.removeprefix(MEMBERSHIP), name) for name in table.variables]
    dropped = set()
    for pattern in patterns:
        hits = {variable for alias, variable in aliases if _matches(alias, pattern)}
        # A label is no part of utility already, but the user cannot tell it from a variable.
        if not hits and not any(_matches(title, pattern) for title in table.other_columns):
            raise InputError(
                f"{table.name} has no variable {pattern!r} to ignore; its variables are "
                f"{listing(table.variables)}"
            )
        dropped |= hits
    if lost := sorted(name for name in dropped if may_be_spread(name)):
        log.warning(
            "Ignoring %s makes all customers alike in those tastes, which gives wrong prices. "
            "Without --ignore they become draws.",
            listing(lost),
        )
    dropped_rows = [j for j, name in enumerate(table.variables) if name in dropped]
    kept_rows = [j for j, name in enumerate(table.variables) if name not in dropped]
    return table.without(dropped_rows), table.without(kept_rows)


@dataclass(frozen=True)
class Meanings:
    """Every variable in use, by name.

    Attributes:
        inferred: the `terms` that were taken for levels which no product has.
        bookkeeping: columns that are no estimates.
    """

    terms: dict[str, Term]
    forms: dict[str, PriceForm]
    inferred: set[Term]
    bookkeeping: list[str]

    @classmethod
    def of(cls, table: Coefficients, attributes: Attributes) -> Meanings:
        """Match the variables, or list all that match nothing."""
        used = {
            name: values
            for name, values in zip(table.variables, table.values, strict=True)
            if not np.isnan(values).all()
        }
        forms = {name: form for name in used if (form := attributes.form(name))}
        terms = {name: attributes.term(name) for name in used if name not in forms}
        # Among many respondents' fractional estimates, a column of whole numbers is a code.
        codes_stand_out = (
            table.draws and len(table.segments) >= MANY_RESPONDENTS and (table.values % 1 > 0).any()
        )
        bookkeeping = [
            name
            for name, term in terms.items()
            if term is None
            and (is_named("bookkeeping", name) or (codes_stand_out and _are_codes(used[name])))
        ]
        terms = {name: term for name, term in terms.items() if name not in bookkeeping}
        unused = unused_levels(table, terms, attributes)
        known = {name: found for name, term in terms.items() if (found := term or unused.get(name))}
        if unmatched := [name for name in terms if name not in known]:
            raise _unmatched(table, unmatched, attributes)
        for name, term in known.items():
            if "price" in name.casefold() and not term.priced:
                log.warning(
                    "%r is taken as a fixed attribute: it does not move with the price.", name
                )
        return cls(known, forms, set(unused.values()), bookkeeping)

    def betas(self, table: Coefficients, attributes: Attributes) -> dict[Term, Array]:
        """Each term's coefficients by segment."""
        betas: dict[Term, Array] = {}
        for name, beta in zip(table.variables, table.values, strict=True):
            if (term := self.terms.get(name)) is None:
                continue
            earlier = betas.get(term, np.full_like(beta, np.nan))
            for k in np.flatnonzero(~np.isnan(earlier) & ~np.isnan(beta))[:1]:
                raise InputError(
                    f"{table.name}: {name!r} gives class {table.segments[k]!r} a second "
                    f"coefficient of {attributes.name(term)}; keep one"
                )
            betas[term] = np.where(np.isnan(beta), earlier, beta)
        return betas

    def report_left_out(self, attributes: Attributes) -> None:
        """One note on all that plays no part in the market."""
        idle = [
            name
            for name, term in self.terms.items()
            if term.level is not None and term.level not in attributes.levels(term.column or 0)
        ]
        parts = []
        if self.bookkeeping:
            parts.append(f"{listing(self.bookkeeping)} (not utilities)")
        if idle:
            parts.append(f"{listing(idle, 40)} (levels that no product has)")
        if parts:
            log.warning("Left out: %s.", "; ".join(parts))


def _are_codes(values: Array) -> bool:
    """Whether the values are whole numbers that vary, as those of a group or an answer do."""
    given = values[~np.isnan(values)]
    return bool((given % 1 == 0).all() and np.ptp(given) > 0)


def require_price(table: Coefficients, attributes: Attributes) -> None:
    """Refuse a table without a price, or whose "price" is one of several levels."""
    price = attributes.prices[0]
    if not any(map(attributes.is_priced, table.variables)):
        unknown = [name for name in table.variables if not attributes.term(name)]
        raise InputError(
            f"{table.name} has no coefficient of {price!r}; its variables are "
            f"{listing(table.variables, 40)}. If one of them multiplies the price itself, name it "
            "with --price. If several are levels of the price, give their common stem with --price "
            "or name each by its price (--rename OLD=price=20), and give the tested prices with "
            "--price-levels. If the names hold the class, give their form with --pattern."
            + advice(unknown, table.variables, attributes)
        )
    stem = price.casefold().rstrip("0123456789.")
    if stem == price.casefold():
        return
    siblings = [
        name
        for name in table.variables
        if name.casefold() != price.casefold()
        and name.casefold().rstrip("0123456789.") == stem
        and attributes.table.find(name) is None  # as x2 is, beside a price x1
    ]
    if siblings:
        raise InputError(
            f"{table.name}: {price!r} stands beside {listing(siblings)}, so it is one level of the "
            "price and no slope. Give the levels' common stem with --price, and every tested price "
            "with --price-levels"
        )


def _unmatched(table: Coefficients, names: list[str], attributes: Attributes) -> InputError:
    """The error for variables that match nothing."""
    titles = [title for title in attributes.table.header if title]
    subject = "the variable {} is" if len(names) == 1 else "each of the variables {} is"
    remedy = (
        "Say what a name is with --rename OLD=NEW, where NEW is a column, sd_COLUMN, COLUMN=LEVEL, "
        "price=20, product=NAME or none. A term for the person is COLUMN:TRAIT or none:TRAIT, and "
        "needs that trait in --people. For a scale or a nest, write the model out with a row for "
        "each class or draw"
    )
    if any(map(may_be_covariate, names)):
        remedy += ". For terms of class membership, give --people, or the average --weights"
    return InputError(
        f"{table.name}: {subject.format(listing(names, 200))} no column, level or product of "
        f"{attributes.table.name}, whose columns are {listing(titles)}. {remedy}."
        + advice(names, table.variables, attributes)
    )
