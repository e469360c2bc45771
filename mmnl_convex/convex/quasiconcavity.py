"""The quasiconcavity check: proved, proved only near the best prices, refuted, or unknown."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arithmetic import require_ieee_arithmetic
from ..budget import Budget
from ..display import Block, Displayable, Table, number, percent
from ..frames import to_frame
from ..logit import Array, frozen
from ..model.market import Market, require_market
from ..model.validation import as_count
from ..statuses import CheckVerdict
from ..threads import one_blas_thread
from .concavity import Prover
from .coordinates import reference_index, usual_reference
from .witness import Hunt, Witness

if TYPE_CHECKING:
    import pandas as pd

INTERVAL = "all of interval (9), the range that holds the best prices"


@dataclass(frozen=True, eq=False, repr=False)
class Quasiconcavity(Displayable):
    """Whether profit is quasiconcave in the `reference` segment's shares, over interval (9).

    Attributes:
        verdict: "proved" on all of that interval; "near_best" if it is concave on a box that holds
            every maximiser, and not known on the rest; "refuted", with a `witness`; or "unknown".
        argument: why, in words.
        low, high: that box for "near_best", and otherwise interval (9).
        curvature: if profit is concave on the box, it stays so less sum_i curvature_i q_i x_i.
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
        """Whether it is proved on all of interval (9)."""
        return self.verdict == "proved"

    @property
    def width(self) -> float:
        """The box's narrowest side, as a part of interval (9). A price that it holds has none."""
        return _width(self.market, np.stack([self.low, self.high]))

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
            "width": self.width,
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


def _width(market: Market, box: Array) -> float:
    whole, sides = np.ptp(market.price_interval(), axis=0), np.ptp(box, axis=0)
    return float(np.min(sides[sides > 0] / whole[sides > 0], initial=1.0))


@one_blas_thread
def check(market: Market, *, reference: str | int | None = None, seed: int = 0) -> Quasiconcavity:
    """Decide whether profit is quasiconcave in one segment's shares. See docs/convex.md.

    The answer is about that segment: profit may dip along a line in its shares, and along none in
    another's. On price curves it is "unknown", since shares are no coordinates there.

    Args:
        market: the market.
        reference: that segment, by name or by index from 0. By default it is the one that could
            bring most profit if it had prices of its own, or the one that Prop. 1 needs.
        seed: changes nothing, since the verdict may not depend on it.
    """
    as_count(seed, "seed")
    return decide(market, Budget(), reference)


def _reference_of_prop_1(market: Market) -> int | None:
    """The least attractive segment, if the market is as Prop. 1 has it."""
    if market.n_products > 1 or market.price_max < market.costs:
        return None
    is_alike = np.ptp(market.a) <= np.log(2) and market.b.max() == market.b.min() > 0
    return int(market.a.argmin()) if is_alike else None


def decide(
    market: Market, budget: Budget, reference: str | int | None = None, in_full: bool = True
) -> Quasiconcavity:
    """`check`, within a `budget`. Unless `in_full`, it leaves out the slower proofs."""
    require_ieee_arithmetic()
    require_market(market)
    whole, live = np.stack(market.price_interval()), market.without_empty_segments()
    name = live.segments[0]

    def result(
        verdict: CheckVerdict, argument: str, box: Array = whole, **more: Any
    ) -> Quasiconcavity:
        said = argument.replace("{shares}", f"the shares of segment {name!r}")
        return Quasiconcavity(market, verdict, said, name, frozen(box[0]), frozen(box[1]), **more)

    if market.is_curved:
        why = "The check does not apply to price curves: one share can come from several prices."
        return result("unknown", why)
    if reference is None:
        k = usual_reference(live) if (k := _reference_of_prop_1(live)) is None else k
    else:
        k = reference_index(market, reference)
        live = live if market.weights[k] else market  # a segment with no weight still has shares
        k = live.segment_index(market.segments[k])
    if k is None:
        return result("unknown", "Every segment has some b <= 0, so none can be the reference.")
    name, prover = live.segments[k], Prover(market.form, live.a[:, k], live.b[:, k], budget)

    if (live.a == live.a[:, [k]]).all() and (live.b == live.b[:, [k]]).all():
        argument = "The market is a single logit, whose profit is concave in {shares} everywhere."
        return result("proved", argument, curvature=frozen(np.ones(market.n_products)))
    concave = prover.concave_on(whole, by_matrix=in_full)
    curvature = frozen(concave.curvature if concave else np.zeros(market.n_products))
    if k == _reference_of_prop_1(live):
        argument = (
            "Profit is concave in {shares}, the least attractive one: there is one product, b "
            "is shared, and no attraction is more than twice another (Prop. 1)."
        )
        return result("proved", argument, curvature=curvature)
    if concave:
        argument = (
            f"Profit is concave in {{shares}} over {INTERVAL}: a bound keeps its second derivative "
            "at or below zero in every direction (Prop. 2)."
        )
        return result("proved", argument, curvature=curvature)
    if budget.is_overdue():
        return result("unknown", "There was no time to search for a witness.")

    hunt = Hunt(live, k)
    found = hunt.anywhere(budget) or (prover.by_pieces(whole, hunt.near) if in_full else 0)
    if isinstance(found, Witness):
        argument = (
            f"Two price lists each earn about {number(found.violation, 3)} or more above the "
            "prices midway between them in {shares}."
        )
        return result("refuted", argument, witness=found)
    if found:
        argument = (
            f"Profit is quasiconcave in {{shares}} over {INTERVAL}: in each of {found:,} pieces "
            "of it, profit bends down along every line on which it is flat."
        )
        return result("proved", argument)
    if not in_full:
        why = "A search found no witness. `check` also runs the slower tests that may give a proof."
        return result("unknown", why)
    if not budget.stop_reason() and (concave := prover.near_best()):
        box = np.clip(concave.box, *whole)
        held = np.count_nonzero((box[0] == box[1]) & (whole[0] < whole[1]))
        argument = (
            "Profit is concave in {shares} over a box that holds every maximiser. Its narrowest "
            f"side is {percent(_width(market, box))} of interval (9)"
            + f", but for {held} price(s) that it holds at a bound" * bool(held)
            + ". On the rest of that interval, neither a proof nor a witness was found."
        )
        return result("near_best", argument, box, curvature=frozen(concave.curvature))
    late = " in the time" * bool(budget.stop_reason())
    return result("unknown", f"Neither a proof nor a witness was found{late}, in {{shares}}.")
