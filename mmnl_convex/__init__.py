"""Product-line pricing under mixed multinomial logit demand, with proved bounds.

Names load on first use, so that importing the package costs nothing. See docs/api.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

_HOMES = {
    "errors": ["CertificateError", "Infeasible", "InputError", "SolverError", "UnmetGoals"],
    "inputs.examples": ["load_example"],
    "inputs.rules_file": ["read_rules"],
    "estimation.build": ["build_market"],
    "estimation.fitting": ["fit"],
    "estimation.pyblp_results": ["from_pyblp"],
    "model.market": ["Market"],
    "model.curves": ["CurveMarket"],
    "model.goals": [
        "LinearGoal",
        "MarginGoal",
        "ProfitGoal",
        "RevenueGoal",
        "ShareGoal",
        "UnitsGoal",
    ],
    "model.objectives": ["LinearObjective"],
    "model.points": ["PricePoints", "PriceStep"],
    "model.rules": [
        "AverageCap",
        "ChangeCount",
        "Difference",
        "LinearRule",
        "Order",
        "PriceChange",
        "PriceRange",
        "Ratio",
    ],
    "convex.bisection": ["bisect"],
    "convex.programs": ["lower_bound_program", "upper_bound_program"],
    "convex.quasiconcavity": ["check"],
    "convex.region": ["omega"],
    "modeling.model": ["Model"],
    "results.climbing": ["gradient_descent", "multistart"],
    "results.auditing": ["Audit", "audit"],
    "results.batch": ["solve_many"],
    "results.bounds": ["bounds"],
    "results.certificate": ["Certificate", "verify"],
    "results.solution": ["Result"],
    "results.solving": ["solve"],
    "results.cautions": ["Caution"],
    "results.sampling": ["Sample"],
    "results.stressing": ["Stress", "stress"],
    "results.tradeoff": ["Frontier", "frontier"],
    "rivals.judging": ["equilibrium"],
    "rivals.simulation": ["Simulation", "simulate"],
    "rivals.verdict": ["Equilibrium"],
    "report.page": ["report_html", "write_report"],
}
__all__ = [name for names in _HOMES.values() for name in names]

if TYPE_CHECKING:
    from . import plots as plots
    from .convex.bisection import bisect as bisect
    from .convex.programs import lower_bound_program as lower_bound_program
    from .convex.programs import upper_bound_program as upper_bound_program
    from .convex.quasiconcavity import check as check
    from .convex.region import omega as omega
    from .errors import CertificateError as CertificateError
    from .errors import Infeasible as Infeasible
    from .errors import InputError as InputError
    from .errors import SolverError as SolverError
    from .errors import UnmetGoals as UnmetGoals
    from .estimation.build import build_market as build_market
    from .estimation.fitting import fit as fit
    from .estimation.pyblp_results import from_pyblp as from_pyblp
    from .inputs.examples import load_example as load_example
    from .inputs.rules_file import read_rules as read_rules
    from .model.curves import CurveMarket as CurveMarket
    from .model.goals import LinearGoal as LinearGoal
    from .model.goals import MarginGoal as MarginGoal
    from .model.goals import ProfitGoal as ProfitGoal
    from .model.goals import RevenueGoal as RevenueGoal
    from .model.goals import ShareGoal as ShareGoal
    from .model.goals import UnitsGoal as UnitsGoal
    from .model.market import Market as Market
    from .model.objectives import LinearObjective as LinearObjective
    from .model.points import PricePoints as PricePoints
    from .model.points import PriceStep as PriceStep
    from .model.rules import AverageCap as AverageCap
    from .model.rules import ChangeCount as ChangeCount
    from .model.rules import Difference as Difference
    from .model.rules import LinearRule as LinearRule
    from .model.rules import Order as Order
    from .model.rules import PriceChange as PriceChange
    from .model.rules import PriceRange as PriceRange
    from .model.rules import Ratio as Ratio
    from .modeling.model import Model as Model
    from .report.page import report_html as report_html
    from .report.page import write_report as write_report
    from .results.auditing import Audit as Audit
    from .results.auditing import audit as audit
    from .results.batch import solve_many as solve_many
    from .results.bounds import bounds as bounds
    from .results.cautions import Caution as Caution
    from .results.certificate import Certificate as Certificate
    from .results.certificate import verify as verify
    from .results.climbing import gradient_descent as gradient_descent
    from .results.climbing import multistart as multistart
    from .results.sampling import Sample as Sample
    from .results.solution import Result as Result
    from .results.solving import solve as solve
    from .results.stressing import Stress as Stress
    from .results.stressing import stress as stress
    from .results.tradeoff import Frontier as Frontier
    from .results.tradeoff import frontier as frontier
    from .rivals.judging import equilibrium as equilibrium
    from .rivals.simulation import Simulation as Simulation
    from .rivals.simulation import simulate as simulate
    from .rivals.verdict import Equilibrium as Equilibrium
else:  # out of a type checker's sight, so that it catches a misspelt name

    def __getattr__(name: str) -> Any:
        if name == "plots":  # not in __all__: it needs an extra
            return import_module(".plots", __name__)
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f".{home}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
