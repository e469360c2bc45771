"""Scalar formulas: weighted sums of unknowns and of convex or concave atoms, with their tangents.

An atom's tangent is a sum too. For a convex atom it is nowhere above the atom, and for a concave
one nowhere below. The DCP rules give each atom's weight the sign that its curvature needs, so with
every atom replaced by its tangent, a convex sum becomes a plane that is nowhere above it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .affine import CANCELLED


class Unknown(NamedTuple):
    """An entry of a variable, in column order. `kind` names a model's own, or is an id."""

    kind: str | int
    entry: int


ONE = Unknown("one", 0)  # its weight is the constant


class Atom(ABC):
    """A function of some `arguments` that is not affine. `bends` unless it is piecewise linear."""

    arguments: list[Sum]
    bends: bool
    is_nonneg = False  # true only where that is known

    @abstractmethod
    def tangent(self, at: Point) -> Sum:
        """A sum of its arguments' terms that touches it `at` a point."""


Term = Unknown | Atom


@dataclass(eq=False)
class Sum:
    """`weights` by term, and the `gross` size of what was added up to give each."""

    weights: dict[Term, float] = field(default_factory=dict)
    gross: dict[Term, float] = field(default_factory=dict)

    @classmethod
    def of(cls, term: Term, weight: float = 1.0) -> Sum:
        return cls({term: weight}, {term: abs(weight)})

    @classmethod
    def total(cls, parts: Iterable[tuple[float, Sum]]) -> Sum:
        """The sum of each factor times its part. Terms that cancel to within rounding go."""
        weights: dict[Term, float] = {}
        gross: dict[Term, float] = {}
        for factor, part in parts:
            for term, weight in part.weights.items():
                weights[term] = weights.get(term, 0.0) + factor * weight
            for term, size in part.gross.items():
                gross[term] = gross.get(term, 0.0) + abs(factor) * size
        # A constant keeps what is left of it, as two large ones may differ by a true limit.
        kept = {t: g for t, g in weights.items() if t == ONE or not abs(g) <= CANCELLED * gross[t]}
        return cls(kept, gross)

    def times(self, factor: float) -> Sum:
        return Sum.total([(factor, self)])

    def replacing(self, term: Term, value: Sum) -> Sum:
        """With `value` in place of `term`."""
        return Sum.total([(1.0, self.without({term})), (self.weights.get(term, 0.0), value)])

    def without(self, terms: Collection[Term]) -> Sum:
        both = self.weights, self.gross
        return Sum(*({t: g for t, g in own.items() if t not in terms} for own in both))

    @property
    def constant(self) -> float:
        return self.weights.get(ONE, 0.0)

    def atoms(self) -> list[Atom]:
        """Those that it weighs itself."""
        return [term for term in self.weights if isinstance(term, Atom)]

    def all_atoms(self) -> Iterator[Atom]:
        """Those, and the ones within them."""
        for atom in self.atoms():
            yield atom
            for argument in atom.arguments:
                yield from argument.all_atoms()

    def unknowns_in_atoms(self) -> set[Unknown]:
        inner = (argument for atom in self.atoms() for argument in atom.arguments)
        return set().union(*(argument.unknowns() for argument in inner))

    def unknowns(self) -> set[Unknown]:
        """All that it depends on."""
        own = {term for term in self.weights if isinstance(term, Unknown) and term != ONE}
        return own | self.unknowns_in_atoms()

    def pieces(self) -> list[Sum]:
        """Sums that are all at most 0 exactly when this one is: max(a, b) <= 0 is a, b <= 0."""
        atoms = self.atoms()
        if len(atoms) == 1 and isinstance(atoms[0], Greatest) and self.weights[atoms[0]] > 0:
            each = (self.replacing(atoms[0], argument) for argument in atoms[0].arguments)
            return [piece for part in each for piece in part.pieces()]
        return [self]


class Greatest(Atom):
    """The greatest of its arguments. With signs that gives abs, min, pos and two of the norms."""

    bends = False

    def __init__(self, arguments: Iterable[Sum]) -> None:
        self.arguments = list(arguments)

    def tangent(self, at: Point) -> Sum:
        """Any mean of the arguments will do. Among ties the flattest says least of other prices."""
        values = [at.value(argument) for argument in self.arguments]
        most = max(values)
        tied = [a for a, value in zip(self.arguments, values, strict=True) if not value < most]
        if len(tied) == 1:
            return tied[0]
        flat = [argument for argument in tied if argument.weights.keys() <= {ONE}]
        return flat[0] if flat else Sum.total((1 / len(tied), argument) for argument in tied)


class Point:
    """Sums where the unknowns have some `values`, which are by kind and then by entry.

    Attributes:
        is_in_domain: false once an atom has had no tangent here. Values are then only lower bounds.
    """

    def __init__(self, values: Mapping[str | int, Any]) -> None:
        self.values = {ONE.kind: [1.0], **values}
        self.is_in_domain = True
        self._planes: dict[Atom, Sum] = {}

    def _of_atom(self, atom: Atom) -> Sum:
        if atom not in self._planes:
            self._planes[atom] = self.plane(atom.tangent(self))
        return self._planes[atom]

    def plane(self, total: Sum) -> Sum:
        """`total` with its tangent here in place of each atom."""
        if not (atoms := total.atoms()):
            return total
        tangents = ((total.weights[atom], self._of_atom(atom)) for atom in atoms)
        return Sum.total([(1.0, total.without(set(atoms))), *tangents])

    def _sum(self, weights: Mapping[Term, float]) -> list[float]:
        return [
            g * self.values[t.kind][t.entry] for t, g in weights.items() if isinstance(t, Unknown)
        ]

    def size(self, total: Sum) -> float:
        """Of its terms, after any that cancel."""
        return sum(map(abs, self._sum(self.plane(total).weights)))

    def gross(self, total: Sum) -> float:
        """Of its terms before any cancel, which rounding errors scale with."""
        return sum(map(abs, self._sum(self.plane(total).gross)))

    def gross_within(self, total: Sum) -> float:
        """With that of its atoms' arguments, whose rounding is all there is at a norm's tip."""
        inner = ((abs(total.weights[atom]), a) for atom in total.atoms() for a in atom.arguments)
        return self.gross(total) + sum(weight * self.gross_within(a) for weight, a in inner)

    def value(self, total: Sum) -> float:
        """It is 0 where that is within rounding, so that a kink is seen as one."""
        terms = self._sum(self.plane(total).weights)
        return 0.0 if abs(value := sum(terms)) < CANCELLED * sum(map(abs, terms)) else value
