"""A model as it was understood from its tables, ready to be drawn into a market."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...inputs.columns import listing
from ...logit import Array
from ...model.validation import as_array, as_count, as_number
from ..coefficients import MEMBERSHIP, Coefficients
from ..options import DRAWS, WRONG_SIGNS, BuildOptions
from ..price_names import plain_name
from ..results import Fit
from ..terms import NO_PURCHASE, PRICE, Attributes, Term, numeric_columns
from . import plausibility
from .arrays import as_table
from .coefficient_file import read_coefficients
from .covariance import read_covariance
from .flat_names import Naming
from .nonlinear_price import Levels, Smooth, price_effect
from .part_worths import by_attribute, omitted_levels, refuse_rescaled, zero_sum_runs
from .people import read_people
from .person_names import with_membership_marked
from .person_terms import PersonTerms
from .printed_digits import warn_of_rounding
from .product_table import Products, read_products
from .random_coefficients import Mixing, with_plain_means
from .renaming import Renaming
from .reserved_names import Circumstances, levels_with_reserved_names
from .segment_weights import split_weights
from .todays_line import TodaysLine, with_todays_levels
from .tool_conventions import is_named
from .variable_meanings import Meanings, require_price, split_ignored
from .willingness_to_pay import in_utility, renamed, scale_variable

DRAWS_FOR_ALL_PEOPLE = 4 * DRAWS
FEWEST_DRAWS = 4  # for each person, however many there are

log = logging.getLogger(__name__)


class Estimates:
    """Reads and matches the tables once, so that markets of other draws repeat no warning.

    Attributes:
        options: every one of the `BuildOptions`, defaults included.
        line: the product table, and `attributes` the same as a source of variables.
        numbers: its numeric columns, by position.
        market_terms: the names, costs, bounds and current prices that `Market` takes.
        source: the coefficient table as read, less the ignored variables.
        renamed: the new name of each that `--rename` changed.
        today: the product table to calibrate on, if that is another.
        person_terms: the variables that depend on the person, if there are people.
        mixing: the taste coefficients, with any standard deviations.
        sizes: of the segments before drawing; `sizes_origin` says where they came from.
        wtp_scale: the scale's variable, if the model is in willingness-to-pay space.
        meanings: what each variable is.
        reserved_levels: the levels that had a reserved name, each with that name.
        implied_levels: the omitted levels whose part-worths effects coding implies.
    """

    def __init__(
        self, coefficients: Any, products: Any, options: BuildOptions, **reading: Any
    ) -> None:
        # The sheet is that of the coefficients; the other options are for every table.
        self._reading = {name: value for name, value in reading.items() if name != "sheet"}
        self._take_options(options)
        todays_products = self._read_products(products)
        ignored = self._read_coefficients(coefficients, reading.get("sheet"))
        self._find_person_terms()
        self._find_price()
        self._take_out_weights(ignored)
        self._match_variables(todays_products)
        if options["calibrate"] and not self.today:
            self.line.warn_of_blank_shares(self.numbers)

    @property
    def draw_count(self) -> int:
        """How many draws each segment becomes. People have different draws, so each needs fewer."""
        if self.options["draws"] is not None:
            return as_count(self.options["draws"], "draws", 1)
        if self.person_terms is None:
            return DRAWS
        each = max(FEWEST_DRAWS, DRAWS_FOR_ALL_PEOPLE // len(self.person_terms.weights))
        return min(DRAWS, 2 ** (each.bit_length() - 1))  # Sobol' points balance in powers of 2

    def drawn(self, seed: int) -> tuple[Coefficients, Array]:
        """Coefficients of utility, for each person and draw if there are any, and their sizes."""
        by_person = self.person_terms
        if by_person:
            table, sizes, persons = by_person.drawn(self.mixing, self.sizes, self.draw_count, seed)
        else:
            table, sizes = self.mixing.drawn(self.sizes, self.draw_count, seed)
        if self.wtp_scale is None:
            table = self._with_signed_prices(table)
        if by_person:
            table = by_person.add(table, persons)
        if self.wtp_scale is not None:
            table = in_utility(table, self.wtp_scale, self.attributes.prices[0], sizes)
        return table, sizes

    def _with_signed_prices(self, table: Coefficients) -> Coefficients:
        """A lognormal coefficient is positive, so one of the price was estimated on minus it."""
        terms = self.person_terms.terms if self.person_terms else {}
        negated = [
            self.mixing.kinds.get(name) == "lognormal"
            and self.attributes.is_priced(terms[name].base if name in terms else name)
            for name in table.variables
        ]
        return replace(table, values=table.values * np.where(negated, -1, 1)[:, None])

    def betas(self, table: Coefficients) -> dict[Term, Array]:
        """Each term's coefficients by segment in a drawn `table`, the implied levels' too."""
        betas = self.meanings.betas(table, self.attributes)
        levels = by_attribute(betas)
        for term in self.implied_levels:
            others = levels[replace(term, level=None)]
            betas[term] = -np.nansum([betas[other] for other in others], axis=0)
        return betas

    def values(self, term: Term) -> Array:
        """A term for each product, before any multiplication by the price."""
        return self.attributes.values(term, self.numbers)

    def nonlinear_price(self, table: Coefficients) -> Levels | Smooth | None:
        """The part of utility that is not linear in price, in a drawn `table`."""
        return price_effect(
            table,
            self.meanings.forms,
            self.tested_prices,
            self.options["effects_coded"],
            self.price_centre,
            self.price_scale,
        )

    def _take_options(self, options: BuildOptions) -> None:
        """Check the options that can be judged without the tables."""
        self.options = options
        if options["wrong_sign"] not in (None, *WRONG_SIGNS):
            raise InputError(
                f"wrong_sign must be 'drop', 'flatten' or None, not {options['wrong_sign']!r}"
            )
        if not isinstance(options["distribution"], Mapping | None):
            raise InputError("distribution must be a mapping, such as {'price': 'lognormal'}")
        self.price_centre = as_number(options["price_centre"], "price_centre")
        self.price_scale = as_number(options["price_scale"], "price_scale", low=0)
        self.tested_prices = _tested_prices(options["price_levels"])

    def _read_products(self, source: Any) -> Products | None:
        """Read the table to price. Returns the one to calibrate on, if that is another."""
        options = self.options
        today = options["calibrate_on"]
        self.line = read_products(
            source,
            _names(options["outside"]),
            "if any" if today is not None else "needed" if options["calibrate"] else "no",
            options["keep_rivals"],
            sheet=options["products_sheet"],
            **self._reading,
        )
        self.attributes = Attributes(
            self.line.for_attributes(),
            product=self.line.found["product"],
            prices=(plain_name(options["price"]),),
            none=options["none"],
        )
        if today is None:
            return None
        line = read_products(today, (), "needed", name="today's table", **self._reading)
        self.attributes = with_todays_levels(self.attributes, line)
        return line

    def _read_coefficients(self, source: Any, sheet: str | None) -> Coefficients:
        """Read the table and pair its spreads with their means. Returns the ignored variables."""
        options, attributes = self.options, self.attributes
        weighed = options["weights"] is not None or options["logits"] is not None
        renaming = Renaming(options["rename"], attributes.knows, self._reading.get("encoding"))
        if isinstance(source, Fit):
            whole = renaming.of_variables(source.as_coefficients())
        else:
            naming = Naming(attributes, options["pattern"], weighed, self.tested_prices is not None)
            name = None if options["names"] is None else "the array"
            source = as_table(source, options["names"])
            whole = read_coefficients(
                source, naming, renaming, sheet=sheet, name=name, **self._reading
            )
        self._whole = with_membership_marked(whole, attributes)
        self.source, ignored = split_ignored(self._whole, _names(options["ignore"]))
        table = with_plain_means(self._without_needless_membership(self.source), attributes)
        covariance = None
        if options["covariance"] is not None:
            means = [v for v in table.variables if attributes.knows(v) or not is_named("spread", v)]
            covariance = read_covariance(options["covariance"], means, renaming, **self._reading)
        renaming.require_all_used(whole.name)
        self.renamed = renaming.made
        self.mixing = Mixing.of(table, attributes, options["distribution"] or {}, covariance)
        # A fit's own names are already spelt out.
        self.reserved_levels = [] if isinstance(source, Fit) else self._spell_out_levels(weighed)
        return ignored

    def _without_needless_membership(self, table: Coefficients) -> Coefficients:
        """`--weights` stand for the whole model of class membership, its covariates too."""
        rows = [j for j, name in enumerate(table.variables) if name.startswith(MEMBERSHIP)]
        if not rows or self.options["weights"] is None:
            return table
        log.warning(
            "Left out: %s, as --weights give the classes' shares.",
            listing([table.variables[j] for j in rows]),
        )
        return table.without(rows)

    def _find_person_terms(self) -> None:
        """Read the people, if any, and find the variables that depend on them."""
        self.person_terms = None
        if self.options["people"] is None:
            return
        means = self.mixing.means
        people = read_people(self.options["people"], means.variables, **self._reading)
        aliases = {name: self.attributes.name(term) for name, term in self.reserved_levels}
        self.person_terms = PersonTerms.of(people, self.mixing, self.attributes, aliases)
        self.mixing = replace(self.mixing, means=self.person_terms.with_bases(means))

    def _common_tastes(self) -> Coefficients:
        """The means, but for those that depend on the person."""
        means = self.mixing.means
        return self.person_terms.without_terms(means) if self.person_terms else means

    def _find_price(self) -> None:
        """There must be a price coefficient, or else a scale of willingness to pay."""
        tastes, whole = self._common_tastes(), self._whole
        self.wtp_scale = scale_variable(tastes, self.attributes, self.options["wtp"])
        if self.wtp_scale is None:
            require_price(tastes, self.attributes)
            refuse_rescaled(whole.name, [whole.values[run] for run in zero_sum_runs(whole.values)])

    def _spell_out_levels(self, weighed: bool) -> list[tuple[str, Term]]:
        """Rename the levels that have a reserved name, and give their old names."""
        known = Circumstances(
            weighed=weighed,
            outside_utility=self.options["outside_utility"] is not None,
            price_levels=self.tested_prices is not None,
            rivals=bool(self.line.outside.any()),
            random=self.mixing.spreads,
            prices=[j for role, j in self.line.found.items() if role not in ("product", "firm")],
        )
        means = self.mixing.means
        levels = levels_with_reserved_names(means, self.attributes, known)
        self.mixing = self.mixing.renamed({j: self.attributes.name(t) for j, t in levels.items()})
        return [(means.variables[j], term) for j, term in levels.items()]

    def _take_out_weights(self, ignored: Coefficients) -> None:
        """Leave no class sizes or logits in `mixing`."""
        weights, logits = self.options["weights"], self.options["logits"]
        by_person = self.person_terms is not None and self.person_terms.sets_membership
        tastes, (self.sizes, self.sizes_origin) = split_weights(
            self.mixing.means, self.attributes, weights, logits, ignored, by_person
        )
        for name in set(self.mixing.spreads) - set(tastes.variables):
            raise InputError(f"{tastes.name}: {name!r} gives the weights, which cannot be random")
        self.mixing = replace(self.mixing, means=tastes)

    def _match_variables(self, todays_products: Products | None) -> None:
        """Give each variable its meaning, read the columns that those need, and review it all."""
        attributes = self.attributes
        tastes = self._common_tastes()
        if self.options["draws"] is not None and not self.mixing.spreads:
            raise InputError(
                f"{tastes.name} has no standard deviations, so there is nothing to draw"
            )
        if self.wtp_scale is not None:
            tastes = renamed(tastes, self.wtp_scale, attributes.prices[0])
        # Matched before drawing, or the draws of one class would pass for many respondents.
        self.meanings = Meanings.of(tastes, attributes)
        if self.person_terms:
            self.person_terms.require_some(tastes.name)

        sample, _ = self.drawn(seed=0)
        betas = self.meanings.betas(sample, attributes)
        columns_of_levels = {attribute.column or 0 for attribute in by_attribute(betas)}
        self.numbers = self.line.numbers(numeric_columns(betas), columns_of_levels)
        self.market_terms = self.line.market_terms(self.numbers, todays_products is not None)
        self.today = TodaysLine.of(todays_products, attributes, betas) if todays_products else None
        self.meanings.report_left_out(attributes)

        unused_levels = self.meanings.inferred | {
            term
            for _, term in self.reserved_levels
            if term.level not in attributes.levels(term.column or 0)
        }
        effects_coded = self.options["effects_coded"]
        self.implied_levels = omitted_levels(betas, attributes, effects_coded, unused_levels)
        self._review(sample, betas)
        self._review_digits(tastes)

    def _review(self, sample: Coefficients, betas: Mapping[Term, Array]) -> None:
        """Refuse or point out what suggests that the numbers are not what they seem."""
        forms = self.meanings.forms
        if PRICE in betas:
            plausibility.refuse_levels_beside_slope(sample.name, forms)
        effect = self.nonlinear_price(sample)
        part_worths = [  # of each attribute, as (level, segment)
            np.nan_to_num([betas[term] for term in terms]) for terms in by_attribute(betas).values()
        ]
        if isinstance(effect, Levels):
            refuse_rescaled(sample.name, [*part_worths, effect.worths])
            if not self.options["effects_coded"]:
                plausibility.warn_of_omitted_price(effect, forms)
        else:
            refuse_rescaled(sample.name, part_worths)
        # Against rivals alone, a centre cancels.
        if NO_PURCHASE in betas or self.options["outside_utility"] is not None:
            lacks_centre = effect is None and not self.price_centre
            terms = self.meanings.terms
            plausibility.warn_if_centred(
                self.source, self.renamed, part_worths, terms, lacks_centre
            )
        plausibility.warn_of_assumed_normals(self.mixing.assumed)

    def _review_digits(self, tastes: Coefficients) -> None:
        """Warn if the coefficients that set the price slope were printed too coarsely."""
        # The mean of a logarithm is as exact near 0 as anywhere.
        logarithms = {name for name, kind in self.mixing.kinds.items() if kind == "lognormal"}
        if self.wtp_scale in logarithms:
            return
        terms = self.meanings.terms
        slopes = {name for name, term in terms.items() if term == PRICE}
        if not slopes:
            slopes = {name for name, term in terms.items() if term.priced}
        slopes |= {name for name, form in self.meanings.forms.items() if not form.is_level}
        others = [name for name, term in terms.items() if not term.priced]
        slopes -= set(self.person_terms.absent if self.person_terms else ())
        warn_of_rounding(tastes, slopes - logarithms, others, self.sizes)


def _names(names: Iterable[str]) -> list[str]:
    """One name or several, as a list."""
    return [names] if isinstance(names, str) else list(names)


def _tested_prices(given: Sequence[float] | None) -> Array | None:
    if given is None:
        return None
    prices = as_array(given, "price_levels")
    is_list = prices.ndim == 1 and np.isfinite(prices).all()
    if not is_list or len(prices) < 2 or len(set(prices)) < len(prices):
        raise InputError("the price levels must be two or more different numbers")
    return prices
