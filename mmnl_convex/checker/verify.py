"""Checking a whole certificate: each claim's prices, and then its bound."""

from __future__ import annotations

import math
import os
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from flint import arb, ctx

from ..errors import NotChecked
from . import category, version_1, version_2
from .claim import Priced, constraints_of, profit_at
from .claim import Proof as Proof
from .costs import cost_basis
from .firms import firm_model, firm_models, status_of, temptation
from .helpers import Value, side_by_side
from .lines.tree import check_lines
from .reading import FORMAT, VERSION, Clock, Entries
from .statement import Model, Statement
from .together.statement import JointProof
from .together.tree import check_together
from .tree import check_regions, place
from .values import below, number, require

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


def _check_claim(s: Statement, claim: dict[str, Any], entries: Entries, clock: Clock) -> Proof:
    at, objective, before = Priced(s, claim), claim["objective"], clock.nodes
    claimed, bound = number(claim[objective]), number(claim["upper_bound"])
    require(at.value >= claimed, f"the prices earn less than the {objective} claimed")
    require(at.value <= bound, f"the upper bound is below the {objective} of its own prices")
    if at.choice:
        check_lines(at.choice, entries, clock)
    else:
        check_regions(s, claim["regions"], entries, clock)
    constraints = constraints_of(s, claim)
    if any(are_tangents for _, are_tangents in constraints["penalties"]):
        at.value = claimed  # tangents may flatter the prices
    return at.proof(float(bound), clock.nodes - before, constraints)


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
    shown = constraints_of(statement, claim, rivals)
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
    entries.require_no_more()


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
            stays = profit_at(s, prices, s.sales(prices))
            if claim:
                require(claim["objective"] == "profit", "its claim is not about profit")
                # A goal would make one firm's allowed prices depend on the others'.
                require(not claim["goals"], "its claim has goals")
                require("choice" not in claim, "its claim chooses the line")
                proof = _check_claim(s, claim, entries, clock)
            else:
                earned, constraints = below(stays), constraints_of(s, NO_CLAIM)
                proof = Proof(own, earned, math.inf, nodes=0, value=earned, **constraints)
            found.append(temptation(own, stays, arb(proof.profit), arb(proof.upper_bound), gap))
            yield replace(proof, firm=seller, temptation=found[-1])
    entries.require_no_more()
    status = stated["status"]
    require(status in ("undecided", status_of(found)), f"it does not prove {status!r:.40}")


def _check_one_market(market: Any, certificate: Any, clock: Clock) -> tuple[Proof, ...]:
    require("together" not in certificate, "it is about several markets, so give all their files")
    check = _check_equilibrium if "equilibrium" in certificate else _check_claims
    return tuple(check(market, certificate, clock))


def check_certificate(
    market: Any, certificate: Any, clock: Clock | None = None, workers: int = 1
) -> tuple[Proof, ...]:
    """What `certificate` proves about `market`: one `Proof`, or one for each point or firm."""
    return _checked(_check_one_market, market, certificate, clock, workers)


def check_joint_certificate(
    markets: Mapping[str, Any], certificate: Any, clock: Clock | None = None, workers: int = 1
) -> JointProof:
    """What `certificate` proves about several `markets`, by name."""
    return _checked(check_together, markets, certificate, clock, workers)


def _checked(
    check: Callable[[Any, Any, Clock], Value],
    market: Any,
    certificate: Any,
    clock: Clock | None,
    workers: int,
) -> Value:
    """Run a `check` at the checker's precision, on a certificate of a known format."""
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
            with clock.running():
                return side_by_side(partial(check, market, certificate, clock), workers, clock)
        finally:
            ctx.prec = saved
