"""The sections on one firm's rivals: whose sales it takes, and what it earns if they reply."""

from __future__ import annotations

import numpy as np

from ..budget import Budget
from ..display import NOT_WORKED_OUT, Table
from ..errors import InputError, SolverError
from ..logit import Array, Mask, choice_shares
from ..model.firms import Rivalry
from ..money import points
from ..rivals.reaction import able_to_reply, rivals_reply
from .parts import Part, Section
from .subject import Subject, leading
from .words import change, counted, share_text, some

SECONDS_FOR_A_REPLY = 10.0


def rivals_sections(subject: Subject) -> list[Section]:
    rivalry = subject.market.rivalry
    if rivalry is None or rivalry.own.all():
        return []
    return [_sales_taken(subject, rivalry), *_if_they_reply(subject, rivalry)]


def _shares(rivalry: Rivalry, own_prices: Array | None) -> Array:
    """Of each product of the whole market, and last of buying nothing. None: ours are withdrawn."""
    whole = rivalry.whole
    utilities = np.full((whole.n_products, whole.n_segments), -np.inf)
    utilities[~rivalry.own] = rivalry.rival_utilities()
    if own_prices is not None:
        utilities = whole.utilities(rivalry.among_rivals(own_prices))
    return np.vstack(choice_shares(utilities)) @ whole.weights


def _sales_taken(subject: Subject, rivalry: Rivalry) -> Section:
    whole, money = rivalry.whole, subject.money
    before, after = (_shares(rivalry, p) for p in (subject.baseline, subject.best.prices))
    firms = [firm for firm in whole.firm_names if firm != rivalry.firm]
    owned = [whole.products_by_firm[firm] for firm in firms]
    shown = leading(np.array([(after - before)[own].sum() for own in owned]))
    groups = [(f"{rivalry.firm} (us)", np.flatnonzero(rivalry.own))]
    groups += [(firms[j], owned[j]) for j in shown]
    if rest := [own for j, own in enumerate(owned) if j not in shown]:
        groups.append((counted(len(rest), "other firm"), np.concatenate(rest)))
    groups.append(("No purchase", np.array([whole.n_products])))

    rows = []
    for name, members in groups:
        first, second = float(before[members].sum()), float(after[members].sum())
        rows.append([name, share_text(first), share_text(second), points(second - first)])
        if money.size:
            rows[-1].append(money.units(second - first, sign=True))
    basis, said = subject.baseline_name, f"our {subject.baseline_name} prices"
    if subject.baseline is None:
        basis, said = "without us", "a market without our products"
    header = ["firm", basis, "recommended", "change", *(["in units"] if money.size else [])]
    words = (
        f"Each firm's share of all potential customers, against {said}. The rivals' prices are "
        "the same in both columns, and the changes sum to zero."
    )
    return Section("rivals", "Whose sales we take", [words, Table(header, rows)])


def _if_they_reply(subject: Subject, rivalry: Rivalry) -> list[Section]:
    able, lists = able_to_reply(rivalry), subject.price_lists()
    if not able.any():
        return []
    title, whole, money = "If rivals reply", rivalry.whole, subject.money
    try:
        replies = [rivals_reply(rivalry, p, Budget(SECONDS_FOR_A_REPLY)) for p in lists.values()]
    except (InputError, SolverError) as error:
        why = "" if subject.confidential else f": {error}"
        return [Section("reply", title, [f"Their reply was {NOT_WORKED_OUT}{why}."])]

    rows = []
    for (label, own), reply in zip(lists.items(), replies, strict=True):
        held, cells = subject.market.profit(own), [NOT_WORKED_OUT, ""]
        if reply.is_stationary:
            profit = float(whole.takings(reply.prices).profits[rivalry.own].sum())
            cells = [money.total(profit), change(held, profit, money)]
        rows.append([f"{label} prices", money.total(held), *cells])
    parts: list[Part] = [
        Table(("", "rivals held", "rivals reply", "change"), rows, f"Our profit {money.per}"),
        _how_they_reply(subject, rivalry, able),
    ]
    if replies[-1].is_stationary and not subject.confidential:  # their prices tell their costs
        movers, theirs = np.flatnonzero(able), replies[-1].prices
        listed = movers[leading((theirs - rivalry.prices)[movers])].tolist()
        cells_of = [
            [whole.products[i], *(money.price(float(p[i])) for p in (rivalry.prices, theirs))]
            for i in listed
        ]
        caption = "Their reply to the recommended prices"
        if len(listed) < len(movers):
            caption += f" (the {len(listed)} of {len(movers):,} that move most)"
        parts.append(Table(("product", "held at", "reply"), cells_of, caption))
    return [Section("reply", title, parts)]


def _how_they_reply(subject: Subject, rivalry: Rivalry, able: Mask) -> str:
    whole = rivalry.whole
    said = [
        "We keep our prices, and each rival changes its own until no small change earns it more. "
        "That comes from a local search, and is not proved."
    ]
    if subject.baseline is not None:
        said.append(
            f"They may want to move even at our {subject.baseline_name} prices, so compare the two "
            "rows within one column."
        )
    if not whole.costs[able].any() and not subject.confidential:
        said.append("Their costs are 0 in this market, so they seek revenue.")
    if len(still := np.flatnonzero(~rivalry.own & ~able)):
        names = some([whole.products[i] for i in still], ", ")
        said.append(f"These stay put, for want of a cost or of room to move: {names}.")
    return " ".join(said)
