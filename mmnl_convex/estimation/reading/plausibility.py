"""Signs that estimates which were read without fault are still not what they seem."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence

from ...errors import InputError
from ...inputs.columns import listing
from ...logit import Array
from ..coefficients import Coefficients
from ..price_names import PriceForm
from ..terms import Term, numeric_columns
from .nonlinear_price import Levels
from .part_worths import sums_to_zero, zero_sum_runs
from .tool_conventions import is_named

log = logging.getLogger(__name__)


def refuse_levels_beside_slope(source: str, forms: Mapping[str, PriceForm]) -> None:
    """Beside a price coefficient, price2 is more likely a square or an attribute than a level."""
    if levels := [name for name, form in forms.items() if form.is_level]:
        raise InputError(
            f"{source} has a price coefficient and {listing(levels)}, which may be levels "
            "of the price. Call a square price^2; give a fixed attribute a column"
        )


def warn_of_omitted_price(levels: Levels, forms: Mapping[str, PriceForm]) -> None:
    """Warn if a tested price has no variable among `forms`, and so counts as 0."""
    if len(levels.prices) > len(forms):
        log.warning(
            "The omitted price level is taken as the reference, 0. If the levels were "
            "effects coded, give --effects-coded."
        )


def warn_if_centred(
    source: Coefficients,
    old_names: Iterable[str],
    part_worths: Sequence[Array],
    terms: Mapping[str, Term],
    price_lacks_centre: bool,
) -> None:
    """Warn if the table looks like the export of a tool that centres every linear variable."""
    by_its_names = any(is_named("centring", name) for name in (*source.variables, *old_names))
    if not (by_its_names or (source.draws and any(map(sums_to_zero, part_worths)))):
        return
    cause = "Sawtooth and ChoiceModelR subtract the mean of its tested levels"
    if price_lacks_centre:
        log.warning(
            "The price was probably centred: %s. If so, give that mean with --price-centre, or "
            "prices will be wrong.",
            cause,
        )
    dummies = {source.variables[j] for run in zero_sum_runs(source.values) for j in run}
    linear = [name for name, term in terms.items() if numeric_columns([term]) and not term.priced]
    if linear := [name for name in linear if name not in dummies]:
        log.warning(
            "%s: a numeric attribute was probably centred: %s. If so, the product table must hold "
            "each value less that mean (10 for 30, if 10, 20 and 30 were tested), or prices will "
            "be wrong.",
            listing(linear),
            cause,
        )


def warn_of_assumed_normals(variables: Sequence[str]) -> None:
    """Most printouts look the same whether a coefficient is normal or lognormal."""
    if variables:
        log.warning(
            "%s: taken as normal. Otherwise give --distribution NAME=lognormal, triangular or "
            "uniform.",
            listing(variables),
        )
