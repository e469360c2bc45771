"""Two products seen from above: profit's level sets, Omega_1 and the global search's boxes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from ..convex.coordinates import profitable_box, reference_index
from ..local.climbers import climber
from ..logit import Array, choice_shares
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.validation import as_number
from ..results.climbing import multistart
from ..results.timing import time_budget
from ..search.tree import Effort, global_bound
from .canvas import PROFIT, AxesPair, one_axes, plain, two_axes
from .sampling import demand, price_range, price_steps, profits, require_products

STEPS = 90
BOTH = [0, 1]


def _grid(market: Market, low: Array, high: Array) -> Array:
    """Prices as (product, row, column)."""
    return np.array(np.meshgrid(*(price_steps(market, i, low[i], high[i], STEPS) for i in BOTH)))


def _corners(low: Array, high: Array) -> Array:
    """(corner, product, ...) going round boxes whose ends are (product, ...)."""
    return np.array([low, [high[0], low[1]], high, [low[0], high[1]]])


def _levels(profit: Array) -> Array:
    return np.asarray(MaxNLocator(12).tick_values(profit.min(), profit.max()))


def _label_prices(ax: Axes, market: Market) -> None:
    first, second = map(plain, market.products)
    ax.set(xlabel=f"price of {first}", ylabel=f"price of {second}")


def level_sets(
    market: Market, axes: AxesPair | None = None, *, reference: str | int = 0
) -> tuple[Axes, Axes]:
    """Omega_1 and the same level sets of profit, in prices and in the reference's shares.

    Omega_1 is the prices from cost up, within their bounds; in shares it is a polygon.

    Args:
        market: the market.
        axes: two axes to draw on; by default a new figure's.
        reference: the segment whose shares are drawn, by name or position.
    """
    require_products(market, 2, "level_sets")
    k, (low, high) = reference_index(market, reference), price_range(market, 4, BOTH)
    a, b = market.a[:, k], market.b[:, k]  # price curves are refused here, before any drawing
    # The share panel's edges are infinite prices, so its grid reaches much further.
    near, far = _grid(market, low, high), _grid(market, *price_range(market, 12, BOTH))
    shares, earned = demand(market, far)
    panels = (near, profits(market, near)), (shares[..., k], earned @ market.weights)
    levels, axes = _levels(panels[0][1]), two_axes(axes)
    for ax, (spots, profit) in zip(axes, panels, strict=True):
        filled = ax.contourf(*spots, profit, levels, cmap="Blues", alpha=0.7, extend="both")
        lines = ax.contour(
            *spots, profit, levels, colors="0.25", linewidths=0.6, linestyles="solid"
        )
        ax.clabel(lines, levels[::2], fontsize=8, fmt="%g")
        ax.use_sticky_edges = False
        ax.margins(0.03)
    axes[1].figure.colorbar(filled, cax=axes[1].inset_axes((1.03, 0, 0.04, 1)), label=PROFIT)

    # An edge of the price panel is one of Omega_1 only where a bound or a cost puts it there.
    least = profitable_box(market)[0]
    edge = np.vstack([_corners(least, market.price_max), least])
    style: dict[str, Any] = {"color": "C3", "linewidth": 1.8, "label": r"edge of $\Omega_1$"}
    beyond = np.where(np.isinf(edge), 2 * high - low, edge)
    view = np.array([low, high]) + np.outer([-0.03, 0], high - low)
    axes[0].plot(*beyond.T, **style)
    axes[0].set(xlim=view[:, 0], ylim=view[:, 1], title="Profit in prices")
    axes[1].plot(*choice_shares((a - b * edge).T)[0], **style)
    _label_prices(axes[0], market)
    first, second = map(plain, market.products)
    axes[1].set(xlabel=f"share of {first}", ylabel=f"share of {second}")
    axes[1].set_title(f"Profit in the shares of segment {plain(market.segments[k])}")
    axes[1].legend(loc="upper right")
    return axes


def search_boxes(
    market: Market, ax: Axes | None = None, *, gap: float = 1e-6, time_limit: float | None = 10.0
) -> Axes:
    """Run the global search on two products, and draw each box of prices that it examines.

    The search starts from the best prices of a default `multistart`, as `solve` does.

    Args:
        market: the market.
        ax: the axes to draw on; by default a new figure's.
        gap: the relative gap at which the search stops.
        time_limit: in seconds, or None.
    """
    require_products(market, 2, "search_boxes")
    form, budget = PricingProblem.pose(market).form, time_budget(time_limit)
    low, high = price_range(market, 0.5, BOTH)
    local, start = climber(form), multistart(market)[0].prices
    batches: list[Array] = [np.empty((2, 2, 0))]
    found = global_bound(
        form,
        start,
        lambda prices: local(prices, budget).prices,
        Effort(as_number(gap, "gap", 0), budget),
        watch=batches.append,
    )
    boxes = _corners(*np.concatenate(batches, axis=2)).transpose(2, 0, 1)
    ax, grid = one_axes(ax), _grid(market, low, high)
    profit = profits(market, grid)
    lines = ax.contour(*grid, profit, _levels(profit), colors="0.6", linewidths=0.6, zorder=0)
    ax.clabel(lines, fontsize=8, fmt="%g")
    style: dict[str, Any] = {"facecolor": ("C0", 0.04), "edgecolor": "C0", "linewidth": 0.7}
    ax.add_collection(PolyCollection(list(boxes), label=f"boxes examined: {len(boxes)}", **style))
    ax.plot(*start, "o", color="C1", markerfacecolor="none", markersize=12, label="multistart")
    ax.plot(*found.prices, "*", color="C3", markersize=11, label="best prices found")
    _label_prices(ax, market)
    outcome = f"stopped short: {found.stopped}" if found.stopped else f"closed a gap of {gap:g}"
    ax.set_title(f"The global search {outcome}")
    ax.legend()
    return ax
