"""What `Model.solve` returns for `cp.Minimize`."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from ..display import floor
from .solution import Result


@dataclass(frozen=True, eq=False, repr=False)
class Least(Result):
    """At `prices` the objective has this `value`; at no allowed prices is it below `lower_bound`.

    So `upper_bound` is the value too. The search maximises minus the objective, and the `bounds`,
    `local_optima`, `history` and `certificate` are about that. In `rule_effects` and `by_changes`,
    a gain is a fall in the objective. The `market`, `problem`, `profit`, `method`, `reason`,
    `check`, `bisection`, `stopped`, `settings`, `notes`, `seconds`, `sample`, `after_reply`,
    `next_best` and `slots` are as in any `Result`.

    Attributes:
        negated: the same answer, as one to that problem.
        formula: what was minimised.
    """

    negated: Result = field(kw_only=True)
    formula: str = field(kw_only=True)

    @property
    def objective(self) -> str:
        """What was minimised."""
        return self.formula

    @property
    def value(self) -> float:
        """The objective at `prices`."""
        return self.upper_bound

    @property
    def lower_bound(self) -> float:
        """Proved, on the objective at any allowed prices."""
        return 0.0 - self.negated.upper_bound

    @property
    def gap(self) -> float:
        """(value - lower_bound) / abs(value)."""
        return self.negated.gap

    @property
    def gain(self) -> float | None:
        """`value` less today's, so a fall is negative. `against_today` is about minus that."""
        return None if self.negated.gain is None else 0.0 - self.negated.gain

    def _gain_facts(self) -> list[tuple[str, str]]:
        return [] if self.gain is None else [("against today", f"{self.gain:+.8g}")]

    def _proved(self) -> str:
        return f"At no allowed prices is the value below {floor(self.lower_bound, 5)}."

    def _value_facts(self) -> tuple[list[tuple[str, str]], str]:
        facts = [
            ("value (minimised)", f"{self.value:.8g}"),
            ("lower bound", floor(self.lower_bound)),
        ]
        return (
            facts,
            f"The value to minimise is {self.formula}. The tables below are about minus that.",
        )

    def to_dict(self) -> dict[str, Any]:
        """As for any result, with the `lower_bound`."""
        found: dict[str, Any] = super().to_dict()
        found |= {"lower_bound": self.lower_bound, "gain": self.gain}
        if self.gain is not None:
            found["today"]["value"] = 0.0 - found["today"]["value"]
            found["gain_split"] = {part: 0.0 - size for part, size in found["gain_split"].items()}
        return found

    def __repr__(self) -> str:
        bound = floor(self.lower_bound, 9)
        return f"Least({self.status}, value={self.value:.9g}, lower_bound={bound})"


def least_of(negated: Result, formula: str) -> Least:
    same = {each.name: getattr(negated, each.name) for each in fields(Result)}
    same["upper_bound"] = 0.0 - negated.value
    return Least(**same, negated=negated, formula=formula)
