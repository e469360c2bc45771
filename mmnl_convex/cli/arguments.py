"""The arguments that the commands on a market share, and what they turn into."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..files import write_atomically
from ..keywords import keywords, name_list
from ..options import OBJECTIVES, WAYS_TOGETHER, SolveOptions
from ..stages import stage
from .common import add_flag, check_outputs, emit, warn
from .progress import status_line
from .reading import add_reading_options, numbers_by_name, reading_options

if TYPE_CHECKING:
    from ..model.market import Market

Flags = argparse._ActionsContainer  # a parser, or a group of its options
FILE_HELP = "a market file, or the name of a bundled example such as intel"


def add_market(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    add_reading_options(parser)


def add_markets(parser: argparse.ArgumentParser, together: str) -> None:
    """For a command that takes several, and what `--together` then means."""
    parser.add_argument("files", nargs="+", metavar="FILE", help=FILE_HELP)
    parser.add_argument("--together", choices=WAYS_TOGETHER, help=together)


def share(text: str) -> float:
    """0.6 or 60%."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def least_share(text: str) -> float | str:
    """The same, or today's."""
    return "current" if text.lower() in ("current", "today") else share(text)


def market_size(text: str) -> Any:
    """One number, or one for each of several markets."""
    try:
        return numbers_by_name(text, "it", "market") if {",", "="} & set(text) else float(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


# How the flags differ from what their keywords' types and meanings give.
_FLAGS: dict[str, dict[str, Any]] = {
    "rules": {"default": None},
    "maximize": {"choices": OBJECTIVES},
    "min_share": {"type": least_share},
    "market_size": {"type": market_size},
    "without_segments": {"type": name_list, "action": "extend", "default": None},
    "solver": {"type": str.upper, "choices": ("CLARABEL", "ECOS", "SCS")},
    "optimizer": {"choices": ("scipy", "paper")},
}
_OF_THE_METHOD = ("method", "solver", "starts", "optimizer", "seed", "memory_limit")
OF_A_GAME = ("merge", "implied_costs", "implied_costs_for", "savings")
_PYTHON_ONLY = ("progress", "certificate", "global_bound")


def add_flags(parser: Flags, names: Iterable[str], **defaults: Any) -> None:
    """A flag for each of these options of `solve`, with its own default or one of `defaults`."""
    for name in (name for name in names if name not in _PYTHON_ONLY):
        default = {"default": defaults[name]} if name in defaults else {}
        add_flag(parser, SolveOptions, name, **_FLAGS.get(name, {}), **default)


def add_prices(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--prices",
        metavar="LIST",
        help="207,299,410 in the file's order, P1=207,P2=299,... or changes such as P1=+10%%; "
        "P1=out leaves it out of the line (default: current_price)",
    )


def add_merge(parser: Flags) -> None:
    meaning = "firms that become one; repeat it for several mergers"
    parser.add_argument("--merge", type=name_list, action="append", metavar="A,B", help=meaning)


def add_cost_options(parser: Flags) -> None:
    add = parser.add_argument
    meaning = "imply only these firms' costs, from today's prices"
    add("--implied-costs-for", type=name_list, action="extend", metavar="A,B", help=meaning)
    add("--savings", type=share, metavar="15%", help="what the merging firms' costs fall by")


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="OUT", help="write a .csv, .tsv or .json file")


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")


def workers(args: argparse.Namespace) -> int:
    return (os.cpu_count() or 1) if args.workers is None else args.workers


def add_proving(parser: argparse.ArgumentParser, group: Any, **defaults: Any) -> Flags:
    """What every command that proves a bound takes, with the `group` of options that is its own.

    Like the next two, it gives the heading under which `--help` lists the method's options.
    """
    names = dict.fromkeys([*keywords(group), "gap", "time_limit"])
    add_flags(parser, [name for name in names if name not in _OF_THE_METHOD], **defaults)
    add = parser.add_argument
    add(
        "--certificate",
        metavar="OUT",
        help="write a proof that `verify` can recheck; .gz or .xz compresses it",
    )
    add_output(parser)
    add("--report", metavar="OUT.html", help="write a self-contained page")
    add("--confidential", action="store_true", help="leave costs and coefficients off that page")
    method = parser.add_argument_group("the method (seldom needed)")
    add_flags(method, [name for name in _OF_THE_METHOD if name in names])
    return method


def add_search(parser: argparse.ArgumentParser, group: Any, **defaults: Any) -> Flags:
    """The same for a command that recommends one seller's prices."""
    method = add_proving(parser, group, **defaults)
    meaning = "try the prices with estimates this far off"
    parser.add_argument("--stress", type=share, metavar="20%", help=meaning)
    return method


def add_solving(parser: argparse.ArgumentParser) -> Flags:
    """The options of `solve`, which `audit` shares."""
    method, meaning = add_search(parser, SolveOptions), "keep to the bounds that need no search"
    method.add_argument("--no-global-bound", action="store_true", help=meaning)
    return method


