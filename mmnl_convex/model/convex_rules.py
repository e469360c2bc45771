"""Convex limits on prices, as `Model` poses them."""

from __future__ import annotations

from collections.abc import Callable

from ..logit import Array
from .market import Market
from .rules import Inequality, Rule

Tangent = Callable[[Array], tuple[Array, float]]


class ConvexRule(Rule):
    """g(prices) <= 0, for a convex g of several prices.

    Attributes:
        label: what results call the rule.
        names: the products whose prices it holds.
        bends: false if g is piecewise linear.
    """

    label: str
    names: tuple[str, ...]
    bends: bool

    def tangent_on(self, market: Market) -> Tangent:
        """From prices in the market's order, the slopes and limit of a plane that touches g there.

        All prices that meet the rule must have slopes @ prices <= limit, but for rounding.
        """
        raise NotImplementedError

    def bounds_on(self, market: Market) -> list[Inequality]:
        """Any such planes that are known to bear on one price alone."""
        raise NotImplementedError
