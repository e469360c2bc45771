"""The options of `solve`, `audit` and the other commands, in the form of `keywords.py`.

These annotations are read at run time, so they may not be postponed by a `__future__` import.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypedDict, get_args

from .keywords import Keyword, keywords

if TYPE_CHECKING:
    from .files import PathLike
    from .model.market import Market
    from .model.objectives import LinearObjective
    from .model.rules import Rule
    from .search.tree import Progress

Method = Literal["auto", "bisection", "near_best", "multistart"]
Objective = Literal["profit", "revenue", "share"]
Together = Literal["total", "worst", "regret"]
OBJECTIVES, WAYS_TOGETHER = get_args(Objective), get_args(Together)
GAP, TIME_LIMIT = 1e-6, 60.0
FRONTIER_GAP, FRONTIER_TIME_LIMIT = 1e-4, 120.0
EQUILIBRIUM_GAP = 1e-4
VERIFY_TIME_LIMIT = 3600.0


class ReadingOptions(TypedDict, total=False):
    """What a table's file may leave ambiguous. See docs/inputs.md."""

    decimal: Annotated[str | None, Keyword(None, "the decimal mark, for numbers such as 1,234")]
    encoding: Annotated[str | None, Keyword(None, "a text file's code page, such as cp1251")]
    sheet: Annotated[str | None, Keyword(None, "the sheet of an xlsx workbook")]


class MarketParts(TypedDict, total=False):
    """The arguments of `Market` and of `CurveMarket`."""

    a: Annotated[Any, Keyword(None, "utilities at a price of 0, products x segments")]
    b: Annotated[Any, Keyword(None, "price sensitivities")]
    tested_prices: Annotated[Any, Keyword(None, "on price curves, in place of `a` and `b`")]
    tested_utilities: Annotated[Any, Keyword(None, "the utilities at those prices")]
    weights: Annotated[Any, Keyword(None, "segment sizes")]
    costs: Annotated[Any, Keyword(None, "unit costs")]
    products: Annotated[Any, Keyword(None, "their names")]
    segments: Annotated[Any, Keyword(None, "their names")]
    price_min: Annotated[Any, Keyword(None, "lower bounds")]
    price_max: Annotated[Any, Keyword(None, "upper bounds")]
    current_prices: Annotated[Any, Keyword(None, "today's prices")]
    firms: Annotated[Any, Keyword(None, "each product's firm")]
    respondents: Annotated[Any, Keyword(None, "the person that each segment belongs to")]
    sold_today: Annotated[Any, Keyword(None, "whether each product is on sale yet")]
    fixed_costs: Annotated[Any, Keyword(None, "what it costs to offer each product")]


class MarketOptions(TypedDict, total=False):
    """Who the customers are, and what gains are measured from."""

    today: Annotated[
        "Market | PathLike | None",
        Keyword(None, "the market as it is today, if more than prices will change", "FILE"),
    ]
    without_segments: Annotated[
        "Iterable[str]",
        Keyword((), "segments or respondents to leave out", "A,B", "if given"),
    ]


class FirmOptions(TypedDict, total=False):
    """Whose prices are set."""

    firm: Annotated[
        str | None, Keyword(None, "price only this firm's products, with its rivals held", "NAME")
    ]
    rival_prices: Annotated[
        "Mapping[str, float | str] | None",
        Keyword(
            None, "by product, where rivals are not held at their current prices", "R1=199,..."
        ),
    ]


class PriceOptions(MarketOptions, total=False):
    """Which prices are allowed."""

    rules: Annotated[
        "Iterable[Rule] | Rule",
        Keyword((), "price rules such as P1 <= P2, goals and price points", "FILE"),
    ]
    price_step: Annotated[
        float | None,
        Keyword(
            None, "prices that are not fixed are the ending plus multiples of this", "S", "if given"
        ),
    ]
    price_ending: Annotated[
        float | None,
        Keyword(None, "such as 0.99 with a step of 1; 0 if none is given", "E", "if given"),
    ]
    tested_prices_only: Annotated[
        bool, Keyword(False, "on price curves, allow only the tested prices", None, "if given")
    ]
    market_size: Annotated[
        "float | Mapping[str, float] | None",
        Keyword(
            None,
            "potential customers, for totals and for goals on them; by name for several markets",
            "N",
            "if given",
        ),
    ]


class ProblemOptions(PriceOptions, FirmOptions, total=False):
    """All that, with the market, makes the problem."""

    maximize: Annotated[
        "Objective | LinearObjective",
        Keyword("profit", "profit, revenue or total share", None, "if given"),
    ]
    min_share: Annotated[
        float | Literal["current"] | None,
        Keyword(
            None,
            'the least total market share, such as 0.6, or "current" for that of today; prices may '
            "fall below cost",
            "S",
        ),
    ]


class GameOptions(PriceOptions, total=False):
    """What everything that proves a bound takes, even for all firms at once."""

    currency: Annotated[
        str | None, Keyword(None, "a symbol to print with money, such as $", "SYMBOL", "if given")
    ]
    seed: Annotated[int, Keyword(0, "for the random starts", "SEED", "always")]
    certificate: Annotated[bool, Keyword(False, "also record a proof that `verify` can recheck")]


class RunOptions(GameOptions, FirmOptions, total=False):
    """What everything that proves a bound for one seller takes."""

    sample: Annotated[
        bool,
        Keyword(
            False,
            "the segments are a random sample of people: estimate how uncertain the gain is",
            None,
            "if given",
        ),
    ]


class MethodOptions(ProblemOptions, RunOptions, total=False):
    """The options of `solve` that must be given by name."""

    method: Annotated[
        Method,
        Keyword(
            "auto",
            "auto bisects where the check allows, else multistarts; near_best bisects around the "
            "best prices even of a refuted market",
            None,
            "always",
        ),
    ]
    solver: Annotated[
        str | None,
        Keyword(None, "the conic solver to try first: CLARABEL, ECOS or SCS", None, "always"),
    ]
    starts: Annotated[int, Keyword(30, "the number of random starts", "N", "always")]
    optimizer: Annotated[
        str, Keyword("scipy", "scipy, or paper to climb by Algorithm 2", None, "always")
    ]
    global_bound: Annotated[
        bool, Keyword(True, "if false, keep to the bounds that need no search", None, "always")
    ]
    memory_limit: Annotated[float, Keyword(800.0, "megabytes for the search's open nodes", "MB")]
    progress: Annotated[
        "Callable[[Progress], None] | None",
        Keyword(None, "called with a `Progress` after each batch of nodes"),
    ]


class SolveOptions(MethodOptions, total=False):
    """All the options of `solve`."""

    gap: Annotated[float, Keyword(GAP, "the relative gap to prove", "GAP", "always")]
    time_limit: Annotated[float | None, Keyword(TIME_LIMIT, "in seconds", "SECONDS", "always")]


def is_given(value: Any) -> bool:
    """Whether an option has a value. It may be an array, which has no truth of its own."""
    return len(value) > 0 if hasattr(value, "__len__") else bool(value)


def settings_of(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a result records."""
    known = keywords(SolveOptions)
    return {
        name: value
        for name, value in options.items()
        if known[name].recorded == "always"
        or (
            known[name].recorded == "if given"
            and is_given(value)
            and str(value) != known[name].default
        )
    }