def load_market(args: argparse.Namespace, path: str) -> Market:
    from ..inputs.examples import EXAMPLES, load_example
    from ..inputs.market_file import read_market

    if path in EXAMPLES and not os.path.isfile(path):
        return load_example(path)
    return read_market(path, **reading_options(args))


def load_markets(args: argparse.Namespace) -> Any:
    """The one market of a command or, with `--together` or several files, all by name."""
    from ..results.together.posing import stems

    if len(args.files) == 1 and not args.together:
        return load_market(args, args.files[0])
    return {name: load_market(args, path) for name, path in stems(args.files).items()}


def _listed_price(text: str) -> float | str | None:
    """A price, a change such as +10%, or None for a product that is left out."""
    if text.strip().lower() in ("out", "null"):
        return None
    return text.strip() if "%" in text else float(text)


def _listed_prices(text: str | None, flag: str) -> Any:
    prices = numbers_by_name(text, flag, "product", _listed_price)
    for item in name_list(text or ""):
        if (figure := item.rpartition("=")[2].strip()).startswith("+") and "%" not in figure:
            warn(
                f"{flag} {item} is read as the price {figure[1:]}, and not as a rise by that much. "
                f"For a rise, give the new price, or a percentage such as {item}%."
            )
    is_one_change = isinstance(prices, list) and len(prices) == 1 and isinstance(prices[0], str)
    return prices[0] if is_one_change else prices


def load_prices(args: argparse.Namespace, market: Market | Mapping[str, Market]) -> Any:
    prices = _listed_prices(args.prices, "--prices")
    if isinstance(market, Mapping):
        return prices
    counts = {market.n_products}
    if getattr(args, "firm", None) is not None:
        counts.add(int(market.owned_by(args.firm).sum()))
    if isinstance(prices, list) and len(prices) not in counts:
        raise InputError(f"--prices has {len(prices)} values for {min(counts)} products")
    return prices


def given_options(
    args: argparse.Namespace, market: Market | Mapping[str, Market]
) -> dict[str, Any]:
    """The keywords that a command's flags stand for, but for those that are not set."""
    from ..inputs.rules_file import read_rules

    given = {name: getattr(args, name, None) for name in keywords(SolveOptions)}
    if isinstance(given["market_size"], list | dict) and not isinstance(market, Mapping):
        raise InputError(
            "--market-size takes one number, with no thousands separator. Only markets that are "
            "priced --together each have their own"
        )
    if given["today"] is not None and not isinstance(market, Mapping):
        given["today"] = load_market(args, given["today"])
        market = market.with_today(given["today"])
    given["rules"] = read_rules(args.rules, market, args.encoding) if given["rules"] else None
    given["rival_prices"] = _listed_prices(given["rival_prices"], "--rival-prices")
    given["certificate"] = True if given["certificate"] else None
    if getattr(args, "no_global_bound", False):
        given["global_bound"] = False
    return {name: value for name, value in given.items() if value is not None}


def check_options(args: argparse.Namespace, paths: Sequence[str]) -> None:
    """Refuse outputs that cannot be written, before any work is done."""
    from ..inputs.writing import check_table_path

    if args.confidential and not args.report:
        raise InputError("--confidential applies to the page that --report writes")
    if args.stress is not None and not 0 < args.stress < 1:
        raise InputError("--stress takes a fraction below 1 or a percentage, such as 0.2 or 20%")
    check_table_path(args.output or "")
    check_outputs([args.certificate, args.report, args.output], [*paths, args.rules, args.today])
    if args.stress and getattr(args, "together", None):
        raise InputError(
            "--stress does not go with --together: it is for one market. To see how prices fare "
            "under other estimates, give those as further files"
        )


def deliver(args: argparse.Namespace, paths: Sequence[str], result: Any) -> int:
    """Print and write each thing as soon as it is ready, so that no later failure loses it."""
    from ..results.stressing import stress

    if args.stress and args.json:
        warn(str(result))  # JSON is one object, which must wait for the stress test
    else:
        emit(args, result.to_dict(), result)
    sys.stdout.flush()
    if args.certificate and result.certificate:
        result.certificate.write(args.certificate)
        warn(f"Wrote {args.certificate}.")
    if args.output:
        result.write(args.output)
        warn(f"Wrote {args.output}.")
    if args.report:
        from ..report.page import Page

        with status_line(), stage("writing the report"):
            page = Page(
                result,
                paths if getattr(args, "together", None) else paths[0],
                args.argv,
                args.confidential,
            )
            write_atomically(args.report, page.html(None))
        warn(f"Wrote {args.report}.")
    if args.stress:
        warn("Solving four more markets for --stress.")
        with status_line():
            tried = stress(result, args.stress, workers=os.cpu_count() or 1)
        print(end="" if args.json else "\n")
        emit(args, result.to_dict() | {"stress": tried.to_dict()}, tried)
        sys.stdout.flush()
        if args.report:
            write_atomically(args.report, page.html(tried))
            warn(f"Added the stress test to {args.report}.")
    return 0
