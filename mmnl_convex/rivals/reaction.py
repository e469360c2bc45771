"""What one firm's rivals would charge, once they had seen its prices. A local search, no proof."""

from __future__ import annotations

import numpy as np

from ..budget import Budget
from ..logit import Array, Mask
from ..model.firms import Rivalry
from .game import Game
from .stationary import Rest, stationary_prices


def able_to_reply(rivalry: Rivalry) -> Mask:
    """The rivals' products whose firm has a cost for each of its products, and that may move."""
    whole = rivalry.whole
    able = ~rivalry.own & (whole.price_min < whole.price_max)
    for own in whole.products_by_firm.values():
        if np.isnan(whole.costs[own]).any():
            able[own] = False
    return able


def rivals_reply(rivalry: Rivalry, own_prices: Array, budget: Budget) -> Rest:
    """The whole market's prices once the rivals that are able to have come to rest."""
    whole, prices = rivalry.whole, rivalry.among_rivals(own_prices)
    able = able_to_reply(rivalry)
    # Equal bounds hold the others still, so an unknown cost among them decides nothing.
    market = whole.replace(
        costs=np.nan_to_num(whole.costs),
        price_min=np.where(able, whole.price_min, prices),
        price_max=np.where(able, whole.price_max, prices),
        current_prices=prices,
    )
    game = Game(market)
    return stationary_prices(game, game.start(), budget)
