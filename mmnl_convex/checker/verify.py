"""Checking a whole certificate: each claim's prices, and then its bound."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from flint import arb, ctx

from ..errors import NotChecked
from . import version_1, version_2
from .reading import FORMAT, VERSION, Clock
from .statement import Model, Statement, Terms
from .tree import check_regions, place
from .values import below, number, require

PRECISION = 96
_precision_lock = threading.Lock()  # the precision is global


def _renew_lock() -> None:
    """A forked child would wait for good if another thread held the lock."""
    global _precision_lock
    _precision_lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@dataclass(frozen=True)
class Proof:
    """The prices earn at least `profit`; none that meet the constraints exceed `upper_bound`.

    Every number is the one that was checked.

    Attributes:
        rules: (coefficients, limit) for sum of coefficient * price <= limit.
        tolerances: for each rule, how far past its limit the upper bound still holds.
        goals: (revenue, shares, limit) for revenue * total revenue + sum of weight * share >=
            limit.
        price_points: by product, a list, or `ending`, `step` and `scale`.
        goal_tolerances: for each goal, the part of their size by which its weights on shares may
            be raised and its limit lowered.
        share_tolerance: the same for the limits on the share.
        price_bounds: by product, the lowest and highest price covered; None is no bound.
    """

    prices: dict[str, float]
    profit: float
    upper_bound: float
    min_share: float | None
    max_share: float | None
    rules: tuple[tuple[dict[str, float], float], ...]
    nodes: int
    tolerances: tuple[float, ...] = ()
    goals: tuple[tuple[float, dict[str, float], float], ...] = ()
    price_points: dict[str, Any] = field(default_factory=dict)
    goal_tolerances: tuple[float, ...] = ()
    share_tolerance: float = 0.0
    price_bounds: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)


def _check_claim(
    model: Model, claim: dict[str, Any], entries: Iterator[Any], clock: Clock
) -> Proof:
    s, given, before = Statement(model, claim), model.by_position(claim["prices"]), clock.nodes
    require(len(given) == s.n, "a product has no price")
    prices = [number(given[i]) for i in range(s.n)]
    profit = s.evaluate(prices)
    require(profit >= number(claim["profit"]), "the prices earn less than the profit claimed")
    require(profit <= s.bound, "the upper bound is below the profit of its own prices")
    check_regions(s, claim["regions"], entries, clock)

    def named(terms: Terms) -> dict[str, float]:
        return {s.products[i]: float(value) for i, value in terms.items()}

    def finite(bound: arb) -> float | None:
        return float(bound) if bound.is_finite() else None

    limits = (float(rule["limit"]) for rule in claim["rules"])
    return Proof(
        named(dict(enumerate(prices))),
        below(profit),
        float(s.bound),
        None if s.min_share is None else float(claim["min_share"]),
        None if s.max_share is None else float(claim["max_share"]),
        tuple((named(row), limit) for (row, _), limit in zip(s.rules, limits, strict=True)),
        clock.nodes - before,
        tuple(map(float, s.tolerances)),
        tuple(
            (float(g["revenue"]), named(model.terms(g["shares"])), float(g["limit"]))
            for g in claim["goals"]
        ),
        {s.products[i]: points.as_checked() for i, points in s.points.items()},
        tuple(float(goal["tolerance"]) for goal in claim["goals"]),
        float(claim["share_tolerance"]),
        {
            name: (finite(low), finite(high))
            for name, low, high in zip(s.products, model.floor, model.cap, strict=True)
        },
    )


def _check_claims(market: Any, certificate: dict[str, Any], clock: Clock) -> Iterator[Proof]:
    model, old = Model(market, certificate["market"]), certificate["version"] == 1
    several, entries = "points" in certificate, iter(() if old else certificate["nodes"])
    claims = certificate["points"] if several else [certificate]
    require(len(claims) > 0, "it claims nothing")
    for j, claim in enumerate(claims):
        with place(f"point {j + 1}" if several else "its claim"):
            if old:
                entries = version_1.depth_first(claim["nodes"], len(model.products))
                claim = version_1.restated(model, claim)
            if certificate["version"] <= 2:
                claim = version_2.restated(claim)
            yield _check_claim(model, claim, entries, clock)
    require(not any(True for _ in entries), "it has nodes left over")


def check_certificate(
    market: Any, certificate: Any, clock: Clock | None = None
) -> tuple[Proof, ...]:
    """What `certificate` proves about `market`: one `Proof`, or one for each frontier point."""
    if sys.float_info.min / 4 * 4 != sys.float_info.min:
        raise NotChecked(
            "this process flushes tiny numbers to zero, as a library built with -ffast-math can "
            "make it do; run without that library"
        )
    with _precision_lock, place("certificate rejected"):
        known = isinstance(certificate, dict) and certificate.get("format") == FORMAT
        require(known, "it is not an mmnl-convex certificate")
        version = certificate["version"]
        readable = type(version) is int and 1 <= version <= VERSION
        require(readable, f"format version {version!r:.40} is not one that this release reads")
        saved, ctx.prec = ctx.prec, PRECISION
        try:
            return tuple(_check_claims(market, certificate, clock or Clock()))
        finally:
            ctx.prec = saved
