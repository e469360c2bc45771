"""What a result and a verification say alike about several markets."""

from __future__ import annotations

import math


def aim_in_words(together: str, objective: str, count: int) -> str:
    return {
        "total": f"the mean {objective} over {count} markets",
        "worst": f"the least {objective} in any of {count} markets",
        "regret": f"minus the most {objective} that any of {count} markets forgoes",
    }[together]


def gap_on(scale: float, value: float, upper_bound: float) -> float:
    if upper_bound == value:
        return 0.0
    return (upper_bound - value) / scale if scale else math.inf
