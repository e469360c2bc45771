"""Removing a user's own variables from the limits, exactly, one entry at a time.

An equality defines an entry outright. Failing that, each limit holds it up or down. Some value
then meets them all just when the greatest of its floors does, so that takes its place.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from ..errors import InputError
from .limits import Limit
from .sums import Atom, Greatest, Point, Sum, Unknown

CONVEX_ATTRIBUTES = ("nonneg", "nonpos", "bounds")


def own_limits(variable: cp.Variable) -> list[cp.Constraint]:
    """What a variable's attributes say. An error's message is to follow a constraint's name."""
    for name, value in variable.attributes.items():
        if name not in CONVEX_ATTRIBUTES and value is not None and value is not False:
            raise InputError(f"uses the variable {variable.name()}, which is marked {name}")
    return variable.domain


def _are_others(unknowns: set[Unknown]) -> set[Unknown]:
    return {unknown for unknown in unknowns if isinstance(unknown.kind, int)}


def _solved_for(total: Sum, unknown: Unknown) -> Sum:
    """The value of `unknown` at which `total` is 0."""
    return total.replacing(unknown, Sum()).times(-1 / total.weights[unknown])


def _substituted(total: Sum, unknown: Unknown, value: Sum) -> Sum:
    """Within atoms too, which keeps the DCP rules if `value` is affine."""
    for atom in total.atoms():
        if any(unknown in argument.unknowns() for argument in atom.arguments):
            twin: Atom = object.__new__(type(atom))
            arguments = [_substituted(argument, unknown, value) for argument in atom.arguments]
            vars(twin).update(vars(atom), arguments=arguments)
            total = total.replacing(atom, Sum.of(twin))
    return total.replacing(unknown, value)


def _definition(unknown: Unknown, limits: Sequence[Limit]) -> tuple[Sum, list[Limit]] | None:
    """A value for `unknown` that loses nothing, and the `limits` on it that this meets for sure."""
    for limit in limits:
        if limit.sign < 0 and unknown in limit.total.weights and not limit.total.atoms():
            sides = [
                other
                for other in limits
                if (other.written, other.entry) == (limit.written, limit.entry)
            ]
            return _solved_for(limit.total, unknown), sides
    if any(unknown in limit.total.unknowns_in_atoms() for limit in limits):
        return None
    for sign in (1, -1):  # its floors, and then its caps
        side = [limit for limit in limits if sign * limit.total.weights[unknown] < 0]
        ends = [_solved_for(limit.total, unknown).times(sign) for limit in side]
        if len(ends) == 1:
            return ends[0].times(sign), side
        # Another such variable could not be taken out from inside the greatest.
        if ends and (len(side) == len(limits) or not any(_are_others(e.unknowns()) for e in ends)):
            return Sum.of(Greatest(ends), sign), side
    return None


class Elimination:
    """`limits` that hold the model's variables alone, and allow just what the given ones do.

    Attributes:
        left: the entries that could not be removed, if any.
    """

    def __init__(self, limits: Sequence[Limit]) -> None:
        self.limits, self._definitions = list(limits), []
        held = {limit: _are_others(limit.total.unknowns()) for limit in limits}
        self.left = set().union(*held.values())
        while self.left:
            count = len(self.left)
            for unknown in sorted(self.left):
                own = [limit for limit in self.limits if unknown in held[limit]]
                if not (found := _definition(unknown, own) if own else (Sum(), [])):
                    continue
                (value, met), changed = found, {}
                for limit in (limit for limit in own if limit not in met):
                    changed[limit] = replace(limit, total=_substituted(limit.total, unknown, value))
                    held[changed[limit]] = _are_others(changed[limit].total.unknowns())
                self.limits = [
                    changed.get(limit, limit) for limit in self.limits if limit not in met
                ]
                self._definitions.append((unknown, value))
                self.left.remove(unknown)
            if len(self.left) == count:
                break

    def values(
        self, known: dict[str | int, Any], variables: Sequence[cp.Variable]
    ) -> dict[str | int, Any]:
        """`known` values by kind, with those of the user's `variables` that go with them."""
        values = known | {variable.id: np.zeros(variable.size) for variable in variables}
        for unknown, definition in reversed(self._definitions):
            values[unknown.kind][unknown.entry] = Point(values).value(definition)
        return values
