"""The arguments that the commands on a market share, and what they turn into."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TYPE_CHECKING, Any

from ..display import ceiling, number
from ..errors import InputError
from .common import check_outputs, emit, warn
from .reading import add_reading_options, numbers_by_name, reading_options

if TYPE_CHECKING:
    from ..model.market import Market

FILE_HELP = "a market file, or the name of a bundled example such as intel"


def add_market(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    add_reading_options(parser)


def add_solver(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver",
        type=str.upper,
        choices=("CLARABEL", "ECOS", "SCS"),
        help="the conic solver to try first (default: CLARABEL)",
    )


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="for random starts (default: 0)")


def add_prices(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--prices",
        metavar="LIST",
        help="207,299,410 in the file's order, or P1=207,P2=299,... (default: current_price)",
    )


def add_constraints(parser: argparse._ActionsContainer) -> None:
    add = parser.add_argument
    add(
        "--rules",
        metavar="FILE",
        help="price rules, one on each line, such as P1 <= P2; goals and price points too",
    )
    add("--price-step", type=float, metavar="S", help="prices are the ending plus multiples of S")
    add(
        "--price-ending", type=float, metavar="E", help="such as 0.99 with a step of 1 (default: 0)"
    )
    add("--tested-prices-only", action="store_true", help="on price curves, no prices in between")
    add("--market-size", type=float, metavar="N", help="potential customers, for totals and units")


def add_min_share(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--min-share", type=share, metavar="S", help="the least total share, as 0.6 or 60%%"
    )


def add_search(parser: argparse.ArgumentParser, gap: float, seconds: float) -> None:
    """What every command that proves a bound takes."""
    add = parser.add_argument
    add("--gap", type=float, default=gap, help=f"the relative gap to prove (default: {gap:g})")
    add(
        "--time-limit", type=float, default=seconds, metavar="SECONDS", help=f"default: {seconds:g}"
    )
    add_constraints(parser)
    add("--currency", metavar="SYMBOL", help="to print with money, such as $")
    add(
        "--certificate",
        metavar="OUT",
        help="write a proof that `verify` can recheck; .gz or .xz compresses it",
    )
    add("--report", metavar="OUT.html", help="write a self-contained page")
    add("--confidential", action="store_true", help="leave costs and coefficients off that page")
    add("--stress", type=share, metavar="20%", help="try the prices with estimates this far off")
    add_seed(parser)


def share(text: str) -> float:
    """0.6 or 60%."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def add_solving(parser: argparse.ArgumentParser) -> None:
    """The options of `solve`, which `audit` shares."""
    add_search(parser, 1e-6, 60)
    add_min_share(parser)
    add = parser.add_argument
    add(
        "--method",
        choices=("auto", "bisection", "multistart"),
        default="auto",
        help="default: auto",
    )
    add_solver(parser)
    add("--starts", type=int, default=30, metavar="N", help="random starts (default: 30)")
    add("--optimizer", choices=("scipy", "paper"), default="scipy", help="paper is Algorithm 2")
    add("--no-global-bound", action="store_true", help="keep to the bounds that need no search")
    add(
        "--memory-limit", type=float, default=800, metavar="MB", help="of the search (default: 800)"
    )


def load_market(args: argparse.Namespace, path: str) -> Market:
    from ..inputs.examples import EXAMPLES, load_example
    from ..inputs.market_file import read_market

    if path in EXAMPLES and not os.path.isfile(path):
        return load_example(path)
    return read_market(path, **reading_options(args))


def load_prices(args: argparse.Namespace, market: Market) -> Any:
    prices = numbers_by_name(args.prices, "--prices", "product")
    if isinstance(prices, list) and len(prices) != market.n_products:
        raise InputError(f"--prices has {len(prices)} values for {market.n_products} products")
    return prices


def search_options(args: argparse.Namespace, market: Market) -> dict[str, Any]:
    from ..inputs.rules_file import read_rules
    from ..results.options import Terms

    return {
        "gap": args.gap,
        "time_limit": args.time_limit,
        "seed": args.seed,
        "rules": read_rules(args.rules, market, args.encoding) if args.rules else (),
        "certificate": bool(args.certificate),
        **{name: getattr(args, name) for name in Terms._fields},
    }


def solving_options(args: argparse.Namespace, market: Market) -> dict[str, Any]:
    names = ("min_share", "method", "solver", "starts", "optimizer", "memory_limit")
    given = {name: getattr(args, name) for name in names}
    return search_options(args, market) | given | {"global_bound": not args.no_global_bound}


@contextmanager
def status_line(describe: Callable[..., str]) -> Iterator[Callable[..., None] | None]:
    """A progress callback that rewrites one line of a terminal, once a run has taken a second."""
    if not sys.stderr.isatty():
        yield None
        return
    due, width = monotonic() + 1, 0

    def show(*state: Any) -> None:
        nonlocal due, width
        if monotonic() >= due:
            line = describe(*state).ljust(width)
            due, width = monotonic() + 0.2, len(line)
            print("\r" + line, end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if width:
            print("\r" + " " * (width + 2) + "\r", end="", file=sys.stderr, flush=True)


def describe_search(state: Any) -> str:
    return (
        f"{state.seconds:.0f} s, {state.nodes} nodes: profit {number(state.profit, 8)}, "
        f"bound {ceiling(state.upper_bound)} (Ctrl-C stops)"
    )


def prepare(args: argparse.Namespace, path: str, *outputs: str | None) -> Market:
    """Refuse outputs that cannot be written before any work is done, then read the market."""
    if args.confidential and not args.report:
        raise InputError("--confidential applies to the page that --report writes")
    if args.stress is not None and not 0 < args.stress < 1:
        raise InputError("--stress takes a fraction below 1 or a percentage, such as 0.2 or 20%")
    check_outputs([args.certificate, args.report, *outputs], [path, args.rules])
    return load_market(args, path)


def deliver(args: argparse.Namespace, path: str, result: Any) -> int:
    """Print the result first, so that a file that cannot be written does not lose it."""
    from ..results.stressing import stress

    if args.stress and not args.json:
        emit(args, {}, f"{result}\n")
        warn("Solving four more markets for --stress.")
    tried = stress(result, args.stress) if args.stress else None
    emit(args, result.to_dict() | ({"stress": tried.to_dict()} if tried else {}), tried or result)
    if args.certificate:
        result.certificate.write(args.certificate)
        warn(f"Wrote {args.certificate}.")
    if args.report:
        from ..report.page import write_report

        write_report(
            result,
            args.report,
            source=path,
            command=args.argv,
            stress=tried,
            confidential=args.confidential,
        )
        warn(f"Wrote {args.report}.")
    return 0
