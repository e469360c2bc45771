"""What one firm's rivals would charge, once they had seen its prices. A local search, no proof."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..budget import Budget
from ..errors import InputError, SolverError
from ..logit import Mask, frozen
from ..model.snapshot import Snapshot
from ..stages import stage
from .game import Game
from .stationary import stationary_prices

SECONDS_FOR_A_REPLY = 10.0


def able_to_reply(at: Snapshot) -> Mask:
    """The rivals' products whose firm has a cost for each of its products, and that may move."""
    whole = at.market
    able = at.on_sale & ~at.own & (whole.price_min < whole.price_max)
    for own in whole.products_by_firm.values():
        if np.isnan(at.takings.costs[own]).any():
            able[own] = False
    return able


def after_reply(at: Snapshot, budget: Budget) -> Snapshot | None:
    """The market once the rivals that are able to have come to rest. None if none can, or did."""
    whole, able = at.market, able_to_reply(at)
    if not able.any() or budget.stop_reason():
        return None
    sold, prices = np.flatnonzero(at.on_sale), at.prices.copy()
    try:
        # Equal bounds hold the others still, so an unknown cost among them decides nothing.
        market = whole.select(sold).replace(
            costs=np.nan_to_num(whole.costs)[sold],
            price_min=np.where(able, whole.price_min, prices)[sold],
            price_max=np.where(able, whole.price_max, prices)[sold],
            current_prices=prices[sold],
        )
        game = Game(market)
        with stage("working out how rivals would reply"):
            rest = stationary_prices(game, game.start(), budget.at_most(SECONDS_FOR_A_REPLY))
    except (InputError, SolverError):  # as where a rival's price could rise without end
        return None
    prices[sold] = rest.prices
    return replace(at, prices=frozen(prices)) if rest.is_stationary else None
