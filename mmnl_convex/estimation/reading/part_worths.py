"""Part-worths of an attribute's levels: unused ones, the omitted one, and rescaled ones."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from ...errors import InputError
from ...inputs.cells import key
from ...inputs.columns import listing
from ...inputs.numbers import holds_numbers, looks_numeric
from ...logit import Array
from ..coefficients import Coefficients
from ..terms import Attributes, Term, spellings

ROUNDING = 0.02  # of their typical range, by which printed part-worths may miss summing to zero
FEW_SEGMENTS = 3  # with fewer, neighbouring columns could sum to zero by chance
MOST_LEVELS = 50
# Zero-centred diffs give attributes a mean range of 100. Odds of e^20 are no estimate.
WIDEST_LOGIT_RANGE = 20.0

log = logging.getLogger(__name__)


def sums_to_zero(values: Array) -> bool:
    """Whether these part-worths (level, segment) are all those of an effects-coded attribute."""
    spread = np.ptp(values, axis=0).mean()
    return bool(spread > 0 and (np.abs(values.sum(axis=0)) <= ROUNDING * spread).all())


def refuse_rescaled(source: str, groups: list[Array]) -> None:
    """Refuse part-worths too wide for logit utilities; `groups` has each attribute's."""
    ranges = [np.ptp(values, axis=0).mean() for values in groups if sums_to_zero(values)]
    if ranges and np.mean(ranges) > WIDEST_LOGIT_RANGE:
        raise InputError(
            f"{source}: the attributes' part-worths span {np.mean(ranges):.0f} on average, so they "
            "look rescaled, as zero-centred diffs are. Those are not logit utilities and give "
            "wrong prices: export the raw utilities"
        )


def zero_sum_runs(values: Array) -> Iterator[range]:
    """Neighbouring variables that sum to zero in every segment."""
    start = 0
    while start < len(values) and values.shape[1] >= FEW_SEGMENTS:
        ends = range(start + 2, min(start + MOST_LEVELS, len(values)) + 1)
        if end := next((end for end in ends if sums_to_zero(values[start:end])), None):
            yield range(start, end)
        start = end or start + 1


def unused_levels(
    table: Coefficients, terms: Mapping[str, Term | None], attributes: Attributes
) -> dict[str, Term]:
    """The unmatched variables that are levels which no product has, by name or by position."""
    levelled = {t.column for t in terms.values() if t and t.level is not None and not t.priced}
    found: dict[str, Term] = {}
    titles = attributes.table.header
    # Shortest first, so that the longest title that fits has the last word.
    columns = sorted(range(len(titles)), key=lambda j: len(titles[j]))
    unmatched = [name for name, term in terms.items() if term is None]
    for name in unmatched:
        for column in columns:
            if level := _level_of(spellings(name)[1], column, column in levelled, attributes):
                found[name] = Term(column=column, level=level)
    for run in zero_sum_runs(table.values):
        names = [table.variables[j] for j in run]
        known = [term for name in names if (term := terms.get(name))]
        if len({term.column for term in known}) == 1 and all(term.level for term in known):
            unknown = [name for name in names if name in terms and not terms[name]]
            found = {name: replace(known[0], level=name) for name in unknown} | found
    return found


def _level_of(name: str, column: int, has_levels: bool, attributes: Attributes) -> str | None:
    """The level in a name that begins with the column's title, such as brand_zed."""
    title = attributes.table.header[column]
    found = re.fullmatch(rf"{re.escape(title)}([_. -]+|: +|(?<!\d)|(?!\d))([^:*/#^]+)", name, re.I)
    if not title or not found or attributes.is_priced(name) or key(title) == "role":
        return None
    separator, level = found.groups()
    others = [key(other) for other in attributes.levels(column) if other]
    if holds_numbers(attributes.table.columns[column]):
        return level if has_levels and looks_numeric(level) else None
    # brand_acme_income is an interaction, and not another brand.
    is_interaction = any(key(word) in others for word in re.split(r"[_.]", level))
    return level if (has_levels or separator) and not is_interaction else None


def by_attribute(betas: Mapping[Term, Array]) -> dict[Term, list[Term]]:
    """The terms of levels, under the term that they have in common."""
    groups: dict[Term, list[Term]] = {}
    for term in betas:
        if term.level is not None:
            groups.setdefault(replace(term, level=None), []).append(term)
    return groups


def _misspelt(level: str, others: list[str]) -> bool:
    """Whether a level is nearly one of `others`. Those that differ by a number alone are not."""
    letters = [
        key(other) for other in others if re.sub(r"\d", "", other) != re.sub(r"\d", "", level)
    ]
    return bool(get_close_matches(key(level), letters, 1, 0.8))


def omitted_levels(
    betas: Mapping[Term, Array], attributes: Attributes, effects_coded: bool, inferred: set[Term]
) -> list[Term]:
    """The levels whose part-worths effects coding implies. Other levels without one count as 0.

    `inferred` are the terms that were only taken for unused levels, and may be misspelt ones.
    """
    implied = []
    for common, terms in by_attribute(betas).items():
        column = common.column or 0
        title = attributes.table.header[column]
        estimated = dict.fromkeys(term.level for term in terms)
        bare = [level for level in attributes.levels(column) if level not in estimated]
        if not bare:
            continue
        unused = [str(term.level) for term in terms if term in inferred]
        effects = effects_coded and column != attributes.product
        values = np.nan_to_num([betas[term] for term in terms])  # (level, segment)
        none_omitted = values.shape[1] >= FEW_SEGMENTS and sums_to_zero(values)
        alike = any(_misspelt(level, unused) for level in bare)
        spelt_otherwise = unused and (none_omitted or alike)
        too_many_omitted = len(bare) > 1 and (effects or unused)
        if spelt_otherwise or too_many_omitted:
            raise InputError(
                f"{attributes.table.name}: {title} {listing(bare)} has no coefficient, and cannot "
                f"be taken as the omitted level beside {listing([str(e) for e in estimated])}. "
                "Spell levels alike in both tables, or give the omitted level its coefficient"
            )
        if effects:
            implied.append(replace(common, level=bare[0]))
            log.warning("%s %r: no coefficient, so minus the sum of the others.", title, bare[0])
        elif not common.priced:
            hint = ""
            if column != attributes.product:
                hint = " If the levels were effects coded, give --effects-coded."
            log.warning(
                "%s %s: no coefficient, so taken as the reference.%s", title, listing(bare), hint
            )
    return implied
