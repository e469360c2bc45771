"""Where given prices sit against the frontier, and the two ways to improve them (Table 5)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..budget import Budget
from ..display import Block, Cell, Displayable, Table, ceiling, number, percent
from ..errors import NO_PRICES
from ..frames import to_frame
from ..local.climbers import free_conditions
from ..logit import Array, frozen
from ..model.market import Market
from ..model.objectives import NAMED
from ..model.snapshot import Snapshot
from .certificate import relative_gap
from .frontier_point import FrontierPoint, PointFinder
from .gain import Gain
from .people import LISTED_SEGMENTS

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Position(Displayable):
    """`profit_improving` earns most without losing share, and `share_improving` sells most
    without losing profit. Either is None if no such prices were found, whether the constraints
    rule them out or time ran out. `notes` say which.

    `profit` and `market_share` are those of `today`. A new product has its plan among the `prices`.
    """

    market: Market
    prices: Array
    profit: float
    market_share: float
    profit_improving: FrontierPoint | None
    share_improving: FrontierPoint | None
    notes: tuple[str, ...] = ()
    today: Snapshot | None = None
    fixed_costs: float = 0.0

    @property
    def value(self) -> float:
        """Today's profit, less its line's fixed costs where the line is chosen."""
        return self.profit - self.fixed_costs

    def values(self) -> list[float]:
        """The same under each of the `options`."""
        return [each.value for each in (self, self.profit_improving, self.share_improving) if each]

    def snapshots(self) -> dict[str, Snapshot]:
        """The market under each of the `options`, of which the first is today's."""
        found = {label: Snapshot.of(self.market, p) for label, p in self.options().items()}
        return found | {"current": self.today or found["current"]}

    @property
    def profit_gain(self) -> float | None:
        """Relative, as is `share_gain`."""
        point = self.profit_improving
        return None if point is None else relative_gap(self.value, point.value)

    @property
    def share_gain(self) -> float | None:
        point = self.share_improving
        return None if point is None else relative_gap(self.market_share, point.market_share)

    def options(self) -> dict[str, Array]:
        """The price lists to compare, by label."""
        points = {
            "profit-improving": self.profit_improving,
            "share-improving": self.share_improving,
        }
        return {"current": self.prices} | {k: p.prices for k, p in points.items() if p}

    def to_frame(self) -> pd.DataFrame:
        """By product: the current `price`, and the prices of each way to improve on it."""
        columns = {f"{label.replace('-', '_')}_price": p for label, p in self.options().items()}
        today = self.snapshots()["current"]
        del columns["current_price"]
        prices = {"price": today.listed_as(today.prices, self.market.products), **columns}
        return to_frame({"product": self.market.products, **prices}, "product")

    def to_dict(self) -> dict[str, Any]:
        return {
            "current": _summary(self.snapshots()["current"]),
            "profit_improving": self.profit_improving and self.profit_improving.to_dict(),
            "share_improving": self.share_improving and self.share_improving.to_dict(),
            "profit_gain": self.profit_gain,
            "share_gain": self.share_gain,
            "notes": list(self.notes),
        }

    def summary(self) -> str:
        share = percent(self.market_share)
        text = f"The current prices earn {number(self.value)} at a share of {share}."
        if not (self.profit or self.market_share):  # nothing to take a percentage of
            return " ".join(["Nothing of ours is sold today.", *self.notes])
        if self.profit_improving:
            text += (
                " With no less share, the best prices found change profit by "
                f"{self.profit_gain:+.1%} "
                f"(no such prices earn over {ceiling(self.profit_improving.upper_bound, 6)})."
            )
        if self.share_improving:
            text += f" With no less profit, the best found change share by {self.share_gain:+.1%}."
        return " ".join([text, *self.notes])

    def blocks(self) -> list[Block]:
        options = self.snapshots()
        sales = [*map(_summary, options.values())]

        def table(title: str, key: str, show: Any) -> Table:
            names = dict.fromkeys(name for s in reversed(sales) for name in s[key])
            rows = [
                (name, *(show(s[key][name]) if name in s[key] else None for s in sales))
                for name in names
            ]
            return Table((title, *options), rows)

        totals: list[tuple[Cell, ...]] = [
            ("profit", *self.values()),
            ("market share", *(percent(s["market_share"]) for s in sales)),
        ]
        return [
            self.summary(),
            Table(("total", *options), totals),
            table("price", "prices", number),
            table("sales", "shares", percent),
            table("profit by segment", "segment_profits", number)
            if self.market.n_segments <= LISTED_SEGMENTS
            else f"Profit by segment is not listed for {self.market.n_segments:,} segments. "
            "The JSON has it, under segment_profits.",
        ]

    def __repr__(self) -> str:
        return f"Position(profit_gain={self.profit_gain}, share_gain={self.share_gain})"


