"""`mmnl-convex build`: a market file from coefficients and product attributes."""

from __future__ import annotations

import argparse
import io
import logging
import sys
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..estimation.options import WRONG_SIGNS, BuildOptions
from ..keywords import keywords, name_list
from .common import add_command, add_flag, check_outputs, emit, warn
from .reading import add_reading_options, numbers_by_name, reading_options

if TYPE_CHECKING:
    from ..estimation.reading.estimates import Estimates

log = logging.getLogger(__name__)

# How the flags differ from what their keywords give.
_NAMES = {"type": name_list, "action": "extend", "default": None}
_FLAGS: dict[str, dict[str, Any]] = {
    "outside": _NAMES,
    "ignore": _NAMES,
    "distribution": _NAMES,
    "wrong_sign": {"choices": WRONG_SIGNS},
    "rename": {"action": "append"},
}
# How a list or a mapping is typed on the command line.
_EXAMPLES = {
    "weights": "0.3,0.7 or A=30,B=70",
    "logits": "B=0.8",
    "rename": "mu_speed=speed,sig_speed=sd_speed",
    "distribution": "price=lognormal",
}


def register(commands: Any) -> None:
    """Add the command."""
    parser = add_command(
        commands, "build", "make a market file from coefficients and product attributes", run
    )
    add = parser.add_argument
    add("coefficients", metavar="COEFFICIENTS", help="signed coefficients by class")
    add("products", metavar="PRODUCTS", help="a row for each product, a column for each attribute")
    add("-o", "--output", metavar="FILE", help="the market file (default: standard output)")
    for name, keyword in keywords(BuildOptions).items():
        if name != "names":  # a file has no array
            meaning = keyword.meaning + (
                f" (such as {_EXAMPLES[name]})" if name in _EXAMPLES else ""
            )
            spellings = ["--price-center"] if name == "price_centre" else []
            add_flag(parser, BuildOptions, name, *spellings, help=meaning, **_FLAGS.get(name, {}))
    add_reading_options(parser)


def _options(args: argparse.Namespace) -> BuildOptions:
    """The keywords that the flags stand for, with their lists and mappings parsed."""
    options: Any = {name: getattr(args, name, None) for name in keywords(BuildOptions)}
    utility = numbers_by_name(args.outside_utility, "--outside-utility")
    if isinstance(utility, list) and len(utility) == 1:
        utility = utility[0]  # one for all classes
    options["outside_utility"] = utility
    options["price_levels"] = numbers_by_name(args.price_levels, "--price-levels", "level")
    if args.weights != "equal":
        options["weights"] = numbers_by_name(args.weights, "--weights")
    options["logits"] = numbers_by_name(args.logits, "--logits")
    options["outside"] = args.outside or ()
    options["ignore"] = args.ignore or ()
    options["distribution"] = _distributions(args.distribution or [])
    return options


def _distributions(pairs: list[str]) -> dict[str, str]:
    parts = [pair.rpartition("=") for pair in pairs]
    if not all(name and kind for name, _, kind in parts):
        raise InputError("--distribution takes NAME=normal, lognormal, triangular or uniform")
    return {name.strip(): kind.strip() for name, _, kind in parts}


def run(args: argparse.Namespace) -> int:
    """Build the market, write or print it, and say how the model was understood."""
    from ..estimation.reading.estimates import Estimates
    from ..inputs.writing import check_table_path

    tables = [args.coefficients, args.products, args.people, args.covariance, args.calibrate_on]
    check_outputs([args.output], [*tables, *(args.rename or [])])
    check_table_path(args.output or "")
    estimates = Estimates(args.coefficients, args.products, _options(args), **reading_options(args))
    try:
        _deliver(estimates, args)
    except MemoryError as error:
        if estimates.mixing.spreads:
            error.add_note(f"give fewer than {estimates.draw_count:,} draws with --draws")
        raise
    return 0


def _deliver(estimates: Estimates, args: argparse.Namespace) -> None:
    """Assemble the market, and write or print it with its account."""
    from ..estimation.assembling.market import assemble
    from ..inputs.market_file import market_rows
    from ..inputs.writing import csv_text
    from ..results.draws import between_draws

    market, account, warnings = assemble(estimates, args.seed)
    for warning in warnings:
        log.warning("%s", warning)
    if estimates.mixing.spreads:
        line = estimates.line
        own = next((firm for row, firm in line.firms.items() if not line.outside[row]), None)
        account.append(
            between_draws(market, lambda: assemble(estimates, args.seed + 1).market, own)
        )
    understood = "\n".join(["How the model was understood", *(f"  {line}" for line in account)])
    header, rows = market_rows(market)
    records = list(rows) if args.json or not args.output else []
    if args.output:
        market.write(args.output)
        text = f"Wrote {args.output}: {market!r}.\n\n{understood}"
    else:
        text = csv_text(header, records).removesuffix("\n")
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # it is a file, whose names must survive
    payload = {
        "products": market.products,
        "segments": market.segments,
        "weights": market.by_segment(market.weights),
        "rows": [dict(zip(header, row, strict=True)) for row in records] if args.json else [],
        "output": args.output,
        "understood": account,
        "notes": market.demand_notes(),
    }
    emit(args, payload, text)
    if not (args.output or args.json):
        warn(understood)  # standard output is the market file
