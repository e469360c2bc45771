"""Compiling what a user poses into the one form. Every row gets its tolerance here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, logsumexp

from ..errors import Infeasible, InputError
from ..form.choice import Choice
from ..form.convex_rows import ConvexRow
from ..form.demand import Rivals
from ..form.domains import Domains
from ..form.form import Form
from ..form.points import PointSets
from ..form.rows import SalesRow, SalesRows, SeparableRows
from .convex_rules import ConvexRule
from .folding import Numbered, fold
from .goals import GoalRow
from .market import Market
from .objectives import LinearObjective, objective_row
from .penalties import PenalisedObjective
from .rules import Inequality

RULE_TOLERANCE = 1e-11  # of the price range: some ten thousand roundings
GREATEST_RULE_TOLERANCE = 1e-7  # of 1/b, so that widening the rules adds less than any usual gap
EQUALITY_BAND = 1e-9  # relative; floats cannot put a share exactly on a number
GREATEST_GOAL_TOLERANCE = 1e-6  # a checker accepts no more
VAST = 1e14  # times the market's own prices; linear programs take such numbers for infinity
GREATEST_WEIGHT = 1e100  # in a goal; its products with prices and multipliers stay finite


def _tolerance(form: Form) -> float:
    """One that suits the form's prices and its price rows."""
    rows = form.without_counts().price_rows
    reach = np.abs(np.minimum(form.interval, form.highest)).max()
    size = (np.abs(rows.limits) / np.abs(rows.matrix).sum(axis=1)).max(initial=reach)
    return float(min(RULE_TOLERANCE * size, GREATEST_RULE_TOLERANCE / form.sensitivity.max()))


def price_rows(form: Form, numbered: Numbered, tolerance: float | None) -> SeparableRows:
    """The rules as rows, with the `tolerance` given or else one that suits the form."""
    if not numbered:
        return SeparableRows.none(form.n_products)
    origins, rules = zip(*numbered, strict=True)
    column = {name: i for i, name in enumerate(form.products)}
    (matrix, jumps), rests = np.zeros((2, len(rules), len(column))), np.full(len(column), np.nan)
    for slopes, counted, rule in zip(matrix, jumps, rules, strict=True):
        slopes[[column[name] for name in rule.coefficients]] = [*rule.coefficients.values()]
        places = [column[name] for name in rule.current]
        counted[places], rests[places] = 1, [*rule.current.values()]
    labels, limits = tuple(rule.label for rule in rules), np.array([r.limit for r in rules], float)
    rows = SeparableRows(labels, matrix, jumps, rests, limits, 0.0, origins)
    if tolerance is None:
        tolerance = _tolerance(form.changed(price_rows=rows))
    return replace(rows, tolerance=float(tolerance))


def goal_tolerance(tolerance: float) -> float:
    """Rounded up to one digit, which reads better in a certificate."""
    tolerance = min(tolerance, GREATEST_GOAL_TOLERANCE)
    power = math.floor(math.log10(tolerance))
    return min(float(f"{math.ceil(tolerance / 10.0**power)}e{power}"), GREATEST_GOAL_TOLERANCE)


def _sales_rows(form: Form, goals: Sequence[GoalRow]) -> SalesRows:
    """An equality's tolerance is a band that a local search can land in."""
    n = form.n_products
    rounding = 4 * form.rounding(*form.interval)
    usual = goal_tolerance(rounding)
    rows = [
        SalesRow(
            g.label,
            g.revenue + np.zeros(n),
            g.shares,
            g.limit,
            usual,
            units=g.scale,
            role=g.role,
            rivals=g.rivals,
        )
        for g in goals
    ]
    band = goal_tolerance(EQUALITY_BAND / 2 + 5 * rounding)
    # A frontier's pinned share is such a band already, so its upper end is left out.
    for pair in SalesRows.of([row for row in rows if row.role != "max_share"], n).opposed(
        EQUALITY_BAND
    ):
        for j in pair:
            rows[j] = replace(rows[j], tolerance=band, is_equality=True)
    return SalesRows.of(rows, n)


