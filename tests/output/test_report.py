"""The HTML report, read as a browser would parse it."""

import re
import shlex
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import mmnl_convex
from mmnl_convex import InputError, Market, Order, audit, frontier, load_example, solve
from mmnl_convex.cli import main
from mmnl_convex.money import Money
from mmnl_convex.report.page import report_html, write_report
from mmnl_convex.report.parts import Axis, Series
from tests.families import conjoint, general_b

HOSTILE = ['<script>alert("x")</script>', "R&D $x$ {{ 7 * 7 }} 価格", "</svg>" + "W" * 74]
DECISION = ["answer", "prices", "sales", "one-change", "segments", "scope", "analyst"]
APPENDIX = ["appendix", "bounds", "check", "convergence", "reproduce"]
FIGURE = r"\$?(-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?)"


def amount(text):
    return float(re.sub(r"[$,+]", "", text))


class Page(HTMLParser):
    """`text`, table `rows` and `tags` by section, and the text of each listing."""

    def __init__(self, html):
        super().__init__()
        self.section, self.inside, self.listings = "head", None, []
        self.text, self.rows, self.tags = defaultdict(str), defaultdict(list), defaultdict(list)
        self.feed(html)
        self.text = {name: " ".join(text.split()) for name, text in self.text.items()}

    @classmethod
    def of(cls, result, **options):
        return cls(report_html(result, **options))

    def handle_starttag(self, tag, attrs):
        self.section, self.inside = dict(attrs).get("id", self.section), tag
        self.tags[self.section].append((tag, dict(attrs)))
        if tag == "tr":
            self.rows[self.section].append([])
        elif tag in ("td", "th"):
            self.rows[self.section][-1].append("")

    def handle_endtag(self, tag):
        self.inside = None

    def handle_data(self, data):
        self.text[self.section] += f" {data}"
        if self.inside in ("td", "th"):
            self.rows[self.section][-1][-1] += data
        elif self.inside == "pre":
            self.listings.append(data)

    def row(self, section, name):
        return next(row[1:] for row in self.rows[section] if row[0] == name)

    def figure(self, section, before):
        return amount(re.search(f"{before} {FIGURE}", self.text[section])[1])

    def dots(self, section, style):
        circles = [a for tag, a in self.tags[section] if tag == "circle" and a["class"] == style]
        return [float(a["cx"].rstrip("%")) for a in circles if a["cx"] != "50%"]  # not the legend's


@pytest.fixture(scope="module")
def solved(intel):
    return solve(intel, certificate=True)


def test_the_decision_comes_first_and_the_proof_in_an_appendix(solved):
    page = Page.of(solved)
    assert list(page.text) == ["head", *DECISION, *APPENDIX]
    opening = page.text["answer"]
    assert "608.43 for P1" in opening and "gain 101.12 per potential customer (+38.7%)" in opening
    assert "No prices do better under this model" in opening and "-26.8 points" in opening
    assert "extrapolating" in opening
    assert "not its estimation error" in page.text["scope"]
    assert "normalised" in page.text["appendix"]
    assert "Quasiconcavity: refuted" in page.text["check"]
    assert "does not apply: b differs" in page.text["bounds"]


def test_money_for_a_whole_market(intel):
    rules = [Order("P1", "P2"), Order("P2", "P3")]
    result = solve(intel, rules=rules, price_step=10, market_size=865_000, currency="$")
    page, gain = Page.of(result), 865_000 * (result.profit - intel.profit(intel.current_prices))
    assert f"to gain ${gain / 1e6:.2f}M" in page.text["answer"]
    assert page.figure("answer", "earn more than") >= 865_000 * result.upper_bound
    units, _, revenue, profit = (row[1:] for row in page.rows["sales"] if row[0] == "Total")
    assert amount(units[1]) == round(865_000 * result.market_share)
    assert amount(profit[2]) == round(gain) and revenue == profit  # there are no costs
    assert "dropping any one of these: P2 is no dearer than P3." in page.text["costs"]
    [points], [order] = (
        page.row("costs", n) for n in ("The price points", "P1 is no dearer than P2")
    )
    assert 0 < amount(points) < amount(order)


@pytest.mark.parametrize("share", [None, 0.6])
def test_the_best_single_change_matches_a_grid(intel, share):
    page = Page.of(solve(intel, min_share=share, rules=Order("P1", "P2"), global_bound=False))
    moves = [
        np.where(np.arange(3) == i, price, intel.current_prices)
        for i in range(3)
        for price in range(100, 1500)
    ]
    allowed = [p for p in moves if p[0] <= p[1] and intel.market_share(p) >= (share or 0)]
    gain = max(map(intel.profit, allowed)) - intel.profit(intel.current_prices)
    assert page.figure("one-change", "It gains") == pytest.approx(gain, rel=5e-3)


