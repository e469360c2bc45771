"""`audit`: how far anyone's prices are from the best."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack, overload

from ..budget import Budget
from ..display import Block, Table, ceiling, floor, number, percent, printable
from ..errors import InputError
from ..form.form import Form
from ..form.standing import is_allowed
from ..frames import to_frame
from ..keywords import spelt_out
from ..local.climbers import climber
from ..local.cutting import CuttingClimber
from ..local.on_points import better_neighbour
from ..local.optimality import STATIONARY, conditions
from ..logit import Array
from ..model.line import optional_products
from ..model.market import Market, Prices
from ..model.price_lists import given_prices as given_prices
from ..model.problem import as_rules
from ..model.snapshot import Snapshot
from ..money import amounts_of
from ..options import SolveOptions, Together
from ..statuses import AuditVerdict
from ..threads import cached_property, one_blas_thread
from .by_changes import changes_table
from .cautions import Caution
from .certificate import Certificate, relative_gap
from .gain import Gain, gain_summary
from .lines import offered_in
from .posing import seller_and_prices
from .sampling import Sample
from .saving import Saved
from .shortfall import what_would_help
from .solution import (
    IMPROVED,
    Result,
    price_cells,
    sales_columns,
    sales_summary,
    trust_blocks,
    trust_summary,
)
from .solving import solve_from
from .sources import sources_table
from .together.auditing import JointAudit, audit_together
from .together.posing import Markets
from .wording import Wording

if TYPE_CHECKING:
    import pandas as pd

SECONDS_FOR_PLANES = 10.0
VERDICTS: dict[AuditVerdict, str] = {
    "optimal": "optimal to the gap asked for",
    "local optimum": "a local optimum: no small change helps",
    "stationary point": "a stationary point, but not a local optimum",
    "not stationary": "not a stationary point: a small change earns more",
    "infeasible": "not allowed, so the bound does not cover them",
}


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Saved):
    """Given `prices` and their `profit` against the best ones, in `best` with their bound.

    `value`, `upper_bound`, `gap` and `left_on_table` are in the `objective`, by default profit.

    `stationary` and `local_optimum` are numerical findings; `left_on_table` is proved.
    `local_optimum` is None where its test did not settle.
    `violations` lists the bounds, points, rules and goals that the prices break.
    `certificate` is there if one was asked for, and `notes` say how the input was taken.
    """

    prices: Array
    profit: float
    best: Result
    stationary: bool
    local_optimum: bool | None
    violations: tuple[str, ...]
    certificate: Certificate | None
    notes: tuple[str, ...]

    @property
    def market(self) -> Market:
        return self.best.market

    @property
    def sample(self) -> Sample | None:
        """Estimates of the best prices' gain over the given ones, if they were asked for."""
        return self.best.sample

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """What that gain rests on, where that should give a reader pause."""
        return self.best.recommendation(self.forgone).cautions()

    @cached_property
    def forgone(self) -> Gain:
        """From the given prices to the best ones, in the same market."""
        problem = self.best.problem
        given, best = (Snapshot.of(problem.market, p) for p in (self.prices, self.best.prices))
        return Gain(given, best, problem)

    @cached_property
    def against_today(self) -> Gain | None:
        """From today to the given prices. `best` has the same for the best ones."""
        return Gain.of(self.today, self.best.problem, self.prices)

    @property
    def today(self) -> Snapshot | None:
        """The market as it is today, at its current prices."""
        return self.best.today

    @property
    def gain(self) -> float | None:
        """`value` less today's, per potential customer."""
        return self.against_today.total if self.against_today else None

    @property
    def offered(self) -> tuple[str, ...]:
        """The products that the given prices do not leave out."""
        return offered_in(self.market.products, self.prices)

    @property
    def fixed_costs(self) -> float:
        """Theirs, as in a `Result`."""
        return self.best.problem.fixed_costs(self.prices)

    @property
    def upper_bound(self) -> float:
        return self.best.upper_bound

    @property
    def objective(self) -> str:
        return self.best.objective

    @property
    def value(self) -> float:
        """The objective at the given prices."""
        return self.best.problem.form.value(self.prices)

    @property
    def gap(self) -> float:
        """(upper_bound - value) / abs(value), for the given prices."""
        return relative_gap(self.value, self.upper_bound)

    @property
    def left_on_table(self) -> tuple[float, float]:
        """The best value exceeds these prices' by at least the first and at most the second."""
        least = self.best.value - self.value
        return least if self.violations else max(least, 0.0), self.upper_bound - self.value

    @property
    def verdict(self) -> AuditVerdict:
        """One of the keys of `VERDICTS`."""
        if self.violations:
            return "infeasible"
        if self.gap <= self.best.settings["gap"]:
            return "optimal"
        if self.stationary:
            return "local optimum" if self.local_optimum else "stationary point"
        return "not stationary"

    @property
    def verdict_in_words(self) -> str:
        if self.verdict == "stationary point" and self.local_optimum is None:
            return "a stationary point; whether it is a local optimum was not worked out"
        return VERDICTS[self.verdict]

    def to_frame(self) -> pd.DataFrame:
        """By product: the given `price` with what it sells and earns, and the same for the best."""
        return to_frame(self._columns(), "product")

    def _columns(self) -> dict[str, Any]:
        size = self.best.money.size
        best = sales_columns(self.market, self.best.prices, size)
        more = {f"best_{name}": v for name, v in best.items() if name not in ("product", "cost")}
        return sales_columns(self.market, self.prices, size) | more

    def to_dict(self) -> dict[str, Any]:
        """What `audit --json` prints."""
        return {
            **sales_summary(self.market, self.prices, self.best.money.size),
            "fixed_costs": self.fixed_costs,
            "objective": self.objective,
            "value": self.value,
            **gain_summary(self.against_today, self.best.money.size),
            "upper_bound": self.upper_bound,
            "gap": self.gap,
            "left_on_table": dict(zip(("at_least", "at_most"), self.left_on_table, strict=True)),
            "verdict": self.verdict,
            "stationary": self.stationary,
            "local_optimum": self.local_optimum,
            "violations": list(self.violations),
            "best": self.best.to_dict(),
            **trust_summary(self.cautions, self.sample),
            "notes": list(self.notes),
        }

    def _totals_table(self, with_today: bool) -> Table:
        gain, money, name = self.forgone, self.best.money, self.best.problem.objective_name
        sides = {"given": gain.before, "best found": gain.after}
        values = [self.value, self.best.value]
        if with_today and (earlier := self.against_today):
            sides = {"today": earlier.before, **sides}
            values.insert(0, earlier.value(earlier.before))
        ats = sides.values()
        if name == "profit" and any(map(gain.fixed_costs, ats)):
            name = "profit after fixed costs"
        rows = [(name, *(number(value, 8) for value in values))] * (name != "profit")
        rows.append(("profit", *(number(at.profit, 8) for at in ats)))
        rows.append(("market share", *(percent(at.market_share) for at in ats)))
        if None not in (shares := [at.category_share for at in ats]):
            rows.append(("category share", *(percent(share or 0.0) for share in shares)))
        if money.size:
            rows.append(("total profit", *(money.total(at.profit) for at in ats)))
        return Table(("", *sides), rows)

    def blocks(self) -> list[Block]:
        market, best, (least, most) = self.market, self.best, self.left_on_table
        verdict = self.verdict_in_words
        if self.verdict == "local optimum" and least > best.settings["gap"] * abs(self.value):
            verdict = (
                "merely "
                + verdict
                + f", but {'another line or ' * bool(best.problem.choice)}other prices earn more"
            )
        money, name = best.money, best.problem.objective_name
        amounts = amounts_of(name, money)
        in_all = f"from {amounts.total(least, -1)} to {amounts.total(most, 1)} {amounts.per}"
        left = "left on the table" if name == "profit" else f"{name} left on the table"
        per_customer = f"from {floor(least, 6)} to {ceiling(most, 6)} per customer"
        gain = self.against_today
        if gain and gain.is_only_prices and not gain.total:  # today's prices are being audited
            gain = None
        facts = [
            ("these prices are", verdict),
            *(
                ("they fail the condition", rule)
                for rule in Wording(best.problem, money).broken(self.violations)
            ),
            (left, in_all if name == "share" else per_customer),
            *([("in total", in_all)] if amounts.size else []),
            *(gain.facts(money) if gain else ()),
            ("upper bound", ceiling(self.upper_bound)),
            ("gap", percent(self.gap)),
            ("search", best.status if best.status == "optimal" else f"bounded ({best.stopped})"),
        ]
        cells = (price_cells(money, prices, best.problem) for prices in (self.prices, best.prices))
        rows = list(zip(market.products, *cells, strict=True))
        return [
            Table((), facts),
            printable(best.problem.objective_note),
            "" if best.status == "optimal" else what_would_help(best.stopped),
            self._totals_table(with_today=gain is not None),
            Table(("product", "given", "best found"), rows),
            sources_table(gain.sources, money) if gain else "",
            changes_table(best.by_changes, name),
            *trust_blocks(self.cautions, self.sample),
            *(note for note in self.notes if not note.startswith(IMPROVED)),
        ]

    def __repr__(self) -> str:
        name, bound = self.best.problem.objective_name, ceiling(self.upper_bound, 9)
        return f"Audit({self.verdict}, {name}={self.value:.9g}, upper_bound={bound})"


