"""One product's price points, in exact arithmetic (Lemma 4)."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import Any

from flint import arb

from .values import greatest, least, number, require

WHOLE = 2**53


class Points:
    """A rising list, or the doubles nearest to (ending + j * step) / scale for every whole j.

    A product whose changes are counted has one more point, the price at which it may `rest`.
    """

    def __init__(self, given: Any, rest: float | None = None) -> None:
        self.rest = rest
        self.listed: list[float] | None = None
        if isinstance(given, list):
            self.listed = [float(number(price)) for price in given]
            require(all(a < b for a, b in pairwise(self.listed)), "price points must rise")
            return
        self.ending, self.step, self.scale = parts = [given[k] for k in ("ending", "step", "scale")]
        whole = all(type(part) is int and 0 <= part < WHOLE for part in parts)
        require(whole and self.step * self.scale > 0, "a price step needs positive whole numbers")

    def as_checked(self) -> list[float] | dict[str, int]:
        if self.listed is not None:
            return self.listed
        return {"ending": self.ending, "step": self.step, "scale": self.scale}

    def toward(self, price: float, sign: int) -> float:
        """The nearest point at or above (sign 1) or below (-1) `price`; infinite if none."""
        found = self._stated_toward(price, sign)
        if self.rest is not None and sign * price <= sign * self.rest < sign * found:
            return self.rest
        return found

    def _stated_toward(self, price: float, sign: int) -> float:
        if self.listed is not None:
            j = (
                bisect_left(self.listed, price)
                if sign > 0
                else bisect_right(self.listed, price) - 1
            )
            return self.listed[j] if 0 <= j < len(self.listed) else sign * math.inf
        if math.isinf(price):
            return price
        top, bottom = price.as_integer_ratio()
        # The price lies exactly `offset / stride` steps above the ending.
        offset, stride = top * self.scale - self.ending * bottom, self.step * bottom
        j = -(-offset // stride) if sign > 0 else offset // stride
        # The point before may round to `price` itself.
        if (self.ending + (j - sign) * self.step) / self.scale == price:
            return price
        return (self.ending + j * self.step) / self.scale

    def beside(self, price: float, sign: int) -> float:
        """The nearest point strictly beyond `price`."""
        return self.toward(math.nextafter(price, sign * math.inf), sign)

    def gaps(self, low: float, high: float) -> tuple[arb, arb]:
        """The least and greatest distance between neighbours from low to high, with no `rest`."""
        if self.listed is not None:
            gaps = [arb(b) - a for a, b in pairwise(self.listed) if low <= a and b <= high]
            return least(*gaps), greatest(*gaps)
        step, rounding = arb(self.step) / self.scale, math.ulp(max(abs(low), abs(high)))
        return (step - rounding).lower(), (step + rounding).upper()
