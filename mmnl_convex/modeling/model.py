"""`Model`: a market as CVXPY variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import cvxpy as cp
import numpy as np

from ..budget import Budget
from ..errors import InputError, SolverError
from ..keywords import spelt_out
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem, as_rules
from ..model.rules import Rule
from ..model.validation import as_vector
from ..options import SolveOptions, is_given
from ..results.least import least_of
from ..results.posing import market_of
from ..results.solution import Result
from ..results.solving import solve_from
from ..results.timing import time_budget
from ..threads import one_blas_thread
from .bookkeeping import as_relaxation, forget, separate_ids
from .constraints import Constraints, Given, Written, listed, read
from .limits import at_most_zero
from .objective import VALUE, Aim, Objective, require_objective
from .on_prices import narrowed
from .reading import kind_of
from .relaxation import Lifted
from .rules import OFFERED
from .translation import Translation, others_in
from .trees import variables_in
from .variables import NamedExpression, NamedVariable, SalesVariable


def _posed(written: Sequence[Written]) -> dict[Written, cp.Constraint]:
    """Those constraints that limit anything, each as a problem can take it."""
    return {each: posed for each in written if (posed := each.posed()) is not None}


class Model:
    """CVXPY variables for a market, in its own units, on which to write constraints.

    Solve with `solve`. A plain `cp.Problem` does not know how sales depend on prices, and warns.

    Args:
        market: any market. `relaxation` needs a linear one with every b > 0.

    Attributes:
        prices: by product. Like the next four, it can be indexed by name: `model.prices["P1"]`.
        shares: each product's true share of the whole market.
        segment_shares: products x segments.
        revenues: each product's, per potential customer.
        profits: likewise.
        revenue: their total.
        profit: likewise.
        offered: by product, 1 if it is offered. Once a linear constraint has any of these, every
            product may be left out that no constraint keeps in. Such a product's price is NaN.
    """

    def __init__(self, market: Market) -> None:
        self._problem, self.market = PricingProblem.pose(market), market
        products, segments = (market.products, "product"), (market.segments, "segment")
        self.prices = NamedVariable("prices", products)
        self.shares = SalesVariable("shares", products)
        self.segment_shares = SalesVariable("segment_shares", products, segments)
        self.revenues = SalesVariable("revenues", products)
        self.profits = SalesVariable("profits", products)
        self.revenue, self.profit = SalesVariable("revenue"), SalesVariable("profit")
        self.offered = NamedVariable(OFFERED, products, boolean=True)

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
        money = self.revenue, self.profit, self.revenues, self.profits
        return [self.prices, self.shares, self.segment_shares, *money, self.offered]

    def _with_copies(self, given: Sequence[Any]) -> list[NamedVariable]:
        """The model's variables, and the copies of them in any constraints or objective `given`."""
        own = {variable.identity for variable in self._variables}
        found = [variable for root in (*self._variables, *given) for variable in variables_in(root)]
        distinct = {id(v): v for v in found if isinstance(v, NamedVariable) and v.identity in own}
        return list(distinct.values())

    def _start(self, constraints: Constraints, objective: Any) -> list[Written]:
        """Read `constraints`, having dropped the last answer so that no failure can leave it."""
        forget(self._variables)
        given = listed(constraints)
        valid = [constraint for constraint in given if isinstance(constraint, cp.Constraint)]
        forget(self._with_copies([*valid, objective]))
        forget(variable for root in (*valid, objective) for variable in others_in(root))
        forget(dual for constraint in valid for dual in constraint.dual_variables)
        return read(given, self._variables)

    def _on_prices(self, constraint: cp.Constraint) -> list[cp.Expression]:
        """What `constraint` keeps at or below 0, if it is on prices alone."""
        if [id(variable) for variable in variables_in(constraint)] != [id(self.prices)]:
            return []
        return at_most_zero(constraint)

    def price_box(
        self,
        constraints: Constraints = (),
        box: tuple[Any, Any] | None = None,
        objective: Objective | None = None,
    ) -> Array:
        """The lowest and highest prices, as two rows, over which `relaxation` works.

        With no `constraints` and no `objective` that is interval (9). Otherwise no price can be
        ruled out in advance, so it is the price bounds, narrowed by the constraints on prices.

        Args:
            constraints: as for `relaxation`.
            box: as for `relaxation`.
            objective: as for `relaxation`.
        """
        posed = _posed(read(listed(constraints), self._variables))
        goal = self._relaxed_objective(objective)
        separate_ids([*self._variables, *posed.values()])
        return self._box(posed, box, goal)

    def _relaxed_objective(self, objective: Objective | None) -> Objective:
        if objective is None:
            return cp.Maximize(self.profit)
        require_objective(objective)
        return Given(objective, self._variables).on_own_variables(fix_parameters=False)

    def _box(
        self, posed: dict[Written, cp.Constraint], box: tuple[Any, Any] | None, objective: Objective
    ) -> Array:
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
        if not posed and isinstance(objective, cp.Maximize) and objective.expr is self.profit:
            return np.array(market.replace(price_min=low, price_max=high).price_interval())
        return narrowed(np.array([low, high]), posed, self.prices, market)

    def _definitions(self, lifted: Lifted, box: Array) -> list[cp.Constraint]:
        """What ties the model's variables to the relaxation's. Money is scaled to about 1."""
        money, costs = self._problem.money, self.market.costs
        definitions = [
            self.segment_shares >= 0,
            cp.sum(self.segment_shares, axis=0) <= 1,
            self.shares == self.segment_shares @ self.market.weights,
            self.revenues / money <= lifted.revenues / money,
            self.profits / money == (self.revenues - cp.multiply(costs, self.shares)) / money,
            self.revenue / money == cp.sum(self.revenues) / money,
            self.profit / money == cp.sum(self.profits) / money,
        ]
        if len(i := np.flatnonzero(np.isfinite(box[0]))):
            least = cp.multiply(box[0, i], self.shares[i])
            definitions.append(self.revenues[i] / money >= least / money)
        return definitions

    def relaxation(
        self,
        constraints: Constraints = (),
        box: tuple[Any, Any] | None = None,
        objective: Objective | None = None,
    ) -> cp.Problem:
        """A plain DCP problem whose value bounds the objective at prices that meet `constraints`.

        The bound is as good as the solver's tolerance. It is exact for profit in one segment with
        only its shares constrained. Otherwise each segment partly gets prices of its own, so it is
        loose over wide price ranges, and the variables' values need not belong to one price list.

        Args:
            constraints: convex ones, on this model's variables and any others. They may hold
                Parameters. Pass them all here, since the box depends on whether there are any.
            box: (low, high), each by product. The bound then covers only prices within it.
            objective: any that follows the DCP rules; by default `cp.Maximize(model.profit)`.
        """
        market, written = self._problem.market, self._start(constraints, objective)
        if market.is_curved or not market.downward_sloping.all():
            raise InputError(
                "the relaxation does not apply to price curves or where some b <= 0, since revenue "
                "is not concave in shares there; `model.solve` takes any market"
            )
        for constraint in written:
            if not constraint.given.is_dcp():
                raise InputError(f"{constraint} is not convex by the DCP rules")
        for given in (objective, *(constraint.given for constraint in written)):
            if OFFERED in map(kind_of, variables_in(given)):
                raise InputError("the relaxation is of one line; `model.solve` takes `offered`")
        posed, goal = _posed(written), self._relaxed_objective(objective)
        separate_ids([*self._variables, *posed.values(), goal])
        live, ends = np.flatnonzero(self.market.weights > 0), self._box(posed, box, goal)
        lifted = Lifted(market, self.prices, self.segment_shares[:, live], ends)
        on_prices = [
            limit for constraint in posed.values() for limit in self._on_prices(constraint)
        ]
        implied = [*self._definitions(lifted, ends), *lifted.constraints]
        problem = cp.Problem(goal, [*posed.values(), *implied, *lifted.for_each_segment(on_prices)])
        given = [objective, *(each.given for each in written)]
        return as_relaxation(problem, [*self._variables, *given])

    def rules(self, constraints: Constraints) -> list[Rule]:
        """`constraints` as rules, goals and convex limits, for the `rules` of any function.

        So `frontier`, `audit` and `equilibrium` can take them. Each Parameter counts at its present
        value. Unlike `solve`, those do not have CVXPY check the answer, or give any duals.
        """
        translation = Translation(self._start(constraints, None), self.market, Budget())
        return translation.all_rules()

    @spelt_out(SolveOptions, starred=True)
    @one_blas_thread
    def solve(
        self,
        constraints: Constraints = (),
        objective: Objective | None = None,
        **options: Unpack[SolveOptions],
    ) -> Result:
        """The best prices under the constraints, with a proved bound, as from `solve`.

        Afterwards the variables hold the solution, and each constraint's `dual_value` is the
        objective gained per unit that it is eased, or None if that was not worked out. After an
        error they are all None. A Parameter counts at its present value.

        Args:
            constraints: convex ones, each on prices alone or on shares, revenues and profits alone.
                Those on sales must be piecewise linear, as with `cp.minimum`. They may hold other
                variables, if those can be eliminated. Linear ones on `offered` choose the line.
            objective: `cp.Maximize` or `cp.Minimize` of a sum of terms of either kind, by the DCP
                rules. By default profit is maximised. To minimise gives a `Least`.
        """
        written = self._start(constraints, objective)
        budget = time_budget(options["time_limit"])
        if options["firm"] is not None or options["rival_prices"] is not None:
            raise InputError(
                "a model's variables are its market's products, so choose the firm first: "
                "Model(market.for_firm(firm, rival_prices))"
            )
        if is_given(options["without_segments"]):
            raise InputError(
                "a model has a variable for each segment, so leave any out first: "
                "Model(market.select(without_segments=...))"
            )
        if objective is not None and options["maximize"] != "profit":
            raise InputError("give `objective` or `maximize`, not both")
        aim = None if objective is None else Aim(objective, self._variables)
        translation = Translation(written, self.market, budget, aim)
        options["maximize"] = translation.objective or options["maximize"]
        options["rules"] = [*translation.all_rules(), *as_rules(options["rules"])]
        # Checking the answer against the constraints takes about as long as reading them did.
        budget = replace(budget, seconds=budget.left())
        result = solve_from(market_of(self.market, options), options, budget=budget)

        variables = self._with_copies([objective, *(constraint.given for constraint in written)])
        try:
            try:
                self._assign(result, variables, translation)
            except SolverError:
                result = translation.off_the_edge(result)
                self._assign(result, variables, translation)
        except SolverError:
            forget([*variables, *translation.others])
            raise
        translation.save_duals(result, self.prices)
        return least_of(result, aim.text) if aim and aim.minimises else result

    def _assign(self, result: Result, variables: list[NamedVariable], posed: Translation) -> None:
        """Give every variable its value in the `result`, and raise unless the constraints hold."""
        values = self._values(result.prices) | {VALUE.kind: result.value}
        for variable in variables:
            value = np.array(values[variable.name()])
            if np.isnan(value).any():  # which CVXPY's setter refuses
                variable.save_value(value)
            else:
                variable.value = value
        choice = result.problem.choice
        fixed_costs = choice.cost(~np.isnan(result.prices)) if choice else 0.0
        posed.check(posed.assign({k: np.ravel(v, "F") for k, v in values.items()}), fixed_costs)

    def _values(self, prices: Array) -> dict[str | int, Any]:
        """Each variable's, by name."""
        at = self.market.line_takings(prices)
        return {
            "prices": prices,
            OFFERED: 1.0 * ~np.isnan(prices),
            "shares": at.shares,
            "segment_shares": at.segment_shares,
            "revenues": at.revenues,
            "profits": at.profits,
            "revenue": at.revenues.sum(),
            "profit": at.profit,
        }
