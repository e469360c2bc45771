"""The rules file: a comparison, a goal or price points on each line. See docs/rules.md."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

from ..errors import InputError
from ..files import PathLike
from ..model.goals import (
    CategoryShareGoal,
    MarginGoal,
    ProfitGoal,
    RevenueGoal,
    ShareGoal,
    UnitsGoal,
)
from ..model.line import ProductCount
from ..model.market import Market
from ..model.points import PricePoints
from ..model.rules import (
    AverageCap,
    ChangeCount,
    Difference,
    FromToday,
    Order,
    PriceChange,
    PriceRange,
    Ratio,
    Rule,
    Rung,
)
from ..model.together.names import all_products, catalogue
from ..model.together.rules import InMarket, Spread
from ..model.validation import position
from .decoding import read_text
from .prefixes import Prefixes

Token = tuple[str, str]  # kind ("name", "number" or a symbol), text
Side = dict[str | None, float]  # coefficient by product; None is the constant

_NUMBER = re.compile(r"[$\u20ac\u00a3]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?(?:\s*%)?")
_QUOTED = re.compile(
    r"""["\u201c\u201d]([^"\u201c\u201d]*)["\u201c\u201d]|['\u2018]([^'\u2019]*)['\u2019]"""
)
_CALL = re.compile(
    r"(?:average|changes?|count|optional|spread|(?:category_)?share|units|revenue|profit|margin)(?=\s*\()",
    re.IGNORECASE,
)
_SYMBOL = re.compile(
    r"<=|>=|==|(?:revenue|profit|margin)\b|[-+*/=(),:<>\u2264\u2265\u2212\u2013\u00d7]",
    re.IGNORECASE,
)
_IN = re.compile(r"in\b", re.IGNORECASE)
_SPACE = re.compile(r"\s+")
_MORE_NAME = re.compile(r"[\w.]")
_MORE_NUMBER = re.compile(r",\d")
_AFTER_NAME = re.compile(r"[<>=*/(),:#\u2264\u2265]|\s[-+]\s")
_QUOTE = 80  # characters of the file in a message
_SPELLINGS = {
    "==": "=",
    "\u2264": "<=",
    "\u2265": ">=",
    "\u2212": "-",
    "\u2013": "-",
    "\u00d7": "*",
}
_FORMS = (
    "A <= B, A - B >= 5, A <= 1.5 * B, A <= 20, average(A: 2, B: 1) <= 20, "
    "change() <= 10%, changes() <= 3, count() <= 8, A in 9, 12, 15 or share(A) >= 10%"
)
_SHAPES = {
    "name": "P",
    "number": "N",
    "average": "A",
    "change": "C",
    "changes": "K",
    "count": "Q",
    "optional": "O",
    "spread": "D",
    "share": "S",
    "category_share": "G",
    "units": "U",
    "revenue": "R",
    "profit": "F",
    "margin": "M",
    "in": "I",
}


class _Products:
    """A market's product names, ready to be found in a line."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._known = set(names)
        self._prefixes = Prefixes(names)

    def at(self, line: str, start: int) -> str:
        """The name at `start`, or "". The longest wins, so names may hold spaces and symbols."""
        ends = (end for end in self._prefixes.ends(line, start) if not _MORE_NAME.match(line, end))
        return line[start : max(ends, default=start)]

    def require(self, name: str) -> None:
        """Refuse a name that is no product's."""
        if name not in self._known:
            position(name, self._names, "product")


def _tokens(line: str, products: _Products) -> list[Token]:
    tokens: list[Token] = []
    at = 0
    while at < len(line):
        space = _SPACE.match(line, at)
        if space:
            at = space.end()
            continue
        name = products.at(line, at)
        if not name and line[at] == "#":
            break
        token, at = _token(line, at, name, _shape(tokens[:2]), products)
        tokens.append(token)
    return tokens


