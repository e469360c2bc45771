"""Solve times, memory and gaps, ours beside SCIP's and MAiNGO's. See docs/benchmarks.md.

Run as `python -m tests.benchmarks.solving [FOLDER] [--only peers files ...]`. Every case runs in
a process of its own, so that its peak memory is its own; imports are not timed. Linux and macOS.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import cvxpy as cp
import numpy as np

import mmnl_convex as mc
from mmnl_convex.display import Table
from mmnl_convex.results.solving import solve
from tests import peers
from tests.benchmarks import lines, together
from tests.benchmarks.common import against_today, capacities, isolated
from tests.benchmarks.convex import HEADER, convex
from tests.benchmarks.mechanisms import mechanisms
from tests.families import conjoint, general_b, near_mnl, shared_b

GAP = 1e-4  # of the sections on respondents, points and goals
RESPONDENTS = [(12, 300, 40), (8, 1000, 40), (20, 300, 60), (2, 100_000, 40)]
TODAY = [
    ("average cap", 12),
    ("average cap", 20),
    ("floors", 20),
    ("share kept", 12),
    ("share kept", 20),
]
CHANGES = [(20, 300, 1), (20, 300, 3), (30, 1000, 5), (12, 300, 6)]
FAMILIES = [
    *((shared_b, n, m, 5) for n, m in ((50, 4), (50, 12), (10_000, 4))),
    *((general_b, n, m, 15) for n, m in ((10, 5), (5, 10), (50, 4), (3, 1000))),
    (general_b, 20, 7, 60),
]


def _gap(result):
    return "closed" if result.status == "optimal" else f"{result.gap:.2%}"


def against_peers(files, args):
    markets = {path.stem: m for path in files if not (m := mc.Market.read(path)).is_curved}
    markets |= {
        f"{family.__name__.replace('_', '-')} {n} x {m}": family(n, m, args.seeds[0])
        for family, n, m in ((shared_b, 50, 4), (general_b, 10, 5), (conjoint, 12, 300))
    }
    for name, market in markets.items():
        ours, seconds, _ = isolated(solve, market, args.peer_gap, args.peer_seconds)
        cells, ratios = [], []
        for peer in (peers.scip, peers.maingo):
            try:
                theirs, whole, _ = isolated(peer, market, args.peer_gap, args.peer_seconds)
            except Exception as error:  # a peer that is missing or crashes is a result too
                cells.append(f"failed ({type(error).__name__})")
                continue
            gap = (theirs.upper_bound - ours.profit) / abs(ours.profit)
            if gap < -1e-5:
                cells.append("bound below our prices' profit")
            elif gap <= 1.01 * args.peer_gap:
                cells.append(f"{whole:.2f}")
                ratios.append(f"{whole / seconds:.2g}")
            else:
                cells.append(f"gap {gap:.2g} at the limit")
        yield name, f"{seconds:.2f}", _gap(ours), *cells, " and ".join(ratios) or None


def _certify(market, gap, path):
    result = solve(market, gap, certificate=True)
    result.certificate.write(path)
    return _gap(result)


def market_files(files, args):
    for path in files:
        market = mc.Market.read(path)
        result, seconds, memory = isolated(solve, market, args.gap)
        size, nodes = f"{market.n_products} x {market.n_segments}", result.history[-1].nodes
        proof = [None, None]
        if result.status == "optimal":
            with tempfile.TemporaryDirectory() as folder:
                file = Path(folder) / "proof.json"
                assert isolated(_certify, market, args.gap, file)[0] == "closed"
                proof = [
                    f"{file.stat().st_size / 1e6:.2f}",
                    f"{isolated(mc.verify, market, file)[1]:.1f}",
                ]
        yield path.stem, size, _gap(result), nodes, f"{seconds:.2f}", *proof, round(memory)


def _summary(name, runs, target):
    times = sorted(seconds for _, seconds, _ in runs)
    met = sum(result.status == "optimal" and seconds <= target for result, seconds, _ in runs)
    median, memory = statistics.median(times), round(max(run[2] for run in runs))
    return name, target, f"{met} of {len(runs)}", f"{median:.2f}", f"{times[-1]:.2f}", memory


def families(files, args):
    for family, n, m, target in FAMILIES:
        runs = [isolated(solve, family(n, m, seed)) for seed in args.seeds]
        yield _summary(f"{family.__name__.replace('_', '-')} {n} x {m}", runs, target)
    runs = [isolated(solve, near_mnl(0.02, 50, 5, seed)) for seed in args.seeds]
    assert all(run[0].method == "bisection" for run in runs)
    yield _summary("near-MNL(0.02) 50 x 5, by bisection", runs, 1)


def constraints(files, args):
    intel = mc.load_example("intel")
    found, seconds, memory = isolated(mc.frontier, intel, points=25)
    met = sum(point.gap <= 1e-4 for point in found.points) * (seconds <= 10)
    yield "Intel frontier, gap 1e-4", 10, f"{met} of 25", None, f"{seconds:.2f}", round(memory)
    runs = [isolated(solve, intel, rules=mc.Order(*intel.products))]
    yield _summary("Intel, P1 <= P2 <= P3", runs, 5)
    markets = [shared_b(20, 4, seed) for seed in args.seeds]
    runs = [isolated(solve, market, 1e-3, rules=mc.Order(*market.products)) for market in markets]
    yield _summary("shared-b 20 x 4, full ladder, gap 1e-3", runs, 60)


def respondents(files, args):
    for n, m, target in RESPONDENTS:
        runs = [isolated(solve, conjoint(n, m, seed), GAP) for seed in args.seeds]
        yield _summary(f"conjoint {n} x {m}", runs, target)


def wide(files, args):
    """The hardest markets, which may not close."""
    markets = {path.stem: mc.Market.read(path) for path in files}
    markets |= {
        f"general-b {n} x {m}": general_b(n, m, args.seeds[0]) for n, m in ((50, 10), (100, 20))
    }
    markets["conjoint 60 x 300"] = conjoint(60, 300, args.seeds[0])
    for name, market in markets.items():
        result, seconds, memory = isolated(solve, market, GAP)
        yield name, _gap(result), f"{seconds:.1f}", round(memory)


def _eleven_points(market):
    ranges = zip(market.products, market.price_min, market.price_max, strict=True)
    return [mc.PricePoints(name, np.linspace(low, high, 11)) for name, low, high in ranges]


def enumerate_lists(market, lists):
    """The best profit over every price list, as sums of two half lists, on whole arrays."""
    halves = [
        (np.zeros((1, market.n_segments)), np.full((1, market.n_segments), start))
        for start in (0.0, 1.0)
    ]
    for i, prices in enumerate(lists):
        e = np.exp(
            [
                market.utilities(np.where(np.arange(len(lists)) == i, p, market.price_min))[i]
                for p in prices
            ]
        )
        parts = (prices - market.costs[i])[:, None] * e, e
        side = int(i >= len(lists) - 3)
        halves[side] = [
            (old[:, None] + new).reshape(-1, e.shape[1])
            for old, new in zip(halves[side], parts, strict=True)
        ]
    (earned, sold), (more, rest) = halves
    return max(
        (((a + more) / (b + rest)) @ market.weights).max()
        for a, b in zip(earned, sold, strict=True)
    )


def points(files, args):
    files = [path for path in files if np.isfinite(mc.Market.read(path).price_max).all()]
    markets = [conjoint(12, 300, seed) for seed in args.seeds]
    runs = [isolated(solve, market, GAP, rules=_eleven_points(market)) for market in markets]
    yield _summary("conjoint 12 x 300, 11 points", runs, 30)
    runs = [isolated(solve, general_b(50, 4, seed), GAP, price_step=0.1) for seed in args.seeds]
    yield _summary("general-b 50 x 4, step 0.1", runs, 30)
    for step in (None, 0.01):
        runs = [isolated(solve, shared_b(50, 4, seed), GAP, price_step=step) for seed in args.seeds]
        yield _summary(f"shared-b 50 x 4, step {step}", runs, 5)
    for path in files:
        market = mc.Market.read(path)
        if not market.is_curved:
            yield _summary(
                f"{path.stem}, 11 points",
                [isolated(solve, market, GAP, rules=_eleven_points(market))],
                30,
            )
            continue
        yield _summary(
            f"{path.stem}, tested prices",
            [run := isolated(solve, market, GAP, tested_prices_only=True)],
            5,
        )
        best, seconds, memory = isolated(enumerate_lists, market, market.tested_prices)
        assert run[0].profit - 1e-9 <= best <= run[0].upper_bound
        yield f"{path.stem}, by enumeration", None, None, None, f"{seconds:.2f}", round(memory)


def _capped(market, count):
    return isolated(solve, market, GAP, rules=capacities(market, count))


def goals(files, args):
    intel, two_peaks = mc.load_example("intel"), mc.load_example("two_peaks")
    for name, market, goal in (
        ("Intel, share(P3) <= 15%", intel, mc.ShareGoal("P3", at_most=0.15)),
        ("Intel, share(P1) >= 10%", intel, mc.ShareGoal("P1", at_least=0.1)),
        ("two_peaks, share <= 30%", two_peaks, mc.ShareGoal(at_most=0.3)),
    ):
        yield _summary(f"{name}, gap 1e-6", [isolated(solve, market, rules=goal)], 2)
    yield _summary(
        "conjoint 12 x 5, three capacities",
        [_capped(conjoint(12, 5, seed), 3) for seed in args.seeds],
        30,
    )
    for path in files:
        yield _summary(f"{path.stem}, one capacity", [_capped(mc.Market.read(path), 1)], 30)


def _spread(name, runs):
    """`runs` hold a gap where `isolated` has a result."""
    gaps, times, memory = (sorted(column) for column in zip(*runs, strict=True))
    closed = f"{sum(gap <= GAP for gap in gaps)} of {len(runs)}"
    seconds = f"{statistics.median(times):.2f}", f"{times[-1]:.2f}"
    return name, closed, *seconds, f"{gaps[-1]:.3%}", round(memory[-1])


def _gap_under(market, options):
    return solve(market, GAP, **options).gap


def today(files, args):
    for limit, n in TODAY:
        markets = [conjoint(n, 300, seed) for seed in args.seeds]
        runs = [isolated(_gap_under, market, against_today(market)[limit]) for market in markets]
        yield _spread(f"conjoint {n} x 300, {limit}", runs)


def changes(files, args):
    for n, m, count in CHANGES:
        options = {"rules": mc.ChangeCount(at_most=count)}
        runs = [isolated(_gap_under, conjoint(n, m, seed), options) for seed in args.seeds]
        yield _spread(f"conjoint {n} x {m}, {count} changes", runs)


def _frontier_gap(market):
    return max(point.gap for point in mc.frontier(market).points)


def frontiers(files, args):
    for path in files:
        yield _spread(path.stem, [isolated(_frontier_gap, mc.Market.read(path))])


def average_cap(files, args):
    for path in files if args.average is not None else ():
        options = {"rules": mc.AverageCap(args.average)}
        yield _spread(path.stem, [isolated(_gap_under, mc.Market.read(path), options)])


def _gap_within_budget(market, order, budget):
    model = mc.Model(market)
    limit = cp.norm(model.prices - market.current_prices, order) <= budget
    return model.solve(limit, gap=GAP).gap


def _gap_for_share(market, profit):
    model = mc.Model(market)
    return model.solve(model.profit >= profit, cp.Maximize(model.share()), gap=GAP).gap


def _gap_with_penalty(market, kind):
    """Each is scaled by what the best prices gain, and by how far they move."""
    model, today = mc.Model(market), market.current_prices
    best, change = mc.multistart(market, starts=2)[0], model.prices - today
    gain, moves = best.profit - market.profit(today), best.prices - today
    if kind.startswith("least"):
        goal = model.profit >= market.profit(today) + 0.7 * gain
        return model.solve(goal, cp.Minimize(cp.norm(change, int(kind[-1]))), gap=GAP).gap
    size = cp.norm1 if kind == "less norm1" else cp.sum_squares
    penalty = 0.5 * gain * size(change) / size(moves).value
    return model.solve(objective=cp.Maximize(model.profit - penalty), gap=GAP).gap


def penalties(files, args):
    for kind in ("least norm1", "least norm2", "less norm1", "less sum_squares"):
        yield _spread(
            f"Intel, {kind}", [isolated(_gap_with_penalty, mc.load_example("intel"), kind)]
        )
        runs = [isolated(_gap_with_penalty, conjoint(12, 300, seed), kind) for seed in args.seeds]
        yield _spread(f"conjoint 12 x 300, {kind}", runs)


def _gap_within_bounds(market, low, high, way):
    if way == "price_min and price_max":
        return solve(market.replace(price_min=low, price_max=high), GAP).gap
    model = mc.Model(market)
    limits = {
        "two vectors": [model.prices >= low, model.prices <= high],
        "abs": [cp.abs(model.prices - (low + high) / 2) <= (high - low) / 2],
    }
    return model.solve(limits[way], gap=GAP).gap


def modeling(files, args):
    intel = mc.load_example("intel")
    costly = intel.replace(costs=[40, 60, 90])
    yield _spread("Intel, most share", [isolated(_gap_for_share, costly, 300)])
    for order in (1, 2):
        yield _spread(f"Intel, norm{order}", [isolated(_gap_within_budget, intel, order, 200)])
        runs = []
        for market in (conjoint(6, 300, seed) for seed in args.seeds):
            budget = 0.1 * np.linalg.norm(market.current_prices, order)
            runs.append(isolated(_gap_within_budget, market, order, budget))
        yield _spread(f"conjoint 6 x 300, norm{order}", runs)
    for path in (path for path in files if path.stem == "camera_6"):
        market = mc.Market.read(path).replace(current_prices=1.59)
        yield _spread("camera_6, norm1", [isolated(_gap_within_budget, market, 1, 1.0)])
    markets = [shared_b(1000, 4, seed) for seed in args.seeds]
    boxes = [np.outer([0.5, 1.5], market.price_interval()[1]) for market in markets]
    for way in ("price_min and price_max", "two vectors", "abs"):
        cases = zip(markets, boxes, strict=True)
        runs = [isolated(_gap_within_bounds, market, *box, way) for market, box in cases]
        yield _spread(f"shared-b 1,000 x 4, bounds as {way}", runs)


def _judged(market, check):
    started = time.perf_counter()
    result = mc.equilibrium(market, check=check, certificate=True)
    seconds = time.perf_counter() - started
    assert mc.verify(result).status == result.status
    decided = sum(firm.can_gain is not None for firm in result.firms.values())
    return result.status, f"{decided} of {len(result.firms)}", result.tries, seconds


def firms(files, args):
    """Files that have firms, then respondents among firms of three products each."""
    markets = {path.stem: m for path in files if (m := mc.Market.read(path)).firms}
    for seed in args.seeds[:3]:
        markets[f"conjoint 12 x 300, seed {seed}"] = conjoint(12, 300, seed).replace(
            firms=list("ABCD") * 3
        )
    for name, market in markets.items():
        for check in (True, False) if market.current_prices is not None else (False,):
            (*outcome, seconds), whole, _ = isolated(_judged, market, check)
            yield name, "check" if check else "find", *outcome, seconds, whole - seconds


def _crowd(n, m, firms=0):
    """A large market with current prices, and some `firms` that take turns to own a product."""
    market = general_b(n, m, 100).replace(price_min=0.5, price_max=6, current_prices=2)
    return market.replace(firms=[f"F{i % firms}" for i in range(n)]) if firms else market


def _caps(market):
    shares = zip(market.products, market.shares(market.current_prices), strict=True)
    return [mc.ShareGoal(name, at_most=share) for name, share in shares]


def _within_a_norm(market, time_limit):
    model = mc.Model(market)
    return model.solve(cp.norm1(model.prices - 2) <= 100, time_limit=time_limit)


def _seconds(job, market, **options):
    """Without sending the result back."""
    job(market, **options)


def limits(files, args):
    """Jobs that are far too large for their time limit."""
    capped = _crowd(2000, 4)
    jobs = {
        "equilibrium, 1,500 x 200, 200 firms": (mc.equilibrium, _crowd(1500, 200, 200), {}),
        "equilibrium, 1,000 x 4, 1,000 firms": (mc.equilibrium, _crowd(1000, 4, 1000), {}),
        "solve, 2,000 x 4, a cap on each share": (solve, capped, {"rules": _caps(capped)}),
        "solve, 200 x 1,000, --sample": (solve, _crowd(200, 1000), {"sample": True}),
        "frontier, 200 x 1,000": (mc.frontier, _crowd(200, 1000), {}),
        "frontier, intel, 1,000 points": (mc.frontier, mc.load_example("intel"), {"points": 1000}),
        "model.solve, 10,000 x 4, norm1": (_within_a_norm, _crowd(10_000, 4), {}),
    }
    for name, (job, market, options) in jobs.items():
        runs = (isolated(_seconds, job, market, time_limit=t, **options) for t in (2, 10))
        yield name, *(f"{seconds:.1f}" for _, seconds, _ in runs)


SPREAD = ("markets", "closed", "median s", "slowest s", "widest gap", "peak MB")
TARGETS = ("markets", "target s", "met", "median s", "slowest s", "peak MB")
SECTIONS = {
    "peers": (against_peers, ("market", "solve s", "gap", "SCIP s", "MAiNGO s", "ratios")),
    "files": (
        market_files,
        ("market", "size", "gap", "nodes", "solve s", "proof MB", "verify s", "peak MB"),
    ),
    "families": (families, TARGETS),
    "convex": (convex, HEADER),
    "constraints": (constraints, TARGETS),
    "respondents": (respondents, TARGETS),
    "wide": (wide, ("market", "gap", "seconds", "peak MB")),
    "points": (points, TARGETS),
    "goals": (goals, TARGETS),
    "today": (today, SPREAD),
    "changes": (changes, SPREAD),
    "lines": (lines.generated, lines.HEADER),
    "line-files": (lines.from_files, lines.FILES),
    "line-peers": (lines.against_peers, lines.PEERS),
    "pooling": (together.pooling, together.POOLING),
    "together": (together.linked, together.HEADER),
    "frontiers": (frontiers, SPREAD),
    "average": (average_cap, SPREAD),
    "modeling": (modeling, SPREAD),
    "penalties": (penalties, SPREAD),
    "firms": (firms, ("market", "task", "status", "decided", "tries", "seconds", "verify s")),
    "limits": (limits, ("job", "s at a limit of 2", "s at a limit of 10")),
    "mechanisms": (mechanisms, ("switched off", "market", "seconds with it", "without")),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    examples = Path(__file__).parents[2] / "examples"
    parser.add_argument("folder", nargs="?", type=Path, default=examples, help="of market files")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--files", nargs="*", metavar="NAME", help="only these of the folder's")
    parser.add_argument(
        "--cases", nargs="*", help="only `lines` or `together` whose names have one of these"
    )
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100, help="0 to 9 were tuned on")
    parser.add_argument("--gap", type=float, default=1e-6, help="for the section `files`")
    parser.add_argument("--average", type=float, help="the cap, for the section `average`")
    parser.add_argument("--peer-gap", type=float, default=1e-4)
    parser.add_argument("--peer-seconds", type=float, default=30)
    args = parser.parse_args()
    args.seeds = range(args.first_seed, args.first_seed + args.seeds)
    files = [
        p for p in sorted(args.folder.glob("*.csv")) if args.files is None or p.stem in args.files
    ]
    for name in args.only:
        section, header = SECTIONS[name]
        rows = list(section(files, args))
        print(Table(header, rows, name).text(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
