import html
import re
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from typer.testing import CliRunner

import netsim
from netsim.cli import app
from netsim.errors import InputError
from netsim.report import plots, style, write_run_report
from netsim.report.files import RUN_FIGURES
from netsim.report.run_view import RunView

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "error::RuntimeWarning",
    "ignore::netsim.errors.InputWarning",
    "ignore:'\\w+' (argument is )?deprecated",  # an old Matplotlib with a new pyparsing
)


def draw(kind, result):
    return plots.draw(plots.RUN_KINDS[kind], RunView(result))


def test_a_whole_report_with_hostile_names(hostile_town, hostile, tmp_path):
    # With these settings of the user's in force, no figure could be drawn here.
    with matplotlib.rc_context({"text.usetex": True, "text.latex.preamble": "\\broken"}):
        before = dict(dict.items(matplotlib.rcParams))
        page = write_run_report(hostile_town, tmp_path).read_text(encoding="utf-8")
        assert dict(dict.items(matplotlib.rcParams)) == before
    for name in RUN_FIGURES:
        assert (tmp_path / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (tmp_path / "figures" / f"{name}.pdf").read_bytes()
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf
    assert page.count("</script>") == 2
    assert "<img src=x" not in page
    assert hostile in html.unescape(page)
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert f"<b>{hostile_town.summary['rate_geomean_mbps']:#.3g}</b> Mbit/s" in page
    assert f"<b>{100 * hostile_town.summary['blocking_ratio']:#.3g}</b> %" in page


def test_the_timeline_holds_every_handover_and_failure(town):
    figure = draw("timeline", town).figure
    kinds = town.events["kind"].value_counts()
    totals = []
    for axes in figure.axes[2:]:
        values, edges_s, _ = [p for p in axes.patches if hasattr(p, "get_data")][-1].get_data()
        totals.append((values * np.diff(edges_s)).sum())
    failures = kinds[["link-failed", "blocked", "dropped"]].sum()
    assert totals == pytest.approx([kinds["handover-completed"], failures])


def test_the_hexagons_hold_the_summarys_handovers(town):
    tiles = draw("handover-map", town).figure.axes[0].collections[0]
    assert tiles.get_array().sum() == town.summary["handovers"]


def test_the_rate_cdf_passes_through_the_fifth_percentile(town):
    rates_mbps, shares = draw("rate-cdf", town).figure.axes[0].lines[0].get_data()
    assert rates_mbps[np.isclose(shares, 0.05)] == max(town.summary["rate_p5_mbps"], 0.01)


def test_the_gap_to_the_optimum_leaves_out_the_warm_up(hostile_town, changed):
    chart = draw("optimum-gap", changed(hostile_town, summary={"quality_mean": 0.98}))
    assert chart.figure.axes[0].lines[0].get_ydata() == pytest.approx([50, 1, 3])
    assert "2.00% under on average, and 3.00% at worst" in chart.caption


@pytest.mark.parametrize(("interference", "has_optimum"), [("full", True), ("load", False)])
def test_recording_the_gap_is_advised_only_where_it_works(
    town_file, tmp_path, monkeypatch, interference, has_optimum
):
    monkeypatch.setattr("netsim.report.run_page.pictures_of", lambda *_: dict.fromkeys(RUN_FIGURES))
    overrides = {"duration_s": 2, "warmup_s": 0, "outages": [], "radio.interference": interference}
    page = write_run_report(netsim.run(town_file, policy="ceas", overrides=overrides), tmp_path)
    overrides["policy.ceas.record_quality"] = True
    recorded = netsim.run(town_file, policy="ceas", overrides=overrides)
    assert ("quality" in recorded.ticks) == has_optimum
    assert ("record_quality=true" in page.read_text(encoding="utf-8")) == has_optimum


def test_the_map_says_when_it_shows_a_sample(town, changed):
    assert "The users at 23 s" in draw("map", town).caption
    thinned = changed(town, tracks=town.tracks[town.tracks["user"] % 2 == 0])
    assert "A sample of the users" in draw("map", thinned).caption


def test_a_letter_that_no_font_has_is_written_as_its_code_point():
    with style.house_style():
        assert style.printable("Köln Ж\n\U0010fffd") == "Köln Ж [10FFFD]"


def test_a_legend_keeps_a_name_that_starts_with_an_underscore(hostile_town):
    [legend] = draw("map", hostile_town).figure.legends
    assert legend.get_texts()[0].get_text().startswith("_$\\frac")


@pytest.mark.parametrize(
    ("lack", "drawn"),
    [
        ("users", {"map"}),
        ("neighbours", {"map", "timeline", "rate-cdf", "sinr-cdf"}),
        ("places", {"map", "timeline", "handover-map"}),
        ("time", {"map"}),
        ("measured-time", {"map", "timeline"}),
        ("positions", {"timeline", "rate-cdf", "sinr-cdf"}),
    ],
)
def test_only_figures_with_something_to_show_are_drawn(odd_run, lack, drawn):
    result = odd_run(lack)
    assert {name for name in RUN_FIGURES if draw(name, result)} == drawn


def test_the_command_redraws_a_folder_and_removes_only_its_own_stale_figures(odd_run, tmp_path):
    folder = odd_run("time").save(tmp_path / "run")
    first = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    (folder / "report.html").unlink()
    for name in ("stay-cdf.pdf", "mine.pdf"):
        (folder / "figures" / name).write_bytes(b"old")
    assert "report.html" in CliRunner().invoke(app, ["report", str(folder)]).stdout
    again = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert again == first | {folder / "figures" / "mine.pdf": b"old"}
    page = again[folder / "report.html"].decode()
    assert "Nothing was measured" in page
    assert 'id="headline"' not in page


@pytest.mark.parametrize(("name", "fault"), [(".", "neither a run nor"), ("no", "not a folder")])
def test_the_command_refuses_other_folders(tmp_path, name, fault):
    error = CliRunner().invoke(app, ["report", str(tmp_path / name)]).exception
    assert isinstance(error, InputError)
    assert fault in str(error)
    assert not list(tmp_path.iterdir())


def test_a_place_that_cannot_be_written_is_named(odd_run, tmp_path):
    (tmp_path / "figures").write_text("a file")
    with pytest.raises(InputError, match="cannot write the report"):
        write_run_report(odd_run("time"), tmp_path)


@pytest.mark.slow
def test_a_report_leaves_pyplot_unloaded(town_file, tmp_path):
    script = (
        "import sys, netsim; netsim.run(sys.argv[1]).save(sys.argv[2]);"
        "print('matplotlib' in sys.modules, 'matplotlib.pyplot' in sys.modules)"
    )
    command = [sys.executable, "-c", script, town_file, tmp_path / "run"]
    assert subprocess.check_output(command, text=True).split() == ["True", "False"]
