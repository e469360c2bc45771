"""Writing money the way a reader expects it, the same in a terminal and on a page."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from .display import LEFT_OUT, ceiling, exact, floor, number

_ROUNDING = {0: ROUND_HALF_EVEN, 1: ROUND_CEILING, -1: ROUND_FLOOR}
_SCALES = ((1e12, "T"), (1e9, "B"), (1e6, "M"))
WHOLE = 1000  # customers from which totals go by cents, and money from which they drop them
SHORT_DECIMAL = 10  # characters; a price this short was chosen as a decimal, and is shown whole
CHOSEN_DECIMALS, CHOSEN_DIGITS = 4, 6  # but nobody chooses a price that has more of both


@dataclass(frozen=True)
class Money:
    """Amounts for a market of `size` potential customers, if that is known, in `currency`."""

    size: float | None = None
    currency: str | None = None

    def _marked(self, text: str, sign: bool = False) -> str:
        minus, digits = text.startswith("-") and bool(text.strip("-0.,")), text.removeprefix("-")
        symbol = self.currency or ""
        space = "\u00a0" if symbol[-1:].isalpha() else ""
        return f"{'-' if minus else '+' * sign}{symbol}{space}{digits}"

    def amount(self, value: float, digits: int = 4, way: int = 0, sign: bool = False) -> str:
        """To cents, or to `digits` significant digits if that is more; whole from 100,000 up.

        `way` 1 rounds up and -1 down, so that a printed bound is still one.
        """
        if not 1e-7 <= abs(value) < 1e18:
            text = {0: number, 1: ceiling, -1: floor}[way](value, 5) if value else "0"
            return self._marked(text, sign)
        places = 0 if abs(value) >= 1e5 else max(2, digits - 1 - math.floor(math.log10(abs(value))))
        return self._marked(
            f"{Decimal(value).quantize(Decimal(10) ** -places, _ROUNDING[way]):,f}", sign
        )

    def price(self, value: float, sign: bool = False) -> str:
        """A price point keeps every digit that it has. NaN is for a product that is left out."""
        if math.isnan(value):
            return LEFT_OUT
        whole = exact(value)
        decimals = whole.partition(".")[2]
        is_computed = len(decimals) > CHOSEN_DECIMALS and len(whole.lstrip("-0.")) > CHOSEN_DIGITS
        if len(whole) > SHORT_DECIMAL or "e" in whole or is_computed:
            return self.amount(value, 3, sign=sign)
        return self._marked(f"{value:,.{max(2, len(decimals))}f}", sign)

    def total(self, per_customer: float, way: int = 0, sign: bool = False) -> str:
        """For the whole market if its size is known, and otherwise per potential customer."""
        value = per_customer * (self.size or 1)
        if way and self.size and value:
            value = math.nextafter(value, way * math.inf)
        if self.size and self.size >= WHOLE and 0 < abs(value) < 1e18:
            unit = Decimal("1" if abs(value) >= WHOLE else "0.01")
            return self._marked(f"{Decimal(value).quantize(unit, _ROUNDING[way]):,f}", sign)
        return self.amount(value, 5 if way else 4, way, sign)

    def headline(self, per_customer: float, sign: bool = False) -> str:
        """Like `total`, in millions where that reads better."""
        value = per_customer * (self.size or 1)
        for scale, letter in _SCALES if self.size else ():
            if abs(value) >= scale / 2:
                return self._marked(f"{value / scale:,.2f}{letter}", sign)
        return self.total(per_customer, sign=sign)

    def units(self, share: float, sign: bool = False) -> str:
        """Units sold, which needs a market size."""
        value = share * (self.size or 1)
        return f"{value:{'+' * sign},.{0 if abs(value) >= 100 else 1}f}"

    @property
    def per(self) -> str:
        """What `total` is for."""
        return f"in a market of {self.size:,.12g}" if self.size else "per potential customer"


@dataclass(frozen=True)
class Shares(Money):
    """Market shares, where those are the objective and so stand where money would."""

    def total(self, per_customer: float, way: int = 0, sign: bool = False) -> str:
        value = 100 * per_customer
        if way and value:
            value = math.nextafter(value, way * math.inf)
        return self.amount(value, 5 if way else 4, way, sign) + "%"

    @property
    def per(self) -> str:
        return "of the market"


def amounts_of(objective: str, money: Money) -> Money:
    """How to write the values of an `objective`. A weighted sum has no currency and no total."""
    return {"profit": money, "revenue": money, "share": Shares()}.get(objective, Money())


def points(change: float) -> str:
    """A change of share, in percentage points."""
    return f"{round(100 * change, 1) + 0.0:+.1f} points"