def test_prices_on_a_bound_are_flagged_and_best_ones_kept(intel, solved):
    opening = Page.of(solve(intel.replace(price_max=800))).text["answer"]
    assert "P3 is at the highest allowed price, 800.00." in opening
    assert "Keep the audited prices" in Page.of(audit(intel, solved.prices)).text["answer"]


def test_a_confidential_page_has_no_costs_or_coefficients():
    market = Market(
        [[3.1357, 1.2468], [2.9753, 4.8642]],
        [[0.017931, 0.028642], [0.013579, 0.024681]],
        [7319, 2244],
        [71.37, 93.59],
        segments=["secretive", "shy"],
        current_prices=[150, 200],
    )
    secrets = [
        "1357",
        "2468",
        "9753",
        "8642",
        "17931",
        "13579",
        "7319",
        "9563",
        "71.37",
        "93.59",
        "secretive",
    ]
    for result in (solve(market), frontier(market, [0.6])):
        assert all(secret in report_html(result) for secret in secrets)
        page = Page.of(result, confidential=True, stress=0.2)
        text = " ".join(page.text.values()).replace(page.row("reproduce", "market SHA-256")[0], "")
        assert not [secret for secret in secrets if secret in text]
        assert page.rows["sales"][-2][0] == "product" and "can be worked out" in page.text["scope"]


def test_respondents_are_grouped():
    result = solve(conjoint(3, 200, 0), global_bound=False)
    *fifths, total = Page.of(result).rows["segments"][1:]
    profits = [amount(row[2]) for row in fifths]
    assert [row[1] for row in fifths] == ["20.0%"] * 5 and profits == sorted(profits, reverse=True)
    assert sum(profits) == pytest.approx(amount(total[2]), rel=1e-3)


def test_respondents_are_grouped_by_what_they_yield_today():
    market = conjoint(3, 200, 0)
    today = np.sort(market.segment_profits(market.current_prices))[::-1].reshape(5, 40).sum(axis=1)
    for options in ({}, {"min_share": 0.7}):
        rows = Page.of(solve(market, global_bound=False, **options)).rows["segments"][1:-1]
        assert [amount(row[2]) for row in rows] == pytest.approx(today / 200, rel=1e-3)


def test_a_director_gets_cautions_first_and_no_formulas():
    market = conjoint(4, 40, 1)
    share = float(market.market_share(market.current_prices))
    rules = [Order(*market.products), mmnl_convex.ShareGoal("P1", at_least=0.01)]
    options = {"rules": rules, "price_step": 5, "min_share": round(share, 2), "gap": 1e-2}
    result = solve(market, sample=True, market_size=250_000, currency="$", **options)
    html = report_html(result, stress=0.2)
    page = Page(html)
    opening = page.text["answer"]
    assert opening.index("not proved") < opening.index("What is proved")
    assert opening.count("price point") == 1 and "standard error" in opening
    decision = " ".join(page.text[name] for name in [*DECISION, "costs", "stress"])
    assert not re.search(r"[<>]=|regret|\d,\d00k", decision)
    assert not any(cell == "-" for rows in page.rows.values() for row in rows for cell in row)
    assert not any(row[-1].startswith("-") for row in page.rows["stress"])
    folded = {name for name, tags in page.tags.items() if ("details", {"class": "fold"}) in tags}
    assert folded == {*DECISION[2:], "costs", "stress", "appendix"}


def test_tables_and_charts_hold_the_results_numbers(solved, intel):
    page = Page.of(solved)
    for name, now, best in zip(intel.products, (207, 299, 410), solved.prices, strict=True):
        assert [*map(amount, page.row("prices", name)[1:3])] == pytest.approx([now, best], rel=1e-4)
    places = page.dots("prices", "baseline") + page.dots("prices", "best")
    assert np.corrcoef(places, [207, 299, 410, *solved.prices])[0, 1] > 0.999999
    parts = [float(page.row("segments", name)[2]) for name in intel.segments]
    assert sum(parts) == pytest.approx(solved.profit, rel=1e-4)
    points = np.array([page.row("check", f"price of {name}") for name in intel.products], float)
    first, middle, second = map(intel.profit, points.T)
    assert middle < min(first, second)


def test_upper_bounds_are_rounded_up_and_least_gains_down(solved):
    page = Page.of(replace(solved, upper_bound=362.4120001))
    assert page.figure("answer", "earn more than") == 362.42
    for bound in solved.bounds:
        if bound.side == "upper" and bound.value is not None:
            assert float(page.row("bounds", bound.name)[0]) >= bound.value
    for price in (0.5, 0.6, 0.7, 0.8):
        checked = audit(load_example("two_peaks"), [price])
        page, (least, most) = Page.of(checked), checked.left_on_table
        assert 0.9999 * least <= page.figure("answer", "leave at least") <= least
        assert most <= page.figure("answer", "and at most") <= 1.0001 * most


