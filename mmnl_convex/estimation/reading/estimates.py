"""A model as it was understood from its two tables, ready to be drawn into a market."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...logit import Array
from ...model.validation import as_array, as_count, as_number
from ..coefficients import Coefficients
from ..options import DRAWS, BuildOptions
from ..price_names import plain_name
from ..results import Fit
from ..terms import NO_PURCHASE, PRICE, Attributes, Term, numeric_columns
from . import plausibility
from .coefficient_file import read_coefficients
from .flat_names import Naming
from .nonlinear_price import Levels, Smooth, price_effect
from .part_worths import by_attribute, omitted_levels, refuse_rescaled, zero_sum_runs
from .printed_digits import warn_of_rounding
from .product_table import read_products
from .random_coefficients import Mixing
from .reserved_names import Circumstances, levels_with_reserved_names
from .segment_weights import split_weights
from .variable_meanings import Meanings, require_price, split_ignored
from .willingness_to_pay import in_utility, renamed, scale_variable


class Estimates:
    """Reads and matches both tables once, so that markets of other draws repeat no warning.

    Attributes:
        options: every one of the `BuildOptions`, defaults included.
        line: the product table, and `attributes` the same as a source of variables.
        numbers: its numeric columns, by position.
        market_terms: the names, costs, bounds and current prices that `Market` takes.
        source: the coefficient table as read, less the ignored variables.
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
        self._take_options(options)
        self._read_products(products, reading)
        ignored = self._read_coefficients(coefficients, reading)
        self._take_out_weights(ignored)
        self._match_variables()
        self.line.warn_of_blank_shares(self.numbers)

    def drawn(self, seed: int) -> tuple[Coefficients, Array]:
        """Coefficients of utility, with draws in place of random ones, and the segments' sizes."""
        table, sizes = self.mixing.drawn(self.sizes, self.draw_count, seed)
        if self.wtp_scale is not None:
            return in_utility(table, self.wtp_scale, self.attributes.prices[0], sizes), sizes
        # A lognormal coefficient is positive, so it was estimated on minus the price.
        negated = [
            self.mixing.kinds.get(name) == "lognormal" and self.attributes.is_priced(name)
            for name in table.variables
        ]
        signs = np.where(negated, -1, 1)
        return replace(table, values=table.values * signs[:, None]), sizes

    def betas(self, table: Coefficients) -> dict[Term, Array]:
        """Each term's coefficients by segment in a drawn `table`, the implied levels' too."""
        betas = self.meanings.betas(table, self.attributes)
        levels = by_attribute(betas)
        for term in self.implied_levels:
            others = levels[replace(term, level=None)]
            betas[term] = -np.nansum([betas[other] for other in others], axis=0)
        return betas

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
        if options["wrong_sign"] not in (None, "drop"):
            raise InputError(f"wrong_sign must be 'drop' or None, not {options['wrong_sign']!r}")
        if not isinstance(options["distribution"], Mapping | None):
            raise InputError("distribution must be a mapping, such as {'price': 'lognormal'}")
        self.price_centre = as_number(options["price_centre"], "price_centre")
        self.price_scale = as_number(options["price_scale"], "price_scale", low=0)
        self.tested_prices = _tested_prices(options["price_levels"])
        draws = options["draws"]
        self.draw_count = DRAWS if draws is None else as_count(draws, "draws", 1)

    def _read_products(self, source: Any, reading: Mapping[str, Any]) -> None:
        options = self.options
        reading = {**reading, "sheet": options["products_sheet"]}
        outside = _names(options["outside"])
        self.line = read_products(
            source, outside, options["calibrate"], options["keep_rivals"], **reading
        )
        self.attributes = Attributes(
            self.line.for_attributes(),
            product=self.line.found["product"],
            prices=(plain_name(options["price"]),),
            none=options["none"],
        )

    def _read_coefficients(self, source: Any, reading: Mapping[str, Any]) -> Coefficients:
        """Read the table and find its spreads and its scale. Returns the ignored variables."""
        options = self.options
        attributes = self.attributes
        weighed = options["weights"] is not None or options["logits"] is not None
        if isinstance(source, Fit):
            whole = source.as_coefficients()
        else:
            levelled = self.tested_prices is not None
            naming = Naming(attributes, options["pattern"], weighed, levelled)
            whole = read_coefficients(source, naming, **reading)
        self.source, ignored = split_ignored(whole, _names(options["ignore"]))
        self.mixing = Mixing.of(self.source, attributes, options["distribution"] or {})
        # A fit's own names are already spelt out.
        self.reserved_levels = [] if isinstance(source, Fit) else self._spell_out_levels(weighed)
        self.wtp_scale = scale_variable(self.mixing.means, attributes, options["wtp"])
        if self.wtp_scale is None:
            require_price(self.mixing.means, attributes)
            refuse_rescaled(whole.name, [whole.values[run] for run in zero_sum_runs(whole.values)])
        return ignored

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
        """Leave only tastes in `mixing`."""
        options = self.options
        tastes, weights = split_weights(
            self.mixing.means, self.attributes, options["weights"], options["logits"], ignored
        )
        self.sizes, self.sizes_origin = weights
        self.mixing = replace(self.mixing, means=tastes)

    def _match_variables(self) -> None:
        """Give each variable its meaning, read the columns that those need, and review it all."""
        attributes = self.attributes
        tastes = self.mixing.means
        if self.options["draws"] is not None and not self.mixing.spreads:
            raise InputError(
                f"{tastes.name} has no standard deviations, so there is nothing to draw"
            )
        if self.wtp_scale is not None:
            tastes = renamed(tastes, self.wtp_scale, attributes.prices[0])
        # Matched before drawing, or the draws of one class would pass for many respondents.
        self.meanings = Meanings.of(tastes, attributes)

        sample, _ = self.drawn(seed=0)
        betas = self.meanings.betas(sample, attributes)
        columns_of_levels = {attribute.column or 0 for attribute in by_attribute(betas)}
        self.numbers = self.line.numbers(numeric_columns(betas), columns_of_levels)
        self.market_terms = self.line.market_terms(self.numbers)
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
        centre_matters = NO_PURCHASE in betas or self.options["outside_utility"] is not None
        if centre_matters and effect is None and not self.price_centre:
            plausibility.warn_if_centred(self.source, part_worths)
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
