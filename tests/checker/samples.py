"""Small honest certificates that between them take every kind of step, to tamper with."""

import copy
import json
from functools import cache

import cvxpy as cp
import numpy as np

import mmnl_convex as mc
from mmnl_convex.budget import Budget
from mmnl_convex.checker.values import unpacked
from mmnl_convex.results.claims import claim
from mmnl_convex.search.tree import Effort, global_bound
from tests import families, forcing
from tests.conftest import ROOT

INTEL, TWO_PEAKS = mc.load_example("intel"), mc.load_example("two_peaks")
PAIR = mc.load_example("markup_reversal")
PEOPLE, CURVES = families.conjoint(5, 20, 0), families.curves(2, 3, 1)
CAPPED, FLOORED = PAIR.replace(price_max=9), PAIR.replace(price_min=[1, None])
WRONG_SIGN = mc.Market([[3, -4]], [[1, -0.1]], price_min=1, price_max=4)
FIRMS, LOYAL = PAIR.replace(firms=["A", "B"]), mc.load_example("loyal")
CURVED_FIRMS = CURVES.replace(firms=["A", "B"], current_prices=CURVES.price_max)


def direct(market, gap=1e-2, **options):
    """With the goals and the share target inside the tree, where `solve` would price them."""
    result = mc.solve(market, global_bound=False, starts=2, **options)
    form, effort = result.problem.form, Effort(gap, Budget(), certify=True)
    found = global_bound(form, result.prices, lambda _: None, effort)
    return mc.Certificate.about(market, claim(form, found))


def by_prices(market, gap=1e-4, **options):
    with forcing.by_pairs(500):
        return direct(market, gap, **options)


def by_tiers(market, gap=1e-2, **options):
    with forcing.by_tiers():
        return direct(market, gap, **options)


def with_tolls(market, rule):
    with forcing.with_tolls():
        return mc.solve(market, 1e-4, rules=rule, starts=2, certificate=True).certificate


def penalised(market, write):
    model = mc.Model(market)
    result = model.solve(objective=cp.Maximize(write(model)), gap=1e-2, starts=2, certificate=True)
    return market, result.certificate


MAKERS = {
    "plain": lambda: (INTEL, direct(INTEL)),
    "pair": lambda: (PAIR, direct(PAIR)),
    "constrained": lambda: (INTEL, direct(INTEL, rules=mc.Order("P2", "P1"), min_share=0.6)),
    "ruled": lambda: (INTEL, direct(INTEL, rules=mc.Order("P2", "P1"))),
    "points": lambda: (PAIR, direct(PAIR, price_step=0.5)),
    "listed": lambda: (PAIR, direct(PAIR, rules=mc.PricePoints("P1", [3, 4, 5]))),
    "goal": lambda: (PAIR, direct(PAIR, rules=mc.ShareGoal("P1", at_most=0.2))),
    "regions": lambda: (
        TWO_PEAKS,
        mc.solve(
            TWO_PEAKS, 1e-4, rules=mc.ShareGoal(at_most=0.3), starts=2, certificate=True
        ).certificate,
    ),
    "people": lambda: (PEOPLE, by_prices(PEOPLE, 1e-6)),
    "ruled people": lambda: (PEOPLE, by_prices(PEOPLE, rules=mc.Order("P3", "P1"))),
    "curves": lambda: (CURVES, by_prices(CURVES)),
    "wrong sign": lambda: (WRONG_SIGN, by_prices(WRONG_SIGN)),
    "floor": lambda: (
        PEOPLE,
        mc.solve(
            PEOPLE,
            1e-4,
            rules=mc.ShareGoal("P1", PEOPLE.shares(PEOPLE.current_prices)[0]),
            starts=2,
            certificate=True,
        ).certificate,
    ),
    "share": lambda: (PAIR, direct(PAIR, maximize="share", rules=mc.ProfitGoal(0.5))),
    "one product": lambda: (CAPPED, direct(CAPPED, maximize=mc.LinearObjective({"P1": 1}))),
    "chain": lambda: (FLOORED, direct(FLOORED, maximize="share", rules=mc.Order("P1", "P2"))),
    "levels": lambda: (PEOPLE, by_tiers(PEOPLE)),
    "tolls": lambda: (PEOPLE, with_tolls(PEOPLE, mc.AverageCap(100))),
    "firm": lambda: (FIRMS, direct(FIRMS.for_firm("B", {"P1": 4}))),
    "curved firm": lambda: (CURVED_FIRMS, by_prices(CURVED_FIRMS.for_firm("A"))),
    "equilibrium": lambda: (FIRMS, mc.equilibrium(FIRMS, gap=0.01, certificate=True).certificate),
    "refuted": lambda: (LOYAL, mc.equilibrium(LOYAL, gap=0.01, certificate=True).certificate),
    "changes": lambda: (PEOPLE, direct(PEOPLE, 1e-4, rules=mc.ChangeCount(at_most=2))),
    "one change": lambda: (INTEL, direct(INTEL, rules=mc.ChangeCount(at_most=1))),
    "penalty": lambda: penalised(PAIR, lambda m: m.profit - 0.1 * cp.norm1(m.prices - 3)),
    "on cuts": lambda: penalised(PAIR, lambda m: m.profit - 0.1 * cp.neg(m.prices[0] - 9)),
    "version 2": lambda: (
        INTEL,
        mc.Certificate.read(ROOT / "tests" / "release" / "second" / "intel_share.json.xz"),
    ),
    "version 1": lambda: (
        INTEL,
        mc.Certificate.read(ROOT / "tests" / "release" / "intel_rules.json"),
    ),
}


@cache
def _made(name):
    market, certificate = MAKERS[name]()
    data = json.loads(json.dumps(certificate.data))
    for step in (step for node in data["nodes"] for step in node["steps"]):
        arrays = {key: unpacked(value) for key, value in step.items() if key != "kind"}
        step.update({k: v.tolist() for k, v in arrays.items() if isinstance(v, np.ndarray)})
    return market, data


def sample(name):
    """A market, and a fresh copy of its certificate with every array as a plain list."""
    market, data = _made(name)
    return market, copy.deepcopy(data)


def steps(data, kind):
    return [step for node in data["nodes"] for step in node["steps"] if step["kind"] == kind]
