"""Limits as the rules and goals of `solve`, and linear sums as weights by product."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ..budget import Budget
from ..display import exact, linear_sum
from ..errors import Infeasible, InputError
from ..logit import Array
from ..model.goals import LinearGoal
from ..model.line import LinearLineRule
from ..model.market import Market
from ..model.objectives import LinearObjective, Weights
from ..model.rules import LinearRule, Rule
from .affine import CANCELLED, without_rounding
from .constraints import Written
from .convex_limit import PRICES, ConvexLimit, bound_in_words
from .limits import Limit
from .sums import ONE, Greatest, Point, Sum, Term, Unknown

# The variables about sales by product: the word for one entry, and any variable for their total.
SALES = {
    "revenues": ("revenue", "revenue"),
    "profits": ("profit", "profit"),
    "shares": ("share", ""),
}
ON_SALES = {*SALES, "revenue", "profit"}
OFFERED = "offered"
MOST_PIECES = 256  # a sum of n minima has 2^n


def refusal(written: Written, why: str) -> InputError:
    return InputError(f"{written} {why}, so the global search cannot take it")


def linear_pieces(total: Sum) -> list[Sum]:
    """Linear sums whose greatest is a `total` about sales. An error is to follow a name."""
    pieces = [total]
    while atoms := [atom for piece in pieces for atom in piece.atoms()]:
        if not isinstance(atom := atoms[0], Greatest):
            raise InputError(
                "has a curved function of shares, revenue or profit. The global search takes only "
                "sums of those, with cp.minimum, cp.maximum, cp.abs and the like"
            )
        pieces = [
            piece.replacing(atom, argument)
            for piece in pieces
            for argument in (atom.arguments if atom in piece.weights else [Sum()])
        ]
        if len(pieces) > MOST_PIECES:
            raise InputError(
                f"comes to over {MOST_PIECES} linear pieces in sales, which is too many"
            )
    return pieces


def _inequality(terms: dict[str, float], limit: float) -> str:
    """terms <= limit, turned round if that reads better."""
    sign = -1 if max(terms.values()) <= 0 else 1
    total = linear_sum({name: float(f"{sign * g:.12g}") for name, g in terms.items()})
    return f"{total} {'<=' if sign > 0 else '>='} {exact(float(f'{sign * limit:.12g}'))}"


def _by_kind(weights: dict[Term, float]) -> dict[str | int, dict[int, float]]:
    found: dict[str | int, dict[int, float]] = defaultdict(dict)
    for term, weight in sorted((t, g) for t, g in weights.items() if isinstance(t, Unknown)):
        found[term.kind][term.entry] = weight
    return found


def _on_sales(weights: dict[Term, float], market: Market) -> list[Array]:
    """By product, the weights on revenue, on profit and on share."""
    by_kind, found = _by_kind(weights), []
    for kind, (_, total) in SALES.items():
        found.append(np.full(market.n_products, by_kind[total].get(0, 0.0)))
        found[-1][list(by_kind[kind])] += list(by_kind[kind].values())
    return found


def _weights(values: Array, market: Market) -> Weights:
    """One number if they are all the same, and otherwise those that are not 0."""
    if (values == values[0]).all():
        return float(values[0]) + 0.0
    return {name: g for name, g in market.by_product(values).items() if g}


def _goal(total: Sum, market: Market) -> LinearGoal | None:
    (revenue, profit, shares), gross = (_on_sales(v, market) for v in (total.weights, total.gross))
    # Profit is revenue less costs times shares, so these terms can cancel too.
    on_revenue = without_rounding(-revenue - profit, gross[0] + gross[1])
    on_shares = without_rounding(
        profit * market.costs - shares, gross[1] * np.abs(market.costs) + gross[2]
    )
    if not on_revenue.any() and not on_shares.any():
        return None
    by_kind = _by_kind(total.weights)
    terms: dict[str, float] = {}
    for kind, (word, _) in reversed(SALES.items()):
        terms |= {f"{word}({market.products[i]})": g for i, g in by_kind[kind].items()}
    terms |= {kind: g for kind in ("revenue", "profit") for g in by_kind[kind].values()}
    label = _inequality(terms, -total.constant)
    return LinearGoal(
        _weights(on_revenue, market), market.by_product(on_shares), total.constant, label
    )


def _label(limit: Limit) -> str:
    text = limit.written.label
    if limit.entry is None:
        return f"the domain of {text}"
    return f"{text}, entry {limit.entry}" if limit.written.given.size > 1 else text


def _piece_as_rules(piece: Sum, limit: Limit, market: Market, budget: Budget) -> list[Rule]:
    kinds, written = {unknown.kind for unknown in piece.unknowns()}, limit.written
    if OFFERED in kinds:
        if len(kinds) > 1 or piece.atoms():
            raise refusal(written, "is not linear in `offered` alone")
        terms = {market.products[i]: g for i, g in _by_kind(piece.weights)[OFFERED].items()}
        named = {f"offered({name})": g for name, g in terms.items()}
        return [LinearLineRule(terms, -piece.constant + 0.0, _inequality(named, -piece.constant))]
    for kind in kinds - ON_SALES - {PRICES}:
        raise refusal(written, f"uses the variable {kind}")
    if PRICES in kinds and len(kinds) > 1:
        raise refusal(written, "mixes prices with shares, revenue or profit")
    if PRICES in kinds and piece.atoms():
        rule = ConvexLimit(_label(limit), piece, market, budget)
        if len(rule.products) > 1 or not rule.bounds:
            return [rule]
        return [LinearRule(b.coefficients, b.limit, bound_in_words(b)) for b in rule.bounds]
    if PRICES in kinds:
        terms = price_weights(piece, market)
        return [LinearRule(terms, -piece.constant + 0.0, _inequality(terms, -piece.constant))]
    if kinds and piece.atoms():
        try:
            parts = linear_pieces(piece)
        except InputError as error:
            raise InputError(f"{written} {error}") from None
        return [rule for part in parts for rule in _piece_as_rules(part, limit, market, budget)]
    if kinds and (goal := _goal(piece, market)):
        return [goal]
    fixed = Point({}).plane(piece) if piece.atoms() else piece
    if not fixed.constant <= CANCELLED * fixed.gross.get(ONE, 0.0):
        raise Infeasible(f"{written} can never hold")
    return []


def as_rules(limit: Limit, market: Market, budget: Budget) -> list[Rule]:
    """Rules and goals that together say what `limit` does, each in its units."""
    pieces = limit.total.pieces()
    return [rule for piece in pieces for rule in _piece_as_rules(piece, limit, market, budget)]


def price_weights(total: Sum, market: Market) -> dict[str, float]:
    return {market.products[i]: g for i, g in _by_kind(total.weights)[PRICES].items()}


def sales_weights(total: Sum, market: Market) -> LinearObjective:
    """With its constant."""
    revenue, profit, shares = (_weights(v, market) for v in _on_sales(total.weights, market))
    return LinearObjective(revenue, profit, shares, total.constant + 0.0)
