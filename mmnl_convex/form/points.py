"""Each product's price points, and the arithmetic of moving between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ..logit import Array, Mask
from ..threads import cached_property


class Step(NamedTuple):
    """The doubles nearest to (ending + j * step) / scale, for every whole j."""

    ending: int
    step: int
    scale: int

    @classmethod
    def of(cls, step: float, ending: float) -> Step:
        """Both are taken as the decimals that they print as."""
        size, end = (Decimal(repr(float(value))).normalize() for value in (step, ending))
        scale = 10 ** max(0, *(-int(value.as_tuple().exponent) for value in (size, end)))
        return cls(int(end * scale) % int(size * scale), int(size * scale), scale)

    def __str__(self) -> str:
        step, ending = (f"{Decimal(v) / self.scale:f}" for v in (self.step, self.ending))
        return f"{ending} plus multiples of {step}" if self.ending else f"multiples of {step}"


@dataclass(frozen=True, eq=False)
class PointSets:
    """For each product a `Step`, a rising list, or neither if its price is continuous.

    The methods take arrays whose first axis is the product, and pay no heed to price bounds.
    """

    steps: tuple[Step | None, ...]
    lists: tuple[Array | None, ...]

    def by_product(self, names: Sequence[str]) -> dict[str, list[float] | dict[str, int]]:
        """The points of each product that has any, as a certificate states them."""
        found: dict[str, list[float] | dict[str, int]] = {}
        for name, step, listed in zip(names, self.steps, self.lists, strict=True):
            if step:
                found[name] = step._asdict()
            elif listed is not None:
                found[name] = listed.tolist()
        return found

    def describe(self, product: int) -> str:
        """One product's points in words."""
        if (own := self.lists[product]) is not None:
            return ", ".join(repr(price).removesuffix(".0") for price in own.tolist())
        return str(self.steps[product] or "any price")

    @cached_property
    def discrete(self) -> Mask:
        """For each product, whether it has points."""
        return self.listed | np.array([step is not None for step in self.steps], dtype=bool)

    @cached_property
    def has_points(self) -> bool:
        return bool(self.discrete.any())

    @cached_property
    def listed(self) -> Mask:
        return np.array([own is not None for own in self.lists], dtype=bool)

    @cached_property
    def _lattices(self) -> tuple[Mask, Array]:
        stepped = self.discrete & ~self.listed
        return stepped, np.array([s for s in self.steps if s], dtype=float).reshape(-1, 3).T

    @cached_property
    def _padded(self) -> list[tuple[int, Array, Array]]:
        """Each product that has a list, that list, and the same between two infinities."""
        listed = [(i, own) for i, own in enumerate(self.lists) if own is not None]
        return [(i, own, np.concatenate([[-np.inf], own, [np.inf]])) for i, own in listed]

    def at_or_above(self, prices: Array) -> Array:
        """The least allowed price that is no lower; infinity past the end of a list."""
        return self._nearest(prices, 1.0)

    def at_or_below(self, prices: Array) -> Array:
        """The greatest allowed price that is no higher; minus infinity before a list's start."""
        return self._nearest(prices, -1.0)

    def _nearest(self, prices: Array, sign: float) -> Array:
        if not self.has_points:
            return prices
        found, (stepped, lattices) = np.array(prices, dtype=float), self._lattices
        if lattices.size:
            ending, step, scale = lattices.reshape(3, -1, *[1] * (found.ndim - 1))
            given, ending = sign * found[stepped], sign * ending
            # One short of the estimate, which rounding may have put a step too far either way.
            count = np.ceil((given * scale - ending) / step) - 1
            for _ in range(2):
                count += (ending + count * step) / scale < given
            found[stepped] = sign * (ending + count * step) / scale + 0.0
        for i, own, padded in self._padded:
            place = own.searchsorted(found[i], "left" if sign > 0 else "right") + (sign > 0)
            found[i] = padded[place]
        return found

    def nearest(self, prices: Array) -> Array:
        """The allowed prices closest to `prices`."""
        if not self.has_points:
            return prices
        below, above = self.at_or_below(prices), self.at_or_above(prices)
        return np.where(prices - below <= above - prices, below, above)

    def beside(self, prices: Array, sign: float) -> Array:
        """The next allowed price strictly above (sign 1) or below (-1)."""
        return self._nearest(np.nextafter(prices, sign * np.inf), sign)
