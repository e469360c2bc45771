"""`solve`: the check, then bisection or multistart, then the global bound."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple, Unpack, get_args

import numpy as np

from ..budget import Budget
from ..convex.bisection import Bisection, run_bisection
from ..convex.quasiconcavity import Quasiconcavity, decide
from ..convex.solvers import solver_order
from ..display import in_a_list, number
from ..errors import InputError, SolverError
from ..form.demand import LinearDemand
from ..form.form import Form
from ..form.standing import is_allowed
from ..games.reaction import after_reply
from ..keywords import spelt_out, with_defaults
from ..local.ascent import Climber, settle
from ..local.climbers import staying
from ..local.cutting import CuttingClimber
from ..local.multistart import LocalOptimum, climb_from, starting_prices
from ..local.runaway import refuse_runaway
from ..local.single_change import NO_GAIN
from ..logit import Array, frozen
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.snapshot import Snapshot
from ..model.validation import as_count, as_number
from ..options import GAP, TIME_LIMIT, Method, MethodOptions, SolveOptions, settings_of
from ..search.feasibility import feasible_climber, good_prices
from ..search.floors import require_floors
from ..search.proving import prove
from ..search.tree import Effort
from ..stages import stage
from ..statuses import LocalMethod
from ..threads import one_blas_thread
from .bounds import closed_form_bounds, searched_bound
from .by_changes import WithChanges, by_changes
from .certificate import Certificate
from .claims import claim
from .climbing import is_plain, papers_climber
from .effects import rule_effects
from .gain import Gain
from .lines import OtherLine, Slot, next_best, slots
from .posing import money_of, notes_on, pose, seller_of, today_of
from .sampling import Sample, estimate, require_sample
from .solution import IMPROVED, Result
from .timing import sized_for, time_budget

METHODS = get_args(Method)
# Parts of the time left. The search finds better prices too, so it gets nearly all of it.
FOR_THE_CHECK, FOR_THE_STARTS, FOR_THE_SEARCH = 0.1, 0.1, 0.97
# Products, and products x segments, up to which the whole check takes less time than the search.
SMALL_LINE, SMALL_MARKET = 20, 250
REASONS = {
    "proved": "profit is proved quasiconcave in shares",
    "near_best": "profit is proved concave in shares near the best prices",
}
NO_CERTIFICATE = "There is no certificate, since the search ended before it had any bound."
# For prices on part of a sample, whose gain is only ever read to a few percent.
SAMPLE_GAP, SAMPLE_STARTS = 1e-2, 6


class _Found(NamedTuple):
    """The best `prices` before the global search, and the `method` that gave them, with why."""

    prices: Array
    method: LocalMethod
    reason: str
    bisection: Bisection | None = None
    optima: tuple[LocalOptimum, ...] = ()


def _obstacle(form: Form, method: Method) -> str | None:
    """Why Algorithm 1 is not used, whatever the check says. It takes rules only if asked to."""
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if method == "multistart":
        return "as asked"
    why = None
    if not isinstance(form.demand, LinearDemand) or form.sales_rows or form.has_jumps:
        why = "Algorithm 1 takes no goals, share target, counts, price points or curves"
    elif form.objective.name != "profit":
        why = "Algorithm 1 maximises only profit"
    if why and method != "auto":
        raise InputError(f"bisection cannot be used: {why}. Leave the method at 'auto'")
    return why or (None if method != "auto" or is_plain(form) else "there are rules")


def _check(market: Market, form: Form, method: Method, budget: Budget) -> Quasiconcavity:
    """Its slower tests run where Algorithm 1 could use a proof, unless the market is large."""
    is_small = form.n_products <= SMALL_LINE and form.demand.pieces.b.size <= SMALL_MARKET
    in_full = not _obstacle(form, method) and (is_small or method != "auto")
    return decide(market, budget, in_full=in_full)


@spelt_out(MethodOptions)
@one_blas_thread
def solve(
    market: Market,
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT,
    **options: Unpack[MethodOptions],
) -> Result:
    """The best prices found, and a proved upper bound on what any prices can earn.

    At a time or memory limit, or on Ctrl-C, it returns what it has with status "bounded".

    Args:
        market: the market to price.
        gap: the relative gap, (upper_bound - value) / abs(value), that counts as "optimal".
        time_limit: in seconds, or None.
    """
    market = seller_of(market, options)
    return solve_from(market, {"gap": gap, "time_limit": time_limit, **options})


def checked_options(options: SolveOptions) -> SolveOptions:
    solver_order(options["solver"])
    if options["certificate"] and not options["global_bound"]:
        raise InputError("a certificate needs the global bound, which was switched off")
    return {
        **options,
        "gap": as_number(options["gap"], "gap", 0),
        "memory_limit": as_number(options["memory_limit"], "the memory limit", 0),
        "starts": as_count(options["starts"], "starts"),
        "seed": as_count(options["seed"], "seed"),
    }


def _find_prices(
    problem: PricingProblem,
    verdict: Quasiconcavity,
    known: list[Array],
    given: Array | None,
    options: SolveOptions,
    budget: Budget,
) -> tuple[_Found, Climber]:
    """Prices no worse than the `known` ones, and a local search. One climb is from `given`."""
    form, method = problem.form, options["method"]
    local = papers_climber(form, options["optimizer"])
    if form.choice:
        near = [*known, *([] if given is None else [given])]
        prices = good_prices(form, near, 0, 0, budget.part(FOR_THE_STARTS), budget)
        return _Found(prices, "multistart", "the line is chosen too"), staying(form)
    local, reason = local or feasible_climber(form, known, budget), _obstacle(form, method)
    if not reason and method == "auto" and verdict.verdict not in REASONS:
        reason = f"quasiconcavity is {verdict.verdict}"
    if not reason:
        how = method == "near_best", options["gap"], options["solver"], budget.part(0.5)
        try:
            run = run_bisection(verdict, problem.given, *how)
        except SolverError as error:
            if method != "auto":
                raise
            reason = str(error)
        else:
            if run.proved or method != "auto":
                end = local(run.prices, budget) if form.has_rows else settle(form, run.prices)[0]
                why = REASONS[verdict.verdict] if method == "auto" else "as asked"
                return _Found(
                    max([end.prices, *known], key=form.value), "bisection", why, run
                ), local
            reason = "Algorithm 1 found no box on which profit is proved concave"
    starts = starting_prices(form, options["starts"], options["seed"])
    part = budget.part(FOR_THE_STARTS if options["global_bound"] else FOR_THE_SEARCH)
    climbs = climb_from(form, local, chain([] if given is None else [given], starts), part, known)
    return _Found(climbs.best, "multistart", reason, optima=climbs.optima), local


def _at_peak(problem: PricingProblem, prices: Array, local: Climber) -> PricingProblem:
    """With those planes of any convex rules that hold the best `prices`."""
    if not isinstance(local, CuttingClimber):
        return problem
    local.keep_planes_at(prices)
    return replace(problem, planes=tuple(local.planes))


def solve_from(
    market: Market,
    options: SolveOptions,
    given: Array | None = None,
    with_effects: bool = True,
    budget: Budget | None = None,
) -> Result:
    """`solve`, whose best prices earn no less than `given` or current ones that are allowed.

    The `market` is already the seller's. A `budget` is for a caller that has begun to use the time.
    """
    budget, problem = budget or time_budget(options["time_limit"]), pose(market, options)
    whole = sized_for(budget, market, problem)
    form, options, notes = problem.form, checked_options(options), notes_on(market, problem)
    budget = before_the_sample(whole, options)
    today = today_of(market)
    before = today if given is None else Snapshot.of(market, given)
    if options["sample"]:
        require_sample(problem, before)
    require_floors(form)
    lists = [given, market.current_prices]
    if market.whole.given_today or form.choice:
        lists.append(market.todays_prices)
    known = [p for p in lists if p is not None and is_allowed(form, p)]
    with budget.catching_interrupts():
        with stage("finding good prices"):
            verdict = _check(market, form, options["method"], budget.part(FOR_THE_CHECK))
            found, local = _find_prices(problem, verdict, known, given, options, budget)
        if found.bisection:
            notes += _bisection_notes(found.bisection)
        prices, search = found.prices, None
        problem = _at_peak(problem, prices, local)
        refuse_runaway(*problem.form.on_line(prices), budget)
        bounds = closed_form_bounds(problem, prices)
        if options["global_bound"]:
            effort = Effort(
                options["gap"],
                budget.part(FOR_THE_SEARCH),
                certify=options["certificate"],
                memory=1e6 * options["memory_limit"],
                progress=options["progress"],
            )
            with stage("proving the bound"):
                search = prove(form, prices, effort, local)
            problem = replace(problem, planes=search.planes) if form.convex_rows else problem
            prices, reached = search.prices, form.value(prices)
            bounds.append(searched_bound(search.upper_bound))
            if form.value(prices) > reached + NO_GAIN * abs(reached):
                refuse_runaway(*problem.form.on_line(prices), budget)
                notes.append(f"{IMPROVED}: the {found.method} had reached {number(reached, 8)}.")
        upper_bound = min(b.value for b in bounds if b.side == "upper" and b.value is not None)
        effects = rule_effects(problem, prices, budget) if with_effects else ()
        fewer: tuple[WithChanges, ...] = ()
        effort = Effort(options["gap"], budget)
        others: tuple[OtherLine, ...] = ()
        more: tuple[Slot, ...] = ()
        if with_effects and form.choice:
            others = next_best(form, prices, search.others if search else (), effort)
            more = slots(form, prices, effort, search is not None)
        if with_effects and form.price_rows.has_counts:
            gain = Gain.of(today, problem, prices)
            earned = gain.value(gain.before) if gain else None
            fewer = by_changes(form, earned, prices, upper_bound, effort, search is not None)
        reply = after_reply(Snapshot.of(market, prices), budget) if with_effects else None
        seconds = budget.elapsed()
        sample = sample_of(problem, prices, before, options, whole)

    notes += _resting_notes(problem, prices)
    proof = None
    if search and (claimed := claim(form, search)):
        upper_bound = search.upper_bound  # the one that the certificate proves
        proof = Certificate.about(market, claimed)
    elif options["certificate"]:
        notes.append(NO_CERTIFICATE)
    return Result(
        market=market,
        problem=problem,
        prices=frozen(prices),
        profit=problem.market.line_takings(prices).profit,
        upper_bound=upper_bound,
        method=found.method,
        reason=found.reason,
        check=verdict,
        bounds=tuple(bounds),
        local_optima=found.optima,
        bisection=found.bisection,
        history=search.history if search else (),
        stopped=search.stopped if search else "global bound switched off",
        rule_effects=effects,
        certificate=proof,
        settings=settings_of(options),
        notes=tuple(notes),
        seconds=seconds,
        sample=sample,
        by_changes=fewer,
        after_reply=reply,
        next_best=others,
        slots=more,
    )


def solve_again(market: Market, **options: Any) -> Result:
    """Solve a variant of a market, of which only the prices and the bound are wanted."""
    return solve_from(market, with_defaults(SolveOptions, options), with_effects=False)


def as_posed(problem: PricingProblem) -> dict[str, Any]:
    """The options that pose a `problem` on another market."""
    return {"rules": problem.given, "min_share": problem.min_share, "maximize": problem.maximize}


def before_the_sample(budget: Budget, options: Mapping[str, Any]) -> Budget:
    """The budget of the answer itself, which leaves time for any estimates."""
    return replace(budget, seconds=budget.seconds / 2) if options["sample"] else budget


def sample_of(
    problem: PricingProblem,
    prices: Array,
    before: Snapshot | None,
    options: Mapping[str, Any],
    budget: Budget,
) -> Sample | None:
    """The estimates, if the `options` ask for them. They get what is left of the `budget`."""
    if not options["sample"] or before is None:
        return None

    def choose(market: Market, seconds: float) -> Array:
        # Never from the whole sample's prices, which would let the people left out have a say.
        same = as_posed(problem) | {name: options[name] for name in ("market_size", "seed")}
        effort = {"gap": SAMPLE_GAP, "time_limit": seconds, "starts": SAMPLE_STARTS}
        return solve_again(market, **same, **effort).prices

    return estimate(problem, prices, before, choose, money_of(options), options["seed"], budget)


def _bisection_notes(bisection: Bisection) -> list[str]:
    notes = []
    if not bisection.proved:
        notes.append(
            "Warning: bisection was forced on a market that is not proved concave around its best "
            "prices. Its bracket is no bound and is not used as one."
        )
    if not bisection.converged:
        notes.append("Bisection stopped before its bracket closed.")
    return notes


def _resting_notes(problem: PricingProblem, prices: Array) -> list[str]:
    off = problem.points.at_or_below(prices) < prices if problem.points else np.zeros(0)
    if not (names := [problem.market.products[i] for i in np.flatnonzero(off)]):
        return []
    return [
        f"Price points are for new prices. Those of {in_a_list(names)} stay as they are, off them."
    ]
