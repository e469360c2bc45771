"""Running a case in a process of its own, and constraints that several sections pose."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import mmnl_convex as mc


def _measured(function, arguments, options):
    started = time.perf_counter()
    value = function(*arguments, **options)
    unit = 1e6 if sys.platform == "darwin" else 1e3
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    return value, time.perf_counter() - started, peak


def isolated(function, *arguments, **options):
    """The function's value, its seconds and the process's peak megabytes."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(_measured, function, arguments, options).result()


def capacities(market, count):
    """Caps of 70% of what the best sellers would sell."""
    shares = market.shares(mc.multistart(market, starts=4)[0].prices)
    return [
        mc.ShareGoal(market.products[i], at_most=0.7 * shares[i])
        for i in np.argsort(-shares)[:count]
    ]


def against_today(market):
    """Options of `solve` for three limits that are set from current prices and shares."""
    shares = market.shares(market.current_prices)
    weights = shares / shares.sum()
    by_name = dict(zip(market.products, weights, strict=True))
    floors = zip(market.products, 0.8 * shares, strict=True)
    return {
        "average cap": {"rules": mc.LinearRule(by_name, 1.03 * weights @ market.current_prices)},
        "floors": {"rules": [mc.ShareGoal(*floor) for floor in floors]},
        "share kept": {"min_share": shares.sum()},
    }
