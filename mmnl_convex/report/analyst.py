"""The section on what to run next. It alone names options, apart from the appendix."""

from __future__ import annotations

from collections.abc import Iterable

from ..results.cautions import Caution, without_segments
from .parts import Points, Section


def names_an_option(text: str) -> bool:
    return " --" in text


def analyst_section(cautions: Iterable[Caution], steps: Iterable[str]) -> list[Section]:
    """The advice of the `cautions` that the first screen put in plain words, and other `steps`."""
    items = []
    for caution in (each for each in cautions if each.plain_advice):
        if caution.segments:
            items.append(f"{caution.finding} Solve again with {without_segments(caution.segments)}")
        else:
            items.append(str(caution))
    items = list(dict.fromkeys(filter(None, [*items, *steps])))
    title = "For the analyst: what to run next"
    return [Section("analyst", title, [Points(items)])] * bool(items)
