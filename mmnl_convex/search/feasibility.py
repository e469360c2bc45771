"""Finding prices that meet the rows, or proving that none do."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import count, islice

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..budget import Budget
from ..display import ceiling, exact
from ..errors import NO_PRICES, Infeasible, SolverError, UnmetGoals
from ..form.choice import with_left_out
from ..form.form import Form
from ..form.rivals_apart import with_rivals_apart
from ..form.rows import SalesRow
from ..form.standing import is_allowed
from ..local.anchor import find_anchor
from ..local.ascent import Climber
from ..local.climbers import attempts, climber
from ..local.cutting import CuttingClimber
from ..local.multistart import climb_from, starting_prices
from ..logit import Array
from .floors import least_prices
from .lines.finding import Book
from .lines.kinds import OUT
from .lines.relaxation import Relaxation
from .proving import prove
from .tolerances import MANY_ROUNDINGS, UNDERFLOW
from .tree import Effort, GivenUp, global_bound

FOR_THE_REVENUE = 0.3  # of the time left; the search for allowed prices gets the rest
DEEPEST_LOSS = 10  # times a typical value: how far the search looks where prices have no floor
QUICK_PROOF = 100  # batches of nodes
HOLDING = 1e-5  # of 1/b: a floor or a rule this near the lowest prices is what holds them


def _disproof(reason: str) -> Infeasible:
    return Infeasible(f"it is proved that no prices meet {reason}")


def _constraints(form: Form) -> str:
    return form.listing() + " on the price points" * form.domains.has_points


def _check_shares_add_up(form: Form, budget: Budget) -> None:
    """Shares are positive and sum to less than 1. Rows that need more are checked exactly."""
    own = np.flatnonzero(~form.sales_rows.revenue.any(axis=1))
    rows = np.column_stack([form.sales_rows.shares, form.sales_rows.limits])[own]
    alone = rows[:, :-1].max(axis=1, initial=0) <= rows[:, -1]
    combinations = [1.0 * (np.arange(len(own)) == j) for j in np.flatnonzero(alone)]
    if len(own) > 1:
        # The mix of rows whose limit is furthest above what any one sale is worth to it.
        found = linprog(
            np.append(-rows[:, -1], 1),
            A_ub=sparse.csr_array(np.column_stack([rows[:, :-1].T, -np.ones(form.n_products)])),
            b_ub=np.zeros(form.n_products),
            A_eq=[[*np.ones(len(own)), 0]],
            b_eq=[1],
            options={"time_limit": budget.for_a_solver()},
        )
        if found.status == 0:
            combinations.append(np.maximum(found.x[:-1], 0))
    for weights in combinations:
        roughly, size = weights @ rows, weights @ np.abs(rows).max(axis=1)
        if roughly[:-1].max(initial=0) > roughly[-1] + MANY_ROUNDINGS * size:
            continue
        *worth, limit = (
            sum(Fraction(y) * Fraction(g) for y, g in zip(weights, column, strict=True) if y and g)
            for column in rows.T
        )
        # Two sides of an equality may cross by rounding, and then cancel to within their tolerance.
        tolerated = weights @ (form.sales_rows.tolerances[own] * np.abs(rows).sum(axis=1))
        if max(0, *worth) <= limit and max(limit, -min(worth)) > tolerated:
            names = "; ".join(form.sales_rows.names[j] for j in own[weights > 0])
            raise _disproof(f"{names}: every product sells something, and some customers buy none")


def _check_share_in_reach(form: Form, budget: Budget) -> None:
    """If there is a lowest list of prices and everyone minds price, it has the greatest share."""
    floors = [row for row in form.sales_rows.widened.rows if row.share_weight > 0]
    if not (floors and form.price_rows.has_lowest_prices() and form.demand.never_rising.all()):
        return
    row = max(floors, key=lambda row: row.limit / row.share_weight)
    target, lowest = row.limit / row.share_weight, least_prices(form, budget)
    if lowest is None or not np.isfinite(lowest).all() or (lowest > form.cap).any():
        return
    reached = float(form.demand.sales(lowest).sum())
    if reached * (1 + form.rounding(lowest, lowest)) + UNDERFLOW < target:
        find_anchor(form)  # rules that conflict are the first thing to mend
        raise Infeasible(_out_of_reach(form.tightened(), row.name, lowest, reached, target))


def _out_of_reach(form: Form, name: str, prices: Array, reached: float, target: float) -> str:
    near = HOLDING / form.sensitivity
    holding = [form.bound_name(0, int(i)) for i in np.flatnonzero(prices - form.floor <= near)]
    holding += [
        form.price_rows.names[j]
        for j in np.flatnonzero(form.price_rows.slacks(prices) <= near.min())
    ]
    figure = f"{reached:.6g}" if float(f"{reached:.6g}") < target - 1e-5 else exact(reached)
    if holding := list(dict.fromkeys(holding)):
        figure += ", held back by " + "; ".join(holding[:12]) + ("; ..." if holding[12:] else "")
    return (
        f"{name} is out of reach: the most possible is {figure}. Lower the target or the price "
        "floors"
    )


def _check_revenue_in_reach(form: Form, budget: Budget) -> None:
    """A row that weighs every product's revenue is itself an objective, so it has a bound."""
    for row in form.sales_rows.rows:
        if not ((row.revenue > 0).all() and row.limit > 0):
            continue
        weight = row.revenue.max()
        objective = SalesRow(row.name, row.revenue / weight, row.shares / weight)
        alone = form.for_profit().without_sales_rows().changed(objective=objective)
        start = good_prices(alone, [], 1, 0, budget, budget)
        most = weight * prove(alone, start, Effort(1e-6, budget)).upper_bound
        most += MANY_ROUNDINGS * (abs(most) + np.abs(row.shares).max())
        if most < row.limit:
            figure = ceiling(most * row.units, 6)
            raise _disproof(f"{row.name}: no allowed prices give over {figure}")


