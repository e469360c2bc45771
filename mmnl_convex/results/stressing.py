"""`stress`: how the recommended prices fare if the estimates are off."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..display import (
    NOT_WORKED_OUT,
    Block,
    Cell,
    Displayable,
    Table,
    in_a_list,
    names_by_text,
    printable,
    yes_or_no,
)
from ..errors import InputError
from ..frames import records_frame
from ..keywords import with_defaults
from ..logit import Array
from ..model.curves import CurveMarket
from ..model.line import ProductCount
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.snapshot import Snapshot
from ..model.today import matched
from ..model.validation import as_number
from ..money import Money, amounts_of
from ..options import SolveOptions
from .auditing import Audit
from .batch import Outcome, solve_each
from .comparing import Comparison
from .gain import Gain
from .posing import pose
from .solution import Result
from .solving import as_posed, solve_again
from .tradeoff import Frontier
from .wording import Wording

if TYPE_CHECKING:
    import pandas as pd

FINEST_GAP = 1e-4  # regret is read to a few digits, and this closes much sooner
STARTS = 6  # the global search finds what these miss
LISTED_CASES = 12
GIVEN_CASES = "The cases are the markets given."
NO_TODAY = " They do not say what today's market would be, so there is no gain to compare."
NO_CASES = "the cases must be a fraction such as 0.2, or a list of Markets"


@dataclass(frozen=True)
class StressCase:
    """The recommended prices in one other market. Money is per potential customer.

    Attributes:
        name: the case's name.
        profit: what they earn there.
        current_profit: what today's line, or the audited prices, earn there, if that is known.
        regret: the best allowed prices there earn at least the first and at most the second more.
            Both ends are proved. None if that market could not be solved.
        violations: the goals, bounds and targets that the recommended prices miss there. None if
            the constraints do not apply to that market.
        error: why it could not be solved.
        value, current_value: what both lists earn in the objective, which `regret` is in too.
    """

    name: str
    profit: float
    current_profit: float | None
    regret: tuple[float, float] | None
    violations: tuple[str, ...] | None
    error: str | None
    value: float | None = None
    current_value: float | None = None

    @property
    def beats_current(self) -> bool | None:
        """Whether the recommended prices still earn more than the current ones."""
        lead = self.lead
        return None if lead is None else lead > 0

    @property
    def lead(self) -> float | None:
        """How much more they earn, in the objective."""
        if self.value is not None and self.current_value is not None:
            return self.value - self.current_value
        return None if self.current_profit is None else self.profit - self.current_profit

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"beats_current": self.beats_current}


@dataclass(frozen=True, eq=False, repr=False)
class Stress(Displayable):
    """The `cases` in which `prices` were tried, how they were made (`basis`), and the `money`.

    Regret is in the `objective`, as is the lead over current prices. `wording` puts the
    constraints in plain words.
    """

    prices: Array
    cases: tuple[StressCase, ...]
    basis: str
    money: Money
    objective: str = "profit"
    wording: Wording | None = None

    def to_dict(self) -> dict[str, Any]:
        return {"basis": self.basis, "cases": [case.to_dict() for case in self.cases]}

    def to_frame(self) -> pd.DataFrame:
        """A row for each case, by name, with `regret_least` and `regret_most`."""
        ends = ["regret_least", "regret_most"]
        records = [c.to_dict() | dict(zip(ends, c.regret or (), strict=False)) for c in self.cases]
        names = ["name", "profit", "current_profit", "beats_current", *ends, "violations", "error"]
        names += ["value", "current_value"]
        return records_frame(records, names, "name")

    def _shown(self) -> list[StressCase]:
        if len(self.cases) <= LISTED_CASES:
            return list(self.cases)
        return sorted(self.cases, key=lambda c: -(c.regret[1] if c.regret else np.inf))[
            :LISTED_CASES
        ]

    def table(self) -> Table:
        """Every case or, of many, those with the most regret."""
        money = amounts_of(self.objective, self.money)
        compared = self.cases[0].current_profit is not None
        rows: list[list[Cell]] = []
        for case in self._shown():
            row: list[Cell] = [case.name, money.total(case.value or 0.0)]
            if compared:
                lead = money.total(case.lead or 0.0, sign=True)
                row.append(f"{yes_or_no(case.beats_current)}, {lead}")
            if case.regret is None:
                row.append(NOT_WORKED_OUT)
            elif case.violations:
                row.append("not allowed there")
            else:
                row.append(f"{money.total(case.regret[0], -1)} to {money.total(case.regret[1], 1)}")
            rows.append(row)
        per = "by market share" if self.objective == "share" else money.per
        title = f"The recommended prices, {per}"
        if len(rows) < len(self.cases):
            title += f" (the {len(rows)} of {len(self.cases):,} in which they do worst)"
        header = ["case", self.objective, *(["beats current"] if compared else [])]
        header.append("best prices there add")
        return Table(header, rows, title)

    def blocks(self) -> list[Block]:
        wins = [case.beats_current for case in self.cases]
        said = (
            f"{self.basis} The last column is a proved range for how much more the best prices "
            "for that case would earn."
        )
        if wins[0] is not None:
            said += f" The prices beat the current ones in {wins.count(True)} of {len(wins)} cases."
        return [self.table(), said, *map(printable, self._remarks())]

    def _remarks(self) -> list[str]:
        """On the cases with no range to show. Those with the same fault share a sentence."""
        faults = [
            (f"“{case.name}”", fault) for case in self._shown() if (fault := self._fault(case))
        ]
        return [
            f"With {in_a_list(names)}, {fault}." for fault, names in names_by_text(faults).items()
        ]

    def _fault(self, case: StressCase) -> str | None:
        if case.error:
            return f"the market was not solved ({case.error})"
        if not case.violations:
            return None
        rules = self.wording.broken(case.violations) if self.wording else case.violations
        return f"the prices break the rule that {in_a_list(rules)}, and would have to change"

    def __repr__(self) -> str:
        return f"Stress({len(self.cases)} cases)"


def _changed(market: Market, anchor: Array, slope: float = 1.0, shift: float = 0.0) -> Market:
    """Utility tilted about its value at the prices `anchor`, and then shifted."""
    held = market.utilities(anchor)
    if isinstance(market, CurveMarket):
        curves = zip(market.tested_utilities, held, strict=True)
        return market.replace(tested_utilities=[at + slope * (u - at) + shift for u, at in curves])
    return market.replace(a=held + slope * market.b * anchor[:, None] + shift, b=slope * market.b)


class _Case(NamedTuple):
    """A seller's `market`, and what the gain is measured from there, if that is known."""

    market: Market
    before: Snapshot | None


