"""What a result and a verification say alike about several markets."""

from __future__ import annotations


def aim_in_words(together: str, objective: str, count: int) -> str:
    return {
        "total": f"the mean {objective} over {count} markets",
        "worst": f"the least {objective} in any of {count} markets",
        "regret": f"minus the most {objective} that any of {count} markets forgoes",
    }[together]
