"""`frontier`: the most profit at each market share, with a bound at every point."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..arithmetic import require_ieee_arithmetic
from ..budget import Budget
from ..display import (
    NOT_WORKED_OUT,
    Block,
    Cell,
    Table,
    ceiling,
    number,
    percent,
    yes_or_no,
)
from ..errors import NO_PRICES, InputError, UnmetGoals
from ..frames import to_frame
from ..games.reaction import after_reply
from ..keywords import spelt_out
from ..local.multistart import starting_prices
from ..logit import Array
from ..model.market import Market, Prices
from ..model.problem import PricingProblem
from ..model.snapshot import Snapshot
from ..model.validation import as_count, as_number
from ..money import Money
from ..options import FRONTIER_GAP, FRONTIER_TIME_LIMIT, RunOptions, settings_of
from ..stages import stage
from ..threads import cached_property, one_blas_thread
from .auditing import given_prices
from .cautions import Caution, Recommendation, negative_along
from .certificate import Certificate
from .climbing import gradient_descent, is_plain, with_share_priced
from .frontier_point import STARTS, FrontierPoint, PointFinder
from .gain import Gain, gain_summary
from .posing import money_of, notes_on, pose, seller_and_prices, today_of
from .position import Position, locate
from .sampling import Sample, require_sample
from .saving import Saved
from .share_range import share_range
from .solution import price_cells, trust_blocks, trust_summary
from .solving import before_the_sample, sample_of
from .sources import sources_table
from .timing import sized_for, time_budget

if TYPE_CHECKING:
    import pandas as pd

SHOWN_PRICES = 6
MOST_POINTS = 10_000


def _gamma_cell(point: FrontierPoint) -> Cell:
    if point.on_hull is False:
        return None
    return NOT_WORKED_OUT if point.gamma is None else point.gamma


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Saved):
    """`points` by rising share; the `optimum` with no share target; the current `position`.

    `market`, `problem`, `certificate`, `settings`, `notes`, `seconds`, `sample` and `after_reply`
    are as in a `Result`. The last two, the `gain` and the `cautions` are about the optimum.
    """

    market: Market
    problem: PricingProblem
    points: tuple[FrontierPoint, ...]
    optimum: FrontierPoint
    position: Position | None
    certificate: Certificate | None
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    seconds: float
    sample: Sample | None = None
    after_reply: Snapshot | None = None

    @property
    def today(self) -> Snapshot | None:
        """The market as it is today, at its current prices."""
        return self.position.today if self.position else None

    @cached_property
    def against_today(self) -> Gain | None:
        """The `gain` with its parts."""
        return Gain.of(self.today, self.problem, self.optimum.prices)

    @property
    def gain(self) -> float | None:
        """The optimum's profit less today's, per potential customer."""
        return self.against_today.total if self.against_today else None

    def recommendation(self, gain: Gain | None) -> Recommendation:
        """The optimum's prices, as they would make this `gain`."""
        facts = self.money, bool(self.sample), self.after_reply
        return Recommendation(self.problem, self.optimum.prices, gain, *facts)

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """What the optimum rests on, and any price below zero along the frontier."""
        return frontier_cautions(self)

    @property
    def money(self) -> Money:
        """The market size and currency that were given."""
        return money_of(self.settings)

    def solved_points(self) -> list[FrontierPoint]:
        """By rising share: `points`, the optimum and the two that improve on current prices."""
        position = self.position
        extras = (position.profit_improving, position.share_improving) if position else ()
        found = {p.market_share: p for p in (*extras, self.optimum, *self.points) if p}
        return [found[share] for share in sorted(found)]

    def to_dict(self) -> dict[str, Any]:
        """What `frontier --json` prints."""
        size = self.money.size

        def with_total(point: FrontierPoint) -> dict[str, Any]:
            return point.to_dict() | ({"total_profit": size * point.profit} if size else {})

        return {
            "points": [with_total(point) for point in self.points],
            "optimum": with_total(self.optimum),
            "position": self.position and self.position.to_dict(),
            **gain_summary(self.against_today, size),
            "seconds": self.seconds,
            **trust_summary(self.cautions, self.sample),
            "notes": list(self.notes),
        }

    def _columns(self) -> dict[str, list[Any]]:
        facts: tuple[str, ...] = (
            "market_share",
            "profit",
            "upper_bound",
            "gap",
            "status",
            "standing",
            "gamma",
        )
        if self.problem.choice:
            facts += ("fixed_costs", "value")
        columns = {fact: [getattr(p, fact) for p in self.points] for fact in (*facts, "on_hull")}
        if size := self.money.size:
            columns["total_profit"] = [size * p.profit for p in self.points]
        for kind, field, names in (
            ("price", "prices", self.market.products),
            ("share", "shares", self.market.products),
            ("profit", "segment_profits", self.market.segments),
        ):
            values = np.transpose([getattr(p, field) for p in self.points]).tolist()
            columns |= {f"{kind} {name}": row for name, row in zip(names, values, strict=True)}
        return columns

    def to_frame(self) -> pd.DataFrame:
        """A row for each point, with the columns that `write` gives."""
        return to_frame(self._columns())

    def _written(self) -> dict[str, Any]:
        columns = self._columns()
        return columns | {"on_hull": [yes_or_no(on_hull) for on_hull in columns["on_hull"]]}

    def table(self) -> Table:
        shown = self.market.products if self.market.n_products <= SHOWN_PRICES else ()
        money = self.money
        rows: list[tuple[Cell, ...]] = [
            (
                percent(p.market_share),
                number(p.value, 6),
                ceiling(p.upper_bound, 6),
                percent(p.gap),
                p.standing,
                _gamma_cell(p),
                *([money.total(p.value)] if money.size else []),
                *price_cells(money, p.prices, self.problem)[: len(shown)],
            )
            for p in self.points
        ]
        header = ("share", "profit", "upper bound", "gap", "standing", "gamma")
        return Table((*header, *(["total profit"] if money.size else []), *shown), rows)

    def _shortfall(self) -> str:
        if not (short := sum(point.status != "optimal" for point in self.points)):
            return ""
        return (
            f"In {short} of these rows the search stopped short of the gap asked for. The most "
            "profit there lies between the profit shown and the upper bound. More time, fewer "
            "shares or a wider gap would help."
        )

    def blocks(self) -> list[Block]:
        best = self.optimum
        hidden = any(point.on_hull is False for point in self.points)
        return [
            f"The most profit found is {number(best.value)}, at a share of "
            f"{percent(best.market_share)}.",
            Table((), gain.facts(self.money)) if (gain := self.against_today) else "",
            sources_table(gain.sources, self.money) if gain else "",
            self.table(),
            "No gamma of the paper's sweep reaches the shares marked -." if hidden else "",
            self._shortfall(),
            *(self.position.blocks() if self.position else ()),
            *trust_blocks(self.cautions, self.sample),
            *self.notes,
        ]

    def __repr__(self) -> str:
        return f"Frontier({len(self.points)} points)"


