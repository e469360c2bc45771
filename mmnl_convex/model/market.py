"""The market: products, customer segments and logit demand. Symbols follow docs/theory.md."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from ..display import NO_COST, Block, Displayable, Table, yes_or_no
from ..errors import InputError
from ..files import PathLike
from ..form.demand import Demand, LinearDemand
from ..form.form import Form
from ..form.pieces import Pieces
from ..form.segments import segment_optima
from ..frames import to_frame
from ..keywords import spelt_out
from ..logit import Array, Index, Mask, buyer_mix, choice_shares, frozen
from ..options import MarketParts, ReadingOptions
from ..threads import cached_property
from .firms import Rivalry, as_firms, as_owners
from .labels import listing, names_from
from .selecting import chosen_products, chosen_segments
from .takings import Takings
from .today import as_sold, matched, require_comparable, terms_from_today
from .validation import as_array, as_matrix, as_names, as_vector, position

if TYPE_CHECKING:
    import pandas as pd

Prices = ArrayLike | Mapping[str, float]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Market(Displayable):
    """A product line under mixed logit demand. Immutable; `replace` makes a changed copy.

    Segment k values product i at a[i, k] - b[i, k] * price[i], and not buying at 0.

    Args:
        a: utilities at price zero, products x segments.
        b: price sensitivities: the same shape, one per product or one for all. A product with
            any b <= 0 needs a `price_max`.
        weights: segment sizes in any unit (default equal). `weights` holds them normalised and
            `sizes` as given.
        costs: unit costs (default 0).
        products: the products' names (default P1, P2, ...).
        segments: the segments' names (default S1, S2, ...).
        price_min: lower bounds; None leaves one open.
        price_max: upper bounds. Equal bounds fix a price.
        current_prices: today's prices, for comparisons.
        firms: each product's firm. With firms, some costs and current prices may be left unknown
            (None). An unknown cost is NaN in `costs`. `known_prices` holds the current prices
            that were given, NaN for the others, and `current_prices` is None unless all were.
        respondents: for each segment, the person that it belongs to, where several segments are
            draws of one person's tastes. They count as one in a sample's standard error.
        sold_today: for each product, whether it is on sale yet (default all). The current price of
            one that is not is only a plan, and may be None. `todays_prices` is NaN for it.
        fixed_costs: what it costs to offer each product at all (default 0): a total if a market
            size is given, and otherwise per potential customer. They count only where a rule lets
            some product be left out. NaN is one that is not known.

    Values per product or segment may be a sequence, one number, a mapping by name or a pandas
    Series. Frames and Series are aligned by their labels, which also give the default names.
    """

    is_curved: ClassVar[bool] = False
    _TASTES: ClassVar[tuple[str, str]] = ("a", "b")
    _folded_size = 0.0  # set by `folded`

    a: Array
    b: Array
    sizes: Array
    weights: Array
    costs: Array
    products: tuple[str, ...]
    segments: tuple[str, ...]
    price_min: Array
    price_max: Array
    current_prices: Array | None
    known_prices: Array
    firms: tuple[str, ...] | None
    respondents: tuple[str, ...] | None
    sold_today: Mask
    fixed_costs: Array
    todays_prices: Array
    rivalry: Rivalry | None = None  # set by `for_firm`
    given_today: Market | None = None  # set by `with_today`

    def __init__(
        self,
        a: ArrayLike,
        b: ArrayLike,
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
        utilities = as_array(a, "a")
        if utilities.ndim != 2 or utilities.size == 0:
            raise InputError(
                f"a has shape {utilities.shape}; it needs a row for each product and a column "
                "for each segment, such as [[1.0, 2.0]] for one product and two segments"
            )
        (n, m), terms = utilities.shape, (costs, price_min, price_max, current_prices)
        if products is None:
            products = names_from(n, "product", *((values, 0) for values in (a, b, *terms)))
        if segments is None:
            segments = names_from(m, "segment", (a, 1), (b, 1), (weights, 0))
        items, groups = as_names(products, n, "product"), as_names(segments, m, "segment")
        self.__dict__.update(a=as_matrix(a, "a", items, groups), b=as_matrix(b, "b", items, groups))
        self._set_terms(items, groups, weights, firms, *terms, sold_today, fixed_costs)
        self._set_respondents(respondents)
        if self.firms is None:  # a rival's price needs no cap while it is held
            self._require_caps()

    def _require_caps(self) -> None:
        if np.isfinite(self.price_max).all():
            return
        uncapped = (self.b <= 0) & (self.weights > 0) & np.isinf(self.price_max)[:, None]
        for i, k in np.argwhere(uncapped)[:1]:
            raise InputError(
                f"b of product {self.products[i]!r} in segment {self.segments[k]!r} is "
                f"{self.b[i, k]:g}, so profit is unbounded as that price rises. Utility is "
                "a - b * price: if this is a signed price coefficient, change its sign; if the "
                "segment really does not mind the price, give the product a price_max"
            )

    def _set_terms(
        self, items: tuple[str, ...], groups: tuple[str, ...], weights: Any, firms: Any, *terms: Any
    ) -> None:
        """Everything but the utilities."""
        costs, price_min, price_max, current_prices, sold_today, fixed_costs = terms
        sizes = as_vector(1.0 if weights is None else weights, "weight", groups, "segment")
        for k in np.flatnonzero(sizes < 0)[:1]:
            raise InputError(f"weight of segment {groups[k]!r} is {sizes[k]:g}; it must be >= 0")
        if not sizes.any():
            raise InputError("every segment has weight 0; at least one weight must be positive")
        relative = sizes / sizes.max()
        unknown = None if firms is None else np.nan
        costs = as_vector(0.0 if costs is None else costs, "cost", items, "product", unknown)
        if np.isnan(costs).all():
            raise InputError("no product has a cost; give some, or leave `costs` out to make all 0")
        known, sold = frozen(np.full(len(items), np.nan)), as_sold(sold_today, items)
        if current_prices is not None:
            blank = unknown if sold.all() else np.nan
            known = as_vector(current_prices, "current price", items, "product", blank)
            for i in np.flatnonzero(np.isnan(known) & sold & (firms is None))[:1]:
                raise InputError(f"product {items[i]!r} is sold today, but has no current price")
        self.__dict__.update(
            sizes=sizes,
            weights=frozen(relative / relative.sum()),
            costs=costs,
            products=items,
            segments=groups,
            price_min=as_vector(price_min, "price_min", items, "product", -np.inf),
            price_max=as_vector(price_max, "price_max", items, "product", np.inf),
            known_prices=known,
            current_prices=None if np.isnan(known).any() else known,
            sold_today=sold,
            fixed_costs=as_vector(fixed_costs, "fixed cost", items, "product", 0.0, unknown=True),
            todays_prices=frozen(np.where(sold, known, np.nan)),
            firms=None if firms is None else as_firms(firms, items),
        )
        for i in np.flatnonzero(self.price_min > self.price_max)[:1]:
            raise InputError(
                f"product {self.products[i]!r} has price_min {self.price_min[i]:g} above its "
                f"price_max {self.price_max[i]:g}"
            )

    def _set_respondents(self, given: Any) -> None:
        names = None if given is None else as_owners(given, self.segments, "respondent", "segment")
        self.__dict__.update(respondents=names)

    # The file methods import on call, so that the mathematics loads without the readers.

    @classmethod
    @spelt_out(ReadingOptions, starred=True)
    def read(cls, source: Any, **options: Unpack[ReadingOptions]) -> Market:
        """Read a market. Columns `price` and `utility` give a `CurveMarket`. See docs/inputs.md.

        Args:
            source: a market file (CSV, TSV or xlsx) or a pandas frame of the same columns.
        """
        from ..inputs.market_file import read_market

        return read_market(source, **options)

    def write(self, path: PathLike) -> None:
        """Write a market file at `path` that reads back to the same numbers."""
        from ..inputs.market_file import write_market

        write_market(self, path)

    @spelt_out(MarketParts, starred=True, only_given=True)
    def replace(self, **changes: Unpack[MarketParts]) -> Self:
        """A copy with other values for some of the constructor's arguments.

        Args:
        """
        market = self._changed(**changes)
        return market.with_today(self.given_today) if self.given_today else market

    def _changed(self, **changes: Any) -> Self:
        kept = ("costs", "products", "segments", "price_min", "price_max", "current_prices")
        arguments = {name: getattr(self, name) for name in (*self._TASTES, *kept)}
        first = changes.get(self._TASTES[0], self.products)
        has_other_products = hasattr(first, "__len__") and len(first) != self.n_products
        if self.firms and "firms" not in changes and not has_other_products:
            arguments["firms"] = self.firms
        if not has_other_products:
            arguments |= {"sold_today": self.sold_today, "fixed_costs": self.fixed_costs}
        has_firms = changes.get("firms", arguments.get("firms")) is not None
        if has_firms or not np.isnan(self.known_prices[self.sold_today]).any():
            arguments["current_prices"] = self.known_prices
        if self.respondents:
            # They follow the segments by name, and are forgotten if those are new.
            whose = dict(zip(self.segments, self.respondents, strict=True))
            segments = arguments["segments"] = changes.pop("segments", self.segments)
            if isinstance(segments, Collection) and all(name in whose for name in segments):
                arguments["respondents"] = [whose[name] for name in segments]
        return type(self)(**{"weights": self.sizes, **arguments, **changes})

    def _of_segments(self, keep: Any) -> dict[str, Any]:
        return {"a": self.a[:, keep], "b": self.b[:, keep]}

    def _of_products(self, keep: Any, outside: Array) -> dict[str, Any]:
        """Their utilities, measured from an `outside` utility by segment."""
        return {"a": self.a[keep] - outside, "b": self.b[keep]}

    def without_empty_segments(self) -> Self:
        """The same market less its zero-weight segments, which never affect profit."""
        keep = np.flatnonzero(self.weights > 0)
        if len(keep) == self.n_segments:
            return self
        live = self._with_segments(keep)
        kept = "rivalry", "_folded_size", "given_today", "todays_prices"
        live.__dict__.update({name: getattr(self, name) for name in kept})
        return live

    def _with_segments(self, keep: Index) -> Self:
        names = [self.segments[k] for k in keep]
        return self._changed(**self._of_segments(keep), weights=self.sizes[keep], segments=names)

    def _with_products(self, keep: Index, outside: Any = 0.0, firms: Any = None) -> Self:
        """Their utilities are measured from an `outside` utility by segment."""
        current, sold = self.known_prices[keep], self.sold_today[keep]
        return self._changed(
            **self._of_products(keep, outside),
            products=[self.products[i] for i in keep],
            costs=self.costs[keep],
            price_min=self.price_min[keep],
            price_max=self.price_max[keep],
            current_prices=None if not firms and np.isnan(current[sold]).any() else current,
            firms=firms,
            sold_today=sold,
            fixed_costs=self.fixed_costs[keep],
        )

    def select(
        self, products: Any = None, segments: Any = None, *, without_segments: Any = ()
    ) -> Self:
        """The market of some products and segments. Each list has names or positions, or is a mask.

        Args:
            products: those that stay on sale, by default all. The others' customers choose again.
                In one firm's market, its rivals stay too.
            segments: those that stay, by default all. Figures are then per remaining customer. A
                respondent's name stands for all of that person's segments.
            without_segments: those to leave out.
        """
        keep = chosen_products(self, products)
        if rivalry := self.rivalry:
            names = [*(self.products[i] for i in keep), *rivalry.held]
            whole = rivalry.whole.select(names, segments, without_segments=without_segments)
            return cast(Self, whole.for_firm(rivalry.firm, rivalry.held))
        people = chosen_segments(self, segments, without_segments)
        firms = self.firms and [self.firms[i] for i in keep]
        market = self._with_products(keep, firms=firms)._with_segments(people)
        if not (today := self.given_today):
            return market
        gone = set(self.segments).difference(market.segments).intersection(today.segments)
        return market.with_today(
            today.select(without_segments=list(map(today.segments.index, gone)))
        )

    def with_today(self, today: Market) -> Self:
        """The same market, with another one as the market of `today`. That is what `--today` does.

        A product is `sold_today` if it is on sale there, and a blank current price is taken from
        there too.
        """
        if rivalry := self.rivalry:
            return cast(Self, rivalry.whole.with_today(today).for_firm(rivalry.firm, rivalry.held))
        require_comparable(self, today)
        prices = matched(today.todays_prices, today.products, self.products)
        market = self._changed(**terms_from_today(self, self.known_prices, prices))
        market.__dict__.update(given_today=today, todays_prices=frozen(prices))
        return market

    def where_tested(self, prices: Array) -> Array:
        """`prices`, with NaN for any at which demand is not known. Only curves have such."""
        return prices

    @cached_property
    def products_by_firm(self) -> dict[str, Index]:
        """The positions of each firm's products. Firms are in the order of their first ones."""
        owned: dict[str, list[int]] = {}
        for i, firm in enumerate(self.firms or ()):
            owned.setdefault(firm, []).append(i)
        return {firm: np.array(own) for firm, own in owned.items()}

    @property
    def firm_names(self) -> tuple[str, ...]:
        """The distinct firms, in the order of their first products."""
        return tuple(self.products_by_firm)

    @property
    def has_known_prices(self) -> bool:
        """Whether any product has a current price."""
        return not np.isnan(self.known_prices).all()

    @property
    def whole(self) -> Market:
        """The market of all firms that `for_firm` made this one from, or else this one."""
        return self.rivalry.whole if self.rivalry else self

    def owned_by(self, firm: str) -> Mask:
        """For each product, whether it belongs to `firm`."""
        if self.firms is None:
            raise InputError(
                f"there is no firm {firm!r}: the market has no firms. Give its file a column "
                "'firm' (firms= in Python), or build it with --keep-rivals"
            )
        position(firm, self.firm_names, "firm")
        return np.array([owner == firm for owner in self.firms])

    def for_firm(self, firm: str, rival_prices: Mapping[str, float] | None = None) -> Self:
        """The market of one firm's products, with its rivals' prices held.

        The rivals join the outside option, so shares are still of all potential customers. A
        certificate for the result is about this market, and states the rivals' prices. `replace`
        and `write` keep the result's numbers, but forget its rivals.

        Args:
            firm: the firm's name.
            rival_prices: by product, where rivals are not at their current prices.
        """
        rivalry = Rivalry.of(self, firm, rival_prices)
        own = np.flatnonzero(rivalry.own)
        self.require_costs(own, f"firm {rivalry.firm!r} cannot be priced")
        market = self.folded(own, rivalry.outside_utility(), rivalry.folded_size())
        market.__dict__.update(rivalry=rivalry)
        return market

    def folded(self, own: Index, outside: Array, size: float) -> Self:
        """The market of the products at the positions `own`, with the rest in its outside option.

        That has the utility `outside` by segment, which is rounded as numbers of this `size` are.
        """
        market = self._with_products(own, outside)
        market.__dict__.update(_folded_size=size, todays_prices=frozen(self.todays_prices[own]))
        return market

    def require_costs(self, products: Any = slice(None), consequence: str = "") -> None:
        """Refuse unknown costs among some `products` (indices), and say with what `consequence`."""
        unknown = np.arange(self.n_products)[products][np.isnan(self.costs[products])]
        if len(unknown):
            consequence = consequence or (
                "the market cannot be taken as one seller's. Name the firm to price with --firm "
                "(`for_firm` in Python)"
            )
            names = listing(self.products[i] for i in unknown)
            raise InputError(f"no cost is given for {names}, so {consequence}")

    def product_index(self, product: str | int) -> int:
        """The position of a `product` given by name or by index from 0."""
        if self.rivalry and product in self.rivalry.held:
            raise InputError(
                f"{product!r} is a rival's product; goals, price points and limits on change are "
                f"about those of firm {self.rivalry.firm!r}"
            )
        if isinstance(product, str) and product in self.product_positions:
            return self.product_positions[product]
        return position(product, self.products, "product")

    @cached_property
    def product_positions(self) -> dict[str, int]:
        """Each product's position, by name."""
        return {name: i for i, name in enumerate(self.products)}

    @property
    def n_products(self) -> int:
        return len(self.products)

    @property
    def n_segments(self) -> int:
        return len(self.segments)

    @cached_property
    def downward_sloping(self) -> Mask:
        """For each product, whether b > 0 in every segment that has weight."""
        return self.b[:, self.weights > 0].min(axis=1) > 0

    @cached_property
    def price_floor(self) -> Array:
        """`price_min`, except that a product with some b <= 0 and no minimum stops at 0."""
        open_below = ~self.downward_sloping & np.isinf(self.price_min)
        return frozen(np.where(open_below, np.minimum(0.0, self.price_max), self.price_min))

    def has_shared_b(self) -> bool:
        """Whether each product's price sensitivity is the same in every segment with weight."""
        b = self.b[:, self.weights > 0]
        return bool((b == b[:, :1]).all())

    def price_vector(self, prices: Prices) -> Array:
        """`prices`, a sequence or a mapping by name, as a checked array in product order."""
        return as_vector(prices, "price", self.products, "product")

    def line_vector(self, prices: Any) -> Array:
        """The same, where None or NaN among the `prices` leaves a product out."""
        return as_vector(prices, "price", self.products, "product", unknown=True)

    def by_product(self, values: Array) -> dict[str, float]:
        """`values` in product order, as a mapping by name."""
        return dict(zip(self.products, values.tolist(), strict=True))

    def by_segment(self, values: Array) -> dict[str, float]:
        """`values` in segment order, as a mapping by name."""
        return dict(zip(self.segments, values.tolist(), strict=True))

    @cached_property
    def pieces(self) -> Pieces:
        """Utility as linear pieces of price."""
        return Pieces.straight(self.a, self.b)

    def _demand_of_all(self) -> Demand:
        return LinearDemand(self.a, self.b, self.weights, self._folded_size)

    def demand_beside(self, utility: Array) -> Demand:
        """The demand with one more product, last, that has this `utility` by segment at price 0."""
        a, b = np.vstack([self.a, utility]), np.vstack([self.b, self.b[0]])
        return LinearDemand(a, b, self.weights, self._folded_size)

    @cached_property
    def form(self) -> Form:
        """The problem of most profit within the price bounds, as the searches take it."""
        self.require_costs()
        self._require_caps()
        demand = self.without_empty_segments()._demand_of_all()
        return Form.most_profit(self.products, demand, self.costs, self.price_floor, self.price_max)

    @property
    def typical_b(self) -> Array:
        """Each product's mean abs(b) over segments, and over prices."""
        return self.form.demand.typical_b

    def utilities(self, prices: Array) -> Array:
        """Products x segments, at `prices` that are not checked."""
        return self.a - self.b * prices[:, None]

    def sensitivities(self, prices: Array, rising: Any = True) -> Array:
        """b at `prices`. Only on price curves does it matter where they are, or if `rising`."""
        return self.b

    def segment_shares_at(self, prices: Array) -> Array:
        """q_ik as (product, list, segment), for many unchecked `prices` (product, list)."""
        return choice_shares(self.pieces.along(prices)[0])[0]

    def sales_at(self, prices: Array) -> Array:
        """q_i as (product, list), for many unchecked `prices` (product, list)."""
        return self.segment_shares_at(prices) @ self.weights

    def takings(self, prices: Prices) -> Takings:
        """What `prices` sell and earn, by product and by segment."""
        return self.line_takings(self.price_vector(prices))

    def line_utilities(self, prices: Array) -> Array:
        """Products x segments, at unchecked `prices`; minus infinity where NaN leaves one out."""
        return np.where(np.isnan(prices)[:, None], -np.inf, self.utilities(np.nan_to_num(prices)))

    def line_takings(self, prices: Array) -> Takings:
        """At unchecked `prices`. A product that NaN leaves out has no price, cost or sales."""
        priced, costs = (np.where(np.isnan(prices), 0.0, v) for v in (prices, self.costs))
        return Takings(priced, costs, self.weights, *choice_shares(self.line_utilities(prices)))

    def segment_shares(self, prices: Prices) -> Array:
        """q_ik of equation 1 at `prices`, products x segments."""
        return self.takings(prices).segment_shares

    def no_purchase(self, prices: Prices) -> Array:
        """q_0k of equation 2: the share of each segment that buys nothing at `prices`."""
        return self.takings(prices).no_purchase

    def shares(self, prices: Prices) -> Array:
        """q_i: each product's share of the whole market at `prices`."""
        return self.takings(prices).shares

    def market_share(self, prices: Prices) -> float:
        """The share of customers who buy any of the products at `prices`."""
        return float(self.shares(prices).sum())

    def segment_profits(self, prices: Prices) -> Array:
        """r_k: the profit from one customer of each segment at `prices`."""
        self.require_costs()
        return self.takings(prices).profit_per_head

    def profit(self, prices: Prices) -> float:
        """Expected profit per customer at `prices`, sum_k w_k r_k."""
        self.require_costs()
        return self.takings(prices).profit

    def _slopes(self, prices: Prices) -> tuple[Array, Array, Array]:
        """q_ik, dr_k/dp_i = q_ik (1 - b_ik (x_i - r_k)), and b_ik."""
        self.require_costs()
        at = self.takings(prices)
        shares, b = at.segment_shares, self.sensitivities(at.prices)
        return shares, shares * (1 - b * (at.margins[:, None] - at.profit_per_head)), b

    def gradient(self, prices: Prices) -> Array:
        """The gradient of profit at `prices`."""
        return self._slopes(prices)[1] @ self.weights

    def hessian(self, prices: Prices) -> Array:
        """The Hessian of profit at `prices`, products x products."""
        shares, slopes, b = self._slopes(prices)
        cross = (b * shares * self.weights) @ slopes.T
        return cross + cross.T - np.diag((b * (shares + slopes)) @ self.weights)

    def buyer_mix(self, prices: Prices) -> Array:
        """w_k q_ik / q_i: the segments' shares of each product's buyers at `prices`."""
        return buyer_mix(self.utilities(self.price_vector(prices)), self.weights)

    def elasticities(self, prices: Prices) -> Array:
        """Entry (i, j) is the percentage change in sales of i for 1% on entry j of `prices`."""
        mix, b = self.buyer_mix(prices), self.sensitivities(self.price_vector(prices))
        response = mix @ (b * self.segment_shares(prices)).T
        return (response - np.diag((mix * b).sum(axis=1))) * self.price_vector(prices)

    def segment_index(self, segment: str | int) -> int:
        """The position of a segment given by name or by index from 0."""
        return position(segment, self.segments, "segment")

    def shares_from_prices(self, prices: Prices, reference: str | int = 0) -> Array:
        """q1: the `reference` segment's shares at `prices`, as the convex programs use them."""
        return self.segment_shares(prices)[:, self.segment_index(reference)]

    def prices_from_shares(
        self, shares: Prices, reference: str | int = 0, no_purchase: float | None = None
    ) -> Array:
        """Equation 4: the prices at which the reference segment buys `shares`.

        Pass `no_purchase` when it is too small to survive the subtraction 1 - sum(shares).
        """
        k = self.segment_index(reference)
        inside = as_vector(shares, "share", self.products, "product")
        outside = 1.0 - inside.sum() if no_purchase is None else no_purchase
        if inside.min() <= 0 or not outside > 0:
            raise InputError("shares must be positive and sum to less than 1")
        if not self.b[:, k].all():
            raise InputError(f"segment {self.segments[k]!r} has b = 0, so shares fix no price")
        return (self.a[:, k] + np.log(outside) - np.log(inside)) / self.b[:, k]

    def segment_shares_from_reference(self, shares: Prices, reference: str | int = 0) -> Array:
        """Equation 6: every segment's shares when the reference segment buys `shares`."""
        return self.segment_shares(self.prices_from_shares(shares, reference))

    @cached_property
    def _optima(self) -> tuple[Array, Array]:
        if self.weights.all():
            return self.form.segment_optima, self.form.segment_optimal_prices
        return self._optima_with_empty_segments()

    def _optima_with_empty_segments(self) -> tuple[Array, Array]:
        self.require_costs()
        self._require_caps()
        # Only a zero-weight segment can have b <= 0 without a cap; its optimum is infinite.
        unbounded = ((self.b <= 0) & np.isinf(self.price_max - self.price_floor)[:, None]).any(0)
        b = np.where(unbounded, 1.0, self.b)
        rho, prices = segment_optima(self.a, b, self.costs, self.price_floor, self.price_max)
        return frozen(np.where(unbounded, np.inf, rho)), frozen(np.where(unbounded, np.nan, prices))

    def segment_optima(self) -> Array:
        """rho_k: the most a customer of each segment could yield if it had its own prices."""
        return self._optima[0]

    def segment_optimal_prices(self) -> Array:
        """The prices that reach rho_k, products x segments."""
        return self._optima[1]

    def price_interval(self) -> tuple[Array, Array]:
        """Interval (9), cut to the price bounds: a box that holds every maximiser of profit.

        A cap below cost lets r_k be negative, and the lower end falls by as much. A product with
        some b <= 0 keeps its whole range, as do all on price curves.
        """
        low, high = self.form.interval.copy()
        return low, high

    def rounding(self, low: Array, high: Array) -> float:
        """A generous relative error for sums of logit terms at prices between `low` and `high`."""
        return self.form.rounding(low, high)

    def _weight_notes(self) -> list[str]:
        if abs(self.sizes.sum() - 1) <= 1e-9 or (self.sizes == self.sizes[0]).all():
            return []
        return [f"Weights sum to {self.sizes.sum():.10g} and were normalised to 1."]

    def notes(self) -> list[str]:
        """What a reader of any result should know about how the market was taken."""
        notes = self.demand_notes()
        if self.rivalry:
            notes.append(self.rivalry.in_words())
            notes += self.whole.notes_on(self.rivalry.prices, ~self.rivalry.own)
        elif len(self.firm_names) > 1:
            notes.append(
                f"The market has {len(self.firm_names)} firms, but all its products are taken as "
                "one seller's. To price one firm against the others, name it with --firm."
            )
        return notes

    def notes_on(self, prices: Array, given: Mask | bool = True) -> list[str]:
        """A warning of any `prices`, among those `given`, that lie outside their bounds."""
        outside = np.flatnonzero(given & ((prices < self.price_min) | (prices > self.price_max)))
        names = listing(self.products[i] for i in outside)
        return [f"The prices of {names} are outside their bounds."] if len(outside) else []

    def demand_notes(self) -> list[str]:
        """Those of the `notes` that do not depend on who is priced."""
        notes = self._weight_notes()
        rising = np.flatnonzero(~self.downward_sloping)
        if len(rising):
            notes.append(
                f"{len(rising)} product(s), first {self.products[rising[0]]!r}, have b <= 0 in "
                "some segment: check the sign (utility is a - b * price). Their prices stay "
                "between price_min (0 if none is given) and price_max."
            )
        return notes

    def records(self) -> tuple[tuple[str, str], list[list[tuple[int, float, float]]]]:
        """The two columns that give utility, and each product's rows of a segment and those two."""
        each, pairs = range(self.n_segments), zip(self.a.tolist(), self.b.tolist(), strict=True)
        return ("a", "b"), [list(zip(each, a, b, strict=True)) for a, b in pairs]

    def table(self) -> tuple[tuple[str, ...], Iterator[tuple[Any, ...]]]:
        """The header and rows of the market file. An open bound or an unknown is None."""
        given = {
            "cost": self.costs,
            "price_min": self.price_min,
            "price_max": self.price_max,
            "current_price": self.known_prices,
        }
        terms: dict[str, Any] = {
            name: [value if np.isfinite(value) else None for value in values.tolist()]
            for name, values in given.items()
            if np.isfinite(values).any()
        }
        if self.firms:
            terms["firm"] = self.firms
        if not self.sold_today.all():
            terms["sold_today"] = [*map(yes_or_no, self.sold_today)]
        if self.fixed_costs.any():  # a blank would read back as 0
            terms["fixed_cost"] = [c if c == c else "unknown" for c in self.fixed_costs.tolist()]
        (columns, records), sizes = self.records(), self.sizes.tolist()
        by_segment: dict[str, Any] = {"weight": sizes}
        if self.respondents:
            by_segment["respondent"] = self.respondents
        segment_cells = list(zip(*by_segment.values(), strict=True))
        rows = (
            (product, self.segments[k], first, second, *segment_cells[k], *by_product)
            for product, own, *by_product in zip(
                self.products, records, *terms.values(), strict=True
            )
            for k, first, second in own
        )
        return ("product", "segment", *columns, *by_segment, *terms), rows

    def to_frame(self) -> pd.DataFrame:
        """The market file's table, which `Market.read` takes back."""
        header, rows = self.table()
        return to_frame(dict(zip(header, zip(*rows, strict=True), strict=True)))

    def blocks(self) -> list[Block]:
        columns, records = self.records()
        terms: dict[str, Any] = {"cost": [NO_COST if np.isnan(c) else c for c in self.costs]}
        if self.firms:
            terms["firm"] = self.firms
        rows = [
            (product, self.segments[k], first, second, self.weights[k], *by_product)
            for product, own, *by_product in zip(
                self.products, records, *terms.values(), strict=True
            )
            for k, first, second in own
        ]
        header = ("product", "segment", *columns, "weight", *terms)
        return [Table(header, rows, repr(self)), *self.notes()]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n_products} products x {self.n_segments} segments)"


def require_market(given: Any) -> None:
    """Refuse anything else, such as a file's name."""
    if not isinstance(given, Market):
        raise InputError(f"expected a Market, not {type(given).__name__}; see Market.read")
