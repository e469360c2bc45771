"""Each mechanism of the search switched off in turn, on a market that needs it.

One that no market needs should be deleted. Each market is the one, of those tried, that showed the
need most plainly, so these seeds are picked and not a fair sample.
"""

import contextlib
from functools import partial
from unittest import mock

import numpy as np

import mmnl_convex as mc
from mmnl_convex.results.solving import solve
from tests.benchmarks.common import against_today, eleven_points, isolated
from tests.families import conjoint, curves, general_b, shared_b

GAP = 1e-4
PATIENCE = 5  # times as long as a solve takes with the mechanism


def _nothing(*arguments, **keywords):
    return None


def _no_slope_cut(arrays, nodes):
    return np.zeros_like(nodes.prices)


# What to put in place of a name under mmnl_convex.search, and the case that misses it.
MECHANISMS = {
    "slope cut by segment": ("by_segment.cut_by_slope", _no_slope_cut),
    "prices from denominators": ("intervals.contraction.prices_by_denominators", _nothing),
    "segments' profits from the best value": ("intervals.contraction.profits_by_level", _nothing),
    "cuts by the Lagrangian": ("by_segment.narrow", _nothing),
    "steps by price": ("batch.MANY_SEGMENTS", np.inf),
    "leave-one-out cut": ("by_price.MAX_SLOPE_ROUNDS", 0),
    "grid in place of pairs": ("by_price.MAX_GRID_LISTS", 0),
    "tuning the mix of majorants": ("tables.pairwise.MAX_MIXES", 1),
    "messages between pairs": ("tables.pairwise.SWEEPS", 0),
    "level bound": ("by_level.PATIENCE", np.inf),
    "second trial": ("tree.CLEARLY_BETTER", (0.4,)),
    "second trial (0.7)": ("tree.CLEARLY_BETTER", (0.7,)),
    "gauge splits": ("by_level.GAUGE_FIRST", 0.0),
    "outdone": ("by_level.OUTDONE", 0.0),
    "fineness": ("levels.fineness.GROWTH", 1.0),
    "regret": ("levels.tuning.Tuner._warm_by_regret", _nothing),
    "experience": ("by_level.HASTE", 1.0),
    "count in the bound": ("by_count.FEW_SETS", np.inf),
    "implied caps": ("reductions.implied_caps.ImpliedCaps.applies", _nothing),
    "tolls": ("batch.suits_tolls", _nothing),
    "dualised rows": ("reductions.priced_rows.PricedRows.applies", _nothing),
    "regions": ("reductions.regions.Regions.in_parts", _nothing),
    "steadied": ("reductions.regions.steadied", lambda form, lists, choice, *_: choice.multipliers),
    "fresh starts": ("reductions.planes.FRESH_STARTS", 0),
    "second thread": ("tree.LANES", 2),
}


def mechanisms(files, args):
    yield
