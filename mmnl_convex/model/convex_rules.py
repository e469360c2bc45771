"""Convex functions of prices and limits on them, as `Model` poses them."""

from __future__ import annotations

from collections.abc import Callable

from ..logit import Array
from .market import Market
from .rules import Inequality, Rule

Tangent = Callable[[Array], tuple[Array, float]]


class ConvexFunction:
    """A convex g of prices.

    Attributes:
        label: what results call it.
        names: the products whose prices it holds.
        bends: false if g is piecewise linear.
    """

    label: str
    names: tuple[str, ...]
    bends: bool

    def tangent_on(self, market: Market) -> Tangent:
        """From prices in the market's order, the slopes and limit of a plane that touches g there.

        All prices must have slopes @ prices - limit <= g(prices), but for rounding.
        """
        raise NotImplementedError


class ConvexRule(ConvexFunction, Rule):
    """g(prices) <= 0, for a convex g of several prices."""

    def bounds_on(self, market: Market) -> list[Inequality]:
        """Any tangent planes that are known to bear on one price alone."""
        raise NotImplementedError
