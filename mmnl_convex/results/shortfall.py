"""In plain words, what a search that stopped short of its gap has proved, and what would help."""

from __future__ import annotations

import math

from ..display import ceiling, floor

HELP = {
    "time limit": "A longer time limit would narrow the gap, as would tighter price bounds.",
    "memory limit": "A higher memory limit would narrow the gap, as would tighter price bounds.",
    "rounding limit": "Rounding rules out a finer proof at any time limit. Ask for a wider gap.",
    "interrupted": "Letting the search finish would narrow the gap.",
    "global bound switched off": "Switching the global bound on would narrow the gap.",
}


def _in(objective: str) -> str:
    """Profit goes without saying."""
    return "" if objective == "profit" else f" in {objective}"


def gains_in_words(
    value: float,
    upper_bound: float,
    before: float | None,
    baseline: str = "the current ones",
    objective: str = "profit",
) -> str | None:
    """The gain on a `baseline`, which earns `before`, and the most that it could be.

    Each is rounded so that it stays true. None where there is no gain to put in percent.
    """
    if before is None or not 0 < before <= value <= upper_bound < math.inf:
        return None
    found, most = (100 * (amount - before) / before for amount in (value, upper_bound))
    return (
        f"These prices gain {floor(found, 2)}%{_in(objective)} on {baseline}, and no "
        f"allowed prices gain more than {ceiling(most, 2)}%."
    )


def proved_in_words(
    value: float,
    upper_bound: float,
    before: float | None,
    objective: str = "profit",
    baseline: str = "the current ones",
) -> str:
    """Against a `baseline`, which earns `before`, or else against the prices found."""
    if gains := gains_in_words(value, upper_bound, before, baseline, objective):
        return gains
    if not math.isfinite(upper_bound):
        return "No limit is proved on what other prices earn."
    if value > 0:
        more = ceiling(100 * (upper_bound - value) / value, 2)
        return f"No allowed prices earn over {more}% more{_in(objective)} than these."
    return (
        f"No allowed prices earn more than {ceiling(upper_bound, 5)}{_in(objective)} per customer."
    )


def what_would_help(stopped: str | None) -> str:
    return HELP.get(stopped or "", "")