def _token(line: str, at: int, name: str, opening: str, products: _Products) -> tuple[Token, int]:
    """The token at `at` and its end.

    `name` is the product that stands there, if any, and `opening` the shape of the line's start.
    """
    if quoted := _QUOTED.match(line, at):
        name = quoted[1] or quoted[2] or ""
        products.require(name)
        return ("name", name), quoted.end()
    if (call := _CALL.match(line, at)) and len(name) <= len(call[0]):
        return (call[0].lower(), call[0]), call.end()
    if opening == "P" and (word := _IN.match(line, at)):
        return ("in", word[0]), word.end()
    figure = _NUMBER.match(line, at)
    if figure and opening == "PI":
        if _MORE_NUMBER.match(line, figure.end()):
            raise InputError(
                "put a space after each comma in a list of prices, and write numbers with a "
                "decimal point and no thousands separator"
            )
        return ("number", figure[0]), figure.end()
    if _NUMBER.fullmatch(name):
        raise InputError(
            f'{name} could be a number or a product; write "{name}" for the product, or '
            f"{name}{'0' if '.' in name else '.0'} for the number"
        )
    if name:
        return ("name", name), at + len(name)
    if figure:
        if _MORE_NUMBER.match(line, figure.end()):
            raise InputError("write numbers with a decimal point and no thousands separator")
        return ("number", figure[0]), figure.end()
    if symbol := _SYMBOL.match(line, at):
        kind = _SPELLINGS.get(symbol[0], symbol[0].lower())
        if kind in "<>":
            raise InputError(f"write {kind}= for {kind}; a strict rule has no best prices")
        return (kind, symbol[0]), symbol.end()
    rest = line[at : at + _QUOTE]
    products.require(_AFTER_NAME.split(rest)[0].strip())
    raise InputError(f"cannot read {rest!r}")


def _value(text: str) -> float:
    figure = text.strip("$\u20ac\u00a3% \t")
    value = float(figure)
    if math.isinf(value):
        raise InputError(f"{text[:_QUOTE]} is too large a number")
    if value and text.endswith("%"):
        value = float(Decimal(figure) / 100)  # rounds once, so 7.53% is exactly 0.0753
    digits = figure.lower().partition("e")[0]
    if value == 0 and Decimal(digits) != 0:
        raise InputError(f"{text[:_QUOTE]} is too small a number to tell from 0")
    return value


def _refuse_overflow(numbers: Iterable[float]) -> None:
    if not math.isfinite(sum(map(abs, numbers))):
        raise InputError("the numbers are too large to add up")


def _shape(tokens: Sequence[Token]) -> str:
    """One character a token, for matching: P is a product, N a number, and see `_SHAPES`."""
    return "".join(_SHAPES.get(kind, kind[0]) for kind, _ in tokens)


def _side(tokens: Sequence[Token]) -> Side:
    shape, term = _shape(tokens), r"(?:N\*?P|P\*N|P|N)"
    if not re.fullmatch(rf"[-+]?{term}(?:[-+]{term})*", shape):
        raise InputError(f"this is not a rule; write one like {_FORMS}")
    side: Side = {}
    for found in re.finditer(rf"[-+]?{term}", shape):
        parts = dict(tokens[found.start() : found.end()])
        if parts.get("number", "").endswith("%") and "name" not in parts:
            raise InputError("a percentage needs a product, as in A <= 110% * B")
        size = _value(parts.get("number", "1")) * (-1 if "-" in parts else 1)
        side[parts.get("name")] = side.get(parts.get("name"), 0.0) + size
    return side


def _signed(tokens: Sequence[Token]) -> float:
    return _value(tokens[-1][1]) * (-1 if tokens[0][0] == "-" else 1)


def _change_between(tokens: Sequence[Token]) -> Rule | None:
    """A line such as -5% <= change() <= 10%. Read apart, its cap would limit a fall to 10% too."""
    found = re.fullmatch(r"([-+]?N)([<>])C\((?:P(?:,P)*)?\)\2([-+]?N)", _shape(tokens))
    if not found:
        return None
    ends = [tokens[slice(*found.span(j))] for j in ((1, 3) if found[2] == "<" else (3, 1))]
    sizes: dict[str, Any] = {}
    for side, end in enumerate(ends):
        kind = "fraction" if end[-1][1].endswith("%") else "amount"
        sizes.setdefault(kind, [None, None])[side] = _signed(end)
    return PriceChange([text for kind, text in tokens if kind == "name"] or None, **sizes)


