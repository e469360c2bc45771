"""The sections on several markets. Parts run on all cores, and memory is the main process's."""

import statistics
import time

import numpy as np

import mmnl_convex as mc
from tests.benchmarks.common import isolated
from tests.families import conjoint, regions, variants

POOLING = ("markets", "pooled by hand, s", "together, s", "median ratio", "greatest")
HEADER = ("markets", "gap", "closed", "median s", "slowest s", "median gap", "peak MB")
SPREAD = mc.Spread(at_most=0.1)


def _capacity(markets):
    """On the two best sellers together: 70% of what they would sell without it."""
    free = mc.solve_together(markets, gap=0.5, rules=SPREAD)
    shares = np.mean([own.shares for own in free.markets.values()], axis=0)
    best, names = np.argsort(-shares)[:2], markets["R1"].products
    return mc.ShareGoal([names[i] for i in best], at_most=0.7 * shares[best].sum())


def _posed(kind, count, seed):
    if kind in ("worst", "regret"):
        return variants(conjoint(12, 300, seed), count, seed), kind, []
    markets = regions(10 if count == 3 else 12, count, seed)
    if kind == "costs":
        each = zip(markets.items(), np.linspace(0.9, 1.1, count), strict=True)
        return {name: m.replace(costs=m.costs * f) for (name, m), f in each}, "total", []
    return markets, "total", [SPREAD, *([_capacity(markets)] if kind == "capacity" else [])]


# The kind, the number of markets, the gap and the seconds.
CASES = [
    ("worst", 10, 1e-4, 60),
    ("regret", 10, 1e-4, 60),
    ("costs", 3, 1e-4, 60),
    ("spread", 3, 1e-3, 60),
    ("spread", 3, 1e-4, 60),
    ("capacity", 3, 1e-3, 60),
    ("spread", 5, 1e-3, 120),
    ("spread", 20, 1e-3, 120),
]


def _solved(markets, together, rules, gap, seconds):
    result = mc.solve_together(markets, together, rules=rules, gap=gap, time_limit=seconds)
    return result.status == "optimal", result.gap


def linked(_, args):
    for kind, count, gap, limit in CASES:
        name = f"{kind} x {count} at {gap:g}"
        if args.cases and not any(part in name for part in args.cases):
            continue
        runs = [isolated(_solved, *_posed(kind, count, seed), gap, limit) for seed in args.seeds]
        outcomes, seconds, memory = zip(*runs, strict=True)
        closed, gaps = zip(*outcomes, strict=True)
        times = (f"{f(seconds):.1f}" for f in (statistics.median, max))
        left = f"{statistics.median(gaps):.1e}"
        yield (
            f"{kind} x {count}",
            f"{gap:g}",
            f"{sum(closed)} of {len(runs)}",
            *times,
            left,
            round(max(memory)),
        )


def _both_ways(markets):
    each = [*markets.values()]
    first, a, b = each[0], np.hstack([m.a for m in each]), np.hstack([m.b for m in each])
    pooled = first.replace(a=a, b=b, weights=None, segments=None)
    started = time.perf_counter()
    assert mc.solve(pooled, 1e-4).status == "optimal"
    middle = time.perf_counter()
    assert mc.solve_together(markets, gap=1e-4).status == "optimal"
    return middle - started, time.perf_counter() - middle


def pooling(_, args):
    for n, count in ((10, 3), (12, 10)):
        runs = np.array([isolated(_both_ways, regions(n, count, seed))[0] for seed in args.seeds])
        ratios = runs[:, 1] / runs[:, 0]
        figures = *np.median(runs, axis=0), np.median(ratios), ratios.max()
        yield f"conjoint {n} x {count} regions", *(f"{figure:.2f}" for figure in figures)
