"""Every combination of curves, points, rules, goals and a share target, against brute force.

The numbers are round, and each limit is met exactly by one price list, as happens when people type
them. Each problem goes in three ways: as a rules file, as Python objects, and through `Model`.
"""

import contextlib
import io
import itertools
import json
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.cli import main
from tests import oracles

FEATURES = ("curves", "points", "rules", "goals", "share")
COMBINATIONS = 2 ** len(FEATURES)
TESTED = [50, 80, 100, 120, 150, 200]
SIZE, GAP = 1000, 1e-5
EXACTLY = 1e-12  # the oracle's own rounding, in slacks of order 1


class Limit(NamedTuple):
    """One side of one constraint, written each way. `slack` takes rows of prices and of sales."""

    line: str
    rule: object
    in_cvxpy: object  # None if `Model` has no variables for it
    slack: object


@dataclass
class Case:
    market: mc.Market
    target: np.ndarray  # the prices that sit on the limits
    axes: list  # each product's points, or a grid if it has none
    points: list = field(default_factory=list)
    step: float | None = None
    limits: list = field(default_factory=list)  # rules before goals, as results list them
    min_share: float | None = None
    maximize: str = "profit"

    @property
    def is_enumerated(self):
        return bool(self.step) or len(self.points) == len(self.axes)

    def slacks(self, lists):
        sold = oracles.sales(self.market, lists)
        found = [limit.slack(lists, sold) for limit in self.limits]
        found += [sold.sum(axis=1) - self.min_share] if self.min_share else []
        return np.reshape(found, (-1, len(lists)))

    def allows(self, lists, rounding=EXACTLY):
        return (self.slacks(lists) >= -rounding).all(axis=0)


def _market(rng, curved, target):
    """One time in two all utilities are 0 at the target, so that its shares are round too."""
    n, m = len(target), rng.integers(1, 4)
    b = rng.choice([0.02, 0.025, 0.04, 0.05], (n, m))
    liking = rng.integers(-2, 3, (n, m)) * rng.integers(2)
    names = {"products": list("ABC"[:n]), "weights": rng.integers(1, 5, m)}
    costs = target * rng.choice([5, 6, 8]) / 10
    if not curved:
        a = np.round(liking + b * target[:, None], 6)
        return mc.Market(a, b, costs=costs, price_min=50, price_max=200, **names)
    away = np.subtract.outer(TESTED, target).T[..., None]
    noise = rng.integers(-5, 6, (n, len(TESTED), m)) / 10 * (away != 0)
    utilities = np.round(liking[:, None] - b[:, None] * away + noise, 6)
    return mc.CurveMarket([TESTED] * n, list(utilities), costs=costs, **names)


def _one_side(rng, words, value, make, in_cvxpy, measure, unit):
    """`measure` of the prices and sales, held to `value` from a random side or from both."""
    value = float(f"{value:.15g}")
    at_least = Limit(
        f"{words} >= {value!r}",
        make(at_least=value),
        in_cvxpy and (lambda model: in_cvxpy(model, value) >= 0),
        lambda p, q: (measure(p, q) - value) / unit,
    )
    at_most = Limit(
        f"{words} <= {value!r}",
        make(at_most=value),
        in_cvxpy and (lambda model: in_cvxpy(model, value) <= 0),
        lambda p, q: (value - measure(p, q)) / unit,
    )
    return [[at_least], [at_most], [at_least, at_most]][rng.choice(3, p=[0.45, 0.45, 0.1])]


def _rule(rng, case):
    names, target = case.market.products, case.target
    i, j = rng.permutation(len(names))[[0, -1]]
    one, other, kind = names[i], names[j], rng.integers(4) if i != j else 0
    if kind == 3:
        cap = float(target[[i, j]].mean())
        return [
            Limit(
                f"average({one}, {other}) <= {cap}",
                mc.AverageCap(cap, [one, other]),
                lambda model: model.prices[one] + model.prices[other] <= 2 * cap,
                lambda p, _: (cap - p[:, [i, j]].mean(axis=1)) / 100,
            )
        ]
    words, make, in_cvxpy, measure, unit = [
        (
            one,
            lambda **limit: mc.PriceRange(one, **limit),
            lambda model, value: model.prices[one] - value,
            lambda p, _: p[:, i],
            100,
        ),
        (
            f"{one} - {other}",
            lambda **limit: mc.Difference(one, other, **limit),
            lambda model, value: model.prices[one] - model.prices[other] - value,
            lambda p, _: p[:, i] - p[:, j],
            100,
        ),
        (
            f"{one} / {other}",
            lambda **limit: mc.Ratio(one, other, **limit),
            lambda model, value: model.prices[one] - value * model.prices[other],
            lambda p, _: p[:, i] / p[:, j],
            1,
        ),
    ][kind]
    return _one_side(rng, words, measure(target[None], None)[0], make, in_cvxpy, measure, unit)


