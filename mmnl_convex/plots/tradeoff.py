"""Profit against share, and who buys what: the paper's Figures 3 to 6."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ..errors import InputError
from ..logit import Array
from ..model.market import Market, Prices
from ..model.takings import Takings
from ..report.subject import leading
from ..results.tradeoff import Frontier
from .canvas import PROFIT, AxesPair, expect, one_axes, plain, two_axes
from .sampling import require_products

MOST_BARS, MOST_LINES = 20, 8
CURRENT = "C1"  # the colour of current prices, in every figure
OTHERS = ("C0", "C2", "C3", "C4", "C5", "C6", "tab:purple", "tab:brown")


def _label_market_share(ax: Axes) -> None:
    ax.set_xlabel("market share")
    ax.xaxis.set_major_formatter(PercentFormatter(1))


def frontier(result: Frontier, ax: Axes | None = None) -> Axes:
    """Figure 3: the most profit found at each share, with the optimum and the current prices.

    Args:
        result: what `frontier` returned.
        ax: the axes to draw on; by default a new figure's.
    """
    expect(result, Frontier, "frontier needs what mmnl_convex.frontier returns")
    ax, points, best = one_axes(ax), result.solved_points(), result.optimum
    shares, profit, bound = np.array([(p.market_share, p.value, p.upper_bound) for p in points]).T
    ax.plot(shares, profit, "o-", color="C0", markersize=4, label="best found at each share")
    if (beaten := np.array([bool(p.dominated) for p in points])).any():
        style: dict[str, Any] = {"color": "C0", "markerfacecolor": "white", "markersize": 4}
        ax.plot(shares[beaten], profit[beaten], "o", label="dominated", **style)
    if (short := np.array([p.status != "optimal" for p in points])).any():
        ax.plot(shares[short], bound[short], "v", color="C3", label="upper bound (gap open)")
    ring: dict[str, Any] = {"markerfacecolor": "none", "markersize": 11, "markeredgewidth": 1.8}
    ax.plot(best.market_share, best.value, "o", color="C2", label="most profit found", **ring)
    if now := result.position:
        ax.plot(now.market_share, now.value, "*", color=CURRENT, ms=13, label="current prices")
    _label_market_share(ax)
    ax.set_ylabel(PROFIT)
    ax.legend()
    return ax


def frontier_solution(result: Frontier, axes: AxesPair | None = None) -> tuple[Axes, Axes]:
    """Figure 6: each product's price and share along the frontier; stars are the current ones.

    A large market shows its eight best sellers.

    Args:
        result: what `frontier` returned.
        axes: two axes to draw on; by default a new figure's.
    """
    expect(result, Frontier, "frontier_solution needs what mmnl_convex.frontier returns")
    axes, market, points = two_axes(axes), result.market, result.solved_points()
    across, now = [point.market_share for point in points], result.position
    shown = leading(result.optimum.shares, MOST_LINES)
    views: tuple[Callable[[Array], Array], ...] = (
        np.asarray,
        lambda prices: market.line_takings(prices).shares,
    )
    for ax, view, title in zip(axes, views, ("price", "product's market share"), strict=True):
        values = np.array([view(point.prices) for point in points])
        for j, i in enumerate(shown):
            ax.plot(across, values[:, i], ".-", color=OTHERS[j], label=plain(market.products[i]))
        if now:
            today = now.snapshots()["current"]
            then = today.listed_as(
                today.prices if ax is axes[0] else today.takings.shares, market.products
            )
            spots = [now.market_share] * len(shown), then[shown]
            edges = OTHERS[: len(shown)]
            ax.scatter(*spots, 170, CURRENT, marker="*", edgecolors=edges, lw=1.3, zorder=3)
            ax.plot([], [], "*", color=CURRENT, ms=11, label="current")
        _label_market_share(ax)
        ax.set_ylabel(title)
    axes[1].yaxis.set_major_formatter(PercentFormatter(1))
    some = f"{len(shown)} of {market.n_products} products"
    axes[0].legend(title=some if len(shown) < market.n_products else None)
    return axes


def _bars(
    ax: Axes | None,
    names: Sequence[str],
    price_lists: Mapping[str, Prices],
    measure: Callable[[Prices], Array],
) -> Axes:
    """A group of bars for each name, with one bar for each price list."""
    # One number would be read as every product's price, and hide a forgotten label.
    if not isinstance(price_lists, Mapping) or any(map(np.isscalar, price_lists.values())):
        raise InputError("give the price lists by label, such as {'current': [207, 299, 410]}")
    if not price_lists:
        raise InputError("give at least one price list")
    values = np.array([measure(prices) for prices in price_lists.values()])
    ax, shown = one_axes(ax), leading(np.abs(values).max(axis=0), MOST_BARS)
    rows, height = np.arange(len(shown)), 0.8 / len(values)
    others = cycle(OTHERS)
    for j, label in enumerate(price_lists):
        colour = CURRENT if str(label).startswith("current") else next(others)
        middle = rows - 0.4 + (j + 0.5) * height
        ax.barh(middle, values[j, shown], height, color=colour, label=plain(str(label)))
    ax.set_yticks(rows, [plain(names[i]) for i in shown])
    ax.set_ylim(len(shown) - 0.5, -0.5)
    if len(shown) < len(names):
        ax.set_ylabel(f"the largest {len(shown)} of {len(names)}")
    ax.legend()
    return ax


def _takings(market: Market, prices: Prices) -> Takings:
    return market.line_takings(market.line_vector(prices))


def sales_by_product(
    market: Market, price_lists: Mapping[str, Prices], ax: Axes | None = None
) -> Axes:
    """Figure 4: each product's market share under each of some labelled price lists.

    Args:
        market: the market.
        price_lists: prices by the label to show for them.
        ax: the axes to draw on; by default a new figure's.
    """
    require_products(market, None, "sales_by_product")
    ax = _bars(ax, market.products, price_lists, lambda p: _takings(market, p).shares)
    _label_market_share(ax)
    return ax


def profit_by_segment(
    market: Market, price_lists: Mapping[str, Prices], ax: Axes | None = None
) -> Axes:
    """Figure 5: each segment's part of profit, w_k r_k, under each labelled price list.

    Args:
        market: the market.
        price_lists: prices by the label to show for them.
        ax: the axes to draw on; by default a new figure's.
    """
    require_products(market, None, "profit_by_segment")
    ax = _bars(ax, market.segments, price_lists, lambda p: _takings(market, p).profit_by_segment)
    ax.set_xlabel(f"part of the {PROFIT}")
    return ax