@pytest.mark.parametrize(
    ("options", "why"), [({"time_limit": 0}, "time limit"), ({"global_bound": False}, "off")]
)
def test_an_open_gap_is_not_called_optimal(intel, options, why):
    opening = Page.of(solve(intel, **options)).text["answer"]
    assert "not proved optimal" in opening and f"{why})" in opening
    assert "do better" not in opening


def test_only_a_proved_bracket_is_shown():
    forced = Page.of(solve(load_example("two_peaks"), method="bisection")).text["convergence"]
    assert "is no bound" in forced and "ended at" not in forced and "width" not in forced
    result = solve(load_example("similar_segments"), gap=1e-3)
    page = Page.of(result)
    assert page.figure("convergence", "ended at") == pytest.approx(result.bisection.low)
    assert "No current prices were given" in page.text["answer"]


def test_the_conditions_of_the_bound_are_stated_and_infeasible_prices_marked(intel):
    market = intel.replace(price_min=[100, None, 900], price_max=[None, 500, 900])
    checked = audit(market, [608, 365, 1208], rules=Order("P1", "P2"), min_share=0.6, gap=1e-3)
    page = Page.of(checked)
    assert checked.profit > checked.upper_bound
    opening, conditions = page.text["answer"], page.text["scope"]
    bounds = "P1 is at least 100.00", "P2 is at most 500.00", "P3 is fixed at 900.00"
    for condition in ("at least 60%", "P1 is no dearer than P2", *bounds):
        assert condition in conditions
    assert "audited prices are not allowed" in opening and "No allowed prices do better" in opening
    assert "P3 is at most 900.00; P1 is no dearer than P2; total market share is at" in opening
    assert "on the table" not in opening
    assert "not allowed, so no bound" in page.text["bounds"]
    assert page.row("bounds", "share >= 0.6")[0] in ("yes", "no")


@pytest.mark.parametrize("cap", [-1.0, 3.0])
def test_losses_and_zero_profit_get_no_meaningless_percentages(cap):
    market = Market([[1.0]], 1.0, costs=3.0, price_max=cap, current_prices=[-2.0])
    html = report_html(solve(market, method="multistart"))
    page = Page(html)
    assert page.row("prices", "P1")[3] == f"+{cap + 2:.3f}"
    assert ("lose money" in page.text["answer"]) == (cap < 3)
    assert "P1 is priced below zero" in page.text["answer"] or cap == 3
    assert not re.search(r"\b(nan|inf)\b", html)


def test_a_frontier_opens_with_the_trade_off(intel_frontier):
    page = Page.of(intel_frontier)
    assert list(page.text) == [
        "head",
        "answer",
        "options",
        "frontier",
        "most-profit",
        "along",
        *DECISION[2:],
        "appendix",
        "points",
        *APPENDIX[1:],
    ]
    opening = page.text["answer"]
    assert (
        "Profit can rise by 13.94 per potential customer (+5.3%) at today's market share" in opening
    )
    assert "costs 26.8 points of share" in opening and "608.43" not in opening
    assert float(page.row("bounds", "segment bound")[0]) == pytest.approx(487.099, abs=1e-3)
    assert page.row("points", "35.00%")[3] == "dominated"
    assert float(page.row("points", "60.00%")[1]) >= intel_frontier.points[1].upper_bound
    assert len(page.dots("frontier", "baseline")) == len(page.dots("frontier", "hollow")) == 1


def test_a_frontier_cut_short_says_so(intel):
    page = Page.of(frontier(intel.replace(current_prices=None), [0.6], time_limit=0))
    assert "At 2 of the 2 shares solved for, the search stopped short" in page.text["answer"]
    assert page.dots("frontier", "upper")


def test_names_stay_text_and_nothing_is_loaded(intel):
    market = intel.replace(products=HOSTILE, segments=[f"<img src=//{k}>" for k in range(7)])
    rules = Order(*HOSTILE)
    for result in (
        audit(market, [3, 2, 1], rules=rules, time_limit=0),
        frontier(market, [0.6], rules=rules, time_limit=0),
    ):
        html = report_html(result, source="<img>\udcff.csv", command=["audit", "<script>"])
        page = Page(html.encode().decode())
        assert [row[0] for row in page.rows["sales"][1:4]] == HOSTILE
        tags = [tag for section in page.tags.values() for tag in section]
        assert not {name for name, _ in tags} & {"script", "img", "link", "iframe", "a"}
        assert not any({"src", "href"} & set(attributes) for _, attributes in tags)
        assert "url(" not in html and "@import" not in html


