"""A CVXPY objective as what `solve` maximises: a weighted sum of sales, less convex penalties.

It is first read as the constraint "value <= what is maximised". Its domain and any variables of the
user's own are then dealt with as any constraint's are, and what is left to cap the value is it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import cvxpy as cp

from ..errors import InputError
from ..model.market import Market
from ..model.objectives import LinearObjective
from ..model.penalties import PenalisedObjective, Penalty, Piece
from . import smooth_atoms as smooth
from .constraints import Written, plain_text
from .convex_limit import PRICES, ConvexSum
from .limits import Limit
from .rules import OFFERED, ON_SALES, linear_pieces, price_weights, sales_weights
from .smooth_atoms import Smooth
from .sums import ONE, Atom, Greatest, Sum, Unknown
from .variables import NamedVariable

Objective: TypeAlias = cp.Maximize | cp.Minimize
VALUE = Unknown("value", 0)


def require_objective(objective: Any) -> None:
    if not isinstance(objective, Objective):
        raise InputError(
            f"the objective must be a cp.Maximize(...) or cp.Minimize(...), not {objective!r:.80}"
        )
    if not objective.is_dcp():
        raise InputError(f"the objective ({str(objective)[:200]}) does not follow the DCP rules")


class Aim(Written):
    """An `objective` as a constraint that caps the variable `value`."""

    def __init__(self, objective: Objective, own: Sequence[NamedVariable]) -> None:
        require_objective(objective)
        self.objective, self.value = objective, NamedVariable(str(VALUE.kind))
        self.minimises = isinstance(objective, cp.Minimize)
        self.maximised = -objective.expr if self.minimises else objective.expr
        super().__init__(self.maximised >= self.value, 0, [*own, self.value])
        self.label = "the objective"

    def __str__(self) -> str:
        return f"the objective ({str(self.objective)[:200]})"

    @property
    def text(self) -> str:
        """What is maximised or minimised."""
        return plain_text(self.objective.expr)[:200]

    def taken_from(self, limits: Sequence[Limit]) -> tuple[Sum, list[Limit]]:
        """What is to be minimised, which is convex, and the `limits` that are left."""
        losses, rest = [], [limit for limit in limits if VALUE not in limit.total.unknowns()]
        for limit in (limit for limit in limits if VALUE in limit.total.unknowns()):
            inside = VALUE in limit.total.unknowns_in_atoms()
            for piece in limit.total.pieces() if inside else [limit.total]:
                if VALUE not in piece.unknowns():
                    rest.append(replace(limit, total=piece))
                elif VALUE not in piece.unknowns_in_atoms() and piece.weights[VALUE] > 0:
                    losses.append(piece.without({VALUE}).times(1 / piece.weights[VALUE]))
                else:
                    raise InputError(f"{self} uses a variable that cannot be removed from it")
        if not losses:
            raise InputError(f"{self} can improve without end: nothing limits its variables")
        return losses[0] if len(losses) == 1 else Sum.of(Greatest(losses)), rest

    def as_maximised(self, loss: Sum, market: Market) -> LinearObjective:
        """Minus the `loss`. Each of its atoms is a penalty, and so are its terms in prices."""
        for kind in {unknown.kind for unknown in loss.unknowns()} - ON_SALES - {PRICES}:
            advice = "; give the market fixed_costs, which come out of profit" * (kind == OFFERED)
            raise InputError(
                f"{self} uses the variable {kind}, which the global search cannot take{advice}"
            )
        in_prices = {t for t in loss.weights if isinstance(t, Unknown) and t.kind == PRICES}
        linear, penalties = loss.without({*in_prices, *loss.atoms()}), []
        if in_prices:
            own = loss.without(loss.weights.keys() - in_prices)
            penalties.append(Penalty((_piece(own, market),)))
        for atom in loss.atoms():
            for term in _separate(atom, loss.weights[atom]):
                moved, penalty = self._penalty(term, market)
                linear = Sum.total([(1.0, linear), (1.0, moved)])
                penalties.append(penalty)
        weights = sales_weights(linear.times(-1), market)
        if not penalties:
            return weights
        text = f"-({self.text})" if self.minimises else self.text
        return PenalisedObjective(**vars(weights), penalties=tuple(penalties), text=text)

    def _penalty(self, term: Sum, market: Market) -> tuple[Sum, Penalty]:
        """One weighted atom, as a linear sum plus a penalty.

        The search needs to know how low a penalty can go, so each gets a flat piece if it can.
        """
        kinds, [(atom, weight)] = (
            {unknown.kind for unknown in term.unknowns()},
            term.weights.items(),
        )
        if PRICES in kinds and len(kinds) > 1:
            raise InputError(
                f"{self} has prices within the same function as shares, revenue or profit, so the "
                "global search cannot take it; make them separate terms"
            )
        try:
            pieces = term.pieces() if PRICES in kinds else linear_pieces(term)
        except InputError as error:
            raise InputError(f"{self} {error}") from None
        if any(piece.atoms() for piece in pieces):
            assert isinstance(atom, Atom)
            flat = [Sum()] * (atom.is_nonneg and weight > 0)
            flat += [piece for piece in pieces if not piece.unknowns() and not piece.atoms()]
            curve = ConvexSum(self.label, term, market)
            return Sum(), Penalty(tuple(_piece(piece, market) for piece in flat), curve)
        # The greatest is at least the mean. For sales, that mean moves into the weighted sum.
        mean, moved = Sum.total((1 / len(pieces), piece) for piece in pieces), Sum()
        if PRICES not in kinds:
            pieces = [Sum.total([(1.0, piece), (-1.0, mean)]) for piece in pieces]
            mean, moved = Sum(), mean
        if mean.weights.keys() <= {ONE}:
            pieces.append(mean)
        return moved, Penalty(tuple(_piece(piece, market) for piece in pieces))


def _separate(atom: Atom, weight: float) -> Iterator[Sum]:
    """Terms that add up to a weighted atom. Few tangents follow a square, but not a sum of them."""
    if isinstance(atom, Smooth) and atom.function is smooth.squares_over:
        *squared, over = atom.arguments
        if over.weights.keys() == {ONE} and over.constant > 0:
            for argument in squared:
                square = Smooth(partial(smooth.power, 2.0), [argument])
                square.is_nonneg = True
                yield Sum.of(square, weight / over.constant)
            return
    yield Sum.of(atom, weight)


def _piece(total: Sum, market: Market) -> Piece:
    return Piece(price_weights(total, market), sales_weights(total, market))
