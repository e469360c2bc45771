"""Bounding a batch of nodes by the Lagrangian, and cutting the prices that it rules out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...budget import Budget
from ...logit import Array
from ..arrays import ProblemArrays
from ..nodes import Nodes, intersect
from .reachable import ReachablePairs
from .sampling import Blend, choose_multipliers, price_grid
from .terms import Attractions, Cells, Multipliers, ProductTerms, segment_part


@dataclass(frozen=True)
class Relaxation:
    """The Lagrangian of a batch at its chosen multipliers. `bound` is NaN after an overflow."""

    multipliers: Multipliers
    blend: Blend
    pairs: ReachablePairs
    terms: ProductTerms
    cells: Cells
    peaks: Array  # of each product's term
    bound: Array

    def claims(self) -> dict[str, Array]:
        """What a checker needs to derive the same bound."""
        arcs = {"pivots": self.pairs.pivots[:2], "knees": self.pairs.knees}
        return {**vars(self.multipliers), **arcs, "peaks": self.peaks}


def relax(
    arrays: ProblemArrays, nodes: Nodes, goal: float, budget: Budget | None = None
) -> Relaxation:
    """Bound each node, which is left as it is. Multipliers that bring it under `goal` will do."""
    attractions, grid = Attractions.of(arrays, nodes.log_d[1]), price_grid(arrays, nodes)
    sampled, pairs = attractions.at(grid), ReachablePairs.of(arrays, nodes)
    chosen, blend = choose_multipliers(
        arrays, nodes, pairs, (attractions, grid, sampled), goal, budget or Budget()
    )
    terms = ProductTerms.of(arrays, attractions, chosen)
    cells = terms.cells(grid, sampled)
    peaks, rest = cells.tops.max(axis=0), segment_part(arrays, pairs, chosen)
    bound = rest + peaks.sum(axis=0) + arrays.eps * (np.abs(rest) + np.abs(peaks).sum(axis=0))
    peaks[:, ~np.isfinite(bound)] = bound[~np.isfinite(bound)] = np.nan
    return Relaxation(chosen, blend, pairs, terms, cells, peaks, bound)


def narrow(arrays: ProblemArrays, nodes: Nodes, found: Relaxation, to_beat: float) -> None:
    """Give the nodes their new bound and hint, and cut the prices where it is below `to_beat`."""
    np.fmin(nodes.bound, found.bound, out=nodes.bound)
    mean = (found.blend.by_price * found.cells.grid).sum(axis=0)
    np.copyto(nodes.hint, np.clip(mean, *nodes.prices), where=np.isfinite(mean))
    over = np.where(
        found.bound > to_beat, found.bound - to_beat + arrays.eps * abs(to_beat), np.nan
    )
    intersect(nodes.prices, found.cells.reaching(found.peaks - over))
    arrays.domains.snap_inward(nodes.prices)
