"""Checking a whole certificate: each claim's prices, and then its bound."""

from __future__ import annotations

import math
import os
import sys
import threading
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from flint import arb, ctx

from ..errors import NotChecked
from . import category, version_1, version_2
from .costs import cost_basis
from .firms import Seller, Temptation, firm_model, firm_models, status_of, temptation
from .goals import ROLES
from .helpers import side_by_side
from .lines.choice import Choice, LineTerms
from .lines.tree import check_lines
from .reading import FORMAT, VERSION, Clock, Entries
from .statement import Model, Statement
from .tree import check_regions, place
from .values import ZERO, below, index, number, require

PRECISION = 96
# For a firm that time did not reach. Only its price bounds and its profit are read from this.
NO_CLAIM = {"objective": "profit", "upper_bound": 0, "rules": [], "goals": [], "price_points": {}}
_precision_lock = threading.Lock()  # the precision is global


def _renew_lock() -> None:
    """A forked child would wait for good if another thread held the lock."""
    global _precision_lock
    _precision_lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@dataclass(frozen=True)
class Proof:
    """The prices earn at least `value`; none that meet the constraints exceed `upper_bound`.

    Every number is the one that was checked.

    Attributes:
        profit: what the prices earn in profit, at least. That is `value` if it is the objective.
        min_share, max_share: the limits on total share, if any.
        rules: (coefficients, limit) for sum of coefficient * price <= limit.
        tolerances: for each rule, how far past its limit the upper bound still holds.
        goals: (revenue, shares, limit) for the weighted sum of revenues and shares >= limit. The
            weight on revenue is one number, or by product.
        price_points: by product, a list, or `ending`, `step` and `scale`.
        goal_tolerances: for each goal, the part of their size by which its weights on shares may
            be raised and its limit lowered.
        share_tolerance: the same for the limits on the share.
        price_bounds: by product, the lowest and highest price covered; None is no bound.
        objective: what `value` and `upper_bound` are about: "profit", "revenue", total "share", or
            "value" for the sum that `weights` give.
        planes: for each rule, 0, or the number of the convex limit that it is said to be a tangent
            plane of. That alone is not checked.
        weights: for such a sum, (revenue, shares, constant), with weights as for a goal.
        firm: whose products these are, and where its rivals are held. None for one seller of all.
        changes: (current prices, limit) for each rule that lets only so many of those change.
            Such a product may also keep a current price that is off its points.
        penalties: what comes off that sum. Each is the greatest of some pieces (prices, revenue,
            shares, constant), and says whether those are said to be tangents of a convex function.
            That alone is not checked.
        temptation: in the certificate of an equilibrium, what the firm can gain by moving alone.
        line: if products may be left out, on what terms. Such a product's price is NaN. `value` and
            `upper_bound` are then after the fixed costs, and `profit` is before them.
    """

    prices: dict[str, float]
    profit: float
    upper_bound: float
    min_share: float | None
    max_share: float | None
    rules: tuple[tuple[dict[str, float], float], ...]
    nodes: int
    tolerances: tuple[float, ...] = ()
    goals: tuple[tuple[float | dict[str, float], dict[str, float], float], ...] = ()
    price_points: dict[str, Any] = field(default_factory=dict)
    goal_tolerances: tuple[float, ...] = ()
    share_tolerance: float = 0.0
    price_bounds: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    objective: str = "profit"
    value: float = math.nan
    weights: tuple[float | dict[str, float], dict[str, float], float] | None = None
    planes: tuple[int, ...] = ()
    firm: Seller | None = None
    temptation: Temptation | None = None
    changes: tuple[tuple[dict[str, float], int], ...] = ()
    penalties: tuple[tuple[tuple[tuple[Any, ...], ...], bool], ...] = ()
    line: LineTerms | None = None


