"""`solve_together`: each market alone, and then the search over all of them."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from ctypes import c_bool
from dataclasses import replace
from functools import partial
from multiprocessing import RawValue
from typing import Any, Unpack

import numpy as np

from ...budget import Budget
from ...errors import Infeasible, InputError
from ...form.form import Form
from ...form.joint import Joint
from ...keywords import spelt_out
from ...local.runaway import refuse_runaway
from ...logit import Array
from ...model.price_lists import given_prices
from ...model.together.problem import JointProblem, in_market
from ...options import SolveOptions, Together, settings_of
from ...search.feasibility import good_prices
from ...search.floors import require_floors
from ...search.proving import prove
from ...search.together.region import Region
from ...search.together.tree import JointSearch, SideBySide
from ...search.tree import Effort
from ...stages import stage
from ...threads import one_blas_thread
from ..certificate import Certificate
from ..posing import checked_money
from ..solving import FOR_THE_SEARCH, FOR_THE_STARTS, NO_CERTIFICATE, checked_options
from ..timing import sized_for, time_budget
from .answer import Alone, JointResult
from .claims import joint_claim
from .posing import Markets, named_markets, notes_together, pose_together, sellers
from .workers import side_by_side

FEW_STARTS = 2  # for a market's own prices
FOR_THE_REGRETS = 0.6  # of the time left
MOST_LISTS = 2  # markets whose own prices are tried as the prices of all


@one_blas_thread
def _proved(name: str, form: Form, start: Array, gap: float, until: float) -> Alone:
    budget = Budget.until(until)
    with in_market(name):
        require_floors(form)
        refuse_runaway(*form.on_line(start), budget)
        found = prove(form, start, Effort(gap, budget))
    return Alone(found.prices, form.value(found.prices), found.upper_bound, found.stopped)


def _current(problem: JointProblem) -> list[Array]:
    """The table of current prices, if there is one."""
    try:
        lists = [given_prices(own.market, None, own.optional) for own in problem.alone]
    except InputError:
        return []
    return [problem.joint.table(lists)]


def _each_alone(
    problem: JointProblem,
    near: list[Array],
    options: Mapping[str, Any],
    budget: Budget,
    run: SideBySide,
) -> list[Alone]:
    """Only a regret needs a proof of each market's own best."""
    joint, markets = problem.joint, [*zip(problem.joint.names, problem.alone, strict=True)]
    alone = []
    for r, (name, own) in enumerate(markets):
        lists, part = [prices[r, joint.sold[r]] for prices in near], budget.part(FOR_THE_STARTS)
        with in_market(name):
            found = good_prices(own.form, lists, FEW_STARTS, options["seed"], part, budget)
        alone.append(Alone(found, own.form.value(found)))
    if joint.together != "regret":
        return alone
    effort = options["gap"], budget.part(FOR_THE_REGRETS).deadline()
    each = zip(markets, alone, strict=True)
    return run([partial(_proved, name, own.form, at.prices, *effort) for (name, own), at in each])


def _require_room(joint: Joint) -> Region:
    """Refuse a product whose bounds and points in two markets leave it no price."""
    whole = Region.whole(joint)
    for i in np.flatnonzero((whole.low > whole.high).any(axis=0))[:1]:
        ranges = "; ".join(
            f"{name} allows {form.floor[j]:.12g} to {form.cap[j]:.12g}"
            for name, form in zip(joint.names, joint.forms, strict=True)
            for j, product in enumerate(form.products)
            if product == joint.products[i]
        )
        raise (Infeasible if whole.offered[i] else InputError)(
            f"{joint.link_name(i)} cannot hold within the bounds and any points: {ranges:.400}"
        )
    return whole


def _starts(
    joint: Joint, alone: list[Alone], near: list[Array], options: Mapping[str, Any], budget: Budget
) -> list[Array]:
    """Tables to search from: the pooled market's prices, or else the markets' own."""
    whole, own = _require_room(joint), joint.table([each.prices for each in alone])
    if not joint.can_pool:
        shared = [np.tile(row, (len(own), 1)) for row in own[:MOST_LISTS] if joint.sold.all()]
        return [own, *near, *shared]
    form = joint.pooled(joint.weights).within(whole.low[0], whole.high[0]).changed(bound_rules=None)
    require_floors(form)
    lists = [prices[0] for prices in near] + [*own[:MOST_LISTS]]
    search = options["starts"], options["seed"], budget.part(FOR_THE_STARTS), budget
    prices = good_prices(form, lists, *search)
    refuse_runaway(*form.on_line(prices), budget)
    return [np.tile(prices, (len(own), 1)), *near]


def solve_posed(
    problem: JointProblem,
    options: Mapping[str, Any],
    budget: Budget,
    given: Array | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
) -> JointResult:
    """Its best prices earn no less than `given` or current ones that are allowed."""
    options = checked_options(options)  # type: ignore[arg-type]
    checked_money({"currency": options["currency"]})
    budget = replace(budget, interrupt=RawValue(c_bool))  # workers must see a Ctrl-C too
    for own in problem.alone:
        budget = sized_for(budget, own.market, own)
    near, notes = [*([] if given is None else [given]), *_current(problem)], notes_together(problem)
    with budget.catching_interrupts(), side_by_side(executor, workers, budget) as run:
        with stage("pricing each market alone"):
            alone = _each_alone(problem, near, options, budget, run)
        if problem.joint.together == "regret":
            problem = problem.measured_from(np.array([each.value for each in alone]))
        with stage("finding good prices"):
            starts = _starts(problem.joint, alone, near, options, budget)
        memory, part = 1e6 * options["memory_limit"], budget.part(FOR_THE_SEARCH)
        effort = Effort(options["gap"], part, options["certificate"], memory, options["progress"])
        with stage("proving the bound"):
            found = JointSearch(problem.joint, starts, effort, run).run()
    claim = joint_claim(problem, found)
    notes += [NO_CERTIFICATE] * (options["certificate"] and not claim)
    return JointResult(
        problem=problem,
        table=found.prices,
        upper_bound=found.upper_bound,
        stopped=found.stopped or next((each.stopped for each in alone if each.stopped), None),
        alone=tuple(alone),
        history=found.history,
        settings=settings_of(options) | {"together": problem.joint.together},
        certificate=Certificate(claim) if claim else None,
        notes=tuple(notes),
        seconds=budget.elapsed(),
    )


@spelt_out(SolveOptions)
@one_blas_thread
def solve_together(
    markets: Markets,
    together: Together = "total",
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    **options: Unpack[SolveOptions],
) -> JointResult:
    """The best prices for several markets at once, with a proved bound. See docs/together.md.

    Products are matched by name, and each has one price unless a `Spread` lets it differ. Rules and
    points hold in every market, and a goal is about all together, unless it is put `InMarket`.
    `market_size` is by market. Options that are for one market, such as `today`, are refused.

    Args:
        markets: markets or files by name, or a list of files, which are named by their stems.
        together: "total" maximises the mean profit by size, "worst" the least in any market, and
            "regret" minus the most by which any market falls short of its own best.
        executor: for the independent parts: any `concurrent.futures` executor, or a Dask client.
        workers: without one, the number of processes. By default one a core where processes are
            forked, as on Linux, and otherwise 1.
    """
    budget = time_budget(options["time_limit"])
    problem = pose_together(sellers(named_markets(markets), options), together, options)
    return solve_posed(problem, options, budget, None, executor, workers)
