"""`multistart` and `gradient_descent`: the local searches on their own, with no proof."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..budget import Budget
from ..errors import InputError
from ..form.demand import LinearDemand
from ..form.form import Form
from ..local.ascent import Climber, settle
from ..local.climbers import climber
from ..local.multistart import LocalOptimum, climb_from, starting_prices
from ..local.paper import Descent, descend
from ..logit import frozen
from ..model.market import Market, Prices
from ..model.problem import PricingProblem
from ..model.validation import as_count, as_number
from ..threads import one_blas_thread


def is_plain(form: Form) -> bool:
    """Whether it is the paper's problem: linear demand, and no limits but price bounds."""
    is_free = form.has_only_bounds and not (form.bound_rules or form.penalties)
    return isinstance(form.demand, LinearDemand) and is_free


def papers_climber(form: Form, optimizer: str) -> Climber | None:
    """Algorithm 2 as a local search, if that is the `optimizer` asked for."""
    if optimizer not in ("scipy", "paper"):
        raise InputError(f"optimizer must be 'scipy' or 'paper', not {optimizer!r}")
    if optimizer == "scipy":
        return None
    if not is_plain(form):
        raise InputError(
            "the paper's algorithm takes no rules, goals, share target, price points, curves or "
            "penalties; use 'scipy'"
        )
    return lambda start, _: settle(form, descend(form, start)[0].prices)[0]


def with_share_priced(form: Form, gamma: float) -> Form:
    """The form whose objective is this one's plus `gamma` times the total share."""
    return form.changed(objective=replace(form.objective, shares=form.objective.shares + gamma))


@one_blas_thread
def multistart(
    market: Market, *, starts: int = 30, seed: int = 0, optimizer: str = "scipy"
) -> tuple[LocalOptimum, ...]:
    """The distinct local optima reached from random prices and the 16 largest segments' optima.

    The best comes first. Nothing says that it is the global one; `solve` proves that.

    Args:
        market: the market to price.
        starts: the number of random starts.
        seed: for those.
        optimizer: "scipy" (L-BFGS-B) or "paper" (Algorithm 2).
    """
    form = PricingProblem.pose(market).form
    local = papers_climber(form, optimizer) or climber(form)
    points = starting_prices(form, as_count(starts, "starts"), as_count(seed, "seed"))
    return climb_from(form, local, points, Budget()).optima


@one_blas_thread
def gradient_descent(
    market: Market,
    start: Prices | None = None,
    *,
    gamma: float = 0.0,
    tolerance: float = 1e-7,
    max_iterations: int = 1000,
) -> Descent:
    """A stationary point of profit + gamma * share: Algorithm 2, or 3 when gamma is not 0.

    Each step goes along d, the residual of equation 3, by the best length in [0, 1]. The line
    search is on the Lagrangian (the paper's h there is a misprint), and price bounds clip d.

    Args:
        market: a linear market.
        start: the first prices; by default margins of 1 / b_i1.
        gamma: the worth of a unit of share.
        tolerance: it ends when max abs(b_i d_i) is this small.
        max_iterations: or after this many steps.
    """
    market = PricingProblem.pose(market).market
    form, b = with_share_priced(market.form, as_number(gamma, "gamma")), market.b[:, 0]
    if start is None:
        start = market.costs + 1 / np.where(b > 0, b, form.sensitivity)
    steps = as_count(max_iterations, "max_iterations", 1)
    end, values, converged = descend(form, market.price_vector(start), tolerance, steps)
    prices = frozen(end.prices)
    return Descent(
        prices,
        market.profit(prices),
        market.market_share(prices),
        len(values) - 1,
        converged,
        tuple(values),
        market.products,
    )
