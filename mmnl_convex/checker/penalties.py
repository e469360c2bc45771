"""A certificate's penalties: each is the greatest of some pieces, and comes off the objective."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from flint import arb

from .goals import Terms
from .values import ZERO, greatest, number, require

Ends = Sequence[Sequence[arb]]  # the lower and the upper ends of a box, which may be infinite


class Piece(NamedTuple):
    """`slopes` . p + sum_i (`revenue`_i p_i + `shares`_i) q_i + `constant`."""

    slopes: Terms
    revenue: Terms
    shares: Terms
    constant: arb

    @property
    def on_sales(self) -> bool:
        return bool(self.revenue or self.shares)

    def at(self, prices: Sequence[arb], sales: Sequence[arb]) -> arb:
        total = sum((g * prices[i] for i, g in self.slopes.items()), self.constant)
        total = sum((a * prices[i] * sales[i] for i, a in self.revenue.items()), total)
        return sum((g * sales[i] for i, g in self.shares.items()), total)

    def extreme(self, box: Ends, end: int) -> arb:
        """At most its least (end 0), or at least its greatest (end 1), in a box of prices."""
        unknown = arb.pos_inf() if end else arb.neg_inf()
        if self.on_sales:
            return unknown
        total = self.constant
        for i, g in self.slopes.items():
            # A slope whose sign is in doubt may take either end.
            ends = [box[end if g > 0 else 1 - end][i]] if g > 0 or g < 0 else [box[0][i], box[1][i]]
            if not all(price.is_finite() for price in ends):
                return unknown
            total += (g * ends[0]).union(g * ends[-1])
        return total.upper() if end else total.lower()


class Penalties:
    """`groups` has each penalty's pieces. With none, every amount here is 0."""

    def __init__(self, given: list[Any], terms: Callable[[Any], Terms]) -> None:
        def read(piece: dict[str, Any]) -> Piece:
            slopes, revenue, shares = (terms(piece[key]) for key in ("prices", "revenue", "shares"))
            return Piece(slopes, revenue, shares, number(piece["constant"]))

        self.groups = [[*map(read, penalty["pieces"])] for penalty in given]
        self.count = sum(map(len, self.groups))
        mixing = (piece.slopes and piece.on_sales for group in self.groups for piece in group)
        require(not any(mixing), "a piece of a penalty has both prices and sales")

    def __bool__(self) -> bool:
        return bool(self.groups)

    def at(self, prices: Sequence[arb], sales: Sequence[arb]) -> arb:
        """At least their total."""
        return sum((greatest(*(p.at(prices, sales) for p in group)) for group in self.groups), ZERO)

    def least(self, box: Ends) -> list[arb]:
        """For each penalty, a number that it does not go below in the box, or minus infinity."""
        return [max(piece.extreme(box, 0) for piece in group) for group in self.groups]

    def mixed(self, weights: Sequence[arb]) -> Piece:
        """A sum that is nowhere above their total: the `weights`' mean of each one (Lemma 48)."""
        require(all(y >= 0 for y in weights), "a piece of a penalty has a negative weight")
        total, constant, rest = Piece({}, {}, {}, ZERO), ZERO, iter(weights)
        for group in self.groups:
            own = [next(rest) for _ in group]
            whole = sum(own, ZERO)
            require(whole > 0, "a penalty has no weight")
            for y, piece in zip(own, group, strict=True):
                if y > 0:
                    constant += y / whole * piece.constant
                    for sums, terms in zip(total[:3], piece[:3], strict=True):
                        for i, g in terms.items():
                            sums[i] = sums.get(i, ZERO) + y / whole * g
        return total._replace(constant=constant)
