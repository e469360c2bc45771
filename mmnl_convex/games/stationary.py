"""Stationary prices: those that no firm would change a little. Nothing here is a proof."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..budget import Budget
from ..form.demand import LinearDemand
from ..form.form import Form
from ..form.standing import is_allowed
from ..logit import Array, buyer_mix, choice_shares
from ..model.sellers import Sellers
from ..search.feasibility import feasible_climber
from .game import Game

AT_REST = 1e-13  # a step this small, relative to the price, is rounding
MOST_STEPS = 2000
NO_GAIN = 1e-14  # of a firm's profit; a climb that gains less has only jittered
MOST_TURNS = 200  # for each firm


class Rest(NamedTuple):
    """Where an iteration ended. The `prices` are allowed, whether or not it `is_stationary`."""

    prices: Array
    is_stationary: bool


def _all_at_once(game: Game, prices: Array, budget: Budget) -> Rest:
    """Iterate equation 3 for every firm together, as Morrow and Skerlos (2011) do.

    A product's step is Algorithm 2's, with r_k the profit of its own firm in segment k.
    """
    form, demand = game.form, game.form.demand
    firms = np.unique(np.array(game.market.firms), return_inverse=True)[1]
    owns = csr_array((np.ones(len(firms)), (firms, np.arange(len(firms)))))  # (firm, product)
    b = demand.sensitivities(prices)  # (product, segment), as are the next three
    for _ in range(MOST_STEPS):
        utilities, margins = demand.utilities(prices), (prices - form.costs)[:, None]
        firms_profit = (owns @ (margins * choice_shares(utilities)[0]))[firms]
        mix = buyer_mix(utilities, demand.weights)
        wish = (mix * (1 - b * (margins - firms_profit))).sum(axis=1)
        # Buyers with b = 0 ask for an infinite step, which the price cap then stops.
        moved = form.clip(prices + wish / np.maximum((mix * np.abs(b)).sum(axis=1), 1e-150))
        if game.distance(prices, moved) <= AT_REST:
            return Rest(moved, True)
        prices = moved
        if budget.stop_reason():
            break
    return Rest(prices, False)


def _climb(form: Form, own: Array, budget: Budget) -> Array:
    """A firm's prices once it has climbed from its `own` to a local optimum."""
    reached = feasible_climber(form, [own], budget)(own, budget)
    before = form.value(own)
    if is_allowed(form, own) and reached.value <= before + NO_GAIN * abs(before):
        return own
    return reached.prices


def _in_turn(game: Game, prices: Array, budget: Budget) -> Rest:
    """The firms take turns to climb, which works on curves, on points and under rules too."""
    seen = {prices.tobytes()}
    for _ in range(MOST_TURNS):
        before, prices = prices, prices.copy()
        for firm, seller in Sellers(game.market, before).in_turn(prices):
            if budget.is_overdue():  # the firms that are left must still keep to their rules
                is_ready = is_allowed(game.form, prices)
                return Rest(prices if is_ready else _climb(game.form, prices, budget), False)
            own = game.own[firm]
            prices[own] = _climb(game.form_of(firm, seller), prices[own], budget)
        if budget.stop_reason():
            break
        if game.distance(before, prices) <= AT_REST:
            return Rest(prices, True)
        if prices.tobytes() in seen:
            break
        seen.add(prices.tobytes())
    return Rest(prices, False)


def stationary_prices(game: Game, start: Array, budget: Budget) -> Rest:
    """Iterate from `start`, which is within the price bounds."""
    form = game.form
    if isinstance(form.demand, LinearDemand) and form.has_only_bounds:
        rest = _all_at_once(game, start, budget)
        if rest.is_stationary or budget.stop_reason():
            return rest
    return _in_turn(game, start, budget)
