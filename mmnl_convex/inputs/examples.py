"""The markets that ship with the package."""

from __future__ import annotations

from importlib.resources import as_file, files

from ..errors import InputError
from ..model.market import Market
from .market_file import read_market

EXAMPLES = ("intel", "two_peaks", "markup_reversal", "similar_segments", "loyal")


def load_example(name: str) -> Market:
    """A bundled market, by `name`.

    "intel" is the paper's Tables 2 to 5, "two_peaks" its Figure 1 and "markup_reversal" its
    example A.3. "similar_segments" is a made-up market whose profit is concave in shares, and
    "loyal" one of two firms whose stationary prices are no equilibrium.
    """
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; the examples are {', '.join(EXAMPLES)}")
    with as_file(files("mmnl_convex.inputs") / "markets" / f"{name}.csv") as path:
        return read_market(path)
