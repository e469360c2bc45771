"""How much a recommendation owes to the particular draws of a mixed logit."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..display import number
from ..errors import InputError
from ..model.market import Market
from .solving import solve

STARTS, SECONDS = 4, 10.0


def between_draws(market: Market, redraw: Callable[[], Market], firm: str | None = None) -> str:
    """In words, how far the best prices found and their profit move with other draws.

    In a market with firms, they are those of one `firm`.
    """
    try:
        other = redraw()
    except InputError as error:
        return f"Another set of draws gives no market, so this one is fragile: {error}."
    if firm is not None:
        try:
            market, other = market.for_firm(firm), other.for_firm(firm)
        except InputError as error:
            return f"A proof is about these draws. Other draws were not tried: {error}."
    first, second = (
        solve(each, time_limit=SECONDS, method="multistart", starts=STARTS, global_bound=False)
        for each in (market, other)
    )
    if not (first.local_optima and second.local_optima):
        return (
            "A proof is about these draws. How far the best prices move with other draws was not "
            "worked out in the time allowed: solve a market of another --seed to see."
        )
    # Each price's move, relative to the larger of its two values.
    sizes = np.maximum(np.abs(first.prices), np.abs(second.prices))
    moves = np.abs(second.prices - first.prices) / np.where(sizes > 0, sizes, 1)
    i = int(moves.argmax())
    return (
        f"A proof is about these draws. With the next seed, the best prices of a local search move "
        f"by up to {moves[i]:.2%} ({market.products[i]}: {number(first.prices[i])} to "
        f"{number(second.prices[i])}), and their profit from {number(first.profit)} to "
        f"{number(second.profit)}. More --draws narrow that."
    )
