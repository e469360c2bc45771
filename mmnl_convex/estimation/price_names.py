"""Names that say utility is not linear in price: its levels, its logarithm, its square."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ..errors import InputError

_MONEY = r"(?:[$£¥\u20a0-\u20c0]|USD|EUR|GBP)"
_AMOUNT = r"(?P<number>\d{1,3}(?:,\d{3})+\.\d+|\d+(?:\.\d+|,\d\d?)?)"
_CURVED = re.compile(r"(log\d*|ln|sqrt|exp|poly|bs|ns)\(.*|.*(\^|\*\*).*|l[_.]?price", re.I)


class PriceForm(NamedTuple):
    """What a variable is of the price.

    `number` is a logarithm's base, or a level's price or position. A "level" may be either.
    """

    kind: Literal["log", "square", "price", "position", "level"]
    number: float = math.e

    @property
    def is_level(self) -> bool:
        """Whether it is one level of the price, and not a function of it."""
        return self.kind not in ("log", "square")


def _patterns(stem: str) -> list[tuple[str, str]]:
    """Each kind of `PriceForm` with a pattern for its names; `stem` matches the price's name."""
    factor = rf"(?:{stem}|(?:as\.)?factor\({stem}\))"
    return [
        ("log", rf"(?:log|ln)[_. ]?{stem}|{stem}[_. ](?:log|ln)"),
        ("log", rf"(?:np\.)?(?:log(?P<number>10|2)?|ln)\({stem}\)"),
        ("square", rf"(?:I\()?{stem} ?(?:\^|\*\*) ?2\)?|{stem}[_. ]?(?:sq|squared|²)"),
        ("square", rf"(?:c\.)?{stem}[*:#](?:c\.)?{stem}"),
        ("price", rf"(?:{factor}[_.:= -]*)?{_MONEY} ?{_AMOUNT}"),
        ("price", rf"(?:{factor}[_.:= -]*)?{_AMOUNT} ?{_MONEY}"),
        ("position", rf"{factor}[_.:= -]*(?:level|lev|l|b)[_. ]?(?P<number>\d+)"),
        ("level", rf"{factor}(?:[_. -]| ?= ?)?(?:(?<!\d)|(?<=\D)){_AMOUNT}"),
    ]


def price_form(name: str, prices: Sequence[str]) -> PriceForm | None:
    """The form of a variable, where the price itself is called one of `prices`."""
    for kind, pattern in _patterns(f"(?:{'|'.join(map(re.escape, prices))})"):
        if found := re.fullmatch(pattern, name, re.IGNORECASE):
            text = found.groupdict().get("number") or repr(math.e)
            # Beside a point, a comma groups thousands. Alone, it is the decimal mark.
            number = float(text.replace(",", "" if "." in text else "."))
            return PriceForm(kind, number)  # type: ignore[arg-type]
    return None


def plain_name(given: str) -> str:
    """The price's own name, if the user named a function of it, such as log(cost)."""
    words = [
        *re.findall(r"[^\W\d]\w*", given),
        *re.findall(r"[^\W\d_]+", given),
        "price",
        "cost",
        "p",
    ]
    for word in words:
        if (form := price_form(given, [word])) and not form.is_level:
            return word
    if _CURVED.fullmatch(given):
        raise InputError(
            f"{given!r} looks like a function of the price, so it cannot be taken for the price. "
            "Name the variable price, log(price) or price^2, whichever it is; others are not read"
        )
    return given
