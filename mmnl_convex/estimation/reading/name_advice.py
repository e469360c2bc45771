"""The `--rename` that settles names such as mu_speed and sig_speed.

Nothing here decides a meaning. A reading is offered only if its options are all that the name
needs, and a name that may be a standard deviation is never offered as a mean.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from difflib import get_close_matches

from ...inputs.cells import key
from ...inputs.columns import listing
from ..terms import Attributes
from .renaming import rename_flag

_WORD = re.compile(r"[^\W_]+")
_OF_A_MEAN = {"mu", "mean", "m", "b", "beta", "coef", "normal"}
_OF_A_SPREAD = {"sd", "sig", "sigma", "std", "stdev", "stddev", "dev", "s", "spread"}
# The logarithm of a coefficient, as in mu_log_b_price. In mu_log_price it may be that of the price.
_OF_A_LOG = re.compile(r"(?<![^\W_])((log|ln)[_.](b|beta)|lognormal)(?![^\W_])", re.I)
_NO_ATTRIBUTES = {"product", "role", "firm", "cost", "pricemin", "pricemax", "currentprice"}
SHORTEST_CUT = 6  # letters, for a name to pass as the start of a longer one
MOST_NAMES = 200


def may_be_spread(name: str) -> bool:
    """Whether a name has a word that people use for a standard deviation."""
    return any(word.casefold().rstrip("0123456789") in _OF_A_SPREAD for word in _WORD.findall(name))


def advice(unknown: Sequence[str], variables: Sequence[str], attributes: Attributes) -> str:
    """Lines on those of the `unknown` names, among the `variables`, that have a likely meaning."""
    unknown = unknown[:MOST_NAMES]
    lines = _means_and_spreads(unknown, variables, attributes)
    for name in unknown:
        if len(levels := attributes.levels_named(name)) > 1:
            flags = (rename_flag((name, attributes.name(level))) for level in levels)
            lines.append(f"{name!r} is a level of several columns: give {' or '.join(flags)}")
    return "".join(f"\n  {line}" for line in lines)


def _means_and_spreads(
    unknown: Sequence[str], variables: Sequence[str], attributes: Attributes
) -> list[str]:
    """A mean is offered for a term that has no coefficient, and a spread for one that then has."""
    meant = {name: _meant(name, attributes) for name in unknown}
    random = {meant[name] for name in unknown if may_be_spread(name)}
    taken = set(map(attributes.term, variables))
    new = {}
    for name in sorted(unknown, key=may_be_spread):
        term = attributes.term(meant[name])
        if term and may_be_spread(name):
            if term in taken:
                new[name] = f"sd_{meant[name]}"
        elif term and term not in taken and (meant[name] in random or not _OF_A_LOG.search(name)):
            new[name] = meant[name]
            taken.add(term)
    if not new:
        return []
    said = f"Did you mean {listing([*new.values()], 6)}? If so, give {rename_flag(*new.items())}"
    kinds = dict.fromkeys(f"{meant[name]}=lognormal" for name in new if _OF_A_LOG.search(name))
    if not kinds:
        return [said]
    return [
        f"{said} --distribution {shlex.quote(','.join(kinds))}",
        "A lognormal coefficient is taken as positive, and the price's as negative. For another "
        "negative one, change the sign of its column in the product table",
    ]


def _meant(name: str, attributes: Attributes) -> str:
    """A name without the marks of a mean or a spread, or the column that it is then nearest to."""
    name = _OF_A_LOG.sub("b", name)
    kept = [w for w in _WORD.finditer(name) if w[0].casefold() not in _OF_A_MEAN | _OF_A_SPREAD]
    stem = name[kept[0].start() : kept[-1].end()] if kept else ""
    if attributes.has_meaning(stem):
        return stem
    titles = [t for t in attributes.table.header if t and key(t) not in _NO_ATTRIBUTES]
    titles.append(attributes.prices[0])
    cut = [t for t in titles if len(stem) >= SHORTEST_CUT and t.startswith(stem)]
    if len(cut) == 1:
        return cut[0]
    # A name is another thing if it differs by a number alone, or has a further word.
    alike = [
        title
        for title in titles
        if re.sub(r"\d", "", title) != re.sub(r"\d", "", stem)
        and len(_WORD.findall(title)) >= len(kept)
    ]
    return next(iter(get_close_matches(stem, alike, 1, 0.8)), stem)