def _constraints(
    s: Statement, claim: dict[str, Any], rivals: Collection[str] = ()
) -> dict[str, Any]:
    """The fields of a `Proof` that say what it bounds, and which prices it covers.

    Its goals may name the products of `rivals` too.
    """

    def named(given: Any) -> dict[str, float]:
        theirs = {name: given[name] for name in rivals if isinstance(given, dict) and name in given}
        own = {name: g for name, g in given.items() if name not in theirs} if theirs else given
        found = {s.products[i]: g for i, g in s.model.weights_of(own).items()} | theirs
        return {name: float(g) for name, g in found.items() if g != 0}

    def weighted(given: dict[str, Any], last: str) -> tuple[Any, dict[str, float], float]:
        revenue = given["revenue"]
        revenue = named(revenue) if isinstance(revenue, dict) else float(revenue)
        return revenue, named(given["shares"]), float(given[last])

    def finite(bound: arb) -> float | None:
        return float(bound) if bound.is_finite() else None

    limits = {goal["role"]: goal for goal in claim["goals"] if "role" in goal}
    goals = [goal for goal in claim["goals"] if goal is not limits.get(goal.get("role"))]
    found: dict[str, Any] = dict.fromkeys(ROLES)
    found |= {role: ROLES[role] * float(goal["limit"]) for role, goal in limits.items()}
    rules = [rule for rule in claim["rules"] if "changes" not in rule]
    penalties = claim["weights"].get("penalties", []) if s.penalties else []
    return found | {
        "penalties": tuple(
            (
                tuple((named(p["prices"]), *weighted(p, "constant")) for p in each["pieces"]),
                bool(each["tangents"]),
            )
            for each in penalties
        ),
        "changes": tuple(
            ({s.products[i]: s.rests[i] for i in sorted(count.products)}, count.limit)
            for count in s.counts.values()
        ),
        "share_tolerance": float(max((goal["tolerance"] for goal in limits.values()), default=0)),
        "rules": tuple((named(r["coefficients"]), float(r["limit"])) for r in rules),
        "planes": tuple(index(rule.get("plane_of", 0), 2**31) for rule in rules),
        "tolerances": tuple(float(rule["tolerance"]) for rule in rules),
        "goals": tuple(weighted(goal, "limit") for goal in goals),
        "weights": weighted(claim["weights"], "constant")
        if claim["objective"] == "value"
        else None,
        "goal_tolerances": tuple(float(goal["tolerance"]) for goal in goals),
        "price_points": {s.products[i]: points.as_checked() for i, points in s.points.items()},
        "price_bounds": {
            name: (finite(low), finite(high))
            for name, low, high in zip(s.products, s.model.floor, s.model.cap, strict=True)
        },
    }


def _profit(s: Statement, prices: list[arb], sales: list[arb]) -> arb:
    return sum(((p - c) * q for p, c, q in zip(prices, s.model.costs, sales, strict=True)), ZERO)


def _check_claim(s: Statement, claim: dict[str, Any], entries: Entries, clock: Clock) -> Proof:
    given, objective, before = s.model.by_position(claim["prices"]), claim["objective"], clock.nodes
    require(len(given) == s.n, "a product has no price")
    choice, offered, line = Choice(s, claim) if "choice" in claim else None, [*range(s.n)], s
    if choice:
        offered = [i for i in offered if given[i] is not None]
        choice.require_allowed(offered)
        line = choice.statement(offered)
    prices = [number(given[i]) for i in offered]
    sales = line.sales(prices)

    profit = _profit(line, prices, sales)
    value = sum((line.margin(i, prices[i]) * sales[i] for i in range(line.n)), line.constant)
    value, bound = value - s.penalties.at(prices, sales), number(claim["upper_bound"])
    require(value >= number(claim[objective]), f"the prices earn less than the {objective} claimed")
    require(value <= bound, f"the upper bound is below the {objective} of its own prices")
    if choice:
        check_lines(choice, entries, clock)
    else:
        check_regions(s, claim["regions"], entries, clock)
    constraints = _constraints(s, claim)
    if any(are_tangents for _, are_tangents in constraints["penalties"]):
        value = number(claim[objective])  # tangents may flatter the prices
    return Proof(
        prices={
            s.products[i]: math.nan if p is None else float(p) for i, p in sorted(given.items())
        },
        line=choice.as_checked() if choice else None,
        profit=below(profit),
        objective=objective,
        value=below(value),
        upper_bound=float(bound),
        nodes=clock.nodes - before,
        **constraints,
    )