def _goal(rng, case):
    market = case.market
    chosen = np.sort(rng.permutation(market.n_products)[: rng.integers(1, 3)])
    names = [market.products[i] for i in chosen]
    words, make, in_cvxpy, measure, unit = [
        (
            f"share({', '.join(names)})",
            lambda **limit: mc.ShareGoal(names, **limit),
            lambda model, value: model.share(*names) - value,
            lambda _, q: q[:, chosen].sum(axis=1),
            1,
        ),
        (
            f"units({', '.join(names)})",
            lambda **limit: mc.UnitsGoal(names, **limit),
            lambda model, value: SIZE * model.share(*names) - value,
            lambda _, q: SIZE * q[:, chosen].sum(axis=1),
            SIZE,
        ),
        (
            "revenue",
            mc.RevenueGoal,
            lambda model, value: SIZE * model.revenue - value,
            lambda p, q: SIZE * (p * q).sum(axis=1),
            100 * SIZE,
        ),
        (
            "margin",
            mc.MarginGoal,
            lambda model, value: model.profit - value * model.revenue,
            lambda p, q: 1 - q @ market.costs / (p * q).sum(axis=1),
            1,
        ),
        (
            f"revenue({', '.join(names)})",
            lambda **limit: mc.RevenueGoal(products=names, **limit),
            None,
            lambda p, q: SIZE * (p * q)[:, chosen].sum(axis=1),
            100 * SIZE,
        ),
        (
            f"profit({', '.join(names)})",
            lambda **limit: mc.ProfitGoal(products=names, **limit),
            None,
            lambda p, q: SIZE * ((p - market.costs) * q)[:, chosen].sum(axis=1),
            100 * SIZE,
        ),
    ][rng.integers(6)]
    value = measure(case.target[None], oracles.sales(market, case.target))[0]
    return _one_side(rng, words, value, make, in_cvxpy, measure, unit)


def draw(seed):
    """The seed's remainder picks the features. Now and then the target is off its own points."""
    rng = np.random.default_rng([seed, 3])
    has = {name for bit, name in enumerate(FEATURES) if seed >> bit & 1}
    target = rng.choice(TESTED[1:-1], rng.integers(1, 4)).astype(float)
    market = _market(rng, "curves" in has, target)
    case = Case(market, target, [np.arange(50.0, 201, 5)] * len(target))
    if "points" in has and rng.random() < 0.3:
        case.step, case.axes = 10, [np.arange(50.0, 201, 10)] * len(target)
    elif "points" in has:
        for i in range(len(target) - (rng.random() < 0.2 * (len(target) > 1))):
            own = target[i] if rng.random() < 0.9 else 90.0
            case.axes[i] = np.unique([own, *rng.choice(TESTED, 3)])
            case.points.append(mc.PricePoints(market.products[i], case.axes[i]))
    for feature, add in (("rules", _rule), ("goals", _goal)):
        for _ in range(rng.integers(1, 3) if feature in has else 0):
            case.limits += add(rng, case)
    if "share" in has:
        case.min_share = float(f"{oracles.sales(market, target).sum():.15g}")
    if rng.random() < 0.25:
        case.maximize = "revenue"
    return case


def _by_command(case, seconds):
    """What `solve` prints, once `verify --rules` has accepted its certificate."""
    lines = [limit.line for limit in case.limits]
    lines += [f"{rule.product} in {', '.join(map(str, rule.prices))}" for rule in case.points]
    with tempfile.TemporaryDirectory() as folder:
        market, rules, proof = (Path(folder) / name for name in ("m.csv", "r.txt", "c.json"))
        case.market.write(market)
        rules.write_text("\n".join(["# the limits", *lines]))
        posed = ["--rules", rules, "--market-size", SIZE, "--maximize", case.maximize, "--json"]
        posed += ["--price-step", case.step] if case.step else []
        posed += ["--min-share", case.min_share] if case.min_share else []
        effort = ["--gap", GAP, "--starts", 1, "--time-limit", seconds, "--certificate", proof]
        printed = []
        for command in (["solve", market, *effort], ["verify", market, proof]):
            out, err = io.StringIO(), io.StringIO()
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
                status = main([str(word) for word in (*command, *posed)])
            if status == 2:
                raise mc.InputError(err.getvalue())
            assert status == 0, err.getvalue()
            printed.append(json.loads(out.getvalue()))
    assert printed[1]["upper_bound"] == printed[0]["upper_bound"]
    return printed[0]