def test_notebook_tables_escape_names(intel):
    market = intel.replace(products=HOSTILE)
    result = solve(market, time_limit=0)
    for shown in (market, result, result.check, mmnl_convex.bounds(market)):
        page = Page(shown._repr_html_())
        assert HOSTILE[0] in page.text["head"] and page.rows["head"]
        assert "script" not in {name for name, _ in page.tags["head"]}


def test_a_large_market_leads_with_a_few_rows_and_omits_no_price():
    market = general_b(300, 20, seed=0)
    result = solve(market, time_limit=0)
    page = Page.of(result)
    earned = market.shares(result.prices) * (result.prices - market.costs)
    assert len(page.rows["prices"]) == 16
    assert page.rows["prices"][1][0] == market.products[earned.argmax()]
    listed = [row[0] for row in page.rows["all-prices"] if row[0] != "product"]
    assert listed == list(market.products)
    *parts, total = (float(row[2]) for row in page.rows["segments"][1:])
    assert len(parts) == 16 and sum(parts) == pytest.approx(total, rel=1e-3)
    assert "too many to include" in page.text["reproduce"]


@pytest.mark.parametrize("command", ["solve", "audit", "frontier"])
def test_the_page_alone_repeats_the_run_in_python(command, tmp_path, monkeypatch, capsys):
    market = load_example("markup_reversal").replace(products=["a <b>", "c, d"], weights=[1, 2])
    options = {
        "solve": {"min_share": 0.7, "time_limit": float("inf")},
        "audit": {"prices": [3.0, 4.0]},
        "frontier": {"shares": np.array([0.7])},
    }[command]
    result = getattr(mmnl_convex, command)(market, rules=Order("c, d", "a <b>"), **options)
    page = Page.of(result)
    monkeypatch.chdir(tmp_path)
    code, rules, data = page.listings
    (tmp_path / "rules.txt").write_text(rules, "utf-8")
    (tmp_path / "market.csv").write_text(data, "utf-8")
    exec(code, scope := {})
    assert "Verified" in capsys.readouterr().out
    again = scope["result"]
    assert Page.of(again).rows["prices"] == page.rows["prices"]
    assert page.row("reproduce", "market SHA-256") == [again.certificate.data["market"]["sha256"]]


@pytest.mark.parametrize(
    "extra", [[], ["--certificate", "my proof.json"], ["--cert=p.json"], ["--no-global-bound"]]
)
def test_the_commands_on_the_page_verify_the_run(extra, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    load_example("two_peaks").write("it's mine.csv")
    arguments = ["solve", "it's mine.csv", "--report", "out.html", *extra]
    assert main(arguments) == 0
    ran, recheck, _ = Page((tmp_path / "out.html").read_text("utf-8")).listings
    assert shlex.split(ran) == ["mmnl-convex", *arguments]
    assert all(main(shlex.split(line)[1:]) == 0 for line in recheck.splitlines())
    assert "Verified" in capsys.readouterr().out


def test_bad_arguments_are_named(solved, intel, tmp_path):
    with pytest.raises(InputError, match="solve, audit or frontier returns, not Market"):
        write_report(intel, tmp_path / "out.html")
    with pytest.raises(InputError, match="list of arguments"):
        report_html(solved, command="solve intel.csv")
    with pytest.raises(InputError, match="cannot write"):
        write_report(solved, tmp_path / "missing" / "out.html")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "values", [[0], [5, 5], [-3, 2], [1e-200, 3e-200], [1e9, 1e9 + 1], [1, float("inf")], [5e-324]]
)
def test_an_axis_holds_its_values_under_distinct_labels(values):
    axis = Axis.over(values, 4)
    labels = [label for _, label in axis.ticks]
    assert labels and len(set(labels)) == len(labels)
    assert all(0 < axis.at(value) < 100 for value in values if np.isfinite(value))


def test_a_long_line_is_thinned_between_its_ends():
    drawn = Series("", "", [(j, j) for j in range(10_000)]).drawn()
    assert len(drawn) <= 301 and drawn[0] == (0, 0) and drawn[-1] == (9999, 9999)


def test_without_matplotlib_reports_work_and_plots_say_what_to_install(tmp_path):
    script = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from mmnl_convex import load_example, solve, write_report\n"
        "write_report(solve(load_example('two_peaks')), sys.argv[1])\n"
        "from mmnl_convex import plots"
    )
    out = tmp_path / "out.html"
    run = subprocess.run([sys.executable, "-c", script, out], capture_output=True, text=True)
    assert "<svg" in out.read_text("utf-8")
    assert 'pip install ".[plot]"' in run.stderr.splitlines()[-1]


def test_a_chosen_price_keeps_its_digits_and_a_computed_one_does_not():
    prices = [4.99, 12345.99, 0.00125, 3.4599, 12.6362325, 0.11417849]
    shown = ["4.99", "12,345.99", "0.00125", "3.4599", "12.64", "0.114"]
    assert list(map(Money().price, prices)) == shown
