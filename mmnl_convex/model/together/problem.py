"""Several markets with their rules and goals, checked and compiled into one `Joint`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError, SolverError
from ...form.joint import Joint
from ...form.rows import SalesRow, SalesRows
from ...logit import Array, Mask
from ...options import WAYS_TOGETHER, Together
from ..compiling import EQUALITY_BAND, goal_tolerance
from ..convex_rules import ConvexRule
from ..goals import CategoryShareGoal, Goal
from ..line import LineRule
from ..market import Market
from ..objectives import LinearObjective, as_objective
from ..penalties import PenalisedObjective
from ..points import TestedPrices
from ..problem import PricingProblem
from ..rules import ChangeCount, Rule
from ..validation import as_vector, position
from .names import all_products, catalogue, refuse_near_matches, sold_only_in_some
from .rules import AcrossMarkets, InMarket, Spread, without


@contextmanager
def in_market(name: str) -> Iterator[None]:
    """Say which market an error is about."""
    try:
        yield
    except (InputError, SolverError) as error:
        raise type(error)(f"in market {name}: {error}") from None


@dataclass(frozen=True, eq=False)
class JointProblem:
    """What was posed. The search works on the `joint`.

    Attributes:
        markets: by name, each seller's as it was given.
        alone: each of those under its own rules and goals, with its products in the joint's order.
        market_sizes: their potential customers, if those were given.
    """

    markets: Mapping[str, Market]
    alone: tuple[PricingProblem, ...]
    market_sizes: Array | None
    joint: Joint

    @classmethod
    def pose(
        cls,
        markets: Mapping[str, Market],
        together: Together,
        rules: Sequence[Rule],
        sizes: Array | None,
        maximize: str | LinearObjective,
    ) -> JointProblem:
        """For "regret", the joint's offsets are still to be set."""
        _require_comparable(markets, together)
        products = all_products(markets.values())
        _require_meaning(markets, rules, maximize)
        sold = np.array([[n in m.product_positions for n in products] for m in markets.values()])
        alone = []
        for r, (name, market) in enumerate(markets.items()):
            order = [product for product in products if product in market.product_positions]
            with in_market(name):
                own, objective = _own_rules(markets, name, rules), _among(maximize, products, order)
                market = market if tuple(order) == market.products else market.select(order)
                size = None if sizes is None else sizes[r]
                alone.append(PricingProblem.pose(market, own, None, size, objective))
                alone[-1].form  # noqa: B018 (so that its errors name the market)
        joint = Joint(
            together,
            tuple(markets),
            products,
            sold,
            tuple(problem.form.without_sales_rows() for problem in alone),
            np.ones(len(markets)) if sizes is None else sizes,
            _spreads(products, rules) * (sold.sum(axis=0) > 1),
            *_goals([*markets], alone, products, sold, rules, sizes),
            np.zeros(len(markets)),
        )
        if joint.spreads.any():
            _require_no_counts(rules)
        return cls(markets, tuple(alone), sizes, joint)

    def measured_from(self, offsets: Array) -> JointProblem:
        return replace(self, joint=replace(self.joint, offsets=offsets))

    def of_market(self, prices: Array, r: int) -> Array:
        """From a table, market r's prices in the order that it was given in."""
        market = self.markets[self.joint.names[r]]
        return prices[r, [*map(self.joint.products.index, market.products)]]


def market_sizes(given: Any, names: Sequence[str]) -> Array | None:
    """By name or in order."""
    if given is None:
        return None
    if np.ndim(given) == 0 and not isinstance(given, Mapping) and len(names) > 1:
        example = ",".join(f"{name}=1e6" for name in names[:2]) + ",..." * (len(names) > 2)
        raise InputError(f"give each market its own size, as in --market-size {example}")
    sizes = as_vector(given, "the market size", names, "market")
    for r in np.flatnonzero(~((sizes > 1e-100) & (sizes < 1e100)))[:1]:
        raise InputError(f"the size of market {names[r]} is {sizes[r]:g}; it must be above 0")
    return sizes


def _require_comparable(markets: Mapping[str, Market], together: Together) -> None:
    if together not in WAYS_TOGETHER:
        raise InputError(f"together must be one of {', '.join(WAYS_TOGETHER)}, not {together!r}")
    refuse_near_matches(markets)
    if together != "total" and (clauses := sold_only_in_some(markets)):
        raise InputError(
            f"{together!r} compares markets that sell the same products, but {clauses[0]:.300}. "
            "Give every file the same products, or use 'total'"
        )


def _plain(rules: Sequence[Rule]) -> list[Rule]:
    return [rule.rule if isinstance(rule, InMarket) else rule for rule in rules]


