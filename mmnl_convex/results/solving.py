"""`solve`: the check, then bisection or multistart, then the global bound."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain
from typing import Unpack, get_args

from ..convex.bisection import Bisection, run_bisection
from ..convex.quasiconcavity import Quasiconcavity, decide
from ..convex.solvers import solver_order
from ..display import number
from ..errors import InputError, SolverError
from ..keywords import spelt_out
from ..local.ascent import settle
from ..local.multistart import LocalOptimum, climb_from, starting_prices
from ..logit import Array, frozen
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.validation import as_count, as_number
from ..options import GAP, TIME_LIMIT, Method, MethodOptions, SolveOptions, settings_of
from ..threads import one_blas_thread
from .bounds import closed_form_bounds, searched_bound
from .certificate import Certificate, claim
from .effects import rule_effects
from .feasibility import feasible
from .posing import pose, time_budget
from .proving import prove
from .solution import Result

METHODS = get_args(Method)
# Parts of the time left. The search finds better prices too, so it gets nearly all of it.
FOR_THE_CHECK, FOR_THE_STARTS, FOR_THE_SEARCH = 0.1, 0.1, 0.97


def _route(problem: PricingProblem, verdict: Quasiconcavity, method: str) -> tuple[str, str]:
    """The method to run, and why."""
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if problem.is_constrained() or problem.points or problem.market.is_curved:
        why = "Algorithm 1 takes no rules, goals, share target, price points or curves"
        if method == "bisection":
            raise InputError(f"bisection cannot be used: {why}. Leave the method at 'auto'")
        return "multistart", why
    if method != "auto":
        return method, "as asked"
    if verdict.is_proved():
        return "bisection", "profit is proved concave in shares"
    return "multistart", f"quasiconcavity is {verdict.verdict}"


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
        gap: the relative gap, (upper_bound - profit) / abs(profit), that counts as "optimal".
        time_limit: in seconds, or None.
    """
    return solve_from(market, {"gap": gap, "time_limit": time_limit, **options})


def solve_from(market: Market, options: SolveOptions, known: Array | None = None) -> Result:
    """`solve`, whose best prices earn no less than `known` or current ones that are allowed."""
    budget, problem = time_budget(options["time_limit"]), pose(market, options)
    gap = as_number(options["gap"], "gap", 0)
    memory = 1e6 * as_number(options["memory_limit"], "the memory limit", 0)
    starts, seed, method = as_count(options["starts"], "starts"), options["seed"], options["method"]
    solver, optimizer, progress = options["solver"], options["optimizer"], options["progress"]
    certificate, global_bound = options["certificate"], options["global_bound"]
    solver_order(solver)
    if certificate and not global_bound:
        raise InputError("a certificate needs the global bound, which was switched off")
    settings = settings_of(options) | {"gap": gap}
    notes, live = market.notes(), problem.market
    with budget.catching_interrupts():
        verdict = decide(market, as_count(seed, "seed"), budget.part(FOR_THE_CHECK))
        route, reason = _route(problem, verdict, method)
        lists = [p for p in (known, market.current_prices) if p is not None]
        allowed = [prices for prices in lists if not problem.violations(prices)]
        problem = replace(problem, witness=max(allowed, key=live.profit, default=None))
        problem, local = feasible(problem, budget, optimizer)
        bisection: Bisection | None = None
        optima: tuple[LocalOptimum, ...] = ()
        if route == "bisection":
            try:
                bisection = run_bisection(verdict, gap, solver, budget.part(0.5))
                prices = settle(problem, bisection.prices)[0].prices
                prices = max([prices, *allowed], key=live.profit)
                notes += _bisection_notes(bisection)
            except SolverError as error:
                if method == "bisection":
                    raise
                route, reason = "multistart", str(error)
        if bisection is None:
            points = chain([] if known is None else [known], starting_prices(live, starts, seed))
            part = FOR_THE_STARTS if global_bound else FOR_THE_SEARCH
            prices, optima = climb_from(problem, local, points, budget.part(part))

        found = closed_form_bounds(problem)
        search = None
        if global_bound:
            before = live.profit(prices)
            search = prove(
                problem,
                prices,
                local,
                gap=gap,
                budget=budget.part(FOR_THE_SEARCH),
                memory_limit=memory,
                certify=certificate,
                progress=progress,
            )
            prices = search.prices
            found.append(searched_bound(search.upper_bound))
            if live.profit(prices) > before + 1e-9 * abs(before):
                notes.append(
                    f"The global search found better prices: the {route} had reached "
                    f"{number(before, 8)}."
                )
        effects = rule_effects(problem, prices, budget)

    upper_bound = min(b.value for b in found if b.side == "upper" and b.value is not None)
    proof = None
    if search and search.claims:
        upper_bound = search.upper_bound  # the one that the certificate proves
        proof = Certificate.about(market, claim(problem, prices, upper_bound, search.claims))
    return Result(
        market=market,
        problem=problem,
        prices=frozen(prices),
        profit=live.profit(prices),
        upper_bound=upper_bound,
        method=route,
        reason=reason,
        check=verdict,
        bounds=tuple(found),
        local_optima=optima,
        bisection=bisection,
        history=search.history if search else (),
        stopped=search.stopped if search else "global bound switched off",
        rule_effects=effects,
        certificate=proof,
        settings=settings,
        notes=tuple(notes),
        seconds=budget.elapsed(),
    )


def _bisection_notes(bisection: Bisection) -> list[str]:
    notes = []
    if not bisection.proved:
        notes.append(
            "Warning: bisection was forced on a market that is not proved quasiconcave. Its "
            "bracket is no bound and is not used as one."
        )
    if not bisection.converged:
        notes.append("Bisection stopped before its bracket closed.")
    return notes
