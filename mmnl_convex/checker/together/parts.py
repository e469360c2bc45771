"""A region's bound, from one pooled market (Lemma 59) or from a sum of parts (Lemma 61).

Each part is an ordinary claim. It states its earnings, fixed costs and price bounds as doubles, and
the checker allows for any amount by which those fall short of the ones that it derives.
"""

from __future__ import annotations

import copy
from typing import Any

from flint import arb

from ..demand import Curved
from ..lines.choice import Choice
from ..lines.tree import check_lines
from ..reading import Clock, Entries
from ..statement import Model, Statement
from ..tree import check_regions, place
from ..values import ZERO, greatest, number, numbers, require
from .region import Region
from .statement import Joint, Member


def _mix(joint: Joint, entry: dict[str, Any]) -> list[arb]:
    """Weights that sum to 1, at which the markets' mean is at least the objective."""
    if joint.together == "total":
        return [*joint.weights().values()]
    stated = numbers(entry["mix"], len(joint.members))
    total = sum(stated, ZERO)
    require(all(part >= 0 for part in stated) and total > 0, "its mix is not of positive weights")
    return [part / total for part in stated]


def _within(region: Region, r: int, part: dict[str, Any]) -> Model:
    """Market r's model, with the bounds that a `part` states."""
    model, (low, high) = copy.copy(region.joint.members[r].model), region.boxes[r]
    model.floor = [arb.neg_inf() if price is None else number(price) for price in part["low"]]
    model.cap = [arb.pos_inf() if price is None else number(price) for price in part["high"]]
    ends = zip(model.floor, low, high, model.cap, strict=True)
    require(all(a <= b and c <= d for a, b, c, d in ends), "its bounds do not cover its region")
    return model


def _claim(
    region: Region, member: Member, part: dict[str, Any], goals: list[Any]
) -> dict[str, Any]:
    """The ordinary claim of a `part`, under a `member`'s rules and the region's decisions."""
    names = member.model.products

    def named(key: str) -> dict[str, Any]:
        return dict(zip(names, part[key], strict=True))

    claim: dict[str, Any] = {key: member.claim[key] for key in ("rules", "price_points")}
    claim |= {key: part[key] for key in ("upper_bound", "lines", "relaxation") if key in part}
    weights = {"revenue": named("revenue"), "shares": named("shares"), "constant": 0}
    claim |= {"objective": "value", "weights": weights, "goals": goals}
    if member.choice:
        decisions = [
            {"coefficients": {name: -1 if is_in else 1}, "limit": -int(is_in)}
            for i, name in enumerate(names)
            if member.is_optional(i) and (is_in := region.decided.get(name)) is not None
        ]
        choice = member.claim["choice"]
        own = {"limits": [*choice["limits"], *decisions], "fixed_costs": named("fixed_costs")}
        claim["choice"] = choice | own
    return claim


def _check(
    region: Region, s: Statement, claim: Any, part: Any, entries: Entries, clock: Clock
) -> None:
    """The claim of a part, for all its lines or for the one that the `region` has decided on."""
    if "choice" in claim and "implied" not in part:
        require(not s.tolls, "it has tolls, but no decided line")
        check_lines(Choice(s, claim), entries, clock)
        return
    offered = [i for i, name in enumerate(s.products) if region.decided[name]]
    line = Choice(s, claim).statement(offered, part["implied"]) if "choice" in claim else s
    line.tolls = {j: s.tolls[i] for j, i in enumerate(offered) if i in s.tolls}
    if offered:
        check_regions(line, part["regions"], entries, clock)
    else:
        require(line.bound >= 0, "offering nothing earns more than its bound")


def _overcharged(part: dict[str, Any], members: list[Member], mix: list[arb]) -> arb:
    """The most by which the fixed costs that a `part` states pass those of its `members`."""
    n = members[0].s.n
    excess = numbers(part["fixed_costs"], n) if members[0].choice else [ZERO] * n
    for member, weight in zip(members, mix, strict=True):
        for i, cost in enumerate(member.choice.fixed_costs if member.choice else ()):
            excess[members[0].model.position[member.model.products[i]]] -= weight * cost
    return sum((greatest(ZERO, more) for more in excess), ZERO)


def _pooled_goals(joint: Joint) -> list[Any]:
    """As ordinary goals, which they are if they treat all segments as the objective does."""
    found = []
    for goal in joint.given["goals"]:
        first, *others = goal["markets"].values()
        is_alike = others == [first] * (len(joint.members) - 1) and joint.together == "total"
        require(is_alike, "it pools markets that a goal does not treat alike")
        require(joint.given["roots"] is None, "it pools a goal that its roots have eased")
        found.append(
            {key: (goal | first)[key] for key in ("revenue", "shares", "limit", "tolerance")}
        )
    return found


