"""The check's verdicts and times, and Algorithm 1 against the multistart."""

import statistics
import time
from collections import Counter
from functools import partial
from itertools import product

import mmnl_convex as mc
from tests.families import general_b, near_mnl, shared_b

FAMILIES = {
    "near-MNL": [partial(near_mnl, spread) for spread in (0.1, 0.5, 2)],
    "shared-b": [shared_b],
    "general-b": [general_b],
}
PRODUCTS, SEGMENTS = (1, 2, 3, 5, 10), (2, 4, 7)
VERDICTS = ("proved", "near_best", "refuted", "unknown")
HEADER = ("markets", *VERDICTS, "median s", "slowest s", "median width", "bisect / multistart")


def _timed(function, market):
    started = time.perf_counter()
    return function(market), time.perf_counter() - started


def convex(files, args):
    mc.bisect(mc.load_example("similar_segments"))  # imports are not timed
    for name, makers in FAMILIES.items():
        cases = product(makers, PRODUCTS, SEGMENTS, args.seeds)
        checks = [_timed(mc.check, make(n, m, seed)) for make, n, m, seed in cases]
        counts, times = Counter(c.verdict for c, _ in checks), [seconds for _, seconds in checks]
        widths, ratios = [c.width for c, _ in checks if c.verdict == "near_best"], []
        for market in (c.market for c, _ in checks if c.verdict in VERDICTS[:2]):
            (run, whole), (optima, seconds) = (
                _timed(mc.bisect, market),
                _timed(mc.multistart, market),
            )
            assert run.proved and run.converged and optima[0].profit <= run.high * (1 + 1e-7)
            ratios.append(whole / seconds)
        yield (
            name,
            *(counts[verdict] for verdict in VERDICTS),
            statistics.median(times),
            max(times),
            statistics.median(widths) if widths else None,
            statistics.median(ratios),
        )
