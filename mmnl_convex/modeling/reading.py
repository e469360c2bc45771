"""Reading a CVXPY expression as one `Sum` for each of its entries, in column order."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator
from functools import cache, partial
from itertools import accumulate
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom as CvxpyAtom
from cvxpy.atoms.elementwise.elementwise import Elementwise

from ..errors import InputError
from . import smooth_atoms as smooth
from .affine import coefficients
from .smooth_atoms import Smooth
from .sums import ONE, Greatest, Sum, Unknown
from .trees import at_zero, atom_name
from .variables import NamedVariable, unwrapped


def kind_of(variable: cp.Variable) -> str | int:
    """What its `Unknown`s are known by. Copies of a user's variable are one variable."""
    return variable.name() if isinstance(variable, NamedVariable) else variable.id


def _leaves(node: Any) -> Iterator[Any]:
    """The variables and the outermost atoms that are not affine."""
    if (node := unwrapped(node)).is_constant():
        return
    if isinstance(node, CvxpyAtom) and node.is_atom_affine():
        for argument in node.args:
            yield from _leaves(argument)
    else:
        yield node


def _greatest(arguments: list[Sum], sign: float = 1.0) -> Sum:
    """Their greatest, or with sign -1 their least."""
    return Sum.of(Greatest(a if sign > 0 else a.times(-1) for a in arguments), sign)


def _size(argument: Sum) -> Sum:
    return _greatest([argument, argument.times(-1)])


def _entry_by_entry(atom: Any) -> list[list[Sum]]:
    """For each entry of an elementwise atom, that entry of each argument."""
    spread = []
    for argument in atom.args:
        sums, places = read(argument), np.arange(argument.size).reshape(argument.shape, order="F")
        spread.append([sums[j] for j in np.broadcast_to(places, atom.shape).ravel(order="F")])
    return [list(entry) for entry in zip(*spread, strict=True)]


def _along_axis(atom: Any) -> list[list[Sum]]:
    """For each entry of an atom that sums or such over an axis, the entries that go into it."""
    sums, axis = read(argument := atom.args[0]), getattr(atom, "axis", None)
    if axis is None:
        return [sums]
    places = np.arange(argument.size).reshape(argument.shape, order="F")
    places = np.moveaxis(places, axis, np.arange(-np.size(axis), 0))
    return [[sums[j] for j in row] for row in places.reshape(atom.size, -1, order="F")]


def _running_greatest(atom: Any) -> list[Sum]:
    """For each entry, the greatest of it and those before it along the atom's axis."""
    sums, axis = read(argument := atom.args[0]), atom.axis or 0
    stride, length = math.prod(argument.shape[:axis]), (argument.shape or (1,))[axis]
    firsts = (j - stride * (j // stride % length) for j in range(len(sums)))
    return [_greatest(sums[first : j + 1 : stride]) for j, first in enumerate(firsts)]


def _by_cvxpy(atom: Any) -> list[Sum]:
    """Any other atom, on variables of its own that stand for its arguments."""
    if isinstance(atom, Elementwise):
        scalar = atom.copy([cp.Variable() for _ in atom.args])
        function = partial(smooth.by_cvxpy, scalar, 0)
        return [Sum.of(Smooth(function, entry)) for entry in _entry_by_entry(atom)]
    own = [cp.Constant(at_zero(a)) if a.is_constant() else cp.Variable(a.shape) for a in atom.args]
    arguments = [entry for a in atom.args if not a.is_constant() for entry in read(a)]
    functions = (partial(smooth.by_cvxpy, atom.copy(own), j) for j in range(atom.size))
    return [Sum.of(Smooth(function, arguments, not atom.is_pwl())) for function in functions]


def _of_atom(leaf: Any) -> list[Sum]:
    if not isinstance(leaf, CvxpyAtom) or atom_name(leaf) in ("suppfunc", "perspective"):
        raise InputError(
            f"holds a {type(leaf).__name__}, whose tangent only a solver can give; write it with "
            "other functions"
        )
    match atom_name(leaf):
        case "abs":
            return [_size(argument) for (argument,) in _entry_by_entry(leaf)]
        case "maximum" | "minimum" as name:
            return [
                _greatest(entry, 1 if name == "maximum" else -1) for entry in _entry_by_entry(leaf)
            ]
        case "max" | "min" as name:
            return [_greatest(group, 1 if name == "max" else -1) for group in _along_axis(leaf)]
        case "cummax":
            return _running_greatest(leaf)
        case "norm_inf":
            return [_greatest([*map(_size, group)]) for group in _along_axis(leaf)]
        case "norm1":
            return [Sum.total((1.0, _size(a)) for a in group) for group in _along_axis(leaf)]
        case "sum_largest":
            largest = partial(smooth.sum_largest, float(leaf.k))
            return [Sum.of(Smooth(largest, group, bends=False)) for group in _along_axis(leaf)]
        case "log_sum_exp":
            return [Sum.of(Smooth(smooth.log_sum_exp, group)) for group in _along_axis(leaf)]
        case "power":
            power = partial(smooth.power, float(leaf.p.value))
            return [Sum.of(Smooth(power, entry)) for entry in _entry_by_entry(leaf)]
        case "huber" if leaf.M.is_constant():
            huber = partial(smooth.huber, float(leaf.M.value))
            return [Sum.of(Smooth(huber, entry)) for entry in _entry_by_entry(leaf)]
        case "pnorm":
            norm = partial(smooth.norm, float(leaf.p))
            return [Sum.of(Smooth(norm, group)) for group in _along_axis(leaf)]
        case "quad_over_lin":
            over = read(leaf.args[1])
            return [Sum.of(Smooth(smooth.squares_over, g + over)) for g in _along_axis(leaf)]
    return _by_cvxpy(leaf)


def _signed(leaf: Any) -> list[Sum]:
    """Its entries, in which an atom that stands for a whole entry knows that entry's sign."""
    for entry in (entries := _of_atom(leaf)):
        if leaf.is_nonneg() and [*entry.weights.values()] == [1.0]:
            for atom in entry.atoms():
                atom.is_nonneg = True
    return entries


def read(expression: cp.Expression) -> list[Sum]:
    """It must be DCP, with no Parameters. An error's message is to follow its name."""
    leaves = list({id(leaf): leaf for leaf in _leaves(expression)}.values())
    starts = [0, *accumulate(leaf.size for leaf in leaves)]
    atoms = [None if isinstance(leaf, cp.Variable) else _signed(leaf) for leaf in leaves]
    net, gross = coefficients(expression, leaves)
    if np.iscomplexobj(net.data) or not np.isfinite(net.data).all():
        raise InputError("has a coefficient that is not a finite real number")

    @cache
    def column(k: int) -> Sum:
        """Made on demand, since a constraint may use one entry of a thousand."""
        if (place := bisect_right(starts, k) - 1) == len(leaves):
            return Sum.of(ONE)
        entries, j = atoms[place], k - starts[place]
        return Sum.of(Unknown(kind_of(leaves[place]), j)) if entries is None else entries[j]

    def row(matrix: Any, j: int) -> Iterator[tuple[float, Sum]]:
        own = slice(*matrix.indptr[j : j + 2])
        columns = map(column, matrix.indices[own].tolist())
        return zip(matrix.data[own].tolist(), columns, strict=True)

    return [
        Sum(Sum.total(row(net, j)).weights, Sum.total(row(gross, j)).gross)
        for j in range(expression.size)
    ]