def _pool(model: Model, members: list[Member], mix: list[arb]) -> None:
    """Give a `model` the segments of all `members` that have weight in the `mix`."""
    models = [(own.model, weight) for own, weight in zip(members, mix, strict=True) if weight != 0]
    kind, (first, _) = type(model.demand), model.demand.given
    require(all(type(own.demand) is kind for own, _ in models), "it pools curves with lines")

    def joined(rows: Any) -> list[Any]:
        return [value for row in rows for value in row]

    tables: list[list[Any]] = [[], [], []]
    for i, name in enumerate(model.products):
        each = [(own.demand, own.position[name], len(own.weights)) for own, _ in models]
        a, b = ([demand.given[t][j] for demand, j, _ in each] for t in (0, 1))
        if kind is Curved:
            require(all(prices == first[i] for prices in a), "it pools different tested prices")
        tables[0].append(first[i] if kind is Curved else joined(a))
        tables[1].append([*map(joined, zip(*b, strict=True))] if kind is Curved else joined(b))
        tables[2].append(joined(d.outside[j] if d.outside else [ZERO] * m for d, j, m in each))
    has_rivals = any(own.demand.outside for own, _ in models)
    model.demand = kind(tables[0], tables[1], tables[2] if has_rivals else ())
    model.weights = [weight * w for own, weight in models for w in own.weights]


def _pooled(region: Region, mix: list[arb], part: Any, entries: Entries, clock: Clock) -> arb:
    """A bound on the `mix` of the markets' earnings. The first one's rules hold for its prices."""
    joint, first = region.joint, region.joint.members[0]
    is_one_list = all(len(own) == len(joint.members) for own in joint.places.values())
    require(is_one_list and not joint.given["ratios"], "it pools markets whose prices may differ")
    model, claim = _within(region, 0, part), _claim(region, first, part, _pooled_goals(joint))
    _pool(model, joint.members, mix)
    s = Statement(model, claim, first.s.version)
    for places in joint.places.values():
        j, own = places[0][1], [(joint.members[r].s, i) for r, i in places]
        is_same = all(t.alpha[i] == s.alpha[j] and t.costs[i] == s.costs[j] for t, i in own)
        require(is_same, "it pools markets in which a sale earns different amounts")
    _check(region, s, claim, part, entries, clock)
    return number(part["upper_bound"]) + _overcharged(part, joint.members, mix)


def _shortfall(region: Region, r: int, s: Statement, sums: list[tuple[arb, Any, Any]]) -> arb:
    """The most by which market r's weighted `sums` of (revenue, shares) pass what `s` earns.

    Shares add up to less than 1, so that is the most for any one sale.
    """
    excess = [ZERO]
    for i, ends in enumerate(zip(*region.boxes[r], strict=True)):
        require(all(price.is_finite() for price in ends), "its region is not finite")
        alpha = sum((y * revenue.get(i, ZERO) for y, revenue, _ in sums), -s.alpha[i])
        constant = sum((y * shares.get(i, ZERO) for y, _, shares in sums), s.costs[i])
        excess += [alpha * price + constant for price in ends]
    return greatest(*excess)


def _paid_back(region: Region, tolls: list[dict[str, arb]]) -> arb:
    """The most that the `tolls` take. Each price is from the lowest to a ratio times that."""
    total = ZERO
    for product, ratio in region.joint.ratios.items():
        each = [own[product] for own in tolls if product in own]
        net = sum((toll * ratio if toll > 0 else toll for toll in each), ZERO)
        floor, cap = region.ends(product)
        total += greatest(net * floor / ratio, net * cap)
    return total


def _in_parts(region: Region, mix: list[arb], entry: Any, entries: Entries, clock: Clock) -> arb:
    """A bound on the `mix` of the markets' earnings, wherever the links and the goals hold."""
    joint, total, tolls = region.joint, ZERO, []
    multipliers = numbers(entry["multipliers"], len(joint.goals))
    require(all(y >= 0 for y in multipliers), "a goal's multiplier is negative")
    for r, (member, part) in enumerate(zip(joint.members, entry["parts"], strict=True)):
        with place(f"market {joint.names[r]!r:.60}"):
            own, claim = member.s, _claim(region, member, part, [])
            s = Statement(_within(region, r, part), claim, own.version)
            sums = [(mix[r], dict(enumerate(own.alpha)), {i: -c for i, c in enumerate(own.costs)})]
            for y, goal in zip(multipliers, joint.goals, strict=True):
                if r in goal:
                    sums.append((y * joint.weights(goal)[r], goal[r].revenue, goal[r].shares))
                    total -= sums[-1][0] * goal[r].limit
            total += number(part["upper_bound"]) + _shortfall(region, r, s, sums)
            total += _overcharged(part, [member], [mix[r]])
            if "tolls" in entry:
                stated = enumerate(numbers(entry["tolls"][r], s.n))
                s.tolls = {i: t for i, t in stated if t != 0 and region.decided[s.products[i]]}
            tolls.append({s.products[i]: toll for i, toll in s.tolls.items()})
            _check(region, s, claim, part, entries, clock)
    return total + _paid_back(region, tolls)


def check_region(region: Region, entry: dict[str, Any], entries: Entries, clock: Clock) -> None:
    """No allowed prices in the `region` beat the bound."""
    joint = region.joint
    mix = _mix(joint, entry)
    if "pooled" in entry:
        most = _pooled(region, mix, entry["pooled"], entries, clock)
    else:
        most = _in_parts(region, mix, entry, entries, clock)
    for weight, member, start in zip(mix, joint.members, joint.offsets, strict=True):
        most += weight * (member.s.constant - start)
    require(most <= joint.bound, "its parts add up to more than the upper bound")
