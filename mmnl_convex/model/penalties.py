"""An objective with convex penalties, as `Model` poses it, and those penalties for the form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..form.convex_rows import ConvexRow, Plane
from ..form.form import Form
from ..form.penalties import Penalties
from ..form.rows import SalesRow
from ..logit import Array
from .convex_rules import ConvexFunction
from .market import Market
from .objectives import EXTREME_WEIGHT, VALUE, LinearObjective
from .validation import as_vector

# Times 1/b: how far each price is moved, either way, for a curve's first tangents. The far ones
# show the search where prices with no bounds become too dear.
REACHES = np.outer([-1, 1], 4.0 ** np.arange(-2, 5)).ravel()
TOO_STEEP = 1e8  # times a curve's usual slope; linear programs cannot hold both


@dataclass(frozen=True)
class Piece:
    """A weighted sum of `prices`, by name, or of `sales`, which has the constant too."""

    prices: Mapping[str, float]
    sales: LinearObjective


@dataclass(frozen=True)
class Penalty:
    """The greatest of some `pieces` and, if there is one, a convex `curve` of prices."""

    pieces: tuple[Piece, ...]
    curve: ConvexFunction | None = None


def _first_tangents(curve: ConvexRow, form: Form, centre: Array) -> list[Plane]:
    """At the `centre`, and with each price moved from there."""
    steps = np.diag(1 / form.sensitivity)
    lists = np.unique(
        [form.clip(centre + r * step) for r in (0, *REACHES) for step in steps], axis=0
    )
    planes = {(p.slopes.tobytes(), p.limit): p for p in map(curve.plane, lists)}.values()
    usual = np.median([plane.steepness for plane in planes if plane.steepness > 0] or [0.0])
    return [plane for plane in planes if plane.steepness <= TOO_STEEP * usual]


@dataclass(frozen=True)
class PenalisedObjective(LinearObjective):
    """Its weighted sum less the `penalties`. `text` is the whole, as it was written."""

    penalties: tuple[Penalty, ...] = ()
    text: str = ""

    def __str__(self) -> str:
        return self.text

    def row(self, market: Market, name: str = VALUE) -> SalesRow:
        """The weighted sum alone, which may be empty."""
        return SalesRow(name, *self.weights_on(market), -self.constant + 0.0)

    def on(self, form: Form, market: Market) -> Penalties:
        """The penalties for a `form` of that `market`."""
        numbered = [(g, piece) for g, each in enumerate(self.penalties) for piece in each.pieces]
        table = np.zeros((3, len(numbered), market.n_products))
        for j, (_, piece) in enumerate(numbered):
            slopes = as_vector(piece.prices, "the objective", market.products, "product", 0.0)
            table[:, j] = slopes, *piece.sales.weights_on(market)
        curves = tuple(
            ConvexRow(curve.label, g, curve.tangent_on(market), curve.bends, 0.0)
            for g, each in enumerate(self.penalties)
            if (curve := each.curve)
        )
        groups = np.array([g for g, _ in numbered], dtype=np.intp)
        constants = np.array([piece.sales.constant for _, piece in numbered])
        known, good = market.known_prices, form.segment_optimal_prices[:, 0]
        centre = form.clip(np.where(np.isnan(known), good, known))
        found = Penalties(groups, table[0], table[1], table[2], constants, centre, curves)
        found = found.with_planes([p for c in curves for p in _first_tangents(c, form, centre)])
        sizes = np.abs([found.slopes, found.revenue, found.shares]).max(initial=0)
        if len(found.firsts) < len(self.penalties) or not sizes < EXTREME_WEIGHT:
            raise InputError(f"the objective {self} has numbers too large to compute with")
        return found
