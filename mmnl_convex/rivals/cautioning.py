"""What the prices of an equilibrium rest on, where that should give a reader pause."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..form.form import Form
from ..games.game import Game
from ..logit import Index, Mask
from ..model.problem import PricingProblem
from ..model.rules import Rule
from ..model.sellers import Sellers
from ..model.snapshot import Snapshot
from ..money import Money
from ..results.cautions import Recommendation


def for_all_firms(at: Snapshot, rules: Sequence[Rule], money: Money) -> Recommendation:
    """The prices `at` as advice to every firm. A bound binds if it holds its own firm back."""
    market, prices = at.market, at.prices

    def sellers(asked: Mask) -> Iterator[tuple[Form, Index]]:
        game, faced = Game(market, rules), Sellers(market, prices)
        for firm, own in game.own.items():
            if asked[own].any():
                yield game.form_of(firm, faced[firm]), own

    return Recommendation(
        PricingProblem.pose(market, rules), prices, None, money, None, sellers=sellers
    )
