"""A market whose utilities are known at tested prices, and are linear between them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..form.demand import CurvedDemand, Demand
from ..form.pieces import Pieces
from ..logit import Array, Mask, frozen
from ..threads import cached_property
from .labels import aligned, check_labels, labels_of, names_from
from .market import Market, Prices
from .validation import as_array, as_names

ByProduct = Sequence[ArrayLike] | Mapping[str, ArrayLike]


def _in_order(values: Any, what: str, products: Sequence[str]) -> list[Any]:
    if isinstance(values, Mapping):
        check_labels([str(name) for name in values], products, what, "product")
        named = {str(name): value for name, value in values.items()}
        return [named[name] for name in products]
    values = aligned(values, what, (products, "product"))
    rows = list(values.to_numpy() if hasattr(values, "iloc") else values)
    if len(rows) != len(products):
        raise InputError(f"{what} has {len(rows)} entries, but there are {len(products)} products")
    return rows


def _curve(name: str, prices: Any, utilities: Any, segments: Sequence[str]) -> tuple[Array, Array]:
    """One product's tested prices, rising, and its utilities (price, segment) there."""
    what = f"the curve of product {name!r}"
    at = as_array(prices, f"the tested prices of {name!r}")
    if (rows := labels_of(utilities)) is not None and at.ndim == 1:
        wanted = [str(price).removesuffix(".0") for price in at.tolist()]
        utilities = aligned(utilities, what, (wanted, "tested price")) if rows else utilities
    if (columns := labels_of(utilities, 1, segments)) is not None:
        utilities = aligned(utilities.T, what, (segments, "segment")).T if columns else utilities
    values = as_array(utilities, what)
    values = values[:, None] if values.ndim == 1 else values
    if at.ndim != 1 or not len(at) or values.shape != (len(at), len(segments)):
        raise InputError(
            f"{what} has prices of shape {at.shape} and utilities of shape {values.shape}; it "
            f"needs a row for each tested price and a column for each of {len(segments)} segments"
        )
    if not (np.isfinite(at).all() and np.isfinite(values).all()):
        raise InputError(f"{what} has a price or a utility that is not a finite number")
    order = at.argsort()
    for j in np.flatnonzero(np.diff(at[order]) == 0)[:1]:
        raise InputError(f"{what} has the tested price {at[order][j]:.12g} twice")
    return frozen(at[order]), frozen(values[order])


