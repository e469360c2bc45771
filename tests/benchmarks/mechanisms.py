"""Each mechanism of the search switched off in turn, on a market that needs it.

One that no market needs should be deleted. Each market is the one, of those tried, that showed the
need most plainly, so these seeds are picked and not a fair sample.
"""

from contextlib import nullcontext
from typing import NamedTuple
from unittest import mock

import numpy as np

import mmnl_convex as mc
from tests.benchmarks.common import against_today, capacities, isolated
from tests.families import conjoint, general_b, multimodal, shared_b

PATIENCE = 5  # times as long as a solve takes with the mechanism
FAMILIES = {
    "conjoint": conjoint,
    "general-b": general_b,
    "shared-b": shared_b,
    "multimodal": multimodal,
}


class Case(NamedTuple):
    """A generated market, and what is asked of it besides the best prices."""

    family: str
    products: int
    segments: int
    seed: int
    task: str = ""
    gap: float = 1e-4

    def __str__(self):
        market = f"{self.family} {self.products} x {self.segments}, seed {self.seed}"
        return ", ".join(filter(None, [market, self.task, f"gap {self.gap:.0e}"]))

    def gap_left(self, time_limit):
        market = FAMILIES[self.family](self.products, self.segments, self.seed)
        effort = {"gap": self.gap, "time_limit": time_limit}
        if self.task == "frontier":
            return max(point.gap for point in mc.frontier(market, **effort).points)
        return mc.solve(market, **effort, **_options(market, self.task)).gap


def _options(market, task):
    if task == "3 changes":
        return {"rules": mc.ChangeCount(at_most=3)}
    if task == "3 capacities":
        return {"rules": capacities(market, 3)}
    return against_today(market)[task] if task else {}


def _nothing(*arguments, **keywords):
    return None


def _no_slopes(arrays, nodes):
    return np.zeros_like(nodes.prices)


def _as_chosen(form, lists, choice, *rest):
    return choice.multipliers


# A name under mmnl_convex.search, what to put in its place, and the case that misses it.
MECHANISMS = {
    "slope cut by segment": (
        "by_segment.cut_by_slope",
        _no_slopes,
        Case("shared-b", 50, 12, 1, gap=1e-6),
    ),
    "prices from denominators": (
        "intervals.contraction.prices_by_denominators",
        _nothing,
        Case("shared-b", 50, 12, 2, gap=1e-6),
    ),
    "profits from the best value": (
        "intervals.contraction.profits_by_others",
        _nothing,
        Case("general-b", 100, 5, 1),
    ),
    "cuts by the Lagrangian": (
        "by_segment.narrow",
        _nothing,
        Case("general-b", 20, 7, 1, gap=1e-6),
    ),
    "steps by price": ("batch.MANY_SEGMENTS", np.inf, Case("conjoint", 12, 300, 1)),
    "leave-one-out cut": (
        "by_price.MAX_SLOPE_ROUNDS",
        0,
        Case("conjoint", 20, 300, 1, "average cap"),
    ),
    "grid in place of pairs": (
        "by_price.MAX_GRID_LISTS",
        0,
        Case("multimodal", 3, 100, 4, gap=1e-6),
    ),
    "tuning the majorants": ("tables.pairwise.MAX_MIXES", 1, Case("conjoint", 20, 300, 1)),
    "messages between pairs": ("tables.pairwise.SWEEPS", 0, Case("conjoint", 20, 300, 1)),
    "tier bound": ("by_tier.PATIENCE", np.inf, Case("conjoint", 12, 300, 1, "share kept")),
    "its wait with few segments": ("by_tier.FOR_FEW_SEGMENTS", 1, Case("general-b", 100, 5, 1)),
    "its second trial": (
        "tree.CLEARLY_BETTER",
        (0.4,),
        Case("conjoint", 12, 300, 21, "share kept"),
    ),
    "its haste on a frontier": ("by_tier.HASTE", 1.0, Case("conjoint", 10, 300, 2, "frontier")),
    "splits of the gauge": ("by_tier.GAUGE_FIRST", 0.0, Case("conjoint", 20, 300, 2, "share kept")),
    "refining knots and tiers": ("tiers.fineness.GROWTH", 1.0, Case("general-b", 30, 20, 4)),
    "warming by regret": (
        "tiers.tuning.Tuner._warm_by_regret",
        _nothing,
        Case("conjoint", 14, 100, 3, "share kept"),
    ),
    "the count in the bound": (
        "by_count.FEW_SETS",
        np.inf,
        Case("conjoint", 20, 300, 1, "3 changes"),
    ),
    "implied caps": (
        "reductions.implied_caps.ImpliedCaps.applies",
        _nothing,
        Case("conjoint", 20, 300, 1, "floors"),
    ),
    "tolls": ("batch.suits_tolls", _nothing, Case("conjoint", 20, 300, 1, "average cap")),
    "dualised goals": (
        "reductions.dualised_rows.DualisedRows.applies",
        _nothing,
        Case("general-b", 20, 7, 1, "3 capacities"),
    ),
    "steadied multipliers": (
        "reductions.regions.steadied",
        _as_chosen,
        Case("conjoint", 20, 300, 14, "floors"),
    ),
    "regions": (
        "reductions.regions.Regions.in_parts",
        _nothing,
        Case("multimodal", 6, 4, 1, "3 capacities"),
    ),
}


def _gap_left(case, time_limit, name=None, stand_in=None):
    with mock.patch(f"mmnl_convex.search.{name}", stand_in) if name else nullcontext():
        return case.gap_left(time_limit)


def mechanisms(files, args):
    for mechanism, (name, stand_in, case) in MECHANISMS.items():
        gap, seconds, _ = isolated(_gap_left, case, 120)
        assert gap <= case.gap
        gap, longer, _ = isolated(_gap_left, case, PATIENCE * max(seconds, 1), name, stand_in)
        without = f"{longer / seconds:.1f} times as long" if gap <= case.gap else f"gap {gap:.2%}"
        yield mechanism, str(case), f"{seconds:.2f}", without
