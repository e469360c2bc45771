"""Small markets with a box of prices, on which the checker takes one step at a time."""

from dataclasses import dataclass, field, replace
from unittest import mock

import numpy as np
import pytest
from flint import arb, ctx

import mmnl_convex as mc
from mmnl_convex.checker.arrays.dualised_table import Table
from mmnl_convex.checker.demand import fingerprint
from mmnl_convex.checker.statement import Model, Statement
from mmnl_convex.checker.steps import Node
from mmnl_convex.checker.verify import PRECISION
from tests import oracles

N, M = 3, 3
TESTED = [[0.5, 1.5, 2.25, 4.0], [0.5, 2.0, 4.0], [0.5, 4.0]]
GAUGE = [1.0, 0.5, -1.0], [1.25, 0.75, -0.5]  # a and b
KINDS = ["linear", "both signs", "curved", "vast", "vast curved"]


@pytest.fixture(autouse=True)
def checkers_precision(monkeypatch):
    monkeypatch.setattr(ctx, "prec", PRECISION)


def market_of(kind, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(1, 0.7, (N, M)), rng.uniform(0.8, 1.6, (N, M))
    sizes, costs = rng.uniform(1, 2, M), rng.uniform(0.1, 0.6, N)
    if "vast" in kind:
        a += [260, 800, 0]
    if kind == "both signs":
        b[0, 0], b[1, 1], b[2, 2] = -0.1, 0, -0.3
        a -= 3 * (b <= 0)
    if "curved" not in kind:
        return mc.Market(a, b, sizes, costs, price_min=0.5, price_max=4)
    names = [f"P{i + 1}" for i in range(N)]
    utilities = [
        a[i] - b[i] * np.array(at)[:, None] + rng.normal(0, 0.1, (len(at), M))
        for i, at in enumerate(TESTED)
    ]
    utilities[0][2, 0] = utilities[0][1, 0] + 0.1  # a piece that rises
    return mc.CurveMarket(
        dict(zip(names, TESTED, strict=True)),
        dict(zip(names, utilities, strict=True)),
        sizes,
        costs,
    )


@dataclass(frozen=True)
class Case:
    """Rules are (coefficients, limit) and goals (revenue, shares, limit), with lists by product.

    With `region`, a multiplier for each goal, the goals are priced in the statement itself. So
    are the `tolls` on the prices.
    """

    market: object
    low: tuple = (1.0, 1.25, 1.5)
    high: tuple = (3.0, 2.75, 2.5)
    rules: tuple = ()
    goals: tuple = ()
    points: dict = field(default_factory=dict)
    multipliers: tuple = ()
    slab: tuple = (-np.inf, np.inf)
    region: tuple = ()
    tolls: tuple = (0.0,) * N

    def around(self, prices, reach):
        low, high = np.clip([prices - reach, prices + reach], 0.5, 4).tolist()
        return replace(self, low=low, high=high)

    def statement(self, bound=0.0):
        products, segments = list(self.market.products), list(self.market.segments)
        about = {"products": products, "segments": segments}
        about["sha256"] = fingerprint(self.market, products, segments)

        def named(values):
            return dict(zip(products, values, strict=True))

        claim = {
            "objective": "profit",
            "upper_bound": bound,
            "rules": [
                {"coefficients": named(row), "limit": limit, "tolerance": 0}
                for row, limit in self.rules
            ],
            "goals": [
                {"revenue": named(revenue), "shares": named(shares), "limit": limit, "tolerance": 0}
                for revenue, shares, limit in self.goals
            ],
            "price_points": {products[i]: points for i, points in self.points.items()},
        }
        s = Statement(Model(self.market, about), claim, 3)
        if self.region:
            region = {"multipliers": list(self.region), "costs": self.market.costs.tolist()}
            s = s.within([s.floor, s.cap], region)
        s.bound, s.gauge = arb(bound), [(arb(a), arb(b)) for a, b in zip(*GAUGE, strict=True)]
        s.tolls = {i: arb(toll) for i, toll in enumerate(self.tolls) if toll}
        return s

    def node(self):
        prices = [[arb(price) for price in end] for end in (self.low, self.high)]
        denominators = [[arb(1)] * M, [arb.pos_inf()] * M]
        profits, slab = [[arb(-100)] * M, [arb(100)] * M], [[arb(end)] for end in self.slab]
        return Node(prices, denominators, profits, slab=slab)

    def alpha(self):
        """The statement's own: 1, unless a region prices the goals."""
        priced = zip(self.region, self.goals if self.region else (), strict=True)
        alpha = sum((y * np.array(goal[0]) for y, goal in priced), np.ones(N))
        return alpha / alpha[0]

    def options(self, count):
        """Each product's points, or even steps and its kinks; padded with the last."""
        rows = []
        for i, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            kinks = TESTED[i] if self.market.is_curved else []
            row = [*np.linspace(low, high, count).tolist(), *kinks]
            if len(self.points.get(i, row)) <= count + 1:
                row = self.points.get(i, row)
            rows.append(sorted({price for price in row if low <= price <= high}))
        size = max(map(len, rows))
        return [row + row[-1:] * (size - len(row)) for row in rows]

    def axes(self, count):
        """Allowed prices across the box, for each product."""
        return [
            np.array([p for p in self.points[i] if low <= p <= high])
            if i in self.points
            else np.linspace(low, high, count)
            for i, (low, high) in enumerate(zip(self.low, self.high, strict=True))
        ]

    def earned(self, prices):
        """The oracle's profit at the statement's margins, for rows of prices."""
        margins = self.alpha() * (prices - self.market.costs)
        return (margins * oracles.sales(self.market, prices)).sum(axis=1) - prices @ self.tolls


# A cap on revenue is a goal with negative weights. Priced at 1, this one makes alpha -1, 0 and 1.
REVENUE_CAP = ([-2.0, -1.0, 0.0], [0.0, 0.0, 0.0], -2.3)
MIXED_GOAL = ([0.3, 0.0, -0.2], [0.0, 0.5, -0.1], 0.1)
ORDER, BASKET = ([1.0, -1.0, 0.0], -0.1), ([1.0, 0.5, 1.0], 5.4)
POINTS = {0: [1.0, 1.75, 2.5, 3.0], 1: [1.25, 2.0, 2.75], 2: [1.5, 1.75, 2.5]}
CONSTRAINTS = {
    "free": {},
    "alpha of each sign": {"goals": (REVENUE_CAP,), "multipliers": (1.0,)},
    "region": {"goals": (MIXED_GOAL,), "region": (2.0,)},
    "tolls": {"tolls": (0.03, -0.02, 0.0)},
    "rules": {"rules": (ORDER, BASKET), "goals": (MIXED_GOAL,), "multipliers": (0.05, 0.0, 0.3)},
    "some points": {
        "points": {0: POINTS[0], 2: np.linspace(1.5, 2.5, 17).tolist()},
        "rules": (ORDER,),
        "multipliers": (0.0,),
    },
    "all points": {"points": POINTS, "goals": (REVENUE_CAP,), "multipliers": (0.0,)},
}


def case_of(kind, constraints="free", seed=0):
    return Case(market_of(kind, seed), **CONSTRAINTS[constraints])


def lists_of(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def tops_of(take, case, step):
    """The tops (product, option) that a step on a table would cut by."""
    with mock.patch.object(Table, "cut") as cut, np.errstate(all="ignore"):
        take(case.statement(), case.node(), step, None)
    return cut.call_args.args[1]


def accepts(take, s, node, step):
    try:
        with np.errstate(all="ignore"):
            take(s, node, step, [s.floor, s.cap])
    except mc.CertificateError:
        return False
    return True


def furthest(passes, safe, unsafe, halvings=24):
    """By bisection, the value nearest to `unsafe` that passes, or `safe` if none does."""
    for _ in range(halvings):
        middle = (safe + unsafe) / 2
        safe, unsafe = (middle, unsafe) if passes(middle) else (safe, middle)
    return safe


def slices_to(case, i, end, stops, cut, pivots):
    """A leave-one-out step that moves one end of one price to `cut`, by way of `stops`."""
    path = np.array([[case.low, case.high]] * (len(stops) + 1))
    kept = path[0].copy()
    path[1:, end, i], kept[end, i] = stops, cut
    return {"stops": path, "prices": kept, "ticks": pivots, "tick": 1.0}