class CurveMarket(Market):
    """A market with a price curve for each product and segment, as from a conjoint study.

    Utility is linear between tested prices, may rise with price, and is never extrapolated: the
    price bounds are cut to the tested range. It has no `a` or `b`. At a tested price, where
    profit has a kink, `gradient`, `hessian` and `elasticities` are for a rise in price.

    Args:
        tested_prices: for each product, in order or by name, its tested prices. One alone fixes
            the product's price.
        tested_utilities: for each product, a row for each tested price and a column for each
            segment. Not buying has utility 0.
        weights: as for `Market`.
        costs: as for `Market`.
        products: the products' names.
        segments: the segments' names.
        price_min: lower bounds, where the tested range is too wide.
        price_max: upper bounds, likewise.
        current_prices: today's prices, within the tested ranges.
        firms: as for `Market`.
        respondents: as for `Market`.
        sold_today: as for `Market`.
        fixed_costs: as for `Market`.
    """

    is_curved: ClassVar[bool] = True
    _TASTES: ClassVar[tuple[str, str]] = ("tested_prices", "tested_utilities")
    tested_prices: tuple[Array, ...]
    tested_utilities: tuple[Array, ...]

    def __init__(
        self,
        tested_prices: ByProduct,
        tested_utilities: ByProduct,
        weights: Prices | None = None,
        costs: Prices | None = None,
        *,
        products: Iterable[str] | None = None,
        segments: Iterable[str] | None = None,
        price_min: Any = None,
        price_max: Any = None,
        current_prices: Prices | None = None,
        firms: Iterable[Any] | Mapping[str, Any] | None = None,
        respondents: Iterable[Any] | Mapping[str, Any] | None = None,
        sold_today: Any = None,
        fixed_costs: Prices | None = None,
    ) -> None:
        if not (
            hasattr(tested_prices, "__len__") and hasattr(tested_utilities, "__len__")
        ) or not len(tested_prices):
            raise InputError("give a list of tested prices, and their utilities, for each product")
        count, terms = len(tested_prices), (costs, price_min, price_max, current_prices)
        if products is None:
            named = [v for v in (tested_prices, tested_utilities) if isinstance(v, Mapping)]
            axes = [(values, 0) for values in (tested_prices, *terms)]
            products = list(named[0]) if named else names_from(count, "product", *axes)
        items = as_names(products, count, "product")
        prices = _in_order(tested_prices, "tested_prices", items)
        utilities = _in_order(tested_utilities, "tested_utilities", items)
        first = as_array(utilities[0], f"the curve of product {items[0]!r}")
        width = max(1, first.shape[1]) if first.ndim > 1 else 1
        if segments is None:
            segments = names_from(width, "segment", (utilities[0], 1), (weights, 0))
        groups = as_names(segments, width, "segment")
        curves = [_curve(*each, groups) for each in zip(items, prices, utilities, strict=True)]
        self.__dict__.update(zip(self._TASTES, zip(*curves, strict=True), strict=True))
        self._set_terms(items, groups, weights, firms, *terms, sold_today, fixed_costs)
        self._set_respondents(respondents)
        self._keep_to_tested_range()

    @cached_property
    def tested_range(self) -> Array:
        """(end, product): each product's lowest and highest tested price."""
        return frozen([[prices[end] for prices in self.tested_prices] for end in (0, -1)])

    def _keep_to_tested_range(self) -> None:
        (lowest, highest), low, high = self.tested_range, self.price_min, self.price_max
        ranged = (lowest == highest) & (low < high) & (np.isfinite(low) | np.isfinite(high))
        for i in np.flatnonzero(ranged)[:1]:
            raise InputError(
                f"product {self.products[i]!r} has a price range but only one tested price, "
                f"{lowest[i]:.12g}; add a second, or drop its bounds to fix the price there"
            )
        for i in np.flatnonzero((low > highest) | (high < lowest))[:1]:
            raise InputError(
                f"the price bounds of product {self.products[i]!r} lie outside its tested prices, "
                f"{lowest[i]:.12g} to {highest[i]:.12g}, and curves are not extrapolated"
            )
        bounds = frozen(np.maximum(low, lowest)), frozen(np.minimum(high, highest))
        self.__dict__.update(price_min=bounds[0], price_max=bounds[1])
        self._check_tested(self.known_prices, "current price")

    def _check_tested(self, prices: Array, what: str) -> Array:
        lowest, highest = self.tested_range
        for i in np.flatnonzero((prices < lowest) | (prices > highest))[:1]:
            raise InputError(
                f"the {what} {prices[i]:.12g} of product {self.products[i]!r} is outside its "
                f"tested prices, {lowest[i]:.12g} to {highest[i]:.12g}, and curves are not "
                "extrapolated"
            )
        return prices

    def where_tested(self, prices: Array) -> Array:
        """`prices`, with NaN for any outside its tested range."""
        lowest, highest = self.tested_range
        return np.where((lowest <= prices) & (prices <= highest), prices, np.nan)

    def price_vector(self, prices: Prices) -> Array:
        """`prices` as a checked array in product order; they must be in the tested ranges."""
        return self._check_tested(super().price_vector(prices), "price")

    def line_vector(self, prices: Any) -> Array:
        """The same, where None or NaN among the `prices` leaves a product out."""
        return self._check_tested(super().line_vector(prices), "price")

    def _not_linear(self) -> NoReturn:
        raise InputError(
            "this does not apply to price curves, which have no single a and b: it needs utility "
            "that is linear in price"
        )

    a = b = property(_not_linear)  # type: ignore[assignment]

    def _of_segments(self, keep: Any) -> dict[str, Any]:
        return {"tested_utilities": [values[:, keep] for values in self.tested_utilities]}

    def _of_products(self, keep: Any, outside: Array) -> dict[str, Any]:
        return {
            "tested_prices": [self.tested_prices[i] for i in keep],
            "tested_utilities": [self.tested_utilities[i] - outside for i in keep],
        }

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces.through(self.tested_prices, self.tested_utilities)

    def utilities(self, prices: Array) -> Array:
        """Products x segments, at `prices` that are not checked."""
        return self.pieces.along(prices[:, None])[0][:, 0]

    def sensitivities(self, prices: Array, rising: Any = True) -> Array:
        """b as `prices` rise from where they are, or fall; `rising` may differ by product."""
        return self.pieces.along(prices[:, None], np.reshape(rising, (-1, 1)))[1][:, 0]

    @cached_property
    def downward_sloping(self) -> Mask:
        """By product, whether utility always falls with price in every segment with weight."""
        falls = (
            np.diff(values[:, self.weights > 0], axis=0) < 0 for values in self.tested_utilities
        )
        return np.array([each.all() for each in falls])

    def has_shared_b(self) -> bool:
        """Never, since there is no single b."""
        return False

    def _demand_of_all(self) -> Demand:
        return CurvedDemand(self.pieces, self.weights, self.tested_range, self._folded_size)

    def demand_beside(self, utility: Array) -> Demand:
        """The demand with one more product, last, that has this `utility` by segment at price 0."""
        prices, utilities = (
            (*self.tested_prices, np.zeros(1)),
            (*self.tested_utilities, utility[None]),
        )
        tested = np.column_stack([self.tested_range, [0.0, 0.0]])
        return CurvedDemand(
            Pieces.through(prices, utilities), self.weights, tested, self._folded_size
        )

    def _optima_with_empty_segments(self) -> tuple[Array, Array]:
        everyone = self._demand_of_all()
        rho, prices = everyone.best_by_segment(self.form.objective, self.price_min, self.price_max)
        return frozen(rho), frozen(prices)

    def demand_notes(self) -> list[str]:
        """Those of the `notes` that do not depend on who is priced."""
        return self._weight_notes()

    def records(self) -> tuple[tuple[str, str], list[list[tuple[int, float, float]]]]:
        rows = [
            [
                (k, *point)
                for k in range(self.n_segments)
                for point in zip(at.tolist(), values[:, k].tolist(), strict=True)
            ]
            for at, values in zip(self.tested_prices, self.tested_utilities, strict=True)
        ]
        return ("price", "utility"), rows
