"""Folding the rules on one price each into the price bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..form.bound_rules import BoundRules
from ..form.form import Form
from .rules import Inequality

# Each with the number of the posed rule that it is from.
Numbered = Sequence[tuple[int, Inequality]]

# Of the limit, which may have been computed, and so may lie just short of the point that is meant.
POINT_TOLERANCE = 1e-11


def _bound(coefficient: float, limit: float, tolerance: float) -> float:
    """The price at which the rule reaches its limit and tolerance, rounded outward."""
    if abs(coefficient) == 1 and not tolerance:
        return limit / coefficient + 0.0
    exact = (Fraction(limit) + Fraction(tolerance)) / Fraction(coefficient)
    near = float(exact)
    is_outside = near >= exact if coefficient > 0 else near <= exact
    return near if is_outside else math.nextafter(near, math.copysign(math.inf, coefficient))


def _as_bounds(form: Form, rules: Numbered) -> BoundRules:
    column = {name: i for i, name in enumerate(form.products)}
    terms = [next(iter(rule.coefficients.items())) for _, rule in rules]
    products = np.array([column[name] for name, _ in terms])
    coefficients = np.array([g for _, g in terms], dtype=float)
    limits = np.array([rule.limit for _, rule in rules], dtype=float)
    tolerances = POINT_TOLERANCE * np.abs(limits) * form.domains.discrete[products]
    prices = map(_bound, coefficients.tolist(), limits.tolist(), tolerances.tolist())
    return BoundRules(
        tuple(rule.label for _, rule in rules),
        np.array([origin for origin, _ in rules]),
        products,
        coefficients,
        limits,
        tolerances,
        np.array(list(prices)),
        np.stack([form.floor, form.cap]),
    )


def _under(form: Form, rules: Numbered) -> Form:
    if not rules:
        return form
    bounds = _as_bounds(form, rules)
    return form.within(*bounds.box()).changed(bound_rules=bounds).tightened()


def fold(form: Form, rules: Numbered, vast: float) -> tuple[Form, Numbered]:
    """`form` within the bounds that some of the `rules` set, and the rules that are left.

    Those left include any with a limit beyond `vast`, and any that leave a product no price. As
    rows they get a tolerance, and if that does not reconcile them, an error that names them.
    """

    def is_bound(rule: Inequality) -> bool:
        sizes = [abs(g) for g in rule.coefficients.values()]
        return len(sizes) == 1 and abs(rule.limit) <= vast * sizes[0]

    bounds = {k: (j, rule) for k, (j, rule) in enumerate(rules) if is_bound(rule)}
    folded = _under(form, [*bounds.values()])
    if crossed := {form.products[i] for i in np.flatnonzero(folded.floor > folded.cap)}:
        bounds = {k: (j, r) for k, (j, r) in bounds.items() if crossed.isdisjoint(r.coefficients)}
        folded = _under(form, [*bounds.values()])
    return folded, [numbered for k, numbered in enumerate(rules) if k not in bounds]
