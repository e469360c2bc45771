"""What `equilibrium` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..display import NOT_WORKED_OUT, Block, Table, ceiling, floor, percent, printable
from ..frames import to_frame
from ..logit import Array
from ..model.labels import listing
from ..model.market import Market
from ..model.rules import Rule
from ..model.snapshot import Snapshot, known
from ..model.today import differences
from ..money import Money
from ..results.cautions import Caution
from ..results.certificate import Certificate
from ..results.gain import Gain
from ..results.posing import money_of
from ..results.saving import Saved
from ..results.shortfall import what_would_help
from ..results.solution import price_cells, today_cells, trust_blocks, trust_summary
from ..results.sources import sources_table
from ..statuses import GameEnding, GameOrigin, GameStatus, Stop
from ..threads import cached_property
from .cautioning import for_all_firms
from .drivers import ADVICE, Driver, drivers_in_words
from .merger import Merger
from .replies import status_of
from .shift import Shift, all_firms_summary, figures

if TYPE_CHECKING:
    import pandas as pd

CAN_GAIN = {True: "can gain", None: "undecided", False: "cannot gain"}
LEAST_SHOWN = 1e-4  # percent; smaller gains are rounded outward to it, or to 0
TODAY_IS_BEFORE = "“Before” is today's market, at its current prices."
NOT_UNIQUE = "There may be other equilibria."
MAY_EXIST = "That does not show that the market has no equilibrium."
ENDINGS = {
    "cycle": "The search went round in a cycle: each time that a firm moved to its better prices, "
    "it led back to prices that a firm had already left.",
    "too many tries": "The search gave up, since some firm could gain at each list that it tried.",
    "time limit": "The search for other prices ran out of time.",
    "interrupted": "The search for other prices was interrupted.",
}


@dataclass(frozen=True)
class FirmGain:
    """What one firm earns, and can gain by moving alone. Money is per potential customer.

    Attributes:
        profit: at the prices judged.
        gain: it can gain at least the first and at most the second. Both ends are proved. The
            second is infinite if time ran out before the firm's turn.
        can_gain: whether that is more than the gap; None if `gain` does not settle it.
        better_prices: by product, prices that make the least gain, if it can gain.
        drivers: its products that would then sell almost only to one small segment.
        stopped: why its proof ended short of the gap, if it did.
    """

    profit: float
    gain: tuple[float, float]
    can_gain: bool | None
    better_prices: dict[str, float] | None
    drivers: tuple[Driver, ...]
    stopped: Stop | None

    def gain_in_percent(self) -> tuple[str, str]:
        """`gain` against its profit, rounded outward."""
        if not self.profit:
            return "undefined", "undefined"
        least, most = (100 * end / abs(self.profit) for end in self.gain)
        least = least if least >= LEAST_SHOWN else 0.0
        shown = f"{ceiling(max(most, LEAST_SHOWN), 3)}%" if most < np.inf else NOT_WORKED_OUT
        return f"{floor(least, 3)}%", shown


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Saved):
    """`prices` for all firms, in the market's product order, and the verdict on them.

    Attributes:
        market: the market as given, which the certificate is about.
        judged: that market after any merger, and with any implied costs and savings.
        firms: a `FirmGain` for each firm of `judged`.
        origin: "current" if the current prices were judged, "stationary" if the search came to
            rest at `prices`, and "last step" if it did not.
        ending: why the search stopped: "settled" at prices that no firm was seen to leave, or
            "cycle", "too many tries", "time limit" or "interrupted". Then `prices` are the first
            that it tried. None if there was no search.
        tries: how many different price lists were judged.
        merger: the comparison of before and after, if firms merged and prices were searched for.
        rules: the rules and price points that the firms keep to.
        certificate: the proof for all firms, if one was asked for.
        settings: the arguments that reproduce this result.
        notes: how the input was taken, and any warnings.
        seconds: the time taken.
        today: today's market at its current prices, with any implied costs, and with the merging
            firms as one. None unless everything on sale has a known price.
    """

    market: Market
    judged: Market
    prices: Array
    firms: Mapping[str, FirmGain]
    origin: GameOrigin
    ending: GameEnding | None
    tries: int
    merger: Merger | None
    rules: tuple[Rule, ...]
    certificate: Certificate | None
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    seconds: float
    today: Snapshot | None = None

    @cached_property
    def snapshot(self) -> Snapshot:
        """The market at these prices."""
        return Snapshot.of(self.judged, self.prices)

    @cached_property
    def against_today(self) -> Gain | None:
        """From today to these prices, for all firms together."""
        return Gain(self.today, self.snapshot) if self.today else None

    @property
    def gain(self) -> float | None:
        """The profit of all firms less today's, per potential customer."""
        return known(self.against_today.total) if self.against_today else None

    @cached_property
    def shift(self) -> Shift | None:
        """Before and after, if firms merge or the market differs from today's."""
        if self.merger:
            return self.merger.shift
        return Shift(self.today, self.snapshot) if self.today and differences(self.market) else None

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """What the prices rest on, where that should give a reader pause."""
        return for_all_firms(self.snapshot, self.rules, self.money).cautions()

    @property
    def status(self) -> GameStatus:
        """One of "equilibrium", "refuted" and "undecided".

        The first needs every firm's gain proved within the gap, and the second one firm's better
        prices.
        """
        return status_of(firm.can_gain for firm in self.firms.values())

    @property
    def costs(self) -> Array:
        """The costs that were used: the market's, or the implied ones."""
        return self.judged.costs

    @property
    def money(self) -> Money:
        """The market size and currency that were given."""
        return money_of(self.settings)

    def better_prices(self) -> dict[str, float]:
        """By product, for every firm that can gain. Each firm's assume that the others stay."""
        lists = (firm.better_prices or {} for firm in self.firms.values())
        return {name: price for prices in lists for name, price in prices.items()}

    def headline(self) -> str:
        """The verdict in a sentence or two."""
        these = "The current prices" if self.origin == "current" else "These prices"
        gap = f"{100 * self.settings['gap']:.6g}%"
        if self.status == "equilibrium":
            return (
                f"{these} are an equilibrium: it is proved that no firm can gain more than {gap} "
                f"of its profit by changing its prices alone. {NOT_UNIQUE}"
            )
        if self.status == "undecided":
            firms = [name for name, firm in self.firms.items() if firm.can_gain is None]
            return (
                f"Undecided: no firm was found to gain more than {gap} of its profit by changing "
                f"its prices alone, but that is not proved for {listing(firms)}."
            )
        gainers = {name: firm for name, firm in self.firms.items() if firm.can_gain}
        name = max(gainers, key=lambda n: gainers[n].gain[0] / (abs(gainers[n].profit) or 1e-300))
        first = gainers[name]
        gain = self.money.total(first.gain[0], -1)
        if first.profit:
            gain = f"{floor(100 * first.gain[0] / abs(first.profit), 3)}%"
        are = "are stationary, but" if self.origin == "stationary" else "are"
        others = f" {len(gainers)} firms can gain in all." if len(gainers) > 1 else ""
        return (
            f"{these} {are} not an equilibrium: firm {name!r} gains at least {gain} by changing "
            f"its prices alone.{others}"
        )

    def remarks(self, with_segments: bool = True) -> list[str]:
        """The `findings`, which name segments only `with_segments`, and then the `next_steps`."""
        return [*self.findings(with_segments), *self.next_steps()]

    def next_steps(self) -> list[str]:
        """What would settle a doubt."""
        reasons = (firm.stopped for firm in self.firms.values() if firm.can_gain is None)
        said = [what_would_help(reason or "rounding limit") for reason in dict.fromkeys(reasons)]
        leans = any(firm.drivers for firm in self.firms.values())
        return [sentence for sentence in (ADVICE * leans, *said) if sentence]

    def findings(self, with_segments: bool = True) -> list[str]:
        """How the search ended, and what a refutation rests on. It names some `with_segments`."""
        said = []
        if self.origin == "last step" and self.status != "equilibrium":
            said.append("No stationary prices were found; these are where the iteration stopped.")
        if self.ending in ENDINGS:
            first = f" These prices are the first of {self.tries} tried." if self.tries > 1 else ""
            said.append(f"{ENDINGS[self.ending]}{first} {MAY_EXIST}")
        leaning = [
            drivers_in_words(n, firm.drivers) for n, firm in self.firms.items() if firm.drivers
        ]
        if leaning and with_segments:
            said += leaning
        elif leaning:
            said.append("Some of the better prices lean on few customers.")
        if self.merger and self.status != "equilibrium":
            said.append(
                "The prices after the merger are not proved to be an equilibrium, so neither are "
                "the changes that they show."
            )
        return said

    def to_dict(self) -> dict[str, Any]:
        """What `equilibrium --json` prints."""
        market = self.judged
        return {
            "status": self.status,
            "prices": market.by_product(self.prices),
            "shares": market.by_product(market.shares(self.prices)),
            "costs": market.by_product(self.costs),
            "firms": {name: asdict(firm) for name, firm in self.firms.items()},
            "gap": self.settings["gap"],
            "origin": self.origin,
            "ending": self.ending,
            "tries": self.tries,
            "merger": self.merger and self.merger.to_dict(),
            "category_shares": market.by_product(figures(self.snapshot)["category_share"]),
            **all_firms_summary(self.against_today, self.money.size),
            "seconds": self.seconds,
            **trust_summary(self.cautions, None),
            "notes": [*self.remarks(), *self.notes],
        }

    def to_frame(self) -> pd.DataFrame:
        """By product: `firm`, `price`, `cost`, `share`, `profit`, and any `better_price`."""
        return to_frame(self._columns(), "product")

    def _columns(self) -> dict[str, Any]:
        market, better = self.judged, self.better_prices()
        at = market.takings(self.prices)
        columns: dict[str, Any] = {"product": market.products, "firm": market.firms}
        columns |= {
            "price": self.prices,
            "cost": self.costs,
            "share": at.shares,
            "profit": at.profits,
        }
        columns["better_price"] = [better.get(name, np.nan) for name in market.products]
        if self.merger:
            columns["price_before"] = self.merger.before
        if self.today:
            columns["current_price"] = market.todays_prices
        return columns

    def firms_table(self) -> Table:
        """The firms that can gain come first, and those proved unable to come last."""
        rows = [
            (name, self.money.total(firm.profit), *firm.gain_in_percent(), verdict)
            for can_gain, verdict in CAN_GAIN.items()
            for name, firm in self.firms.items()
            if firm.can_gain is can_gain
        ]
        header = "firm", "profit", "gains at least", "gains at most", "verdict"
        return Table(header, rows, f"Profit {self.money.per}, and the gain from moving alone")

    def price_columns(self, with_costs: bool = True) -> dict[str, list[str]]:
        """The table of products, as text by heading; `with_costs` keeps the column of costs."""
        market, money, better = self.judged, self.money, self.better_prices()
        columns = {"product": list(market.products), "firm": list(market.firms or ())}
        if with_costs:
            are_implied = (
                self.settings["implied_costs"] and self.settings.get("implied_costs_for") is None
            )
            cost = (
                "implied cost"
                if are_implied and not self.settings.get("savings") and market.sold_today.all()
                else "cost"
            )
            columns[cost] = price_cells(money, self.costs)
        if self.origin != "current" and self.today:
            columns["current"] = today_cells(money, self.today, market.products)
        columns["price"] = price_cells(money, self.prices)
        columns["share"] = [*map(percent, market.shares(self.prices))]
        if better:
            shown = dict(zip(better, price_cells(money, np.array([*better.values()])), strict=True))
            cells = [shown.get(name, "") for name in market.products]
            columns["better price"] = cells
        return columns

    def _comparison(self) -> list[Block]:
        gain, money = self.against_today, self.money
        sources = sources_table(gain.sources, money) if gain else ""
        if self.merger:
            return [*self.merger.blocks(money), sources]
        return [TODAY_IS_BEFORE, *self.shift.blocks(money), sources] if self.shift else []

    def blocks(self) -> list[Block]:
        columns = self.price_columns()
        prices = Table(list(columns), list(zip(*columns.values(), strict=True)))
        return [
            printable(self.headline()),
            self.firms_table(),
            "" if self.shift and not self.better_prices() else prices,  # the comparison has them
            *self._comparison(),
            *trust_blocks(self.cautions, None),
            *self.remarks(),
            *self.notes,
        ]

    def __repr__(self) -> str:
        return f"Equilibrium({self.status}, {len(self.firms)} firms)"