def _summary(at: Snapshot) -> dict[str, Any]:
    by_segment = at.worth_per_head(NAMED["profit"]) * at.market.weights
    return at.to_dict() | {"segment_profits": at.market.by_segment(by_segment)}


def _most_share(finder: PointFinder, prices: Array, profit: float, budget: Budget) -> Array:
    """From prices that earn `profit`, walk along the frontier by safeguarded Newton steps."""
    ceiling_share, latest, gamma = 1.0, prices, 0.0
    for _ in range(12 if finder.is_discrete else 60):  # profit then falls by jumps
        reached = finder.share(prices)
        spare = finder.value(prices) - profit
        if min(ceiling_share - reached, spare / abs(profit or 1)) < 1e-8 or budget.stop_reason():
            break
        # Aim just above the profit, so that the last step lands on the allowed side.
        surplus = finder.value(latest) - profit - 3e-9 * abs(profit)
        share = finder.share(latest) + surplus / gamma if gamma > 0 else ceiling_share
        if not reached < share < ceiling_share:
            share = (reached + ceiling_share) / 2
        form = finder.at_least(share).form
        try:
            latest = finder.search(form, [prices], budget, starts=2)
        except NO_PRICES:
            ceiling_share, gamma = share, 0.0
            continue
        gamma = free_conditions(*form.on_line(latest), budget).multipliers[-1]
        if finder.value(latest) >= profit:
            prices = latest
        else:
            ceiling_share = share
    return prices


def locate(
    finder: PointFinder, today: Snapshot, optimum: FrontierPoint, budget: Budget
) -> Position:
    live, profit, share = finder.problem.market, today.profit, today.market_share
    gain = Gain(today, Snapshot.of(live, optimum.prices), finder.problem)
    prices, fixed_costs = gain.held_prices, gain.fixed_costs(today)
    if finder.problem.choice:  # today's line, and not the optimum's
        prices = frozen(today.listed_as(today.prices, live.products))
    if gain.is_only_prices:  # to the last digit, so that today's prices meet their own figures
        profit, share = live.line_takings(prices).profit, finder.share(prices)
    earned, profit = profit, profit - fixed_costs
    notes: list[str] = []

    def best(share: float, near: Array) -> FrontierPoint | None:
        if not 1e-300 < share < 1:
            return None
        if budget.is_overdue():
            notes.append(f"At a share of {percent(share)}: the best prices were not worked out.")
            return None
        try:
            return finder.best(share, [near], budget.part(0.5))
        except NO_PRICES as error:
            notes.append(f"At a share of {percent(share)}: {error}.")
            return None

    richer, wider, cut_short = best(share, prices) if today.products else optimum, None, False
    start = richer if richer and richer.value >= profit else optimum
    if start.value >= profit:
        wider = start
        for _ in range(5):  # the proof may find a higher peak, from which to walk on
            walk = budget.part(0.5)
            further = _most_share(finder, wider.prices, profit, walk)
            cut_short = bool(walk.stop_reason())
            point = best(finder.share(further), further)
            if point is None or point.value < profit:
                break
            wider = point
            if point.value - finder.value(further) <= finder.gap * abs(profit):
                break
    if wider is None and start.upper_bound >= profit:
        notes.append("Whether more share is possible with no less profit was not worked out.")
    elif wider is not None and cut_short:
        notes.append("Time ran out, so more share may be possible with no less profit.")
    found = richer, wider, tuple(notes)
    return Position(finder.market, prices, earned, share, *found, today, fixed_costs)
