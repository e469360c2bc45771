"""The coefficients of affine expressions, from the values that their atoms compute.

CVXPY's `.grad` is wrong or missing for some atoms in some versions. Differences of the whole
expression's values would lose digits beside a large constant, and take a pass for each product. So
each atom is probed by itself, without its constant terms, and the results are chained.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, multiply
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.unary_operators import NegExpression
from scipy import sparse

from ..logit import Array
from .trees import at_zero, dense
from .variables import unwrapped

CANCELLED = 8 * np.finfo(float).eps  # of its terms: a sum this small is rounding, as .1 + .2 - .3

# Each entry of these comes from one entry of an argument, so one probe finds all coefficients.
PICKING = (index, special_index, Promote, cp.broadcast_to, cp.reshape)
SCALING = (NegExpression, multiply, DivExpression)


class Affine(NamedTuple):
    """Sparse: a row for each entry, in column order; a column for each unknown, then the constant.

    Attributes:
        net: the coefficients.
        gross: the sizes of the terms that were added up to give each.
    """

    net: Any
    gross: Any


def without_rounding(net: Array, gross: Array) -> Array:
    """`net`, with 0 where its terms cancel."""
    return np.where(np.abs(net) < CANCELLED * gross, 0.0, net)


def _flat(values: Any, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(values, shape).ravel(order="F")


def _evaluated(atom: cp.Expression, values: Sequence[Array]) -> Array:
    return dense(atom.numeric(list(values))).ravel(order="F")


def _one_per_row(weights: Array, columns: Array, width: int) -> Any:
    rows = len(weights)
    return sparse.csr_array((weights, columns.astype(int), np.arange(rows + 1)), (rows, width))


def _slopes(atom: cp.Expression, k: int, others: list[Array]) -> Any:
    """How `atom` moves with each entry of its argument `k`, while the rest are at `others`."""
    size, shape = atom.args[k].size, atom.args[k].shape
    numbers = np.arange(size).reshape(shape, order="F")

    def at(value: Array) -> Array:
        return _evaluated(atom, [*others[:k], value, *others[k + 1 :]])

    if isinstance(atom, AddExpression):
        return _one_per_row(np.ones(atom.size), _flat(numbers, atom.shape), size)
    if isinstance(atom, SCALING):
        return _one_per_row(at(np.ones(shape)), _flat(numbers, atom.shape), size)
    if isinstance(atom, PICKING):
        return _one_per_row(np.ones(atom.size), at(numbers), size)
    columns = [at(np.asarray(numbers == j, dtype=float)) for j in range(size)]
    return sparse.csr_array(np.reshape(columns, (size, atom.size)).T)


def _chained(node: cp.Expression, starts: dict[int, int], width: int) -> Affine:
    node = unwrapped(node)
    if node.is_constant():
        values = at_zero(node).ravel(order="F")
        net = _one_per_row(values, np.full(node.size, width - 1), width)
        return Affine(net, abs(net))
    if id(node) in starts:
        net = _one_per_row(np.ones(node.size), starts[id(node)] + np.arange(node.size), width)
        return Affine(net, net)

    # Constant arguments are factors, unless they show with the others at 0, as in a sum or a stack.
    others = [at_zero(arg) if arg.is_constant() else np.zeros(arg.shape) for arg in node.args]
    terms = [k for k, arg in enumerate(node.args) if not arg.is_constant()]
    if isinstance(node, AddExpression) or np.nan_to_num(_evaluated(node, others)).any():
        others = [np.zeros(arg.shape) for arg in node.args]
        terms = list(range(len(node.args)))

    slopes = sparse.hstack([_slopes(node, k, others) for k in terms], format="csr")
    parts = [_chained(node.args[k], starts, width) for k in terms]
    net = sparse.vstack([part.net for part in parts], format="csr")
    gross = sparse.vstack([part.gross for part in parts], format="csr")
    return Affine(slopes @ net, abs(slopes) @ gross)


def coefficients(expression: cp.Expression, unknowns: Sequence[cp.Expression]) -> Affine:
    """Of an `expression` that is affine in the nodes `unknowns`. They may hold inf or NaN."""
    ends = np.cumsum([0, *(unknown.size for unknown in unknowns)]).tolist()
    starts = dict(zip(map(id, unknowns), ends, strict=False))
    with np.errstate(all="ignore"):
        net, gross = map(sparse.coo_array, _chained(expression, starts, ends[-1] + 1))
        if net.nnz:
            sizes = dense(gross.tocsr()[net.row, net.col]).ravel()
            net.data = np.where(net.col < ends[-1], without_rounding(net.data, sizes), net.data)
    return Affine(net.tocsr(), gross.tocsr())