def _options(case, seconds):
    options = {"gap": GAP, "starts": 1, "time_limit": seconds, "certificate": True}
    options["maximize"] = case.maximize
    return options | {"price_step": case.step, "min_share": case.min_share, "market_size": SIZE}


def _by_python(case, seconds):
    rules = [*case.points, *(limit.rule for limit in case.limits)]
    return mc.solve(case.market, rules=rules, **_options(case, seconds))


def _by_model(case, seconds):
    model = mc.Model(case.market)
    # Results list the constraints before the other rules, so the first without one ends them.
    written = list(itertools.takewhile(lambda limit: limit.in_cvxpy, case.limits))
    constraints = [limit.in_cvxpy(model) for limit in written]
    rules = [*case.points, *(limit.rule for limit in case.limits[len(written) :])]
    return model.solve(constraints, rules=rules, **_options(case, seconds))


def _assert_answer(case, answer, lists):
    """`answer` is a result's JSON form."""
    prices = np.array([list(answer["prices"].values())])
    best = oracles.value(case.market, lists[case.allows(lists)], case.maximize).max(initial=-np.inf)
    assert case.allows(prices, 1e-8)[0]
    assert answer["profit"] == pytest.approx(oracles.profit(case.market, prices)[0], abs=1e-10)
    assert answer["value"] == pytest.approx(oracles.value(case.market, prices, case.maximize)[0])
    assert answer["upper_bound"] >= best
    if answer["status"] == "optimal":
        assert answer["value"] >= best - GAP * abs(best)
    if case.is_enumerated:
        assert answer["status"] == "optimal" or answer["value"] == best == 0
        assert prices[0].tolist() in lists[case.allows(lists)].tolist()
    effects = [effect for effect in answer["rules"] if effect["rule"] != "price points"]
    for effect, slack in zip(effects, case.slacks(prices)[:, 0], strict=True):
        assert effect["binds"] == (effect["slack"] == 0)
        assert abs(slack) < 1e-5 if effect["binds"] else slack > 1e-9


def _assert_statement(case, result, lists):
    """The constraints that were verified allow the very lists that those posed do."""
    [proof] = mc.verify(result).proofs
    names, sold = case.market.products, oracles.sales(case.market, lists)

    def weights(terms):
        return np.array(
            [terms.get(name, 0) if isinstance(terms, dict) else terms for name in names]
        )

    slacks = [sold.sum(axis=1) - (proof.min_share or 0)]
    slacks += [limit - lists @ weights(terms) for terms, limit in proof.rules]
    for revenue, shares, limit in proof.goals:
        sizes = abs(limit) + 100 * np.abs(weights(revenue)).max() + np.abs(weights(shares)).max()
        slacks.append(
            (((weights(revenue) * lists + weights(shares)) * sold).sum(axis=1) - limit) / sizes
        )
    assert ((np.array(slacks) >= -EXACTLY).all(axis=0) == case.allows(lists)).all()
    assert proof.price_bounds == dict.fromkeys(names, (50, 200))
    listed = {rule.product: list(rule.prices) for rule in case.points}
    stepped = dict.fromkeys(names, {"ending": 0, "step": 10, "scale": 1})  # noqa: RUF024
    assert proof.price_points == (stepped if case.step else listed)
    assert (proof.objective, proof.upper_bound) == (case.maximize, result.upper_bound)


def check(seed, seconds=30):
    """The result from Python, or None if no prices are allowed."""
    case = draw(seed)
    lists = np.array(list(itertools.product(*case.axes)))
    if not case.allows(lists).any():
        for route in (_by_command, _by_python, _by_model) if case.is_enumerated else ():
            kind = mc.InputError if route is _by_command else mc.Infeasible
            with pytest.raises(kind, match=r"is proved that|cannot all hold|most possible"):
                route(case, seconds)
        return None
    _assert_answer(case, _by_command(case, seconds), lists)
    for route in (_by_model, _by_python):
        result = route(case, seconds)
        _assert_answer(case, result.to_dict(), lists)
        _assert_statement(case, result, lists)
    if case.target.tolist() in lists.tolist():
        assert result.problem.violations(case.target) == []
    return result