def _special(tokens: Sequence[Token], other: Sequence[Token], at_most: bool) -> Rule | None:
    """`tokens` as a quotient, a change, an average or a goal, compared with the number `other`."""
    shape = _shape(tokens)
    if not re.fullmatch(r"[-+]?N", _shape(other)):
        return None
    limit = _signed(other)
    limits = (None, limit) if at_most else (limit, None)
    names = [text for kind, text in tokens if kind == "name"]
    if shape == "P/P":
        return Ratio(names[0], names[1], *limits)
    if re.fullmatch(r"C\((P(,P)*)?\)", shape):
        if not at_most and limit > 0:  # that might mean a change of this size either way
            raise InputError(
                "a change can be capped (<=), but not required, unless it has both ends, as in "
                "2% <= change() <= 10%"
            )
        kind = "fraction" if other[-1][1].endswith("%") else "amount"
        size: Any = limit if at_most else (limit, None)
        return PriceChange(names or None, **{kind: size})
    if re.fullmatch(r"K\((P(,P)*)?\)", shape):
        if not at_most:
            raise InputError("the number of changes can be capped (<=), but not required")
        if not re.fullmatch(r"\d+(\.0*)?", "".join(text for _, text in other)):
            raise InputError(
                "changes() counts prices, so it takes a whole number; change() limits their size"
            )
        return ChangeCount(names or None, int(limit))
    if re.fullmatch(r"Q\((P(,P)*)?\)", shape):
        if not re.fullmatch(r"\d+(\.0*)?", "".join(text for _, text in other)):
            raise InputError("count() counts products, so it takes a whole number")
        return ProductCount(names or None, **{"at_most" if at_most else "at_least": int(limit)})
    if re.fullmatch(r"D\((P(,P)*)?\)", shape):
        if not at_most:
            raise InputError("a spread can be capped (<=), but not required")
        if limit and not other[-1][1].endswith("%"):
            raise InputError("a spread is a percentage of the lowest price, as in spread() <= 10%")
        return Spread(names or None, limit)
    if re.fullmatch(r"[SGURFM]\((P(,P)*)?\)|[RFM]", shape):
        if shape[0] in "URF" and other[-1][1].endswith("%"):
            raise InputError(f"a goal on {tokens[0][0]} is an amount, not a percentage")
        if goal := {"R": RevenueGoal, "F": ProfitGoal, "M": MarginGoal}.get(shape[0]):
            return goal(limits[0], limits[1], names or None)
        return {"S": ShareGoal, "G": CategoryShareGoal, "U": UnitsGoal}[shape[0]](
            names or None, *limits
        )
    if not re.fullmatch(r"A\((P(,P)*|P:N(,P:N)*)?\)", shape):
        return None
    if not at_most:
        raise InputError("an average can be capped (<=), but not held up")
    weights = [_value(text) for kind, text in tokens if kind == "number"]
    _refuse_overflow(weights)
    cap = AverageCap(limit, names or None)  # also refuses a repeated name
    return AverageCap(limit, dict(zip(names, weights, strict=True))) if weights else cap


def _at_most(lesser: Sequence[Token], greater: Sequence[Token]) -> Rule:
    if rule := _special(lesser, greater, True) or _special(greater, lesser, False):
        return rule
    left, right = _side(lesser), _side(greater)
    limit = right.pop(None, 0.0) - left.pop(None, 0.0)
    net = {str(n): left.get(n, 0.0) - right.get(n, 0.0) for n in left | right}
    _refuse_overflow([limit, *net.values()])
    up, down = ({n: abs(g) for n, g in net.items() if sign * g > 0} for sign in (1, -1))
    if len(up) + len(down) == 1:
        [(name, size)] = (up | down).items()
        return (
            PriceRange(name, at_most=limit / size) if up else PriceRange(name, -limit / size + 0.0)
        )
    if up and not down:
        return AverageCap(limit / sum(up.values()), up)
    if len(up) == len(down) == 1:
        [(cheap, own)], [(dear, other)] = up.items(), down.items()
        if own == other and limit < 0:
            return Difference(dear, cheap, at_least=-limit / own)
        if own == other:
            return Difference(cheap, dear, at_most=limit / own) if limit else Order(cheap, dear)
        if limit == 0:
            return (
                Ratio(dear, cheap, own) if other == 1 else Ratio(cheap, dear, at_most=other / own)
            )
    raise InputError(f"this kind of rule is not supported; write one like {_FORMS}")


def _points(tokens: Sequence[Token]) -> Rule:
    if not re.fullmatch(r"PI-?N(,-?N)*", _shape(tokens)) or any(
        text.endswith("%") for _, text in tokens[2:]
    ):
        raise InputError("write price points as a list of prices, such as Basic in 99, 129, 149")
    signed = pairwise(tokens[1:])
    prices = [
        _value(text) * (-1 if before == "-" else 1)
        for (before, _), (kind, text) in signed
        if kind == "number"
    ]
    return PricePoints(tokens[0][1], prices)


