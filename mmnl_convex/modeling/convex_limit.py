"""A convex `Sum` of prices: its tangent planes and, for a rule, the price bounds among them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..budget import Budget
from ..display import exact
from ..errors import InputError
from ..logit import EPS, Array
from ..model.convex_rules import ConvexFunction, ConvexRule, Tangent
from ..model.market import Market
from ..model.rules import Inequality
from .smooth_atoms import Smooth
from .sums import ONE, Point, Sum, Unknown

PRICES = "prices"
ROUNDING = 8 * EPS  # of a plane's terms: its limit is eased by this
MOST_BOUNDED = 150  # products in a limit; with more, looking for its bounds takes too long
REACHES = 8.0 ** np.arange(13)  # times 1/b: how far from its centre a limit's edge is sought
MAX_STEPS = 200
PROBE, PROBE_MISS = 1e-5, 1e-10  # of the prices, and of a plane's terms
TINY = 1e-280  # terms this small have lost digits to underflow


class ConvexSum(ConvexFunction):
    """A convex `total`, whose unknowns are the prices of `market` and nothing else."""

    def __init__(self, label: str, total: Sum, market: Market) -> None:
        self.label, self.total, atoms = label, total, list(total.all_atoms())
        self.bends = any(atom.bends for atom in atoms)
        self.is_trusted = all(atom.trusted for atom in atoms if isinstance(atom, Smooth))
        self.products = {u.entry: market.products[u.entry] for u in sorted(total.unknowns())}
        self.names = tuple(self.products.values())
        self._latest: tuple[bytes, dict[int, float], float] = b"", {}, 0.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.label!r})"

    def _plane(self, prices: dict[int, float]) -> tuple[dict[int, float], float]:
        """The slopes that are not 0, and the limit."""
        at = Point({PRICES: prices})
        plane = at.plane(self.total)
        if not self.is_trusted:
            self._probe(prices, plane, at.gross(plane))
        terms = plane.weights.items()
        slopes = {term.entry: g for term, g in terms if isinstance(term, Unknown) and term != ONE}
        return slopes, ROUNDING * at.gross(plane) - plane.constant

    def _probe(self, prices: dict[int, float], plane: Sum, size: float) -> None:
        """CVXPY's gradients of some atoms are wrong, and a plane from one would cut good prices."""
        moves = np.random.default_rng(0).normal(size=(2, len(prices))) * PROBE
        for move in (*moves, *-moves):
            moved = np.multiply([*prices.values()], 1 + move).tolist()
            near = Point({PRICES: dict(zip(prices, moved, strict=True))})
            over = near.value(plane) - near.value(self.total)
            if near.is_in_domain and over > PROBE_MISS * (size + near.gross(self.total) + TINY):
                raise InputError(
                    f"CVXPY gives a wrong gradient for {self.label}, so no bound could rest on it; "
                    "write it with other functions"
                )

    def _places(self, market: Market) -> list[int]:
        return [market.product_index(name) for name in self.names]

    def _tangent(self, places: Sequence[int], prices: Array) -> tuple[Array, float]:
        # A search asks about the same prices several times over, and a long sum is slow.
        at, (known, own, limit) = prices[places], self._latest
        if known != at.tobytes():
            own, limit = self._plane(dict(zip(self.products, at.tolist(), strict=True)))
            self._latest = at.tobytes(), own, limit
        slopes = np.zeros(len(prices))
        slopes[places] = [own.get(i, 0.0) for i in self.products]
        return slopes, limit

    def tangent_on(self, market: Market) -> Tangent:
        return partial(self._tangent, self._places(market))


class ConvexLimit(ConvexSum, ConvexRule):
    """`total` <= 0.

    The price `bounds` that it implies help the search, and are sought while the `budget` lasts.
    """

    def __init__(
        self, label: str, total: Sum, market: Market, budget: Budget | None = None
    ) -> None:
        super().__init__(label, total, market)
        self.bounds: list[Inequality] = []
        if len(self.products) <= MOST_BOUNDED:
            centre, unit = self._centre(), 1 / market.form.sensitivity
            for i in centre:
                edges = (self._edge(centre, i, sign * unit[i]) for sign in (-1, 1))
                self.bounds += filter(None, edges)
                if budget and budget.stop_reason():
                    break

    def _centre(self) -> dict[int, float]:
        """Prices at which the atoms' arguments vanish, such as `today` in a norm of the changes."""
        centre: dict[int, float] = {}
        for atom in self.total.all_atoms():
            for argument in atom.arguments:
                if not argument.atoms() and len(own := argument.unknowns()) == 1:
                    (price,) = own
                    centre.setdefault(price.entry, -argument.constant / argument.weights[price])
        return dict.fromkeys(self.products, 0.0) | centre

    def _edge(self, centre: dict[int, float], i: int, step: float) -> Inequality | None:
        """Where moving one price from the `centre` leaves the limit, if the plane there is a bound.

        Newton's steps come in from outside, so each plane on the way is valid. Halving speeds them.
        """

        def beyond(price: float) -> tuple[float, float] | None:
            """The slope and limit of a bound on this side that `price` breaks."""
            slopes, limit = self._plane(centre | {i: price})
            is_bound = slopes.keys() == {i} and slopes[i] * step > 0
            return (slopes[i], limit) if is_bound and slopes[i] * price > limit else None

        inner = centre[i]
        for outer in (centre[i] + step * REACHES).tolist():
            if plane := beyond(outer):
                break
        for _ in range(MAX_STEPS if plane else 0):
            assert plane
            root = plane[1] / plane[0]
            if not (closer := beyond(root)) or abs(root - outer) <= 4 * EPS * abs(root):
                break
            plane, outer, middle = closer, root, (inner + root) / 2
            if (root - inner) * step > 0 and (closer := beyond(middle)):
                plane, outer = closer, middle
            elif (root - inner) * step > 0:
                inner = middle
        return plane and Inequality(self.label, {self.products[i]: plane[0]}, plane[1])

    def bounds_on(self, market: Market) -> list[Inequality]:
        self._places(market)
        return self.bounds


def bound_in_words(bound: Inequality) -> str:
    [(name, slope)] = bound.coefficients.items()
    return f"{name} {'<=' if slope > 0 else '>='} {exact(float(f'{bound.limit / slope:.12g}'))}"
