"""Inputs that are very long, or whose numbers are very large."""

import openpyxl
import pytest

from mmnl_convex.errors import InputError
from mmnl_convex.inputs import workbook
from mmnl_convex.inputs.market_file import read_market
from mmnl_convex.inputs.printouts import aligned_rows
from mmnl_convex.inputs.rules_file import parse_rules
from mmnl_convex.model.market import Market
from mmnl_convex.model.points import PricePoints
from mmnl_convex.model.rules import AverageCap, Order, PriceRange

# At this size, work that grows with its square takes minutes to hours.
MANY = 20_000
NAMES = [f"P{i}" for i in range(MANY)]


@pytest.fixture(scope="module")
def wide():
    return Market([[1.0]] * MANY, [[1.0]] * MANY, [1.0], products=NAMES)


def test_a_long_list_of_prices(wide):
    text = "P1 in " + ", ".join(map(str, range(MANY)))
    assert parse_rules(text, wide) == [PricePoints("P1", range(MANY))]


@pytest.mark.parametrize("quote", ["", '"'])
def test_long_sums_chains_and_averages(wide, quote):
    names = [quote + name + quote for name in NAMES]
    text = f"{' + '.join(names)} <= {MANY}\naverage({', '.join(names)}) <= 1\n{' <= '.join(names)}"
    total, average, *chain = parse_rules(text, wide)
    assert total == average == AverageCap(1, NAMES)
    assert chain == [Order(*NAMES[i : i + 2]) for i in range(MANY - 1)]


def test_a_long_unknown_word_gives_a_short_message(intel):
    with pytest.raises(InputError, match="no product 'x'") as raised:
        parse_rules("x" + " " * 10 * MANY + "y <= 1", intel)
    assert len(str(raised.value)) < 300


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("P1 <= 1e9999999999% * P2", "1e9999999999% is too large"),
        ("P1 <= 1e99999999999999999999999% * P2", "too large"),
        ("P1 in 5, 1e400", "1e400 is too large"),
        ("share(P1) >= 1e-99999999999999999999999%", "too small"),
        ("1e-400 * P1 + P2 <= 5", "1e-400 is too small"),
        ("1e308 * P1 + 1e308 * P1 <= 5", "too large to add up"),
        ("1e308 * P1 + 1e308 * P2 <= 5", "too large to add up"),
        ("average(P1: 1e308, P2: 1e308) <= 5", "too large to add up"),
        ("1e-300 * P1 <= 1e300", "finite"),
    ],
)
def test_numbers_past_the_range_of_a_double(intel, rule, message):
    with pytest.raises(InputError, match=f"line 1 .*{message}"):
        parse_rules(rule, intel)


def test_zero_is_not_too_small(intel):
    assert parse_rules("P1 >= 0.0e-999", intel) == [PriceRange("P1", 0)]


STATA = "y | Coef. Std. Err.\n"


@pytest.mark.parametrize(
    ("text", "last"),
    [
        (" Estimate 1 2\n" * MANY, ["Estimate", "1", ""]),
        ("$Comp.1\n" + " Estimate 1 2\n" * MANY, []),
        ("Min. 1st 2\n" * MANY + " Estimate \nx 1", ["x", "1", ""]),
        ("rpar = c(" * 5 * MANY + "\n Estimate \nx 1", ["x", "1", ""]),
        (f"rpar = c({'x' * 10 * MANY})\n Estimate \nx 1", ["x", "1", ""]),
        (
            "rpar = c({})\nMin. 1st\n{rows}end\n Estimate \n{rows}".format(
                ", ".join(f'{name} = "ln"' for name in NAMES),
                rows="".join(f"{name}b 1\n" for name in NAMES),
            ),
            [f"{NAMES[-1]}b", "1", "lognormal"],
        ),
        (STATA + "SD    |\n" * 10 * MANY + "x | 1", ["x", "1", ""]),
    ],
    ids=["headers", "components", "quantiles", "open calls", "a word", "factors", "equations"],
)
def test_long_printouts(text, last):
    assert list(aligned_rows(text))[-1] == last


def formatted(folder, value, code):
    book = openpyxl.Workbook()
    book.active.append(["product", "segment", "a", "b", "weight"])
    book.active.append(["A", "s", value, 0.1, 1])
    book.active["C2"].number_format = code
    book.active["G1"].number_format = "yyyy-mm-dd"
    book.save(folder / "market.xlsx")
    return folder / "market.xlsx"


@pytest.mark.parametrize(
    ("value", "code"),
    [(-1e15, "[h]:mm"), (1e9, "[h]:mm:ss"), (-2e11, "yyyy-mm-dd"), (-1e300, "h:mm")],
)
def test_a_number_too_large_for_its_time_format(tmp_path, capfd, value, code):
    with pytest.raises(InputError, match=r"'Sheet', row 2, column 3: .* formatted as a date"):
        read_market(formatted(tmp_path, value, code))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("code", ["General", '0 "days"', "[Red]0.00"])
def test_other_formats_hold_any_number(tmp_path, code):
    assert read_market(formatted(tmp_path, -2e11, code)).a[0, 0] == -2e11


def test_an_unforeseen_panic_is_reported_as_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "time_spans", lambda archive: {})
    with pytest.raises(InputError, match=r"market\.xlsx is damaged"):
        read_market(formatted(tmp_path, -1e15, "[h]:mm"))