def _with_planes_at(form: Form, prices: Array) -> Form:
    """With any planes of its convex rows that hold `prices`, as a climb from there finds them."""
    if not form.convex_rows or not is_allowed(form, prices):
        return form
    budget = Budget(SECONDS_FOR_PLANES)
    cutter = CuttingClimber(form, [prices], climber, budget)
    cutter(prices, budget)
    return cutter.relaxed()


def _at_rest(form: Form, prices: Array) -> tuple[bool, bool | None]:
    """Whether allowed prices are stationary, and whether they are a local optimum."""
    if not len(prices):
        return True, True
    found = conditions(_with_planes_at(form, prices), prices, STATIONARY)
    stationary = found.is_stationary and not better_neighbour(form, prices)
    return stationary, stationary and found.is_peak()


@overload
def audit(
    market: Market, prices: Prices | None = None, **options: Unpack[SolveOptions]
) -> Audit: ...
@overload
def audit(
    market: Markets,
    prices: Any = None,
    *,
    together: Together,
    executor: Executor | None = None,
    workers: int | None = None,
    **options: Unpack[SolveOptions],
) -> JointAudit: ...
@spelt_out(SolveOptions, starred=True)
@one_blas_thread
def audit(
    market: Any,
    prices: Any = None,
    *,
    together: Together | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    **options: Unpack[SolveOptions],
) -> Audit | JointAudit:
    """What given prices earn, and a proved range for what they forgo.

    A certificate is about the given prices, unless they break a constraint.

    Args:
        market: the market or, with `together`, several as for `solve_together`.
        prices: those to judge; by default the market's current ones. With a `firm` they are its
            own, and any of its rivals' among them are where those are held. A change such as
            {"A": "+10%"} leaves the other prices as they are. Where a rule lets products be left
            out, None or NaN does so. For several markets they may also be by market.
        together: as for `solve_together`. The result is then a `JointAudit`.
        executor: likewise.
        workers: likewise.
    """
    if together is None and isinstance(market, Mapping):
        raise InputError('to audit several markets, give together="total", "worst" or "regret"')
    if together is not None:
        return audit_together(market, prices, together, options, executor=executor, workers=workers)
    market, prices = seller_and_prices(market, prices, options)
    options["rules"] = rules = as_rules(options["rules"])  # an iterator is read once
    vector = given_prices(market, prices, optional_products(market, rules))
    best = solve_from(market, options, vector)
    problem, notes = best.problem, list(best.notes)
    violations = tuple(problem.violations(vector))
    stationary, peak = (False, False) if violations else _at_rest(*problem.form.on_line(vector))
    proof = best.certificate
    if proof and violations:
        notes.append(
            "The certificate is about the best prices found: the given ones are not allowed."
        )
    elif proof:
        proof = proof.for_prices(problem, vector)
    profit = market.line_takings(vector).profit
    return Audit(vector, profit, best, stationary, peak, violations, proof, tuple(notes))
