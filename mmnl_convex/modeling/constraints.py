"""A user's constraints, checked and put on one model's own variables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np

from ..errors import InputError
from ..threads import cached_property
from .axes import is_pandas
from .infinities import without_infinities
from .trees import nodes, rewritten
from .variables import NamedVariable

Constraints: TypeAlias = Iterable[cp.Constraint] | cp.Constraint
BY_POSITION = "put it in the order of the market and give its .to_numpy()"
LONGEST_LABEL = 100


def listed(constraints: Constraints) -> list[Any]:
    """One constraint or several, as a list that `Written` has yet to check."""
    several = isinstance(constraints, Iterable) and not isinstance(constraints, str)
    given = list(constraints) if several else [constraints]
    # `series >= cp.abs(x)` is a Series with the same constraint, read by position, in each row.
    repeated = is_pandas(constraints) and len({id(item) for item in given}) < len(given)
    if repeated or any(map(is_pandas, given)):
        raise InputError(
            "a pandas object stands for a constraint, as when a Series is compared with the "
            f"result of a CVXPY function, which has no names; {BY_POSITION}"
        )
    return given


def plain_text(given: Any) -> str:
    """A constraint or an expression on one line, without CVXPY's internal names."""
    text = " ".join(str(given).split())
    for internal, plain in ("Approx(", "("), (" + -", " - "), (", None, False)", ")"):
        text = text.replace(internal, plain)
    return text


@cache
def constants_copy_arrays() -> bool:
    probe = np.ones(2)
    return not np.shares_memory(cp.Constant(probe).value, probe)


def _came_from_pandas(node: Any) -> bool:
    """Whether a constant is the read-only view that pandas 3 hands out of its floats.

    That is the only trace left of a Series given to a CVXPY function. Where CVXPY does not copy
    NumPy arrays, `.to_numpy()` leaves the same trace, so it shows nothing.
    """
    if not isinstance(node, cp.Constant) or node.size == 1 or not constants_copy_arrays():
        return False
    base = getattr(node.value, "base", None)
    return isinstance(base, np.ndarray) and base.flags.writeable and not node.value.flags.writeable


class Given:
    """A constraint or an objective as it was `given`, for a model with the variables `own`."""

    def __init__(self, given: Any, own: Sequence[NamedVariable]) -> None:
        self.given = given
        self._own = {variable.identity: variable for variable in own}
        for node in nodes(given):
            if isinstance(node, NamedVariable) and node.identity not in self._own:
                raise InputError(
                    f"{self} uses the {node.name()} of another Model; write it on this one's "
                    "variables, and send a model to another process along with its constraints"
                )
            if _came_from_pandas(node):
                raise InputError(
                    f"{self} holds a Series or a frame that went through a CVXPY function, which "
                    f"drops any labels; {BY_POSITION}"
                )

    def __str__(self) -> str:
        return f"the objective ({str(self.given)[:200]})"

    def on_own_variables(self, fix_parameters: bool) -> Any:
        """With the model's variables in place of their copies, and perhaps Parameters' values."""

        def replacement(node: Any) -> cp.Expression | None:
            if isinstance(node, NamedVariable):
                return self._own[node.identity]
            if fix_parameters and isinstance(node, cp.Parameter):
                if node.value is None:
                    raise InputError(f"the parameter {node.name()} has no value")
                return cp.Constant(node.value)
            return None

        return rewritten(self.given, replacement)


class Written(Given):
    """The `number`th constraint."""

    def __init__(self, given: cp.Constraint, number: int, own: Sequence[NamedVariable]) -> None:
        if not isinstance(given, cp.Constraint):
            raise InputError(f"{given!r:.80} is not a CVXPY constraint")
        self.number = number
        super().__init__(given, own)

    def __str__(self) -> str:
        return f"constraint {self.number} ({str(self.given)[:200]})"

    @cached_property
    def label(self) -> str:
        """What results call it: its own label, where CVXPY lets it have one, or else its text."""
        if len(text := plain_text(self.given)) > LONGEST_LABEL:
            text = f"constraint {self.number} ({text[:LONGEST_LABEL]}...)"
        return getattr(self.given, "label", None) or text

    def posed(self, fix_parameters: bool = False) -> cp.Constraint | None:
        """On the model's own variables and in finite numbers; None if it limits nothing.

        It shares the given constraint's duals, so a solver's land where the user looks for them.
        """
        constraint = self.on_own_variables(fix_parameters)
        try:
            finite = without_infinities(constraint)
        except InputError as error:
            raise type(error)(f"{self} {error}") from None
        if finite is not None:
            finite.dual_variables = self.given.dual_variables
        return finite


def read(constraints: Sequence[cp.Constraint], own: Sequence[NamedVariable]) -> list[Written]:
    return [Written(constraint, j + 1, own) for j, constraint in enumerate(constraints)]
