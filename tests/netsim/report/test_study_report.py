import math

import pytest
from typer.testing import CliRunner

import netsim
from netsim.cli import app
from netsim.report import plots, write_study_report
from netsim.report.variants import Variants
from netsim.results.metrics import BLOCKING, HANDOVERS, RATE

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "error::RuntimeWarning",
    "ignore::netsim.errors.InputWarning",
    "ignore:'\\w+' (argument is )?deprecated",  # an old Matplotlib with a new pyparsing
)

T_OF_THREE_SEEDS = 4.302653  # Student's t at 97.5%, 2 degrees of freedom


def figures(rate, handovers=1.0, **others):
    return {RATE.key: rate, HANDOVERS.key: handovers, **others}


def draw(kind, study):
    return plots.draw(plots.STUDY_KINDS[kind], Variants(study))


@pytest.fixture
def pair(make_study):
    return make_study(
        [
            ("a3", {}, figures([10, 20, 30], 0.0, blocking_ratio=0.02)),
            ("ceas", {}, figures([11, 22, 33], 3.0, blocking_ratio=0.05)),
        ]
    )


def test_changes_are_in_percent_in_points_or_from_zero_in_their_own_unit(pair):
    variants, reach = Variants(pair), T_OF_THREE_SEEDS / math.sqrt(3)
    assert list(variants.changes(RATE).loc["ceas"]) == pytest.approx(
        [10, 10 - 5 * reach, 10 + 5 * reach]
    )
    assert variants.changes(BLOCKING).at["ceas", "mean"] == pytest.approx(3)
    assert variants.changes(HANDOVERS).at["ceas", "mean"] == 3
    units = [variants.change_unit(metric) for metric in (RATE, BLOCKING, HANDOVERS)]
    assert units == ["%", "% points", "per user-minute"]


def test_the_frontiers_bars_are_paired_and_say_so(pair):
    chart, reach = draw("frontier", pair), T_OF_THREE_SEEDS / math.sqrt(3)
    bars = [bar for lines in chart.figure.axes[0].collections for bar in lines.get_segments()]
    [upright] = [bar for bar in bars if len(bar) and bar[0, 1] != bar[1, 1]]
    assert upright.ravel() == pytest.approx([3, 22 - reach, 3, 22 + reach])
    assert "paired difference" in chart.caption


def test_a_frontier_leaves_out_settings_that_another_beats(make_study):
    points = {1: (1.0, 2.0), 2: (1.5, 4.0), 3: (1.4, 5.0), 4: (0.9, 2.0), 5: (1.6, 9.0)}
    rows = [("a3", {"k": k}, figures([rate], cost)) for k, (rate, cost) in points.items()]
    variants = Variants(make_study(rows))
    assert variants.frontier(variants.points.index, RATE, HANDOVERS) == [
        "a3 k=1",
        "a3 k=2",
        "a3 k=5",
    ]


@pytest.mark.parametrize("kind", ["frontier", "trends"])
def test_blocking_at_the_last_grid_point_alone_is_in_view(make_study, kind):
    rows = [
        (policy, {"speed": speed}, figures([1, 2], blocking_ratio=0.3 * (speed == 120)))
        for policy in ("a3", "ceas")
        for speed in (3, 30, 120)
    ]
    figure = draw(kind, make_study(rows, ["speed"])).figure
    panels = {axes.get_ylabel(): axes for axes in figure.axes}
    assert panels["Blocking (%)"].get_ylim()[1] > 30
    assert "Outage (%)" not in panels


@pytest.mark.parametrize("values", [[True, False], ["shannon", "cqi"], [0.2, 1, 5], ["[1]", 2]])
def test_trends_take_any_kind_of_value_and_level_a_policy_without_the_key(make_study, values):
    rows = [("a3", {}, figures([7, 7]))]
    rows += [("ceas", {"k": value}, figures([rank, rank])) for rank, value in enumerate(values)]
    level, line = draw("trends", make_study(rows)).figure.axes[0].lines
    assert list(level.get_ydata()) == [7, 7]
    assert list(line.get_ydata()) == list(range(len(values)))


def test_policies_look_different_and_a_built_in_one_always_the_same(make_study):
    def colours(*policies):
        study = make_study([(policy, {}, figures([1])) for policy in policies])
        [legend] = draw("frontier", study).figure.legends
        return [line.get_color() for line in legend.get_lines()][: len(policies)]

    many = colours("mine", "a3", "yours", "ceas")
    assert len(set(many)) == 4
    assert colours("ceas", "a3") == [many[3], many[1]]


def test_a_study_with_hostile_names_and_a_failed_run(make_study, hostile, tmp_path):
    rows = [("a3", {}, figures([1, 2, 3])), ("_" + hostile, {}, figures([2, 3.1, math.nan]))]
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures" / "trends.png").write_text("of an earlier grid")
    page = write_study_report(make_study(rows, name=hostile), tmp_path).read_text(encoding="utf-8")
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {"frontier", "differences"}
    assert "</script>" not in page
    assert "<img src=x" not in page
    assert "1 failed" in page
    assert "over 2 to 3 seeds" in page
    assert "<b>+70.0</b>" in page  # 1.05 over 1.5, on the two seeds that both finished


def test_a_study_in_which_every_run_failed(make_study, tmp_path):
    study = make_study([(name, {}, figures([math.nan])) for name in ("a3", "ceas")])
    assert "No finished run" in write_study_report(study, tmp_path).read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_huge_grid_gives_a_small_page(make_study, tmp_path):
    rows = [
        (policy, {"load": load, "k": k}, figures([k, k + load], float(k)))
        for policy in ("a3", "ceas")
        for load in range(1, 21)
        for k in range(1, 31)
    ]
    page = write_study_report(make_study(rows, ["load"]), tmp_path)
    assert page.stat().st_size < 5e6
    assert "5 of the 20 points" in page.read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_command_redraws_a_real_sweep(town_file, tmp_path):
    design = {
        "scenario": str(town_file), "policies": ["a3"], "seeds": 1, "set": {"duration_s": 6},
        "grid": {"users.cars.speed_kmh": [3, 60]},
    }  # fmt: skip
    netsim.sweep(design, out=tmp_path, jobs=1)
    first = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    assert CliRunner().invoke(app, ["report", str(tmp_path)]).exit_code == 0
    assert (tmp_path / "report.html").read_bytes() == first
    assert b"One seed gives no intervals" in first