def _search_for_any(form: Form, budget: Budget) -> Array | None:
    """Allowed prices earn at least the lowest margin, so a bound below that rules them all out."""
    attempt = attempts(form)
    found: list[Array] = []
    worst = min(0.0, form.objective.worth(form.floor).min())
    to_beat = worst - form.money if np.isfinite(worst) else -DEEPEST_LOSS * form.money

    def look_near(start: Array) -> None:
        tried = start, attempt(start, budget).prices
        found.extend(prices for prices in tried if is_allowed(form, prices))

    # Rules alone have been through a linear or integer program, so this seeks only a quick proof.
    batches = count() if form.sales_rows else iter(range(QUICK_PROOF))
    start = form.clip(form.segment_optimal_prices[:, 0])
    try:
        searched = global_bound(
            form,
            start,
            look_near,
            Effort(0.0, budget),
            enough=to_beat,
            feasible=False,
            give_up=lambda value: value > to_beat or bool(found) or next(batches, None) is None,
        )
    except GivenUp as ended:
        best = ended.prices
    else:
        if searched.upper_bound < worst:
            raise _disproof(f"{_constraints(form)}: a search of all allowed prices rules them out")
        best = searched.prices
    if best is not start:  # the tree itself came upon allowed prices
        return best
    return found[0] if found else None


def _try_the_line_for(row: SalesRow, book: Book, budget: Budget) -> None:
    """Find the line that does most for one goal alone. Its bound may show it out of reach."""
    alone = book.form.without_sales_rows().aiming_at(replace(row, limit=0.0))
    if not Relaxation(alone, np.zeros(0)).can_bound:
        return
    (own := Book(alone)).search(budget, is_first=True)
    if own.found and own.value < row.limit:
        found = prove(alone, own.prices, Effort(1e-6, budget, enough=(own.value + row.limit) / 2))
        if found.upper_bound < row.limit:
            raise _disproof(
                f"{row.name} with any line that {_constraints(alone) or 'the bounds'} allow"
            )
        own.enter(found.prices)
    if own.found:
        book.climb(own.prices, budget)


