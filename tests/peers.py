"""SCIP and MAiNGO on the same problem, with prices scaled by b and money by the segment bound."""

import time
from dataclasses import dataclass

import numpy as np


@dataclass
class PeerResult:
    profit: float
    upper_bound: float
    seconds: float


def _scaled(market, box):
    low, high = market.price_interval() if box is None else box
    step = 1 / (np.abs(market.b) @ market.weights)
    return low, high, step, float(market.weights @ np.abs(market.segment_optima()))


def scip(market, gap, seconds, *, box=None, rows=(), min_share=None):
    """`rows` are (coefficients, limit) pairs. Each segment's profit is a variable: r D = N."""
    import pyscipopt as ps

    low, high, step, money = _scaled(market, box)
    n = market.n_products
    model = ps.Model()
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": seconds})
    prices = [step[i] * model.addVar(lb=low[i] / step[i], ub=high[i] / step[i]) for i in range(n)]
    worst = min(0.0, (low - market.costs).min()) / money
    profits, outside = [], []
    for k, rho in enumerate(market.segment_optima()):
        e = [ps.exp(market.a[i, k] - market.b[i, k] * prices[i]) for i in range(n)]
        profits.append(model.addVar(lb=worst, ub=rho / money + 1e-9))
        earned = ps.quicksum((prices[i] - market.costs[i]) / money * e[i] for i in range(n))
        model.addCons(profits[k] * (1 + ps.quicksum(e)) <= earned)
        if min_share is not None:
            outside.append(model.addVar(lb=0, ub=1))
            model.addCons(outside[k] * (1 + ps.quicksum(e)) >= 1)

    def weighted(weights, terms):
        return ps.quicksum(w * term for w, term in zip(weights, terms, strict=True))

    if min_share is not None:
        model.addCons(weighted(market.weights, outside) <= 1 - min_share)
    for coefficients, limit in rows:
        model.addCons(weighted(coefficients / step.mean(), prices) <= limit / step.mean())
    model.setObjective(weighted(market.weights, profits), "maximize")
    started = time.perf_counter()
    model.optimize()
    elapsed = time.perf_counter() - started
    return PeerResult(model.getPrimalbound() * money, model.getDualbound() * money, elapsed)


def maingo(market, gap, seconds):
    """In the space of prices alone, which is what MAiNGO is built for."""
    import maingopy as mg

    low, high, step, money = _scaled(market, None)

    class Model(mg.MAiNGOmodel):
        def get_variables(self):
            ends = zip(low / step, high / step, strict=True)
            return [mg.OptimizationVariable(mg.Bounds(*end), mg.VT_CONTINUOUS) for end in ends]

        def evaluate(self, variables):
            prices = [v * float(s) for v, s in zip(variables, step, strict=True)]
            total = 0
            for k, weight in enumerate(market.weights.tolist()):
                earned, denominator = 0, 1
                for i, price in enumerate(prices):
                    e = mg.exp(float(market.a[i, k]) - float(market.b[i, k]) * price)
                    earned += (price - float(market.costs[i])) / money * e
                    denominator += e
                total += weight * earned / denominator
            result = mg.EvaluationContainer()
            result.objective = -total
            return result

    model = Model()
    solver = mg.MAiNGO(model)
    options = {"epsilonR": gap, "epsilonA": 1e-9, "maxTime": max(10, int(seconds))}
    quiet = {"loggingDestination": 0, "writeResultFile": 0, "writeCsv": 0, "writeJson": 0}
    for name, value in (quiet | options).items():
        solver.set_option(name, value)
    started = time.perf_counter()
    solver.solve()
    elapsed = time.perf_counter() - started
    return PeerResult(
        -solver.get_objective_value() * money, -solver.get_final_LBD() * money, elapsed
    )


def _fixed_line(market):
    """Margins and attractions at prices that are all fixed."""
    return market.price_max - market.costs, np.exp(market.utilities(market.price_max))


def highs_line(market, most, gap, seconds):
    """The usual MILP: q_ik = e_ik x_i q_0k, by McCormick's inequalities on the range of q_0k."""
    import cvxpy as cp

    (margins, e), started = _fixed_line(market), time.perf_counter()
    offered, unsold = cp.Variable((len(e), 1), boolean=True), cp.Variable((1, e.shape[1]))
    both = cp.Variable(e.shape, nonneg=True)
    least, if_offered = 1 / (1 + np.sort(e, axis=0)[-most:].sum(axis=0))[None], 1 / (1 + e)
    sold = cp.multiply(e, both)
    limits = [
        cp.sum(offered) <= most,
        unsold + cp.sum(sold, axis=0, keepdims=True) == 1,
        both <= cp.multiply(offered, if_offered),
        both >= offered @ least,
        both <= unsold - (1 - offered) @ least,
        both >= unsold - (1 - offered),
    ]
    problem = cp.Problem(cp.Maximize(margins @ sold @ market.weights), limits)
    problem.solve(cp.HIGHS, time_limit=seconds, mip_rel_gap=gap)
    bound = -problem.solver_stats.extra_stats.mip_dual_bound
    return PeerResult(problem.value, bound, time.perf_counter() - started)


def scip_line(market, most, gap, seconds):
    """The conic form of Sen, Atamturk and Kaminsky, which minimises what each segment forgoes."""
    import pyscipopt as ps

    (margins, e), model, started = _fixed_line(market), ps.Model(), time.perf_counter()
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": seconds})
    offered, top, earned = [model.addVar(vtype="B") for _ in e], margins.max(), 0
    model.addCons(ps.quicksum(offered) <= most)
    for weight, own in zip(market.weights, e.T, strict=True):
        total, unsold = model.addVar(lb=1, ub=1 + own.sum()), model.addVar(ub=1)
        both = [model.addVar(ub=1 / (1 + each)) for each in own]
        model.addCons(total == 1 + ps.quicksum(a * x for a, x in zip(own, offered, strict=True)))
        model.addCons(unsold + ps.quicksum(a * z for a, z in zip(own, both, strict=True)) >= 1)
        model.addCons(unsold * total >= 1)
        for a, x, z in zip(own, offered, both, strict=True):
            model.addCons(z * total >= x * x)
            model.addCons(z <= x / (1 + a))
        forgone = ps.quicksum((top - x) * a * z for x, a, z in zip(margins, own, both, strict=True))
        earned += weight * (top - top * unsold - forgone)
    model.setObjective(earned, "maximize")
    model.optimize()
    return PeerResult(model.getPrimalbound(), model.getDualbound(), time.perf_counter() - started)