def _refuse_vast_numbers(
    form: Form, rules: Sequence[Inequality], goals: Sequence[GoalRow], vast: float
) -> None:
    for goal in goals:
        if max(np.max(np.abs(goal.revenue)), np.abs(goal.shares).max()) > GREATEST_WEIGHT:
            raise InputError(f"goal {goal.label} has numbers too large to compute with")
    for rule in rules:
        if rule.limit < -vast * sum(map(abs, rule.coefficients.values())):
            raise InputError(f"rule {rule.label} asks for prices too large to compute with")
    for name, listed in zip(form.products, form.domains.lists, strict=True):
        if listed is not None and np.abs(listed).max() > vast:
            raise InputError(f"product {name!r} has a price point too large to compute with")


def _domains(form: Form, points: PointSets | None, rules: Sequence[Inequality]) -> Domains:
    """Points are for new prices, so a product whose changes are counted may rest off them."""
    current = {name: price for rule in rules for name, price in rule.current.items()}
    rests = np.array([current.get(name, np.nan) for name in form.products]) if current else None
    domains = Domains.between(form.floor, form.cap, points, rests)
    lowest = domains.at_or_above(form.floor)
    for i in np.flatnonzero((lowest > form.cap) | (lowest == np.inf))[:1]:
        # Without an optional product the rest may well have prices, so nothing is proved.
        raise (InputError if form.choice and form.choice.optional[i] else Infeasible)(
            f"product {form.products[i]!r} has no allowed price: none of {domains.describe(i)} "
            f"lies between {form.floor[i]:.12g} and {form.cap[i]:.12g}"
        )
    return domains


def _rivals(market: Market) -> Rivals:
    """Those of one firm's `market`. Its own utilities are again measured from buying nothing."""
    assert market.rivalry
    whole, own = market.rivalry.whole, np.flatnonzero(market.rivalry.own)
    utility = logsumexp(market.rivalry.rival_utilities(), axis=0)
    live = whole.weights > 0
    unfolded = whole.folded(own, np.zeros(whole.n_segments), market.form.demand.inherited)
    demand = unfolded.without_empty_segments().demand_beside(utility[live])
    return Rivals(tuple(market.rivalry.held), expit(utility[live]), demand)


def compile_form(
    market: Market,
    maximize: str | LinearObjective,
    points: PointSets | None,
    rules: Sequence[Inequality],
    goals: Sequence[GoalRow],
    rule_tolerance: float | None = None,
    convex: Sequence[ConvexRule] = (),
    choice: Choice | None = None,
) -> Form:
    """Rules become price bounds or else price rows, and goals sales rows, each in their order.

    The `convex` rules are numbered after the others.
    """
    form = market.form.changed(choice=choice) if choice else market.form
    if maximize != "profit":
        form = form.changed(objective=objective_row(market, maximize))
    if points or rules or goals or convex:
        form = _constrained(form, market, points, rules, goals, rule_tolerance, convex)
    if isinstance(maximize, PenalisedObjective):
        form = form.changed(penalties=maximize.on(form, market))
    return form


def _constrained(
    form: Form,
    market: Market,
    points: PointSets | None,
    rules: Sequence[Inequality],
    goals: Sequence[GoalRow],
    rule_tolerance: float | None,
    convex: Sequence[ConvexRule],
) -> Form:
    vast = VAST * np.abs(form.interval).max(initial=1.0)
    form = form.changed(domains=_domains(form, points, rules))
    curved = list(enumerate(convex, len(rules)))
    _refuse_vast_numbers(form, rules, goals, vast)
    implied = [(j, bound) for j, rule in curved for bound in rule.bounds_on(market)]
    form, rows = fold(form, [*enumerate(rules), *implied], vast)
    form = form.changed(
        price_rows=price_rows(form, rows, rule_tolerance), sales_rows=_sales_rows(form, goals)
    )
    if form.sales_rows.weigh_rivals:
        form = form.changed(rivals=_rivals(market))
    tolerance = form.price_rows.tolerance or _tolerance(form)
    convex_rows = (
        ConvexRow(rule.label, j, rule.tangent_on(market), rule.bends, tolerance)
        for j, rule in curved
    )
    return form.changed(convex_rows=tuple(convex_rows))