def _as_seller(whole: Market, like: Market) -> Market:
    rivalry = like.rivalry
    return whole.for_firm(rivalry.firm, rivalry.held) if rivalry and whole.firms else whole


def _standard_cases(
    market: Market, prices: Array, gain: Gain | None, by: float
) -> dict[str, _Case]:
    """Today's customers are misjudged in the same way, and so are the rivals'."""
    whole, size = market.whole, f"{100 * by:.4g}%"
    anchor, otherwise = whole.where_tested(whole.todays_prices), Snapshot.of(market, prices)
    anchor = np.where(np.isnan(anchor), (gain.held if gain else otherwise).prices, anchor)
    if np.isnan(anchor).any():  # a product that is left out, and has no price today
        typical = market.form.segment_optimal_prices @ market.form.demand.weights
        for stand_in in (whole.known_prices, Snapshot.of(market, typical).prices):
            anchor = np.where(np.isnan(anchor), stand_in, anchor)

    def case(slope: float = 1.0, shift: float = 0.0) -> _Case:
        changed, before = _changed(whole, anchor, slope, shift), gain.before if gain else None
        if before and before.market is whole.given_today:
            then = _changed(before.market, np.nan_to_num(before.prices), slope, shift)
            return _Case(_as_seller(changed, market), replace(before, market=then))
        return _Case(_as_seller(changed, market), before and _moved(before, changed))

    return {
        f"{size} more sensitive to price": case(1 + by),
        f"{size} less sensitive to price": case(1 - by),
        f"outside option {size} stronger": case(shift=-np.log1p(by)),
        f"outside option {size} weaker": case(shift=-np.log1p(-by)),
    }


def _moved(before: Snapshot, market: Market) -> Snapshot:
    """The same products at the same prices, in another `market`. Any others stay as they are."""
    whole, names = market.whole, before.market.products
    prices = matched(before.prices, names, whole.products, np.inf)
    if market.rivalry:
        prices = np.where(np.isinf(prices), market.rivalry.prices, prices)
    return Snapshot(whole, prices, matched(before.own, names, whole.products, False))