def frontier_cautions(result: Frontier, confidential: bool = False) -> tuple[Caution, ...]:
    """If the optimum has a price below zero, that is not said again of the other points."""
    found = result.recommendation(result.against_today).cautions(confidential)
    if any(caution.kind == "negative" for caution in found):
        return found
    lists = [point.prices for point in result.solved_points()]
    return (*found, *negative_along(result.market.products, lists, result.money))


def _default_shares(
    problem: PricingProblem, best: FrontierPoint, points: int | None, budget: Budget
) -> list[float]:
    """Up to the share at cost prices: `points` even steps, or else round numbers."""
    (bottom, top), optimum = share_range(problem.form, best.prices, budget), best.market_share
    bottom, top = min(bottom, optimum), min(max(top, optimum), 1 - 1e-9)
    if top - bottom <= 1e-9 * top:
        return []
    if points is not None:
        return np.linspace(max(bottom, min(optimum, top) / 2), top, points + 2)[1:-1].tolist()
    power = 10.0 ** math.floor(math.log10((top - bottom) / 30))
    step = next(f * power for f in (1, 2.5, 5, 10) if (top - bottom) / (f * power) <= 30)
    shares = [
        float(f"{j * step:.12g}") for j in range(int(bottom / step) + 1, math.ceil(top / step))
    ]
    if sum(share > optimum for share in shares) < 5 and top - optimum > 1e-6:
        shares += np.linspace(optimum, top, 8)[1:-1].tolist()
    return shares


def _sweep(
    finder: PointFinder, gammas: Iterable[float], budget: Budget, notes: list[str]
) -> dict[float, Array]:
    """The paper's sweep: for each gamma, Algorithm 3's best prices, by their share."""
    if not is_plain(finder.problem.form):
        raise InputError(
            "the gamma sweep takes no rules, goals, price points or curves; give shares instead "
            "of gammas"
        )
    market = finder.problem.market
    found: dict[float, Array] = {}
    for gamma in gammas:
        if found and budget.stop_reason():
            notes.append(f"The sweep was cut short at gamma = {gamma:g}.")
            break
        shifted = with_share_priced(finder.problem.form, gamma)
        runs = []
        for start in starting_prices(shifted, STARTS, finder.seed):
            runs.append(gradient_descent(market, start, gamma=gamma, tolerance=1e-6))
            if len(runs) >= 2 * STARTS or budget.stop_reason():
                break
        best = max(runs, key=lambda run: run.values[-1])
        found[best.market_share] = best.prices
    return found