def _require_meaning(
    markets: Mapping[str, Market], rules: Sequence[Rule], maximize: str | LinearObjective
) -> None:
    for rule in rules:
        if isinstance(rule, InMarket):
            position(str(rule.market), [*markets], "market")
    if any(isinstance(own, ConvexRule | PenalisedObjective) for own in [*_plain(rules), maximize]):
        raise InputError(
            "convex limits and penalties from a Model are for one market, since a certificate "
            "holds only their planes there. Over several markets, use linear rules"
        )
    has_rivals = any(m.whole.n_products > m.n_products for m in markets.values())
    if has_rivals and any(isinstance(rule, CategoryShareGoal) for rule in _plain(rules)):
        raise InputError(
            "a goal on the share of the category is not supported over several markets with "
            "rivals, since each market's rivals are folded into its outside option. Use share()"
        )
    wholes = [market.whole for market in markets.values()]
    known = catalogue(all_products(wholes))
    for rule in (rule for rule in rules if not isinstance(rule, AcrossMarkets)):
        rows = rule.inequalities(known) if getattr(rule, "weights", True) else []
        for row in rows:
            names = row.coefficients.keys()
            is_nowhere = not any(names <= whole.product_positions.keys() for whole in wholes)
            if is_nowhere and names <= known.product_positions.keys():
                raise InputError(
                    f"rule {row.label} would hold nowhere, since no market sells all its products"
                )


def _require_no_counts(rules: Sequence[Rule]) -> None:
    for rule in _plain(rules):
        if isinstance(rule, ChangeCount):
            raise InputError(
                "changes() needs one price list. Under a spread a product's price may change in "
                "some markets only, and that is neither one change nor several. Drop one of the two"
            )
        if isinstance(rule, LineRule):
            raise InputError(
                "the line can be chosen only for one price list. A spread ties a product's prices "
                "in all markets, and does not say if one may leave it out. Choose the line first"
            )


def _own_rules(markets: Mapping[str, Market], name: str, rules: Sequence[Rule]) -> list[Rule]:
    """All that holds in one market, but for the goals that it shares."""
    market, found = markets[name], []
    missing = set(all_products(m.whole for m in markets.values())) - set(market.whole.products)
    # Where only some markets have curves, the others have no tested prices of their own.
    is_untested = not market.is_curved and any(m.is_curved for m in markets.values())
    for rule in rules:
        if isinstance(rule, InMarket):
            found += [rule.rule] * (str(rule.market) == name)
        elif not (isinstance(rule, Goal | Spread) or (is_untested and rule == TestedPrices())):
            found += without(rule, missing, market)
    return found


def _among(maximize: Any, products: Sequence[str], own: Sequence[str]) -> str | LinearObjective:
    """An objective without its weights on the `products` that are not among one market's `own`."""
    if isinstance(objective := as_objective(maximize), str):
        return objective
    missing, weights = set(products) - set(own), {}
    for key in ("revenue", "profit", "shares"):
        if isinstance(given := getattr(objective, key), Mapping):
            weights[key] = {name: g for name, g in given.items() if name not in missing}
    return replace(objective, **weights)  # type: ignore[arg-type]


def _spreads(products: tuple[str, ...], rules: Sequence[Rule]) -> Array:
    spreads = np.full(len(products), np.inf)
    for rule in (rule for rule in rules if isinstance(rule, Spread)):
        named = [position(name, products, "product") for name in rule.products or products]
        spreads[named] = np.minimum(spreads[named], rule.at_most or 0.0)
    return np.where(np.isinf(spreads), 0.0, spreads)


def _goals(
    names: list[str],
    alone: Sequence[PricingProblem],
    products: tuple[str, ...],
    sold: Mask,
    rules: Sequence[Rule],
    sizes: Array | None,
) -> tuple[tuple[SalesRows, ...], Mask]:
    """Every market's part in each goal, and which markets each one counts."""
    goals = [
        (rule, goal, np.array([rule is goal or str(rule.market) == name for name in names]))  # type: ignore[attr-defined]
        for rule, goal in zip(rules, _plain(rules), strict=True)
        if isinstance(goal, Goal)
    ]
    # As wide as an equality's, since the prices come from a quadratic program.
    rounding = sum(problem.form.rounding(*problem.form.interval) for problem in alone)
    tolerance, by_market = goal_tolerance(EQUALITY_BAND + 10 * rounding), []
    for problem, own in zip(alone, sold, strict=True):
        costs, rows, counts = np.zeros(len(products)), [], []
        costs[own] = problem.market.costs
        stand_in = catalogue(products, costs)
        for rule, goal, counted in goals:
            for row in goal.rows(stand_in, None if sizes is None else float(sizes @ counted)):
                label = f"{rule.market}: {row.label}" if isinstance(rule, InMarket) else row.label
                weights = (row.revenue + 0 * costs)[own], row.shares[own]
                rows.append(SalesRow(label, *weights, row.limit, tolerance, units=row.scale))
                counts.append(counted)
        by_market.append(SalesRows.of(rows, int(own.sum())))
    return tuple(by_market), np.reshape(counts, (-1, len(names))).astype(bool)
