"""Whether the constraints that a certificate was checked under are those that a reader expects.

Numbers are compared exactly, up to a common factor: a change in the last digit of one rule can
shut out most prices. Order, repeats and labels do not count.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from ..checker.verify import Proof
from ..display import printable
from ..errors import CertificateError
from ..form.form import Form
from .claims import by_name, shares_by_name, stated_choice, stated_rules
from .verification import (
    Weights,
    count_in_words,
    goal_in_words,
    line_limit_in_words,
    objective_in_words,
    optional_in_words,
    points_in_words,
    rule_in_words,
)

LISTED = 8


class Condition(NamedTuple):
    """`terms` >= `limit`, scaled so that the largest term is 1. Points have only `terms`."""

    words: str
    terms: frozenset[Any]
    limit: Fraction = Fraction(0)
    room: Fraction = Fraction(0)  # how much easier a certificate's limit may be


def _at_least(words: str, terms: Mapping[Any, float], limit: float, room: float = 0) -> Condition:
    size = Fraction(max(map(abs, terms.values()), default=0) or 1)
    scaled = frozenset((key, Fraction(g) / size) for key, g in terms.items() if g)
    return Condition(words, scaled, Fraction(limit) / size, Fraction(room * abs(limit)) / size)


def _rule(coefficients: Mapping[str, float], limit: float, words: str = "") -> Condition:
    terms = {("price", name): -g for name, g in coefficients.items()}
    return _at_least(words or rule_in_words(coefficients, limit), terms, -limit)


def _goal(
    products: Sequence[str],
    revenue: Weights,
    shares: Mapping[str, float],
    limit: float,
    words: str = "",
    room: float = 0,
) -> Condition:
    by_product = revenue if isinstance(revenue, Mapping) else dict.fromkeys(products, revenue)
    terms = {("revenue", name): a for name, a in by_product.items()}
    terms |= {("share", name): g for name, g in shares.items()}
    return _at_least(words or goal_in_words(revenue, shares, limit), terms, limit, room)


def _points(product: str, points: Any) -> Condition:
    if isinstance(points, list):
        key: Any = tuple(points)
    else:
        step = Fraction(points["step"], points["scale"])
        key = "step", step, Fraction(points["ending"], points["scale"]) % step
    return Condition(points_in_words(product, points), frozenset([(product, key)]))


def _count(products: Iterable[str], limit: int) -> Condition:
    terms = {("change", name): -1 for name in products}
    return _at_least(count_in_words(products, limit), terms, -limit)


def _on_the_line(
    optional: Sequence[str], limits: Iterable[tuple[Mapping[str, float], float]]
) -> list[Condition]:
    found = [Condition(optional_in_words(optional), frozenset(("optional", n) for n in optional))]
    for coefficients, limit in limits:
        terms = {("offered", name): -g for name, g in coefficients.items()}
        found.append(_at_least(line_limit_in_words(coefficients, limit), terms, -limit))
    return found


def _expected(form: Form) -> list[Condition]:
    found = [
        _count(rule["changes"], int(rule["limit"]))
        if "changes" in rule
        else _rule(rule["coefficients"], rule["limit"], name)
        for name, rule in stated_rules(form)
    ]
    if form.choice:
        stated = stated_choice(form, form.choice)
        limits = ((row["coefficients"], row["limit"]) for row in stated["limits"])
        found += _on_the_line(stated["optional"], limits)
    for row in form.sales_rows.rows:
        # Version 2 had no tolerances, and stated an equality as two limits a little apart.
        room = 2 * row.tolerance
        weights = by_name(form, row.revenue), shares_by_name(form, row)
        found.append(_goal(form.products, *weights, row.limit, row.name, room))
    return found + [_points(*pair) for pair in form.domains.by_product(form.products).items()]


def _checked(proof: Proof, with_share: bool) -> list[Condition]:
    products = list(proof.prices)
    found = [_rule(*rule) for rule in proof.rules] + [_goal(products, *g) for g in proof.goals]
    found += [_count(*count) for count in proof.changes]
    found += _on_the_line(proof.line.optional, proof.line.limits) if proof.line else []
    for sign, limit in ((1, proof.min_share), (-1, proof.max_share)) if with_share else ():
        if limit is not None:
            words = f"share {'>=' if sign > 0 else '<='} {limit!r}"
            found.append(_goal(products, 0, dict.fromkeys(products, sign), sign * limit, words))
    return found + [_points(*pair) for pair in proof.price_points.items()]


def _differences(checked: list[Condition], expected: list[Condition]) -> str:
    by_terms: dict[frozenset[Any], list[Condition]] = {}
    for condition in expected:
        by_terms.setdefault(condition.terms, []).append(condition)
    extra, matched = [], set()
    for own in checked:
        same = [c for c in by_terms.get(own.terms, []) if 0 <= c.limit - own.limit <= c.room]
        matched.update(same)
        if not same:
            extra.append(own.words)
    missing = [condition.words for condition in expected if condition not in matched]
    parts = []
    for lines, lead in ((extra, "only the certificate has"), (missing, "it lacks")):
        if lines:
            more = f"; and {len(lines) - LISTED} more" if len(lines) > LISTED else ""
            parts.append(f"{lead} {'; '.join(line[:200] for line in lines[:LISTED])}{more}")
    return ", and ".join(parts)


def require_objective(proof: Proof, form: Form) -> None:
    """A weighted sum must have the very same weights."""
    row = form.objective
    # Penalties come only from a model's objective, which no argument of `verify` can state.
    same = proof.objective == row.name and not (proof.penalties or form.penalties)
    if same and proof.weights:
        revenue, shares, constant = proof.weights
        revenue = revenue if isinstance(revenue, dict) else dict.fromkeys(form.products, revenue)
        expected = by_name(form, row.revenue), by_name(form, row.shares), -row.limit
        same = ({name: a for name, a in revenue.items() if a}, shares, constant) == expected
    if not same:
        found = printable(objective_in_words(proof)[:200])
        raise CertificateError(f"the certificate is valid, but it bounds {found}")


def require_fixed_costs(proof: Proof, form: Form) -> None:
    """For a proof of the `form`'s objective. They depend on the market size."""
    if (
        proof.line
        and form.choice
        and proof.line.fixed_costs != by_name(form, form.choice.fixed_costs)
    ):
        raise CertificateError(
            "the certificate is valid, but with other fixed costs per customer. Give any "
            "--market-size that belongs to the problem"
        )


def require_constraints(proofs: Sequence[Proof], form: Form) -> int:
    """Each point of a frontier adds its own limits on the share, but one proof must add none.

    Gives the place of that proof, or of the tightest if there are several.
    """
    expected = _expected(form)
    whole = [_differences(_checked(proof, with_share=True), expected) for proof in proofs]
    difference = min(whole, key=len)
    for proof, own in zip(proofs, whole, strict=True):
        if own and not difference:
            difference = _differences(_checked(proof, with_share=False), expected)
    if difference:
        raise CertificateError(
            f"the certificate is valid, but under other constraints: {difference}. Give any "
            "--min-share, --price-step, --price-ending, --tested-prices-only or --market-size "
            "that belongs to the problem"
        )
    same = (j for j, own in enumerate(whole) if not own)
    return min(same, key=lambda j: (proofs[j].upper_bound, -proofs[j].value))
