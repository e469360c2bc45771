"""`Model`: a market as CVXPY variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Unpack

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

from ..errors import InputError, SolverError
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem, as_rules
from ..model.validation import as_vector
from ..options import SolveOptions
from ..results.solution import Result
from ..results.solving import solve
from .affine import at_most_zero, coefficients
from .bookkeeping import erasing_the_rest, forget, separate_ids
from .constraints import Constraints, Written, listed, read
from .relaxation import Lifted
from .rules import Translation, save_duals, term_sizes
from .trees import variables_in
from .variables import NamedExpression, NamedVariable

LP_ROOM = 1e-7  # relative; a price range from a linear program is widened by its tolerance


def _posed(written: Sequence[Written]) -> dict[Written, cp.Constraint]:
    """Those constraints that limit anything, each as a problem can take it."""
    return {each: posed for each in written if (posed := each.posed()) is not None}


class Model:
    """CVXPY variables for a market, in its own units, on which to write constraints.

    Args:
        market: any market. `relaxation` needs a linear one with every b > 0.

    Attributes:
        prices: by product. Like the next two, it can be indexed by name: `model.prices["P1"]`.
        shares: each product's true share of the whole market.
        segment_shares: products x segments.
        revenue: per potential customer.
        profit: per potential customer.
    """

    def __init__(self, market: Market) -> None:
        self._problem, self.market = PricingProblem.pose(market), market
        products, segments = (market.products, "product"), (market.segments, "segment")
        self.prices, self.shares = (
            NamedVariable("prices", products),
            NamedVariable("shares", products),
        )
        self.segment_shares = NamedVariable("segment_shares", products, segments)
        self.revenue, self.profit = NamedVariable("revenue"), NamedVariable("profit")

    def price(self, product: str | int) -> cp.Expression:
        """One `product`'s price."""
        return self.prices[product]

    def share(self, *products: str | int) -> cp.Expression:
        """The market share of `products` together; of all if none is named."""
        chosen = self.shares[list(products)] if products else self.shares
        return NamedExpression(cp.sum(chosen), ())

    def __repr__(self) -> str:
        return f"Model({self.market!r})"

    @property
    def _variables(self) -> list[NamedVariable]:
        return [self.prices, self.shares, self.segment_shares, self.revenue, self.profit]

    def _with_copies(self, given: Sequence[cp.Constraint]) -> list[NamedVariable]:
        """The model's variables, and the copies of them that copied constraints hold."""
        own = {variable.identity for variable in self._variables}
        found = [variable for root in (*self._variables, *given) for variable in variables_in(root)]
        distinct = {id(v): v for v in found if isinstance(v, NamedVariable) and v.identity in own}
        return list(distinct.values())

    def _start(self, constraints: Constraints) -> list[Written]:
        """Read `constraints`, having dropped the last answer so that no failure can leave it."""
        forget(self._variables)
        given = listed(constraints)
        valid = [constraint for constraint in given if isinstance(constraint, cp.Constraint)]
        forget(self._with_copies(valid))
        forget(dual for constraint in valid for dual in constraint.dual_variables)
        return read(given, self._variables)

    def _on_prices(self, constraint: cp.Constraint) -> list[cp.Expression]:
        """What `constraint` keeps at or below 0, if it is affine and on prices alone."""
        if [id(variable) for variable in variables_in(constraint)] != [id(self.prices)]:
            return []
        return at_most_zero(constraint)

    def price_box(self, constraints: Constraints = (), box: tuple[Any, Any] | None = None) -> Array:
        """The lowest and highest prices, as two rows, over which `relaxation` works.

        With no `constraints` that is interval (9). With any, no price can be ruled out in
        advance, so it is the price bounds, narrowed by what affine constraints on prices imply.

        Args:
            constraints: as for `relaxation`.
            box: as for `relaxation`.
        """
        return self._box(_posed(read(listed(constraints), self._variables)), box)

    def _box(self, posed: dict[Written, cp.Constraint], box: tuple[Any, Any] | None) -> Array:
        market = self._problem.market
        low, high = market.price_floor, market.price_max
        if box is not None:
            low = np.maximum(
                low, as_vector(box[0], "the box's low end", market.products, "product", -np.inf)
            )
            high = np.minimum(
                high, as_vector(box[1], "the box's high end", market.products, "product", np.inf)
            )
            for i in np.flatnonzero(low > high)[:1]:
                raise InputError(
                    f"the box leaves product {market.products[i]!r} no price within its bounds"
                )
        if not posed:
            return np.array(market.replace(price_min=low, price_max=high).price_interval())
        rows = [
            written.finite(coefficients(limit, [self.prices]).net)
            for written, constraint in posed.items()
            for limit in self._on_prices(constraint)
            if not limit.parameters()
        ]
        ends = np.array([low, high])
        if rows:
            stacked = np.vstack(rows)
            matrix, limits = stacked[:, :-1], -stacked[:, -1]
            unit, each = 1 / self._problem.sensitivity.mean(), np.eye(len(low))
            for i in np.flatnonzero(matrix.any(axis=0)):
                for end, sign in enumerate((1, -1)):
                    found = linprog(
                        sign * each[i],
                        matrix,
                        limits / unit,
                        bounds=np.transpose([low, high]) / unit,
                    )
                    if found.status == 0:
                        edge = unit * (found.x[i] - sign * LP_ROOM * (1 + abs(found.x[i])))
                        ends[end, i] = np.clip(edge, low[i], high[i])
        return ends

    def relaxation(
        self, constraints: Constraints = (), box: tuple[Any, Any] | None = None
    ) -> cp.Problem:
        """A plain DCP problem whose value bounds the profit of any prices that meet `constraints`.

        The bound is as good as the solver's tolerance. It is exact for one segment with only its
        shares constrained. Otherwise each segment partly gets prices of its own, so it is loose
        over wide price ranges, and the variables' values need not belong to any one price list.

        Args:
            constraints: convex ones, on this model's variables and any others. They may hold
                Parameters. Pass them all here, since the box depends on whether there are any.
            box: (low, high), each by product. The bound then covers only prices within it.
        """
        market, written = self._problem.market, self._start(constraints)
        if market.is_curved or not market.downward_sloping.all():
            raise InputError(
                "the relaxation does not apply to price curves or where some b <= 0, since revenue "
                "is not concave in shares there; `model.solve` takes affine constraints on any "
                "market"
            )
        for constraint in written:
            if not constraint.given.is_dcp():
                raise InputError(f"{constraint} is not convex by the DCP rules")
        posed = _posed(written)
        separate_ids([*self._variables, *posed.values()])
        live = np.flatnonzero(self.market.weights > 0)
        lifted = Lifted(market, self.prices, self.segment_shares[:, live], self._box(posed, box))
        money = self._problem.money
        definitions = [
            self.segment_shares >= 0,
            cp.sum(self.segment_shares, axis=0) <= 1,
            self.shares == self.segment_shares @ self.market.weights,
            self.revenue / money <= lifted.revenue / money,
            self.profit / money == (self.revenue - market.costs @ self.shares) / money,
        ]
        on_prices = [
            limit for constraint in posed.values() for limit in self._on_prices(constraint)
        ]
        implied = lifted.for_each_segment(on_prices)
        problem = cp.Problem(
            cp.Maximize(self.profit), [*posed.values(), *definitions, *lifted.constraints, *implied]
        )
        return erasing_the_rest(problem, [*self._variables, *(each.given for each in written)])

    def solve(self, constraints: Constraints = (), **options: Unpack[SolveOptions]) -> Result:
        """The best prices under affine constraints, with a proved bound, as from `solve`.

        Afterwards the variables hold the solution, and each constraint's `dual_value` is the
        profit gained per unit that it is eased, or None if time ran out before that was found.
        After an error they are all None.

        Args:
            constraints: each on prices alone, or on shares, revenue and profit. A Parameter counts
                at its present value.
            options: as for `solve`.
        """
        written = self._start(constraints)
        unknowns = [self.prices, self.shares, self.revenue, self.profit]
        translations = [Translation(constraint, self.market, unknowns) for constraint in written]
        rules = [rule for translation in translations for rule in translation.rules]
        options["rules"] = [*rules, *as_rules(options.get("rules", ()))]
        result = solve(self.market, **options)

        variables = self._with_copies([constraint.given for constraint in written])
        self._assign(variables, result)
        sizes = term_sizes(result)
        try:
            for translation in translations:
                translation.check(sizes)
        except SolverError:
            forget(variables)
            raise
        save_duals(translations, result)
        return result

    def _assign(self, variables: Sequence[NamedVariable], result: Result) -> None:
        shares = self.market.shares(result.prices)
        values = {
            self.prices.identity: result.prices,
            self.shares.identity: shares,
            self.segment_shares.identity: self.market.segment_shares(result.prices),
            self.revenue.identity: result.prices @ shares,
            self.profit.identity: result.profit,
        }
        for variable in variables:
            variable.value = np.array(values[variable.identity])
