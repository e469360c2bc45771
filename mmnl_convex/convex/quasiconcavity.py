"""The quasiconcavity check: proved by an argument, refuted by a witness, or unknown."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arithmetic import require_ieee_arithmetic
from ..budget import Budget
from ..display import Block, Displayable, Table, number
from ..frames import to_frame
from ..logit import Array, frozen
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.validation import as_count
from ..search.arrays import ProblemArrays
from ..search.tree import stationary_box
from ..statuses import CheckVerdict
from ..threads import one_blas_thread
from .concavity import curvature, subdivided_curvature
from .witness import Witness, find_witness

if TYPE_CHECKING:
    import pandas as pd

STRONGER_BOUNDS_UP_TO = 200  # products
INTERVAL = "the range that holds the best prices"  # interval (9)


@dataclass(frozen=True, eq=False, repr=False)
class Quasiconcavity(Displayable):
    """Whether profit is quasiconcave in the `reference` segment's shares over a box of prices.

    The box, `low` to `high`, holds every maximiser. When the verdict is "proved", profit is
    concave there, and stays so after subtracting sum_i curvature_i q_i x_i.
    """

    market: Market
    verdict: CheckVerdict
    argument: str
    reference: str
    low: Array
    high: Array
    curvature: Array | None = None
    witness: Witness | None = None

    def is_proved(self) -> bool:
        return self.verdict == "proved"

    def to_frame(self) -> pd.DataFrame:
        """By product: the box, and any witness's three prices."""
        points = (
            zip(("first", "midpoint", "second"), self.witness.prices, strict=True)
            if self.witness
            else ()
        )
        columns = {"product": self.market.products, "low": self.low, "high": self.high}
        return to_frame(columns | dict(points), "product")

    def to_dict(self) -> dict[str, Any]:
        named, witness = self.market.by_product, self.witness
        points = witness and [
            {"prices": named(prices), "shares": named(shares), "profit": float(profit)}
            for prices, shares, profit in zip(
                witness.prices, witness.shares, witness.profits, strict=True
            )
        ]
        return {
            "quasiconcavity": self.verdict,
            "verdict": self.verdict,
            "argument": self.argument,
            "reference": self.reference,
            "region": {"low": named(self.low), "high": named(self.high)},
            "witness": points,
            "notes": self.market.notes(),
        }

    def blocks(self) -> list[Block]:
        header, columns = ["product", "region from", "to"], [self.low, self.high]
        last = []
        if self.witness:
            header += ["first point", "midpoint", "second point"]
            columns += list(self.witness.prices)
            last = [("profit", "", "", *(number(v, 9) for v in self.witness.profits))]
        rows = [
            (name, *(number(column[i], 9 if j > 1 else 5) for j, column in enumerate(columns)))
            for i, name in enumerate(self.market.products)
        ]
        return [
            f"Quasiconcavity: {self.verdict}. {self.argument}",
            Table(header, [*last, *rows] if len(rows) > 50 else [*rows, *last], "Prices"),
            *self.market.notes(),
        ]

    def __repr__(self) -> str:
        return f"Quasiconcavity({self.verdict!r}, reference={self.reference!r})"


def _central_segments(market: Market) -> list[int]:
    """Likely references for a proof: the two most typical segments and the least attractive."""
    typical = (market.a.min(axis=1) + market.a.max(axis=1)) / 2
    nearest = np.argsort(np.abs(market.a - typical[:, None]).max(axis=0), kind="stable")[:2]
    return list(dict.fromkeys([*nearest.tolist(), int(market.a.sum(axis=0).argmin())]))


@one_blas_thread
def check(market: Market, *, seed: int = 0) -> Quasiconcavity:
    """Decide whether profit is quasiconcave in shares over a box that holds every maximiser.

    In order: structural cases, a bound on the second derivative, a seeded search for a witness,
    and the bound again on pieces of the box and on a narrower box. On price curves the verdict
    is "unknown", since shares are no coordinates there.

    Args:
        market: the market.
        seed: for the search for a witness.
    """
    return decide(market, as_count(seed, "seed"), Budget())


def decide(market: Market, seed: int, budget: Budget) -> Quasiconcavity:
    """`check`, whose search for a witness and stronger bounds stop with the `budget`."""
    require_ieee_arithmetic()
    problem = PricingProblem.pose(market)
    live, box = problem.market, np.stack(problem.market.price_interval())

    def result(
        verdict: CheckVerdict, argument: str, k: int, box: Array = box, **more: Any
    ) -> Quasiconcavity:
        argument = argument.replace("{shares}", f"the shares of segment {live.segments[k]!r}")
        return Quasiconcavity(
            market, verdict, argument, live.segments[k], frozen(box[0]), frozen(box[1]), **more
        )

    def by_bound(found: Array, k: int, region: str, box: Array = box) -> Quasiconcavity:
        argument = (
            f"Profit is concave in {{shares}} over {region}: b is shared, and a Cauchy-Schwarz "
            "bound keeps the second derivative at or below zero in every direction (Prop. 2)."
        )
        return result("proved", argument, k, box, curvature=frozen(found))

    if live.is_curved:
        why = "The check does not apply to price curves: one share can come from several prices."
        return result("unknown", why, 0)
    regular = live.has_shared_b() and live.downward_sloping.all()
    references = _central_segments(live) if regular else []
    if regular and (live.a == live.a[:, :1]).all():
        argument = "The market is a single logit, whose profit is concave in {shares} everywhere."
        return result("proved", argument, 0, curvature=frozen(np.ones(live.n_products)))
    arrays = ProblemArrays(problem.form, box[0], box[1])
    if (
        regular
        and live.n_products == 1
        and np.ptp(live.a) <= np.log(2)
        and (box[0] >= live.costs).all()
    ):
        k = int(live.a.argmin())
        argument = (
            "Profit is concave in {shares}, the least attractive one: there is one product, b "
            "is shared, and no attraction is more than twice another (Prop. 1)."
        )
        found = np.fmax(curvature(arrays, box[:, :, None], k)[:, 0], 0)
        return result("proved", argument, k, curvature=frozen(found))
    for k in references:
        if ((found := curvature(arrays, box[:, :, None], k)[:, 0]) >= 0).all():
            return by_bound(found, k, INTERVAL)

    if budget.is_overdue():
        return result("unknown", "There was no time to search for a witness.", 0)
    usable = np.flatnonzero((live.b > 0).all(axis=0)).tolist()
    if not usable:
        return result("unknown", "Every segment has some b <= 0, so none can be the reference.", 0)
    if witness := find_witness(live, usable[0], seed, budget):
        argument = (
            f"Two price lists each earn about {number(witness.violation, 3)} or "
            "more above the prices midway between them in {shares}."
        )
        return result("refuted", argument, usable[0], witness=witness)

    if regular and live.n_products <= STRONGER_BOUNDS_UP_TO and not budget.stop_reason():
        narrow = stationary_box(problem.form)
        for region, within in (
            (INTERVAL, box),
            ("a narrower range that holds the best prices", narrow),
        ):
            for k in references:
                if outcome := subdivided_curvature(arrays, within, k):
                    pieces = f", cut into {outcome[1]} pieces" if outcome[1] > 1 else ""
                    return by_bound(outcome[0], k, region + pieces, within)
    why = "the bound on curvature is too weak" if regular else "the proofs need shared, positive b"
    return result("unknown", f"A search found no witness, and {why}.", usable[0])
