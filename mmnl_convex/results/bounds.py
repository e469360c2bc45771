"""The bounds that need no search, side by side."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arithmetic import require_ieee_arithmetic
from ..convex.envelopes import Envelope, obstacle
from ..convex.solvers import solver_order
from ..display import Block, Displayable, Table, ceiling, floor, percent
from ..errors import SolverError
from ..frames import records_frame
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem
from ..search.lines.relaxation import unsearched_bound
from ..search.root import segment_bound
from ..statuses import Side
from ..threads import one_blas_thread
from .certificate import relative_gap

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Bound:
    """An "upper" or "lower" bound on the best profit; `value` is None where it does not apply.

    `basis` is what it assumes, or why it does not apply. It is `proved` unless it rests on a
    conic solver's tolerance.
    """

    name: str
    side: Side
    value: float | None
    basis: str
    proved: bool = True

    def text(self) -> str | None:
        if self.value is None:
            return None
        return ceiling(self.value) if self.side == "upper" else floor(self.value)


def closed_form_bounds(problem: PricingProblem, allowed: Array | None = None) -> list[Bound]:
    """The segment bound and Cor. 1. Under constraints only the upper bounds still hold.

    An objective that is not like profit needs some `allowed` prices.
    """
    if problem.choice:
        basis = "each segment with its own line and prices"
        return [Bound("segment bound", "upper", unsearched_bound(problem.form), basis)]
    market, segment = problem.market, segment_bound(problem.form, allowed)
    found = [Bound("segment bound", "upper", segment, "each segment priced on its own; any b")]
    reason = obstacle(market) if problem.maximize == "profit" else "it bounds only profit"
    sides: list[Side] = ["upper", "lower"]
    for side in sides[:1] if problem.is_constrained() or problem.points else sides:
        name = f"Cor. 1 {side}"
        if reason:
            found.append(Bound(name, side, None, f"does not apply: {reason}"))
            continue
        envelope = Envelope.of(market, side == "upper")
        value, prices = envelope.maximum()
        pad = 8 * market.rounding(*market.price_interval()) * value + 1e-315 * (side == "upper")
        value += pad if side == "upper" else -pad
        if not np.isfinite(value):
            found.append(Bound(name, side, None, "too large to compute"))
            continue
        found.append(Bound(name, side, value, f"shared b; reference: {envelope.reference}"))
        if side == "lower":
            basis = "the true profit at Cor. 1's lower prices"
            found.append(Bound("Cor. 1 prices", side, market.profit(prices), basis))
    return found


def searched_bound(value: float) -> Bound:
    return Bound("global bound", "upper", value, "branch and bound; any b")


def bounds_table(bounds: tuple[Bound, ...]) -> Table:
    rows = [(b.name, b.side, b.text(), b.basis) for b in bounds]
    return Table(("bound", "side", "value", "basis"), rows)


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(Displayable):
    """Every bound that needs no search. Look one up by name: `found["Cor. 1 upper"].value`."""

    market: Market
    bounds: tuple[Bound, ...]

    def __getitem__(self, name: str) -> Bound:
        return {bound.name: bound for bound in self.bounds}[name]

    def __iter__(self) -> Iterator[Bound]:
        return iter(self.bounds)

    def _proved(self, side: Side) -> list[float]:
        return [b.value for b in self.bounds if b.side == side and b.proved and b.value is not None]

    @property
    def upper_bound(self) -> float:
        return min(self._proved("upper"))

    @property
    def lower_bound(self) -> float:
        return max(self._proved("lower"))

    def to_frame(self) -> pd.DataFrame:
        """A row for each bound, by name."""
        names = ["name", "side", "value", "basis", "proved"]
        return records_frame([asdict(bound) for bound in self.bounds], names, "name")

    def to_dict(self) -> dict[str, Any]:
        return {
            "lower_bound": self.lower_bound,
            "upper_bound": self.upper_bound,
            "gap": relative_gap(self.lower_bound, self.upper_bound),
            "bounds": [asdict(bound) for bound in self.bounds],
            "notes": self.market.notes(),
        }

    def blocks(self) -> list[Block]:
        low, high = self.lower_bound, self.upper_bound
        return [
            f"The best profit lies between {floor(low)} and {ceiling(high)} "
            f"(gap {percent(relative_gap(low, high))}). `solve` narrows that.",
            bounds_table(self.bounds),
            *self.market.notes(),
        ]

    def __repr__(self) -> str:
        return f"Bounds({floor(self.lower_bound, 9)}, {ceiling(self.upper_bound, 9)})"


def _conic_bound(market: Market, side: Side, solver: str | None) -> Bound:
    name = f"Prop. 3 {side}"
    if obstacle(market):
        return Bound(name, side, None, "does not apply, for the same reason", False)
    from ..convex.programs import lower_bound_program, upper_bound_program

    try:
        value = (upper_bound_program if side == "upper" else lower_bound_program)(market).solve(
            solver
        )
    except SolverError as error:
        return Bound(name, side, None, str(error), False)
    return Bound(name, side, value, "Cor. 1 as a conic program, to solver tolerance", False)


@one_blas_thread
def bounds(market: Market, *, solver: str | None = None) -> Bounds:
    """Prop. 3, Cor. 1 and the segment bound, each with its basis or why it does not apply.

    Args:
        market: the market.
        solver: the conic solver to try first: CLARABEL, ECOS or SCS.
    """
    require_ieee_arithmetic()
    problem = PricingProblem.pose(market)
    solver_order(solver)
    live = problem.market
    found = closed_form_bounds(problem) + [
        _conic_bound(live, s, solver) for s in ("upper", "lower")
    ]
    largest = np.argsort(-live.weights, kind="stable")[:100]
    best = max(map(live.profit, live.segment_optimal_prices().T[largest]))
    found.append(Bound("segment prices", "lower", best, "the best of the segments' own prices"))
    return Bounds(market, tuple(sorted(found, key=lambda bound: bound.side != "upper")))