def _given_case(other: Market, market: Market, gain: Gain | None) -> _Case:
    """A market of its own does not say what today's would be, if that was given apart."""
    seller = _as_seller(other, market)
    if gain is None or gain.before.market is market.whole.given_today:
        return _Case(seller, None)
    seller.line_vector(market.by_product(gain.held_prices))  # curves are not extrapolated
    return _Case(seller, _moved(gain.before, seller))


class _InTurn(Executor):
    """Runs each job as it is submitted, in this process."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def _case(
    outcome: Outcome,
    problem: PricingProblem,
    missed: tuple[str, ...] | None,
    prices: Array,
    before: Snapshot | None,
) -> StressCase:
    """For a `problem` without its constraints, of which the `prices` have `missed` these."""
    market, form, regret = problem.market, problem.form, None
    value, gain = form.value(prices), Gain.of(before, problem, prices)
    if best := outcome.result:
        rounding = form.value_rounding(prices) + form.value_rounding(best.prices)
        least, most = best.value - value - rounding, best.upper_bound - value + rounding
        regret = least if missed else max(least, 0.0), most
    return StressCase(
        outcome.name,
        market.line_takings(prices).profit,
        before.profit if before else None,
        regret,
        missed,
        outcome.message,
        value,
        value - gain.total if gain else None,
    )


@contextmanager
def _naming(case: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{case}: {error}") from None


def stress(
    result: Result | Audit | Frontier,
    cases: float | Iterable[Market] | Mapping[str, Market] = 0.2,
    executor: Executor | None = None,
    *,
    workers: int | None = None,
) -> Stress:
    """Try a result's best prices in other markets, each solved under the same constraints.

    Args:
        result: what `solve`, `audit` or `frontier` returned.
        cases: markets of the same products, such as posterior draws, in a list or by name. A
            fraction makes four: price sensitivity that much higher and lower, with the shares at
            current prices held, and the outside option's attraction that much higher and lower.
            For one firm's result, a market with firms has the rivals at the same prices.
        executor: as for `solve_many`. By default the markets are solved here, in turn.
        workers: solve them in this many local processes instead.
    """
    run, best, gain = Comparison.of(result, "stress")
    market, prices, found = run.market, best.prices, {}
    if isinstance(cases, Real):
        found = _standard_cases(
            market, prices, gain, as_number(cases, "the stress (0.2 is 20%)", 0, 1)
        )
        held = "current" if gain else "recommended"
        basis = f"Sensitivity is changed with the shares at the {held} prices held."
    elif isinstance(cases, Iterable) and not isinstance(cases, str):
        named = cases.items() if isinstance(cases, Mapping) else enumerate(cases, 1)
        for key, other in named:
            if not isinstance(other, Market):
                raise InputError(NO_CASES)
            name = str(key) if isinstance(cases, Mapping) else f"market {key}"
            with _naming(name):
                found[name] = _given_case(other, market, gain)
        basis = GIVEN_CASES + NO_TODAY * any(gain and not c.before for c in found.values())
    if not found:
        raise InputError(NO_CASES)
    markets, lists = {name: case.market for name, case in found.items()}, {}
    for name, other in markets.items():
        with _naming(name):
            lists[name] = other.line_vector(market.by_product(prices))
    options = {
        "gap": max(run.settings["gap"], FINEST_GAP),
        "time_limit": run.settings["time_limit"],
        "seed": run.settings["seed"],
        "starts": STARTS,
        "market_size": run.money.size,
        **as_posed(run.problem),
    }
    missed: dict[str, tuple[str, ...]] = {}

    def load(name: str) -> tuple[Market, dict[str, Any]]:
        """Constraints that do not apply to a market are that case's error."""
        problem = pose(markets[name], with_defaults(SolveOptions, options))
        missed[name] = tuple(problem.violations(lists[name]))
        return markets[name], options

    executor = executor or (None if workers else _InTurn())
    jobs = [(name, partial(load, name)) for name in markets]
    tried = []
    for outcome in solve_each(jobs, executor, workers, solve_again):
        name = outcome.name
        choice = [ProductCount()] * bool(run.problem.choice)  # so that fixed costs count
        alone = PricingProblem.pose(
            markets[name], choice, None, run.money.size, run.problem.maximize
        )
        tried.append(_case(outcome, alone, missed.get(name), lists[name], found[name].before))
    wording = Wording(run.problem, run.money)
    return Stress(prices, tuple(tried), basis, run.money, run.problem.objective_name, wording)