def _hunt_for_a_line(book: Book, budget: Budget) -> None:
    """Enter some allowed prices in the `book`, from one line after another if need be."""
    form, is_proved = book.form, True
    assert form.choice
    if (staying := form.among(~form.choice.optional)).n_products:
        feasible_climber(staying.without_sales_rows(), [], budget)  # their rules hold in any line
    for row in form.sales_rows.widened.rows:
        if not book.found:
            _try_the_line_for(row, book, budget.part(FOR_THE_REVENUE))
    for kinds in () if book.found else book.counts.each_way(budget):
        line, own = form.among(offered := kinds != OUT), np.zeros(0)
        try:
            if line.n_products:
                local = feasible_climber(line, [], budget.part(FOR_THE_REVENUE))
                own = local(line.interval.mean(axis=0), budget).prices
        except NO_PRICES as error:
            is_proved &= isinstance(error, Infeasible)
            continue
        book.enter(with_left_out(offered, own))
        break
    if not book.found and is_proved and not budget.stop_reason():
        raise _disproof(f"{_constraints(form)}, whichever products are offered")
    if not book.found:
        raise UnmetGoals(
            f"no line was found with prices that meet {_constraints(form)}. That there is none is "
            "not proved; ease a rule or a goal"
            + ", or raise the time limit"
            * bool(budget.stop_reason())
        )


def _good_line(form: Form, near: Sequence[Array], budget: Budget, hunt: Budget) -> Array:
    """`good_prices`, for a form with a choice of line."""
    book = Book(form, near)
    for prices in book.ranked()[:1]:
        book.climb(prices, budget)
    book.search(budget if book.found else hunt, is_first=True)
    if not book.found:
        _hunt_for_a_line(book, hunt)
    return book.prices[: form.n_products]


def good_prices(
    form: Form, near: Sequence[Array], fresh: int, seed: int, budget: Budget, hunt: Budget
) -> Array:
    """The best allowed prices that climbs reach, from those `near` and from some `fresh` starts.

    If none of those `near` are allowed, the search for any that are may take the whole of `hunt`.
    """
    if form.choice:
        return _good_line(form, near, budget, hunt)
    starts = [*near, *islice(starting_prices(form, fresh, seed), fresh)]
    return climb_from(form, feasible_climber(form, near, hunt), starts, budget, near).best


def feasible_climber(form: Form, known: Sequence[Array], budget: Budget) -> Climber:
    """A local search that ends at allowed prices. Some of the `known` ones may be such.

    Where none are found, the error says whether it is proved that there are none.
    """
    if form.convex_rows:
        return CuttingClimber(form, known, feasible_climber, budget)
    if form.sales_rows and not any(is_allowed(form, prices) for prices in known):
        _check_shares_add_up(with_rivals_apart(form), budget)
        _check_share_in_reach(form, budget)
    with suppress(UnmetGoals):
        return climber(form, known, budget)
    if form.sales_rows and form.price_rows:  # the rules alone may be at fault
        feasible_climber(form.without_sales_rows(), known, budget)
    lowest = least_prices(form, budget) if form.domains.has_points else None
    if lowest is not None and np.isposinf(lowest).any():
        raise _disproof(f"{_constraints(form)}: the rules push a price past its last point")
    with suppress(SolverError, UnmetGoals):
        _check_revenue_in_reach(form, budget.part(FOR_THE_REVENUE))
        if (prices := _search_for_any(with_rivals_apart(form.for_profit()), budget)) is not None:
            return climber(form, [prices[: form.n_products]])
    remedies = ["ease a goal" if form.sales_rows else "ease a rule"]
    if budget.stop_reason() == "time limit":
        remedies.insert(0, "the time limit ended the search, so raise it")
    if not np.isfinite(form.floor).all():
        remedies.append("give each product a price_min so that all prices can be searched")
    raise UnmetGoals(
        f"no prices were found that meet {_constraints(form)}. That there are none is not proved; "
        + ", or ".join(remedies)
    )
