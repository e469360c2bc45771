"""What an accepted certificate proved, shown from the very numbers that were checked."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from ..checker.firms import CostSource, Seller, Temptation, status_of
from ..checker.verify import Proof
from ..display import (
    LEFT_OUT,
    NOT_WORKED_OUT,
    Block,
    Displayable,
    Table,
    exact,
    linear_sum,
    percent,
)
from ..frames import records_frame
from ..model.snapshot import known
from ..statuses import GameStatus

if TYPE_CHECKING:
    import pandas as pd


Weights = float | Mapping[str, float]  # on revenue: one for all products, or by name

PLANES = (
    "The bound is proved under the planes listed, and not under the convex limits themselves, "
    "which the certificate does not hold. It covers those limits if all prices that meet them also "
    "meet these planes. That was not checked here, and nor was that the prices meet those limits."
)
TANGENTS = (
    "The bound is proved with the tangents listed, and not with the convex penalties themselves, "
    "which the certificate does not hold. It covers any penalties that are nowhere below those. "
    "That was not checked here, and nor was what the penalties themselves take at these prices."
)
CHOSEN_LINE = (
    "The bound covers every line that the rules allow. A rule on prices holds only while all of "
    "its products are offered."
)
STATED_COSTS = "These costs are the certificate's own, and not the market file's"
VERDICTS = {
    "equilibrium": "these prices are an equilibrium. No firm can gain more than {} of its profit "
    "by moving alone.",
    "refuted": "these prices are not an equilibrium. A firm gains more than {} of its profit by "
    "moving alone to the better prices shown.",
    "undecided": "each firm's gain from moving alone lies in the range shown. That does not settle "
    "whether any can gain more than {} of its profit.",
}


def relative_gap(profit: float, upper_bound: float, scale: float | None = None) -> float:
    """(upper_bound - profit) / |profit|, or over another `scale`."""
    if upper_bound == profit:
        return 0.0
    scale = abs(profit) if scale is None else scale
    return (upper_bound - profit) / scale if scale else float("inf")


def _name(product: str) -> str:
    """Quoted if it could be read as a number or as part of a formula."""
    return (
        product if re.fullmatch(r"[^\W\d]\w*", product) and product != "revenue" else repr(product)
    )


def rule_in_words(coefficients: Mapping[str, float], limit: float) -> str:
    return f"{linear_sum({_name(name): g for name, g in coefficients.items()})} <= {exact(limit)}"


def _terms(revenue: Weights, shares: Mapping[str, float]) -> dict[str, float]:
    if isinstance(revenue, Mapping):
        terms = {f"revenue({_name(name)})": a for name, a in revenue.items()}
    else:
        terms = {"revenue": revenue}
    return terms | {f"share({_name(name)})": g for name, g in shares.items()}


def _with_constant(terms: Mapping[str, float], constant: float) -> str:
    if not any(terms.values()):
        return exact(constant)
    total = linear_sum(terms)
    return f"{total} {'-' if constant < 0 else '+'} {exact(abs(constant))}" if constant else total


def objective_in_words(proof: Proof) -> str:
    """Its name, or the formula of a weighted sum."""
    if proof.weights is None:
        return proof.objective
    revenue, shares, constant = proof.weights
    total = _with_constant(_terms(revenue, shares), constant)
    return total + " - penalties" * bool(proof.penalties)


def _penalty_in_words(pieces: Sequence[tuple[Any, ...]], are_tangents: bool) -> str:
    sums = (
        _with_constant({_name(name): g for name, g in slopes.items()} | _terms(*sales), constant)
        for slopes, *sales, constant in pieces
    )
    return f"max({', '.join(sums)})" + "   (tangents)" * are_tangents


def goal_in_words(revenue: Weights, shares: Mapping[str, float], limit: float) -> str:
    terms = _terms(revenue, shares)
    sign = -1 if max(terms.values(), default=0) <= 0 else 1
    total = linear_sum({name: sign * g for name, g in terms.items()})
    return f"{total} {'>=' if sign > 0 else '<='} {exact(sign * limit)}"


def points_in_words(product: str, points: Any) -> str:
    return f"{_name(product)} in {_points(points)}"


def count_in_words(products: Iterable[str], limit: int) -> str:
    return f"changes({', '.join(map(_name, products))}) <= {limit}"


def _counts(proof: Proof) -> list[str]:
    return [
        f"{count_in_words(current, limit)}   (from {', '.join(map(exact, current.values()))})"
        for current, limit in proof.changes
    ]


def optional_in_words(products: Iterable[str]) -> str:
    return f"optional({', '.join(map(_name, products))})"


def line_limit_in_words(coefficients: Mapping[str, float], limit: float) -> str:
    names, weights = ", ".join(map(_name, coefficients)), set(coefficients.values())
    if weights in ({1}, {-1}):
        return f"count({names}) {'<=' if 1 in weights else '>='} {exact(limit * weights.pop())}"
    terms = {f"offered({_name(name)})": g for name, g in coefficients.items()}
    return f"{linear_sum(terms)} <= {exact(limit)}"


def _on_the_line(proof: Proof) -> list[str]:
    if not (line := proof.line):
        return []
    return [optional_in_words(line.optional), *(line_limit_in_words(*row) for row in line.limits)]


def _rules(proof: Proof) -> list[str]:
    return [rule_in_words(*rule) for rule in proof.rules] + _counts(proof) + _on_the_line(proof)


def _goals(proof: Proof) -> list[str]:
    return [goal_in_words(*goal) for goal in proof.goals]


def _points(points: Any) -> str:
    if isinstance(points, list):
        return ", ".join(map(exact, points))
    # As a decimal only where that is exactly the fraction.
    ending, step = (
        exact(float(part)) if Fraction(exact(float(part))) == part else str(part)
        for part in (Fraction(points[key], points["scale"]) for key in ("ending", "step"))
    )
    return f"{ending} + any whole multiple of {step}"


def _price_points(proof: Proof) -> list[str]:
    return [points_in_words(*pair) for pair in proof.price_points.items()]


def price_bounds_of(proof: Proof) -> list[str]:
    lines = []
    for product, (low, high) in proof.price_bounds.items():
        name = _name(product)
        if low is not None and high is not None:
            lines.append(f"{exact(low)} <= {name} <= {exact(high)}")
        elif low is not None:
            lines.append(f"{name} >= {exact(low)}")
        elif high is not None:
            lines.append(f"{name} <= {exact(high)}")
    return lines


def conditions_of(proof: Proof) -> tuple[str, ...]:
    planes = [f", a plane of convex limit {j}" if j else "" for j in proof.planes]
    rules = zip(
        (rule_in_words(*rule) for rule in proof.rules),
        proof.tolerances,
        planes or [""] * len(proof.rules),
        strict=True,
    )
    goals = zip(_goals(proof), proof.goal_tolerances, strict=True)
    return (
        *(f"{rule}   (tolerance {exact(tolerance)}{plane})" for rule, tolerance, plane in rules),
        *(f"{goal}   (relative tolerance {exact(tolerance)})" for goal, tolerance in goals),
        *_counts(proof),
        *_on_the_line(proof),
        *_price_points(proof),
    )


def _share(proof: Proof) -> str:
    if proof.max_share is None:
        return "any" if proof.min_share is None else f">= {exact(proof.min_share)}"
    return f"{exact(proof.min_share or 0)} to {exact(proof.max_share)}"


def _whole(header: Sequence[str], rows: Sequence[Any], title: str = "") -> list[Block]:
    """A table in as many parts as it takes, since no part of a claim may be left out."""
    return [*Table(header, rows, title).in_parts()]


def _by_product(values: Mapping[str, float], column: str, title: str) -> list[Block]:
    return _whole(("product", column), [(name, exact(v)) for name, v in values.items()], title)


def _equilibrium_blocks(found: Verification) -> list[Block]:
    """All that the verdict on a price list for every firm rests on."""
    proofs, status, firms = found.proofs, found.status, found.firms()
    gains = [
        (
            firm.name,
            exact(at.profit),
            exact(at.gain[0]),
            exact(at.gain[1]) if at.is_bounded else NOT_WORKED_OUT,
            proof.nodes,
        )
        for proof, firm, at in firms
    ]
    prices = [
        (name, firm.name, exact(price), exact(proof.prices[name]) if at.can_gain else "")
        for proof, firm, at in firms
        for name, price in at.prices.items()
    ]
    header = ["product", "firm", "price"]
    if status == "refuted":
        header.append("better price")
    bounds = [(line,) for proof in proofs for line in price_bounds_of(proof)]
    rules = [(line,) for proof in proofs for line in conditions_of(proof)]
    costs = {name: cost for _, firm, _ in firms for name, cost in (firm.costs or {}).items()}
    return [
        *_whole(("firm", "profit", "gains at least", "gains at most", "nodes"), gains),
        *_whole(header, [row[: len(header)] for row in prices]),
        *_by_product(costs, "cost", STATED_COSTS),
        *(_whole((), bounds, "Price bounds") or ["There are no price bounds."]),
        *_whole((), rules, "Each firm keeps to these rules"),
        *[PLANES] * any(any(proof.planes) for proof in proofs),
    ]


@dataclass(frozen=True)
class Verification(Displayable):
    """An accepted certificate: one proof, or one for each point of a frontier or for each firm.

    Attributes:
        proofs: in the certificate's order.
        matched: the place of the proof that has just the constraints that `verify` was given, if
            it was given any. `profit`, `value`, `upper_bound` and `gap` are that proof's, or else
            the first's.
        not_told: what the certificate assumes that `verify` was not told to expect, in words, by
            the keyword that would tell it.
    """

    proofs: Sequence[Proof]
    matched: int | None = None
    not_told: Mapping[str, str] = field(default_factory=dict)

    @property
    def _proof(self) -> Proof:
        return self.proofs[self.matched or 0]

    @property
    def profit(self) -> float:
        return self._proof.profit

    @property
    def objective(self) -> str:
        """What `value`, `upper_bound` and `gap` are about: a name, or a weighted sum's formula."""
        return objective_in_words(self._proof)

    @property
    def value(self) -> float:
        return self._proof.value

    @property
    def upper_bound(self) -> float:
        return self._proof.upper_bound

    @property
    def gap(self) -> float:
        """Between `value` and `upper_bound`. For an equilibrium, the gap of its verdict."""
        if at := self._proof.temptation:
            return at.gap
        return relative_gap(self.value, self.upper_bound)

    @property
    def status(self) -> GameStatus | None:
        """For a certificate from `equilibrium`: "equilibrium", "refuted" or "undecided"."""
        return status_of([at for _, _, at in self.firms()]) if self._proof.temptation else None

    @property
    def merge(self) -> list[list[str]]:
        """Each group of the market's firms that the certificate takes as one."""
        groups = dict.fromkeys(proof.firm.parts for proof in self.proofs if proof.firm)
        return [list(parts) for parts in groups if len(parts) > 1]

    @property
    def cost_source(self) -> CostSource:
        """Whose costs it is about: "market", "implied" by the current prices, or only "stated"."""
        return self._proof.firm.cost_source if self._proof.firm else "market"

    @property
    def implied_for(self) -> tuple[str, ...]:
        """Today's firms whose costs are implied."""
        return self._proof.firm.implied_for if self._proof.firm else ()

    @property
    def savings(self) -> float:
        """The part by which the merging firms' costs are below those."""
        return self._proof.firm.savings if self._proof.firm else 0.0

    @property
    def has_constraints(self) -> bool:
        """Whether anything limits prices besides their bounds."""
        kinds = "rules", "changes", "goals", "price_points", "min_share", "max_share", "line"
        return any(getattr(proof, kind) for proof in self.proofs for kind in kinds)

    def firms(self) -> list[tuple[Proof, Seller, Temptation]]:
        """For an equilibrium, each firm's proof, whose it is, and what the firm can gain."""
        return [(p, p.firm, p.temptation) for p in self.proofs if p.firm and p.temptation]

    def headline(self) -> str:
        """What was proved, and what it assumes that `verify` was not told."""
        if self.status:
            proved = VERDICTS[self.status].format(exact(self.gap))
        else:
            proved = (
                f"the certificate's prices earn this {self._proof.objective}, and no prices within "
                "the price bounds, the share and the rules shown earn more than the upper bound."
            )
        assumed = "; ".join(self.not_told.values())
        return f"Verified: {proved}" + f" See that this is your problem: {assumed}." * bool(assumed)

    def _records(self) -> list[dict[str, Any]]:
        return [
            {
                **asdict(p),
                "prices": {name: known(price) for name, price in p.prices.items()},
                "objective": objective_in_words(p),
                "rules": _rules(p),
                "inequalities": [
                    {"coefficients": row, "limit": limit, "tolerance": tolerance}
                    for (row, limit), tolerance in zip(p.rules, p.tolerances, strict=True)
                ],
                "goals": [
                    {"revenue": revenue, "shares": shares, "limit": limit, "tolerance": tolerance}
                    for (revenue, shares, limit), tolerance in zip(
                        p.goals, p.goal_tolerances, strict=True
                    )
                ],
                "gap": relative_gap(p.value, p.upper_bound),
            }
            for p in self.proofs
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `verify --json` prints."""
        proofs = self._records()
        found = {"verified": True, "not_told": dict(self.not_told), "cost_source": self.cost_source}
        if self.status:
            verdict: dict[str, Any] = {"status": self.status, "gap": self.gap, "merge": self.merge}
            verdict |= {"implied_for": list(self.implied_for), "savings": self.savings}
            return found | verdict | {"firms": proofs}
        if len(proofs) == 1:
            return found | proofs[0]
        own = {} if self.matched is None else proofs[self.matched]
        return found | own | {"matched": self.matched, "points": proofs}

    def to_frame(self) -> pd.DataFrame:
        """A row for each proof, with all that its claim depends on.

        `price_bounds`, `rules`, `goals` and `price_points` each hold a list of conditions in words.
        """
        in_words = {
            "price_bounds": price_bounds_of,
            "rules": _rules,
            "goals": _goals,
            "price_points": _price_points,
        }
        records = [
            record | {name: words(proof) for name, words in in_words.items()}
            for record, proof in zip(self._records(), self.proofs, strict=True)
        ]
        figures = ["profit", "upper_bound", "gap", "min_share", "max_share", "nodes"]
        tolerances = ["tolerances", "goal_tolerances", "share_tolerance"]
        if self.proofs[0].firm:
            figures = ["firm", *figures, "temptation"]
        return records_frame(records, [*figures, "objective", "value", *in_words, *tolerances])

    def blocks(self) -> list[Block]:
        if self.status:
            return [self.headline(), *_equilibrium_blocks(self)]
        conditions = [conditions_of(proof) for proof in self.proofs]
        sets = {lines: j + 1 for j, lines in enumerate(dict.fromkeys(filter(None, conditions)))}
        rows = [
            (
                _share(p),
                f"set {sets[lines]}" if lines else "none",
                exact(p.value),
                exact(p.upper_bound),
                percent(relative_gap(p.value, p.upper_bound)),
                p.nodes,
            )
            for p, lines in zip(self.proofs, conditions, strict=True)
        ]
        name = self.proofs[0].objective
        on_share = "share limit" if name == "share" else "share"
        blocks: list[Block] = [
            self.headline(),
            *_whole((on_share, "rules", name, "upper bound", "gap", "nodes"), rows),
        ]
        if len(self.proofs) > 1 and self.matched is not None:
            blocks.append(
                f"Under just the constraints given, the upper bound is {exact(self.upper_bound)} "
                f"(row {self.matched + 1})."
            )
        if firm := self.proofs[0].firm:
            blocks.append(f"The {name} is that of firm {firm.name!r} alone.")
            blocks += _by_product(firm.rival_prices, "price", "Its rivals are held at")
            blocks += _by_product(firm.costs or {}, "cost", STATED_COSTS)
        if line := self.proofs[0].line:
            blocks.append(CHOSEN_LINE)
            title = f"The {name} and its bound are after these, per potential customer"
            blocks += _by_product(line.fixed_costs, "fixed cost", title)
        if self.proofs[0].weights:
            blocks += _whole((), [(self.objective,)], "The value, per potential customer")
        penalties = self.proofs[0].penalties
        blocks += _whole((), [(_penalty_in_words(*each),) for each in penalties], "The penalties")
        blocks += [TANGENTS] * any(are_tangents for _, are_tangents in penalties)
        bounds = [(line,) for line in price_bounds_of(self.proofs[0])]
        blocks += _whole((), bounds, "Price bounds") or ["There are no price bounds."]
        for lines, j in sets.items():
            blocks += _whole((), [(line,) for line in lines], f"Rule set {j}")
        if any(proof.rules for proof in self.proofs):
            blocks.append("The bound also holds for prices that pass each rule by its tolerance.")
        if any(any(proof.planes) for proof in self.proofs):
            blocks.append(PLANES)
        if any(proof.changes and proof.price_points for proof in self.proofs):
            blocks.append("A product whose changes are counted may keep a price off its points.")
        if any(proof.goals for proof in self.proofs):
            blocks.append("Revenue and shares are per potential customer.")
        if room := max(p.share_tolerance * (_share(p) != "any") for p in self.proofs):
            blocks.append(f"Limits on the share have a relative tolerance of up to {exact(room)}.")
        if len(self.proofs) == 1:
            given = self.proofs[0].prices.items()
            prices = [(name, LEFT_OUT if math.isnan(p) else exact(p)) for name, p in given]
            blocks.append(Table(("product", "price"), prices))
        return blocks
