"""Choosing the line: generated markets, published instances, and other ways to the same proof."""

import itertools
import math
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

import mmnl_convex as mc
from tests import peers
from tests.benchmarks.common import isolated
from tests.families import conjoint, general_b

GAP, SECONDS = 1e-4, 60
HEADER = (
    "market",
    "closed",
    "median s",
    "slowest s",
    "median gap",
    "peak MB",
    "proof MB",
    "verify s",
)
FILES = ("market", "value", "gap", "seconds")
PEERS = ("market", "solve s", "HiGHS", "SCIP", "every subset, s")
# The family, how many of how many products, their prices, and each one's fixed cost.
CASES = [
    (conjoint, 4, 12, "ranges", 0),
    (conjoint, 5, 20, "ranges", 0),
    (conjoint, 8, 20, "ranges", 0),
    (conjoint, 10, 30, "fixed", 0),
    (conjoint, 10, 30, "7 points", 0),
    (conjoint, 10, 30, "ranges", 0),
    (conjoint, 20, 20, "ranges", 1),
    (general_b, 10, 50, "no bounds", 0),
]
CERTIFIED = CASES[2]
SUBSETS = 10  # are solved, to estimate the time for all


def _name(family, most, n, prices, cost):
    return f"{family.__name__.replace('_', '-')} {most} of {n}, {prices}" + ", fixed costs" * cost


def posed(family, most, n, prices, cost, seed):
    market = family(n, 300 if family is conjoint else 7, seed).replace(fixed_costs=cost)
    rules = [mc.ProductCount(at_most=most)]
    if prices == "fixed":
        market = market.replace(price_min=market.current_prices, price_max=market.current_prices)
    if prices == "7 points":
        rules += map(
            mc.PricePoints, market.products, np.linspace(market.price_min, market.price_max, 7).T
        )
    return market, rules


def _solved(market, rules, certify=False):
    """The value, the gap, the seconds, and any certificate's megabytes and seconds to verify."""
    started = time.perf_counter()
    result = mc.solve(market, GAP, SECONDS, rules=rules, certificate=certify)
    found = result.value, result.gap, time.perf_counter() - started
    if not certify:
        return found
    with tempfile.TemporaryDirectory() as folder:
        result.certificate.write(path := Path(folder, "proof.json"))
        started = time.perf_counter()
        mc.verify(market, path)
        return *found, path.stat().st_size / 1e6, time.perf_counter() - started


def _gap(gap):
    return "closed" if gap <= GAP else f"{gap:.2%}"


def generated(_, args):
    for case in CASES:
        if args.cases and not any(part in _name(*case) for part in args.cases):
            continue
        runs = [isolated(_solved, *posed(*case, seed), case == CERTIFIED) for seed in args.seeds]
        _, gaps, seconds, *proofs = zip(*(found for found, *_ in runs), strict=True)
        yield (
            _name(*case),
            f"{sum(gap <= GAP for gap in gaps)} of {len(gaps)}",
            f"{statistics.median(seconds):.1f}",
            f"{max(seconds):.1f}",
            _gap(statistics.median(gaps)),
            round(max(peak for *_, peak in runs)),
            *([f"{statistics.median(each):.1f}" for each in proofs] or ["", ""]),
        )


def from_files(files, _):
    """Those on sites offer ten at most, and those of Guo and others any number."""
    for path in (path for path in files if path.stem.startswith(("sites", "guo"))):
        rule = mc.ProductCount(at_most=10 if path.stem.startswith("sites") else None)
        value, gap, seconds = isolated(_solved, mc.Market.read(path), rule)[0]
        yield path.stem, f"{value:.8f}", _gap(gap), f"{seconds:.1f}"


def _every_subset(market, most):
    """Seconds to solve every line of just that size, from a few at random."""
    rng, started = np.random.default_rng(0), time.perf_counter()
    for _ in range(SUBSETS):
        mc.solve(market.select(rng.permutation(market.n_products)[:most].tolist()), GAP, starts=2)
    return (time.perf_counter() - started) / SUBSETS * math.comb(market.n_products, most)


def against_peers(_, args):
    for (most, n), prices in itertools.product([(4, 12), (8, 20)], ["fixed", "ranges"]):
        market, rules = posed(*(case := (conjoint, most, n, prices, 0)), args.seeds[0])
        (value, _, seconds), cells = isolated(_solved, market, rules)[0], ["", ""]
        for j, peer in enumerate((peers.highs_line, peers.scip_line) if prices == "fixed" else ()):
            theirs = isolated(peer, market, most, GAP, args.peer_seconds)[0]
            over = theirs.upper_bound / value - 1
            cells[j] = f"{theirs.seconds:.1f} s" if over <= 2 * GAP else f"gap {over:.1%}"
        yield (
            _name(*case),
            f"{seconds:.2f}",
            *cells,
            f"{isolated(_every_subset, market, most)[0]:,.0f}",
        )
