"""`solve`: the check, then bisection or multistart, then the global bound."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain
from typing import Any

from ..budget import Budget
from ..convex.bisection import Bisection, run_bisection
from ..convex.quasiconcavity import Quasiconcavity, decide
from ..convex.solvers import solver_order
from ..display import number
from ..errors import InputError, SolverError
from ..local.ascent import settle
from ..local.multistart import LocalOptimum, climb_from, starting_prices
from ..model.logit import Array, frozen
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.rules import Rule
from ..model.validation import as_count, as_number
from ..search.tree import Progress
from ..threads import one_blas_thread
from .bounds import closed_form_bounds, searched_bound
from .certificate import Certificate, claim
from .effects import rule_effects
from .feasibility import feasible
from .options import Method, Terms
from .proving import prove
from .solution import Result

METHODS = ("auto", "bisection", "multistart")
# Parts of the time left. The search finds better prices too, so it gets nearly all of it.
FOR_THE_CHECK, FOR_THE_STARTS, FOR_THE_SEARCH = 0.1, 0.1, 0.97


def time_budget(time_limit: float | None) -> Budget:
    if time_limit is None or time_limit == float("inf"):
        return Budget()
    return Budget(0.0 if time_limit == 0 else as_number(time_limit, "the time limit", 0))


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


@one_blas_thread
def solve(
    market: Market,
    gap: float = 1e-6,
    time_limit: float | None = 60.0,
    *,
    method: Method = "auto",
    solver: str | None = None,
    seed: int = 0,
    starts: int = 30,
    optimizer: str = "scipy",
    min_share: float | None = None,
    rules: Iterable[Rule] | Rule = (),
    price_step: float | None = None,
    price_ending: float | None = None,
    tested_prices_only: bool = False,
    market_size: float | None = None,
    currency: str | None = None,
    global_bound: bool = True,
    certificate: bool = False,
    memory_limit: float = 800.0,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """The best prices found, and a proved upper bound on what any prices can earn.

    At a time or memory limit, or on Ctrl-C, it returns what it has with status "bounded".

    Args:
        market: the market to price.
        gap: the relative gap, (upper_bound - profit) / abs(profit), that counts as "optimal".
        time_limit: in seconds, or None.
        method: "auto" bisects if quasiconcavity is proved and multistarts if not.
        solver: the conic solver to try first: CLARABEL, ECOS or SCS.
        seed: for the random starts.
        starts: their number.
        optimizer: "scipy", or "paper" to climb by Algorithm 2.
        min_share: the least total market share. Prices may then fall below cost.
        rules: price rules, price points and goals.
        price_step: every price that is not fixed is `price_ending` plus a whole multiple of this.
        price_ending: such as 0.99 with a step of 1; 0 by default.
        tested_prices_only: on price curves, allow only each product's tested prices.
        market_size: the number of potential customers, for totals and for goals on units.
        currency: a symbol to print with money.
        global_bound: False keeps to the bounds that need no search.
        certificate: also record a `Certificate`.
        memory_limit: megabytes for the search's open nodes.
        progress: called with a `Progress` after each batch of nodes.
    """
    return solve_from(None, **locals())


def solve_from(
    known: Array | None,
    market: Market,
    gap: float = 1e-6,
    time_limit: float | None = 60.0,
    *,
    method: Method = "auto",
    solver: str | None = None,
    seed: int = 0,
    starts: int = 30,
    optimizer: str = "scipy",
    min_share: float | None = None,
    rules: Iterable[Rule] | Rule = (),
    price_step: float | None = None,
    price_ending: float | None = None,
    tested_prices_only: bool = False,
    market_size: float | None = None,
    currency: str | None = None,
    global_bound: bool = True,
    certificate: bool = False,
    memory_limit: float = 800.0,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """`solve`, whose best prices earn no less than `known` or current ones that are allowed."""
    budget = time_budget(time_limit)
    terms = Terms(price_step, price_ending, tested_prices_only, market_size, currency)
    problem = terms.pose(market, rules, min_share)
    gap, memory = as_number(gap, "gap", 0), 1e6 * as_number(memory_limit, "the memory limit", 0)
    as_count(starts, "starts")
    solver_order(solver)
    if certificate and not global_bound:
        raise InputError("a certificate needs the global bound, which was switched off")
    settings: dict[str, Any] = {
        "gap": gap,
        "time_limit": time_limit,
        "method": method,
        "solver": solver,
        "seed": seed,
        "starts": starts,
        "optimizer": optimizer,
        "global_bound": global_bound,
        **terms.given(),
    }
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