@spelt_out(RunOptions)
@one_blas_thread
def frontier(
    market: Market,
    shares: Iterable[float] | None = None,
    *,
    points: int | None = None,
    gammas: Iterable[float] | None = None,
    prices: Prices | None = None,
    gap: float = FRONTIER_GAP,
    time_limit: float | None = FRONTIER_TIME_LIMIT,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[RunOptions],
) -> Frontier:
    """The most profit at each total share, and where current prices sit.

    On price points, or if the line is chosen, each is the most profit with at least its share.

    Args:
        market: the market to price.
        shares: the shares to solve at. The default is round numbers up to the share at cost
            prices, and the optimum itself.
        points: instead, this many evenly spaced shares.
        gammas: instead, the paper's sweep: the shares that Algorithm 3 reaches for these gammas.
        prices: the current prices, if not the market's own.
        gap: for each point.
        time_limit: in seconds, for all points together.
        progress: called with the points done and the points in all.
    """
    require_ieee_arithmetic()
    budget = time_budget(time_limit)
    market, prices = seller_and_prices(market, prices, options)
    problem, seed, certificate = pose(market, options), options["seed"], options["certificate"]
    whole = sized_for(budget, market, problem)
    budget = before_the_sample(whole, options)
    if sum(choice is not None for choice in (shares, points, gammas)) > 1:
        raise InputError("give only one of shares, points and gammas")
    if shares is not None:
        shares = [as_number(share, "a share (0.6 is 60%)", 0, 1) for share in shares]
    gammas = None if gammas is None else [as_number(gamma, "gamma") for gamma in gammas]
    points = None if points is None else as_count(points, "points", 1)
    if (count := points or len(shares or gammas or ())) > MOST_POINTS:
        raise InputError(f"a frontier may have {MOST_POINTS:,} points at most, not {count:,}")
    if prices is not None and market.whole.given_today:
        raise InputError("today's prices are given twice: in today's market, and as prices")
    current = market.current_prices
    if prices is not None:
        current = given_prices(market, prices, problem.optional)
    today = today_of(market, None if prices is None else current)
    if options["sample"]:
        require_sample(problem, today)
    finder = PointFinder(
        market, problem, as_number(gap, "gap", 0), as_count(seed, "seed"), certificate
    )
    notes, found = notes_on(market, problem), []
    with budget.catching_interrupts():
        with stage("finding the most profit"):
            optimum = finder.best(None, [] if current is None else [current], budget.part(0.25))
        position = None
        if today:
            with stage("improving on the current prices"):
                position = locate(finder.guessing(), today, optimum, budget.part(0.25))
        if shares is None:
            finder = finder.guessing()
        swept = {} if gammas is None else _sweep(finder, gammas, budget.part(0.5), notes)
        targets = shares if shares is not None else list(swept)
        if shares is None and gammas is None:
            targets = _default_shares(problem, optimum, points, budget.part(0.25))
            found = [optimum] if points is None else []
        targets = sorted(set(targets))
        near, skipped, reached = optimum.prices, [], optimum.market_share if found else 0.0
        for done, share in enumerate(targets):
            if progress:
                progress(done, len(targets))
            if budget.is_overdue():
                why = "Interrupted" if budget.interrupt.value else "Time ran out"
                notes.append(f"{why} after {done} of {len(targets)} points.")
                break
            if finder.is_discrete and shares is None and share <= reached:
                continue  # the last point is the best here too
            start, time = swept.get(share, near), min(1, 2 / (len(targets) - done))
            try:
                if not 0 < share < 1:  # as a sweep can reach, by rounding
                    raise UnmetGoals(f"no prices were found with a share of {share:g}")
                point = finder.at(share, start, optimum, budget.part(time))
            except NO_PRICES:
                if shares is not None:
                    raise
                skipped.append(share)
                continue
            on_hull = finder.is_on_hull(point, optimum, budget)
            found.append(replace(finder.capped(point, optimum), on_hull=on_hull))
            near, reached = point.prices, point.market_share
        reply = after_reply(Snapshot.of(market, optimum.prices), budget)
        seconds = budget.elapsed()
        sample = sample_of(problem, optimum.prices, today, options, whole)
    if finder.is_discrete:
        where = "With a choice of line" if problem.choice else "On price points"
        notes.append(f"{where}, each row is the most profit with at least its share.")
    if problem.choice and problem.choice.fixed_costs.any():
        notes.append("Profit in these rows is after fixed costs.")
    if skipped:
        listed = ", ".join(map(percent, skipped))
        notes.append(f"No prices were found for shares {listed}, which need not mean none exist.")
    found = found or [optimum]
    found.sort(key=lambda point: point.market_share)
    extras = [optimum, *([position.profit_improving, position.share_improving] if position else [])]
    claims = [point.claim for point in dict.fromkeys([*found, *extras]) if point and point.claim]
    settings = {"shares": shares, "points": points, "gammas": gammas, "gap": gap}
    return Frontier(
        market,
        problem,
        tuple(found),
        optimum,
        position,
        Certificate.about(market, {"points": claims}) if claims else None,
        settings | {"time_limit": time_limit} | settings_of(options),
        tuple(notes),
        seconds,
        sample,
        reply,
    )
