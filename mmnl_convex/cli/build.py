"""`mmnl-convex build`: a market file from coefficients and product attributes."""

from __future__ import annotations

import argparse
import io
import sys
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .common import add_command, check_outputs, emit, warn
from .reading import add_reading_options, name_list, numbers_by_name, reading_options

if TYPE_CHECKING:
    from ..estimation.reading.estimates import Estimates


def register(commands: Any) -> None:
    """Add the command."""
    parser = add_command(
        commands, "build", "make a market file from coefficients and product attributes", run
    )
    add = parser.add_argument
    add("coefficients", metavar="COEFFICIENTS", help="signed coefficients by class")
    add("products", metavar="PRODUCTS", help="a row for each product, a column for each attribute")
    add("-o", "--output", metavar="FILE", help="the market file (default: standard output)")
    add("--price", default="price", metavar="NAME", help="the price's variable (default: price)")
    add(
        "--price-centre",
        "--price-center",
        type=float,
        default=0.0,
        metavar="C",
        help="the model's variable was (price - C) / S",
    )
    add("--price-scale", type=float, default=1.0, metavar="S", help="see --price-centre")
    add("--price-levels", metavar="LIST", help="every tested price, the omitted level's too")
    add("--none", metavar="NAME", help="the no-purchase constant's variable (default: none)")
    listed: dict[str, Any] = {"type": name_list, "action": "extend", "metavar": "NAMES"}
    add("--outside", **listed, help="rival or retired products, which keep their prices")
    add("--outside-utility", metavar="U", help="the utility of not buying, if it is known")
    add("--weights", metavar="LIST", help="class sizes: 0.3,0.7 or A=30,B=70 or equal")
    add("--logits", metavar="LIST", help="class-membership logits: B=0.8 (A is the reference)")
    add("--pattern", help="how names hold the class, such as 'b_{variable}_class{class}'")
    add("--ignore", **listed, help="variables to leave out; * is a wildcard")
    add("--draws", type=int, metavar="N", help="of random coefficients (default: 1024)")
    add("--seed", type=int, default=0, help="for the draws (default: 0)")
    add("--distribution", **listed, help="such as price=lognormal (default: normal)")
    add("--wtp", action="store_true", help="the model is in willingness-to-pay space")
    add("--effects-coded", action="store_true", help="an omitted level is minus the others' sum")
    add("--wrong-sign", choices=["drop"], help="leave out those whose demand rises with price")
    add("--calibrate", action="store_true", help="match the product table's column 'share'")
    add("--products-sheet", metavar="NAME", help="the products' sheet; --sheet is the other's")
    add_reading_options(parser)


def _distributions(pairs: list[str]) -> dict[str, str]:
    parts = [pair.rpartition("=") for pair in pairs]
    if not all(name and kind for name, _, kind in parts):
        raise InputError("--distribution takes NAME=normal or NAME=lognormal")
    return {name.strip(): kind.strip() for name, _, kind in parts}


def run(args: argparse.Namespace) -> int:
    """Build the market, write or print it, and say how the model was understood."""
    from ..estimation.reading.estimates import Choices, Estimates
    from ..inputs.writing import check_table_path

    check_outputs([args.output], [args.coefficients, args.products])
    check_table_path(args.output or "")
    outside = numbers_by_name(args.outside_utility, "--outside-utility")
    parsed = {
        "price_levels": numbers_by_name(args.price_levels, "--price-levels", "level"),
        "outside": args.outside or (),
        "outside_utility": outside[0]
        if isinstance(outside, list) and len(outside) == 1
        else outside,
        "weights": "equal"
        if args.weights == "equal"
        else numbers_by_name(args.weights, "--weights"),
        "logits": numbers_by_name(args.logits, "--logits"),
        "ignore": args.ignore or (),
        "distribution": _distributions(args.distribution or []),
    }
    choices = Choices(
        **{name: getattr(args, name) for name in Choices.__dataclass_fields__} | parsed
    )
    estimates = Estimates(args.coefficients, args.products, choices, **reading_options(args))
    try:
        _deliver(estimates, args)
    except MemoryError as error:
        if estimates.mixing.spreads:
            error.add_note(f"give fewer than {estimates.count:,} draws with --draws")
        raise
    return 0


def _deliver(estimates: Estimates, args: argparse.Namespace) -> None:
    from ..inputs.market_file import market_rows
    from ..inputs.writing import csv_text
    from ..results.draws import between_draws

    market, account = estimates.market(args.seed)
    if estimates.mixing.spreads:
        account.append(between_draws(market, lambda: estimates.market(args.seed + 1)[0]))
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
        "notes": market.notes(),
    }
    emit(args, payload, text)
    if not (args.output or args.json):
        warn(understood)  # standard output is the market file
