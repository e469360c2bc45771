"""A model as it was understood from its two tables, ready to be drawn into a market."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...display import percent
from ...errors import InputError
from ...inputs.columns import listing
from ...logit import Array
from ...model.market import Market
from ...model.validation import as_array, as_count, as_number, as_vector
from ..assembling.market import Utilities, assemble, no_purchase
from ..coefficients import Coefficients
from ..price_names import plain_name
from ..results import Fit
from ..terms import NO_PURCHASE, PRICE, Attributes, Term, numeric_columns
from .coefficient_file import read_coefficients
from .flat_names import Naming
from .nonlinear_price import Levels, price_effect
from .part_worths import by_attribute, omitted_levels, refuse_rescaled, sums_to_zero, zero_sum_runs
from .printed_digits import warn_of_rounding
from .product_table import read_products
from .random_coefficients import DRAWS, Mixing
from .reserved_names import Circumstances, levels_with_reserved_names
from .segment_weights import split_weights
from .tool_conventions import is_named
from .variable_meanings import Meanings, require_price, split_ignored
from .willingness_to_pay import in_utility, renamed, scale_variable

LISTED_CLASSES = 12  # whose weights the account gives

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choices:
    """What the tables do not say. `build_market` describes each."""

    price: str = "price"
    price_centre: float = 0.0
    price_scale: float = 1.0
    price_levels: Sequence[float] | None = None
    none: str | None = None
    outside: Iterable[str] = ()
    outside_utility: Any = None
    weights: Any = None
    logits: Any = None
    pattern: str | None = None
    ignore: Iterable[str] = ()
    draws: int | None = None
    distribution: Mapping[str, str] | None = None
    wtp: bool = False
    effects_coded: bool = False
    wrong_sign: str | None = None
    calibrate: bool = False
    products_sheet: str | None = None


def _names(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _tested_prices(given: Sequence[float] | None) -> Array | None:
    if given is None:
        return None
    prices = as_array(given, "price_levels")
    if (
        prices.ndim != 1
        or not np.isfinite(prices).all()
        or not 2 <= len(set(prices)) == len(prices)
    ):
        raise InputError("the price levels must be two or more different numbers")
    return prices


class Estimates:
    """Reads and matches both tables once, so that markets of other draws repeat no warning."""

    def __init__(self, coefficients: Any, products: Any, choices: Choices, **options: Any) -> None:
        c = self.choices = choices
        if c.wrong_sign not in (None, "drop"):
            raise InputError(f"wrong_sign must be 'drop' or None, not {c.wrong_sign!r}")
        if not isinstance(c.distribution, Mapping | None):
            raise InputError("distribution must be a mapping, such as {'price': 'lognormal'}")
        self.coding = (
            as_number(c.price_centre, "price_centre"),
            as_number(c.price_scale, "price_scale", low=0),
        )
        self.tested = _tested_prices(c.price_levels)
        self.count = DRAWS if c.draws is None else as_count(c.draws, "draws", 1)
        line = self.line = read_products(
            products, _names(c.outside), c.calibrate, **{**options, "sheet": c.products_sheet}
        )
        attributes = self.attributes = Attributes(
            line.for_attributes(), line.found["product"], (plain_name(c.price),), c.none
        )
        weighed = c.weights is not None or c.logits is not None
        if isinstance(coefficients, Fit):
            table = coefficients.as_coefficients()
        else:
            naming = Naming(attributes, c.pattern, weighed, self.tested is not None)
            table = read_coefficients(coefficients, naming, **options)
        whole = table.values
        table, ignored = split_ignored(table, _names(c.ignore))
        self.source = table
        self.mixing = Mixing.of(table, attributes, c.distribution or {})
        # A fit's own names are already spelt out.
        self.reserved = [] if isinstance(coefficients, Fit) else self._spell_out_levels(weighed)
        self.scale = scale_variable(self.mixing.means, attributes, c.wtp)
        if self.scale is None:
            require_price(self.mixing.means, attributes)
            refuse_rescaled(table.name, [whole[run] for run in zero_sum_runs(whole)])
        tastes, (self.sizes, self.origin) = split_weights(
            self.mixing.means, attributes, c.weights, c.logits, ignored
        )
        self.mixing = replace(self.mixing, means=tastes)
        if c.draws is not None and not self.mixing.spreads:
            raise InputError(
                f"{table.name} has no standard deviations, so there is nothing to draw"
            )
        # Matched before drawing, or the draws of one class would pass for many respondents.
        named = tastes if self.scale is None else renamed(tastes, self.scale, attributes.prices[0])
        self.meanings, table = Meanings.of(named, attributes), self._drawn(0)[0]
        betas = self.meanings.betas(table, attributes)
        levelled = {common.column or 0 for common in by_attribute(betas)}
        self.numbers = line.numbers(numeric_columns(betas), levelled)
        self.terms = line.market_terms(self.numbers)
        self.meanings.report_left_out(attributes)
        inferred = self.meanings.inferred | {
            term
            for _, term in self.reserved
            if term.level not in attributes.levels(term.column or 0)
        }
        self.implied = omitted_levels(betas, attributes, c.effects_coded, inferred)
        self._review(table, betas)
        self._review_digits(named)
        line.warn_of_blank_shares(self.numbers)

    def _spell_out_levels(self, weighed: bool) -> list[tuple[str, Term]]:
        """Rename the levels that have a reserved name, and give their old names."""
        known = Circumstances(
            weighed=weighed,
            outside_utility=self.choices.outside_utility is not None,
            price_levels=self.tested is not None,
            rivals=bool(self.line.outside.any()),
            random=self.mixing.spreads,
            prices=[j for role, j in self.line.found.items() if role != "product"],
        )
        means = self.mixing.means
        levels = levels_with_reserved_names(means, self.attributes, known)
        self.mixing = self.mixing.renamed({j: self.attributes.name(t) for j, t in levels.items()})
        return [(means.variables[j], term) for j, term in levels.items()]

    def _review_digits(self, table: Coefficients) -> None:
        terms, forms = self.meanings.terms, self.meanings.forms
        slopes = [name for name, term in terms.items() if term == PRICE]
        slopes = slopes or [name for name, term in terms.items() if term.priced]
        slopes += [name for name, form in forms.items() if not form.is_level]
        # The mean of a logarithm is as exact near 0 as anywhere.
        logs = [name for name, kind in self.mixing.kinds.items() if kind == "lognormal"]
        if self.scale not in logs:
            others = [name for name, term in terms.items() if not term.priced]
            warn_of_rounding(table, {*slopes} - {*logs}, others, self.sizes)

    def _drawn(self, seed: int) -> tuple[Coefficients, Array]:
        table, sizes = self.mixing.drawn(self.sizes, self.count, seed)
        if self.scale is not None:
            return in_utility(table, self.scale, self.attributes.prices[0], sizes), sizes
        # A lognormal coefficient is positive, so it was estimated on minus the price.
        negated = [
            self.mixing.kinds.get(name) == "lognormal" and self.attributes.is_priced(name)
            for name in table.variables
        ]
        return replace(table, values=table.values * np.where(negated, -1, 1)[:, None]), sizes

    def _effect(self, table: Coefficients) -> Any:
        return price_effect(
            table, self.meanings.forms, self.tested, self.choices.effects_coded, *self.coding
        )

    def _review(self, table: Coefficients, betas: Mapping[Term, Array]) -> None:
        """Refuse or point out what suggests that the numbers are not what they seem."""
        forms, c = self.meanings.forms, self.choices
        if PRICE in betas and (levels := [n for n in forms if forms[n].is_level]):
            raise InputError(
                f"{table.name} has a price coefficient and {listing(levels)}, which may be levels "
                "of the price. Call a square price^2; give a fixed attribute a column"
            )
        effect = self._effect(table)
        groups = [
            np.nan_to_num([betas[term] for term in terms]) for terms in by_attribute(betas).values()
        ]
        if isinstance(effect, Levels):
            refuse_rescaled(table.name, [*groups, effect.worths])
            if len(effect.prices) > len(forms) and not c.effects_coded:
                log.warning(
                    "The omitted price level is taken as the reference, 0. If the levels were "
                    "effects coded, give --effects-coded."
                )
        else:
            refuse_rescaled(table.name, groups)
        centring = any(is_named("centres_price", name) for name in self.source.variables)
        centring |= self.source.draws and any(map(sums_to_zero, groups))
        # Against rivals alone, a centre cancels.
        matters = NO_PURCHASE in betas or c.outside_utility is not None
        if centring and matters and effect is None and not self.coding[0]:
            log.warning(
                "The price was probably centred: Sawtooth and ChoiceModelR subtract the mean of "
                "its levels. If so, give that mean with --price-centre, or prices will be wrong."
            )
        if self.mixing.assumed:
            log.warning(
                "%s: taken as normal. For a lognormal one, give --distribution NAME=lognormal.",
                listing(self.mixing.assumed),
            )

    def market(self, seed: int = 0) -> tuple[Market, list[str]]:
        """The market, of the draws with this `seed` if there are any, and an account of it."""
        table, sizes = self._drawn(as_count(seed, "seed"))
        betas, given = self.meanings.betas(table, self.attributes), self.choices.outside_utility
        groups = by_attribute(betas)
        for term in self.implied:
            betas[term] = -np.nansum([betas[t] for t in groups[replace(term, level=None)]], axis=0)
        if given is not None:
            by_class = as_vector(given, "outside utility", self.source.segments, "segment")
            given = np.repeat(by_class, len(sizes) // len(by_class))
        nothing = no_purchase(table, betas.get(NO_PURCHASE), given, self.choices.none)
        with np.errstate(over="ignore", invalid="ignore"):  # Market names what is not finite
            utilities = Utilities.of(
                self.line,
                self.numbers,
                self.attributes,
                betas,
                self._effect(table),
                self.coding,
                len(sizes),
            )
            market, said = assemble(
                table, sizes, utilities, nothing, self.terms, self.choices.wrong_sign == "drop"
            )
        return market, [*self._account(seed, betas), *said]

    def _describe_weights(self) -> str:
        sizes = self.sizes
        if len(sizes) > LISTED_CLASSES or np.ptp(sizes) == 0:
            return self.origin
        shares = zip(self.source.segments, sizes / sizes.sum(), strict=True)
        return f"{self.origin}: " + ", ".join(f"{name} {percent(s)}" for name, s in shares)

    def _account(self, seed: int, betas: Iterable[Term]) -> list[str]:
        count, draws = len(self.sizes), self.source.draws
        who = (
            f"{count:,} {'respondents or draws' if draws else 'classes'}"
            if count > 1
            else "one class"
        )
        if self.mixing.spreads:
            who = f"{self.count:,} draws (seed {seed})" + f" for each of {who}" * (count > 1)
            who += f", independent: {self.mixing.describe()}"
        said = [f"Customers: {who}.", f"Weights: {self._describe_weights()}."]
        if self.scale is not None:
            said.append(
                f"Willingness-to-pay space: utility is the scale {self.scale!r} times "
                "(willingness to pay - price)."
            )
        names = [
            self.attributes.name(replace(t, level=None)) for t in betas if t.column is not None
        ]
        said += [f"Attributes: {listing([*dict.fromkeys(names)], 30)}."] * bool(names)
        if self.reserved:
            levels = [f"{name!r} is {self.attributes.name(term)}" for name, term in self.reserved]
            said.append(f"Levels, in spite of their names: {', '.join(levels)}.")
        if self.coding != (0, 1):
            said.append(
                f"The model's price is (price - {self.coding[0]:.12g}) / {self.coding[1]:.12g}."
            )
        return said