def _rung(tokens: Sequence[Token]) -> Rung | None:
    """One side of a chain, unless it has more than one price in it, or is no sum."""
    try:
        side = _side(tokens)
    except InputError:
        return None
    amount = side.pop(None, 0.0)
    product, factor = next(iter(side.items()), (None, 0.0))
    text = " ".join(text for _, text in tokens)
    return Rung(text, product, factor, amount) if len(side) <= 1 else None


def _ladders(sides: Sequence[Sequence[Token]], marks: Sequence[str]) -> list[list[Rung]]:
    """Each run of a chain's `sides` that goes one way, lowest first."""
    found = []
    for against, order in ((">=", 1), ("<=", -1)):
        runs: list[list[Rung]] = [[]]
        for mark, rung in zip(["=", *marks], map(_rung, sides), strict=True):
            if mark == against or rung is None:
                runs.append([])
            runs[-1] += [rung] if rung else []
        found += [run[::order] for run in runs if len(run) > 2]
    return found


def _rules_in(tokens: Sequence[Token]) -> list[Rule]:
    """Those of one line."""
    if _shape(tokens)[:2] == "PI":
        return [_points(tokens)]
    if _shape(tokens)[:1] == "O":
        if not re.fullmatch(r"O\((P(,P)*)?\)", _shape(tokens)):
            raise InputError("write optional(A, B) alone on its line; count(A, B) takes a limit")
        return [ProductCount([text for kind, text in tokens if kind == "name"] or None)]
    if rule := _change_between(tokens):
        return [rule]
    marks = [j for j, (kind, _) in enumerate(tokens) if kind in ("<=", ">=", "=")]
    if tokens and not marks:
        raise InputError(f"there is no <=, >= or =; write a rule like {_FORMS}")
    rules, sides = [], [tokens[i + 1 : j] for i, j in pairwise([-1, *marks, len(tokens)])]
    for mark, (left, right) in zip(marks, pairwise(sides), strict=True):
        rules += [_at_most(left, right)] if tokens[mark][0] != ">=" else []
        rules += [_at_most(right, left)] if tokens[mark][0] != "<=" else []
    if len(sides) > 2:
        object.__setattr__(rules[0], "ladders", _ladders(sides, [tokens[j][0] for j in marks]))
    return rules


def _market_named(line: str, names: Sequence[str], products: _Products) -> tuple[str | None, str]:
    """The market whose name and a colon begin a `line`, if any, and the rest of that line."""
    line = line.lstrip()
    head = line.partition(":")[0]
    if not names or head == line or len(products.at(line, 0)) > len(head):
        return None, line
    for name in sorted(names, key=len, reverse=True):
        if found := re.match(rf"{re.escape(unicodedata.normalize('NFC', name))}\s*:", line):
            return name, line[found.end() :]
    if not re.search(r"[(#<>=\"']", head):
        position(head.strip(), names, "market")
    return None, line


def parse_rules(
    text: str, market: Market | Mapping[str, Market], name: str = "the rules"
) -> list[Rule]:
    """The rules in `text`, about the products of one `market` or of several."""
    rules: list[Rule] = []
    names = [*market] if isinstance(market, Mapping) else []
    if isinstance(market, Mapping):
        market = catalogue(all_products(own.whole for own in market.values()))
    products = _Products(market.whole.products)  # a rule may name a rival's product
    has_no_prices = not market.whole.has_known_prices
    for row, line in enumerate(unicodedata.normalize("NFC", text).splitlines(), 1):
        try:
            where, rest = _market_named(line, names, products)
            found = _rules_in(_tokens(rest, products))
            if where and not found:
                raise InputError(f"write the rule on the same line, as in {where}: share() >= 10%")
            rules += [InMarket(where, rule) for rule in found] if where else found
            if rules and isinstance(rules[-1], FromToday) and has_no_prices:
                rules[-1].inequalities(market)  # so that its error names the line
        except InputError as error:
            raise InputError(f"{name}, line {row} ({line.strip()[:_QUOTE]}): {error}") from None
    return rules


def read_rules(
    path: PathLike, market: Market | Mapping[str, Market], encoding: str | None = None
) -> list[Rule]:
    """The rules, goals and price points in a text file. See docs/rules.md.

    Args:
        path: the file.
        market: the market whose products it names or, for `solve_together`, several by name.
        encoding: the file's code page, where a message asks for it.
    """
    text = read_text(path, encoding)
    if not text.strip():
        raise InputError(f"{path} is empty; write a rule on each line, like {_FORMS}")
    return parse_rules(text, market, str(path))