def _check_beside_rivals(
    model: Model,
    claim: dict[str, Any],
    rivals: Collection[str],
    version: int,
    entries: Entries,
    clock: Clock,
) -> Proof:
    """For a claim whose goals may weigh the share of a firm's `rivals`."""
    own, weights = category.without_rivals(claim, rivals)
    statement = Statement(model, own, version)
    if not any(weights):
        return _check_claim(statement, own, entries, clock)
    longer = category.restated(model, own, weights)
    proof = _check_claim(
        Statement(category.with_rivals_apart(model), longer, version), longer, entries, clock
    )
    prices = {name: proof.prices[name] for name in model.products}
    shown = _constraints(statement, claim, rivals)
    return replace(proof, prices=prices, objective=claim["objective"], **shown)


def _check_claims(market: Any, certificate: dict[str, Any], clock: Clock) -> Iterator[Proof]:
    model, old = Model(market, certificate["market"]), certificate["version"] == 1
    seller = None
    if "firm" in certificate:
        model, seller = firm_model(model, certificate["firm"])
    several, entries = "points" in certificate, Entries(() if old else certificate["nodes"])
    claims = certificate["points"] if several else [certificate]
    require(len(claims) > 0, "it claims nothing")
    about = "objective", "weights", "choice"
    objectives = [[*map(c.get, about)] for c in claims if certificate["version"] > 2]
    require(
        all(o == objectives[0] for o in objectives), "its points are about different objectives"
    )
    for j, claim in enumerate(claims):
        with place(f"point {j + 1}" if several else "its claim"):
            if old:
                entries = Entries(version_1.depth_first(claim["nodes"], len(model.products)))
                claim = version_1.restated(model, claim)
            if certificate["version"] <= 2:
                claim = version_2.restated(claim)
            rivals = seller.rival_prices if seller else {}
            proof = _check_beside_rivals(
                model, claim, rivals, certificate["version"], entries, clock
            )
            yield replace(proof, firm=seller)
    _require_no_more(entries)


def _require_no_more(entries: Entries) -> None:
    require(not any(True for _ in entries), "it has nodes left over")


def _check_equilibrium(market: Any, certificate: dict[str, Any], clock: Clock) -> Iterator[Proof]:
    """Each firm's claim bounds its profit while the others keep their prices (Lemma 45)."""
    whole, stated = Model(market, certificate["market"]), certificate["equilibrium"]
    gap, entries, found = number(stated["gap"]), Entries(certificate["nodes"]), []
    require(gap >= 0, "its gap is negative")
    firms = firm_models(whole, stated, cost_basis(market, whole, certificate))
    for (model, seller), claim in zip(firms, certificate["points"], strict=True):
        with place(f"firm {seller.name!r:.60}"):
            own = {name: stated["prices"][name] for name in model.products}
            s = Statement(model, claim or NO_CLAIM, certificate["version"])
            prices = [number(price) for price in own.values()]
            stays = _profit(s, prices, s.sales(prices))
            if claim:
                require(claim["objective"] == "profit", "its claim is not about profit")
                # A goal would make one firm's allowed prices depend on the others'.
                require(not claim["goals"], "its claim has goals")
                require("choice" not in claim, "its claim chooses the line")
                proof = _check_claim(s, claim, entries, clock)
            else:
                earned, constraints = below(stays), _constraints(s, NO_CLAIM)
                proof = Proof(own, earned, math.inf, nodes=0, value=earned, **constraints)
            found.append(temptation(own, stays, arb(proof.profit), arb(proof.upper_bound), gap))
            yield replace(proof, firm=seller, temptation=found[-1])
    _require_no_more(entries)
    status = stated["status"]
    require(status in ("undecided", status_of(found)), f"it does not prove {status!r:.40}")


def check_certificate(
    market: Any, certificate: Any, clock: Clock | None = None, workers: int = 1
) -> tuple[Proof, ...]:
    """What `certificate` proves about `market`: one `Proof`, or one for each point or firm."""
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
        # Once a large block has been freed, glibc keeps freed memory, which saves page faults.
        np.empty(3_000_000)
        clock, saved, ctx.prec = clock or Clock(), ctx.prec, PRECISION
        try:
            check = _check_equilibrium if "equilibrium" in certificate else _check_claims
            with clock.running():
                return side_by_side(
                    lambda: tuple(check(market, certificate, clock)), workers, clock
                )
        finally:
            ctx.prec = saved
