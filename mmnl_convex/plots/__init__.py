"""Matplotlib figures of a market and of what the solvers found. See docs/plots.md.

Each function draws on `ax` (or a pair of `axes`), makes a figure if given none, and returns the
axes. None shows or saves anything.
"""

from pathlib import Path

try:
    import matplotlib  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "mmnl_convex.plots needs Matplotlib: pip install matplotlib, or in a clone "
        'pip install ".[plot]"',
        name=error.name,
    ) from None

from .curves import concavity_lost, envelopes, profit_by_price, profit_by_share, segment_curves
from .evidence import bracket, witness
from .plane import level_sets, search_boxes
from .tradeoff import frontier, frontier_solution, profit_by_segment, sales_by_product
from .what_if import sweep

STYLE = str(Path(__file__).with_name("style.mplstyle"))  # the lessons', for `plt.style.use`

__all__ = [
    "bracket",
    "concavity_lost",
    "envelopes",
    "frontier",
    "frontier_solution",
    "level_sets",
    "profit_by_price",
    "profit_by_segment",
    "profit_by_share",
    "sales_by_product",
    "search_boxes",
    "segment_curves",
    "sweep",
    "witness",
]
