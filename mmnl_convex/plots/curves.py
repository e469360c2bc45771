"""Profit along one price: the paper's Figures 1 and 2, and Prop. 3's functions around it."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ..convex.coordinates import reference_index
from ..convex.envelopes import Envelope
from ..errors import InputError
from ..logit import Array
from ..model.market import Market, Prices
from ..model.validation import position
from .canvas import PROFIT, AxesPair, one_axes, plain, two_axes
from .sampling import demand, price_range, price_steps, profits, require_products

STEPS = 400
LABELLED_SEGMENTS = 8


def _sweep(market: Market, figure: str, reach: float) -> Array:
    """The prices (1, point) of a one-product market."""
    require_products(market, 1, figure)
    low, high = price_range(market, reach, [0])
    return price_steps(market, 0, low[0], high[0], STEPS)[None]


def _label_shares(ax: Axes, market: Market, k: int) -> None:
    ax.set(xlabel=f"share of segment {plain(market.segments[k])} that buys", ylabel=PROFIT)
    ax.xaxis.set_major_formatter(PercentFormatter(1))


def profit_by_price(market: Market, ax: Axes | None = None) -> Axes:
    """Profit against the price of a market's only product.

    Args:
        market: the market.
        ax: the axes to draw on; by default a new figure's.
    """
    prices = _sweep(market, "profit_by_price", 4)
    ax = one_axes(ax)
    ax.plot(prices[0], profits(market, prices), label="profit")
    ax.set(xlabel=f"price of {plain(market.products[0])}", ylabel=PROFIT)
    return ax


def profit_by_share(market: Market, ax: Axes | None = None) -> Axes:
    """Profit against total market share, for one product. On "two_peaks" it is Figure 1.

    Args:
        market: the market.
        ax: the axes to draw on; by default a new figure's.
    """
    shares, earned = demand(market, _sweep(market, "profit_by_share", 10))
    ax = one_axes(ax)
    ax.plot(shares[0] @ market.weights, earned @ market.weights, label="profit")
    ax.set(xlabel="market share", ylabel=PROFIT)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax


def segment_curves(
    market: Market, ax: Axes | None = None, *, reference: str | int = 0, weighted: bool = True
) -> Axes:
    """Profit and each segment's part of it, w_k R_k, against the reference segment's share.

    It is one panel of Figure 2, for one product.

    Args:
        market: the market.
        ax: the axes to draw on; by default a new figure's.
        reference: the segment whose shares are drawn, by name or position.
        weighted: draw each segment's profit times its weight.
    """
    shares, earned = demand(market, _sweep(market, "segment_curves", 10))
    k = reference_index(market, reference)
    ax, across = one_axes(ax), shares[0, :, k]
    ax.plot(across, earned @ market.weights, color="black", linewidth=2, label="profit")
    parts = earned * market.weights if weighted else earned
    for name, part in zip(market.segments, parts.T, strict=True):
        label = f"{'from' if weighted else 'per member of'} {plain(name)}"
        ax.plot(across, part, "--", label=label if market.n_segments <= LABELLED_SEGMENTS else None)
    _label_shares(ax, market, k)
    ax.legend()
    return ax


def concavity_lost(axes: AxesPair | None = None, *, weighted: bool = True) -> tuple[Axes, Axes]:
    """Figure 2: two segments with one b, whose attractions differ by e^0.5 and then by e^8.

    The paper gives only those ratios, about 1.6 and 2981. The rest is ours: a = 2 in the first
    segment, b = 1, no cost, and weights 0.85 and 0.15.

    Args:
        axes: two axes to draw on; by default a new figure's.
        weighted: draw each segment's profit times its weight.
    """
    axes = two_axes(axes)
    for ax, lead in zip(axes, (0.5, 8.0), strict=True):
        segment_curves(Market([[2.0, 2.0 + lead]], 1.0, [0.85, 0.15]), ax, weighted=weighted)
        ax.set_title(f"$A_{{12}} / A_{{11}}$ ≈ {np.exp(lead):.{1 if lead < 1 else 0}f}")
    return axes


def envelopes(
    market: Market,
    ax: Axes | None = None,
    *,
    product: str | int = 0,
    prices: Prices | None = None,
) -> Axes:
    """Prop. 3's functions above and below profit, as one product's price moves. Needs shared b.

    The other prices stay at `prices`, by default those that maximise the lower function. The
    horizontal axis is price, because each function is concave in a different segment's shares.

    Args:
        market: the market.
        ax: the axes to draw on; by default a new figure's.
        product: the product whose price moves.
        prices: where the other prices stay.
    """
    require_products(market, None, "envelopes")
    upper, lower = Envelope.of(market, upper=True), Envelope.of(market, upper=False)
    if upper.log_weights.max() > 600:
        raise InputError("the segments' utilities are too far apart: the upper function overflows")
    i = position(product, market.products, "product")
    held = lower.maximum()[1] if prices is None else market.price_vector(prices)
    # Below cost the two functions change sides.
    if (np.delete(held - market.costs, i) < 0).any():
        raise InputError("Prop. 3 holds only where no price is below its cost")
    low, high = price_range(market, 3, [i])
    steps = price_steps(market, i, low[0], high[0], STEPS // 2)
    lists = np.where(np.arange(market.n_products) == i, steps[:, None], held)
    above, below = ([bound.value(row) for row in lists] for bound in (upper, lower))
    ax = one_axes(ax)
    ax.fill_between(steps, below, above, color="0.93")
    ax.plot(steps, above, "--", color="C3", label="upper function")
    ax.plot(steps, [market.profit(row) for row in lists], color="black", label="profit")
    ax.plot(steps, below, "-.", color="C2", label="lower function")
    ax.set(xlabel=f"price of {plain(market.products[i])}", ylabel=PROFIT)
    ax.legend()
    return ax
