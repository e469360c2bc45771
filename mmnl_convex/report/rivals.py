"""The sections on one firm's rivals: whose sales it takes, and what it earns if they reply."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..budget import Budget
from ..display import NOT_WORKED_OUT, Table
from ..games.reaction import able_to_reply, after_reply
from ..logit import Array, Mask
from ..model.firms import Rivalry
from ..model.snapshot import Snapshot, heirs
from ..money import points
from .parts import Part, Section
from .subject import Subject, leading
from .words import change, counted, share_text, some


def rivals_sections(subject: Subject) -> list[Section]:
    rivalry = subject.market.rivalry
    if rivalry is None or rivalry.own.all():
        return []
    return [_sales_taken(subject, rivalry), *_if_they_reply(subject, rivalry)]


def _by_firm(at: Snapshot, rivalry: Rivalry) -> dict[str, float]:
    """Each firm's share of all potential customers. The seller's products count as its own."""
    shares, owners = dict.fromkeys(rivalry.whole.firm_names, 0.0), heirs(at.market, rivalry.whole)
    for owner, earlier, is_own, share in zip(
        owners, at.market.firms or owners, at.own, at.takings.shares.tolist(), strict=True
    ):
        firm = rivalry.firm if is_own else earlier if owner == rivalry.firm else owner
        shares[firm] = shares.get(firm, 0.0) + share
    return shares


def _sales_taken(subject: Subject, rivalry: Rivalry) -> Section:
    sides, money, said = subject.sides, subject.money, "today"
    if subject.gain is None:
        [after] = sides.values()
        absent = replace(after, prices=np.where(after.own, np.nan, after.prices))
        sides, said = {"without us": absent, **sides}, "a market without our products"
    elif subject.command == "audit":
        said = "our audited prices"
    shares = [_by_firm(at, rivalry) for at in sides.values()]
    firms = [firm for firm in shares[1] | shares[0] if firm != rivalry.firm]
    table = np.array([[side.get(firm, 0.0) for side in shares] for firm in firms])
    shown = leading(table[:, 1] - table[:, 0])
    groups = [(f"{rivalry.firm} (us)", np.array([side[rivalry.firm] for side in shares]))]
    groups += [(firms[j], table[j]) for j in shown]
    if len(rest := np.delete(table, shown, axis=0)):
        groups.append((counted(len(rest), "other firm"), rest.sum(axis=0)))
    bought = np.array([sum(side.values()) for side in shares])

    def row(name: str, pair: Array) -> list[str]:
        first, second = pair.tolist()
        units = [money.units(second - first, sign=True)] * bool(money.size)
        return [name, share_text(first), share_text(second), points(second - first), *units]

    header = ["firm", *sides, "change", *(["in units"] if money.size else [])]
    of_all = [row(*group) for group in (*groups, ("No purchase", 1 - bought))]
    of_category = [row(name, pair / np.maximum(bought, 1e-300))[:4] for name, pair in groups]
    parts: list[Part] = [
        f"Each firm's share, against {said}. In each table the changes sum to zero.",
        Table(header[:4], of_category, "Of the category: those who buy"),
        Table(header, of_all, "Of all potential customers"),
    ]
    return Section("rivals", "Whose sales we take", parts)


def _if_they_reply(subject: Subject, rivalry: Rivalry) -> list[Section]:
    *earlier, best = subject.sides.values()
    if not (able := able_to_reply(best)).any():
        return []
    whole, money, rows = rivalry.whole, subject.money, []
    replies = [*(after_reply(at, Budget()) for at in earlier), subject.reply]
    for (label, at), reply in zip(subject.sides.items(), replies, strict=True):
        cells = [NOT_WORKED_OUT, ""]
        if reply:
            cells = [money.total(reply.profit), change(at.profit, reply.profit, money)]
        rows.append([label, money.total(at.profit), *cells])
    parts: list[Part] = [
        Table(("", "rivals held", "rivals reply", "change"), rows, f"Our profit {money.per}"),
        _how_they_reply(subject, rivalry, able),
    ]
    if subject.reply and not subject.confidential:  # their prices tell their costs
        movers, theirs = np.flatnonzero(able), subject.reply.prices
        listed = movers[leading((theirs - rivalry.prices)[movers])].tolist()
        cells_of = [
            [whole.products[i], *(money.price(float(p[i])) for p in (rivalry.prices, theirs))]
            for i in listed
        ]
        caption = "Their reply to the new prices"
        if len(listed) < len(movers):
            caption += f" (the {len(listed)} of {len(movers):,} that move most)"
        parts.append(Table(("product", "held at", "reply"), cells_of, caption))
    return [Section("reply", "If rivals reply", parts)]


def _how_they_reply(subject: Subject, rivalry: Rivalry, able: Mask) -> str:
    whole = rivalry.whole
    said = [
        "We keep our prices, and each rival changes its own until no small change earns it more. "
        "That comes from a local search, and is not proved."
    ]
    if subject.gain:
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
