"""What happens as one price varies."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..errors import InputError
from ..files import PathLike, replacing
from ..rivals.simulation import Simulation
from .canvas import AxesPair, expect, plain, two_axes
from .tradeoff import CURRENT

FORMATS = (".png", ".svg", ".pdf")


def sweep(result: Simulation, axes: AxesPair | None = None) -> tuple[Axes, Axes]:
    """The seller's profit, and the product's share, along a sweep of its price.

    Where a cost is not known, it shows revenue. A dashed line is today's figure.

    Args:
        result: what `simulate` returned when it was given a `sweep`.
        axes: two axes to draw on; by default a new figure's.
    """
    expect(result, Simulation, "sweep needs what mmnl_convex.simulate returns")
    if (swept := result.sweep) is None:
        raise InputError('this simulation has no sweep; give simulate one, such as "A=100:200"')
    (left, right), money, order = two_axes(axes), result.money, swept.prices.argsort()
    name, size = "revenue" if np.isnan(swept.profit).any() else "profit", money.size or 1
    prices, product = swept.prices[order], plain(swept.product)
    whose = "all products" if swept.firm is None else plain(swept.firm)
    left.plot(prices, size * getattr(swept, name)[order], ".-", label=f"{name} of {whose}")
    if swept.today:
        left.axhline(size * getattr(swept.today, name), color=CURRENT, ls="--", label="today")
    left.set_ylabel(f"{name} {money.per}")
    right.plot(prices, swept.share[order], ".-", label="of all potential customers")
    if swept.category_share is not None:
        right.plot(prices, swept.category_share[order], ".-", color="C2", label="of the category")
    right.set_ylabel(f"share of {product}")
    right.yaxis.set_major_formatter(PercentFormatter(1))
    for ax in (left, right):
        ax.set_xlabel(f"price of {product}")
        ax.legend()
    return left, right


def check_picture_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"cannot write {path}: a plot's name must end in {', '.join(FORMATS)}")


def save_sweep(result: Simulation, path: PathLike) -> None:
    """For the command line, which may have no screen."""
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    sweep(result, figure.subplots(1, 2))
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=130)
