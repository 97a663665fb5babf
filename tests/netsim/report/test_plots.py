"""`plot` and `to_latex`, as a researcher calls them."""

import io
import re
import shutil
import subprocess
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import netsim
from ceas.policies import BUILT_IN
from netsim.cli import app
from netsim.report import plots, style, wording, write_study_report
from netsim.results.distributions import Sample, table_of_samples

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "error::RuntimeWarning",
    "ignore::netsim.errors.InputWarning",
    "ignore:'\\w+' (argument is )?deprecated",  # an old Matplotlib with a new pyparsing
)
FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "format1"
SPEED, HYSTERESIS, COST = "users.cars.speed_kmh", "policy.a3.hysteresis_db", "policy.ceas.cost"


def words(legend):
    return [text.get_text() for text in legend.get_texts()]


def curves(axes):
    named = [line for line in axes.lines if not line.get_label().startswith("_")]
    return {line.get_label(): line.get_xydata().tolist() for line in named}


@pytest.fixture
def sweep(make_study):
    """Rate is base - setting / 10 - speed / 100, ± 1 by seed. Handovers are speed / setting."""

    def make(settings=(1, 2), speeds=(3, 30)):
        rows = [
            (policy, {key: k, SPEED: speed}, {
                "rate_geomean_mbps": [base - k / 10 - speed / 100 + luck for luck in (-1, 1)],
                "handovers_per_user_min": speed / k,
                "utilisation_ratio": speed / 200,
                "sinr_p5_db": base,
            })
            for policy, key, base in (("a3", HYSTERESIS, 10), ("ceas", COST, 11.05))
            for k in settings
            for speed in speeds
        ]  # fmt: skip
        study = make_study(rows, [SPEED])
        samples = [
            (run.variant, run.seed, {"rate": Sample(1 + 2.0 * run.seed, [run.rate_geomean_mbps])})
            for run in study.runs.itertuples()
        ]
        return replace(study, distributions=table_of_samples(samples))

    return make


@pytest.mark.parametrize(
    ("key", "name", "unit"),
    [
        ("time_to_trigger_s", "TTT", "s"),
        ("bias_db.small", "small bias", "dB"),
        ("arrivals_per_s", "arrivals", "per s"),
        ("tiers.small.power_dbm", "small power", "dBm"),
        ("tiers.small.per_km2", "small sites", "per km²"),
        ("handover.t310_s", "handover T310", "s"),
        ("layout.site_distance_m", "site distance", "m"),
        ("users", "users", ""),
        ("tiers.pico_w.cap", "pico_w cap", ""),
        ('users."count 5.0_m".count', "count 5.0_m users", ""),
        ("bias_db.radio", "radio bias", "dB"),
        ("users.*.speed_kmh", "speed", "km/h"),
    ],
)
def test_keys_become_words_and_units(key, name, unit):
    assert (wording.key_words(key), wording.unit_of(key)) == (name, unit)


def test_a_metric_against_a_key_a_metric_and_the_policy(sweep):
    study, where = sweep(), {"hysteresis_db": 1, "cost": 2}
    [axes] = study.plot("rate_geomean_mbps", x="speed_kmh", where=where, labels={"a3": "A3"}).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == (
        "Speed (km/h)",
        "Geometric-mean rate (Mbit/s)",
    )
    np.testing.assert_allclose(curves(axes)["A3"], [[3, 9.87], [30, 9.6]])
    [axes] = study.plot("rate_geomean_mbps", x="utilisation_ratio", variants="ceas").axes
    assert axes.get_xlabel() == "Utilisation (%)"
    np.testing.assert_allclose(curves(axes)["ceas, cost 2"], [[1.5, 10.82], [15, 10.55]])
    [axes] = study.plot("rate_geomean_mbps", x="utilisation_ratio", where=where).axes
    assert [(text.get_text(), *text.xy) for text in axes.texts] == [
        (speed, pytest.approx(x), pytest.approx(y))
        for speed, x, y in [
            ("3 km/h", 1.5, 9.87), ("30 km/h", 15, 9.6),
            ("3 km/h", 1.5, 10.82), ("30 km/h", 15, 10.55),
        ]
    ]  # fmt: skip
    [axes] = study.plot("handovers_per_user_min", where=where | {SPEED: 30}).axes
    assert [text.get_text() for text in axes.get_xticklabels()] == ["a3", "ceas"]
    assert curves(axes) == {"a3": [[0, 30]], "ceas": [[1, 15]]}


def test_a_panel_is_left_out_if_only_variants_out_of_view_would_fill_it(make_study):
    rows = [
        (policy, {key: k, SPEED: speed}, {
            "rate_geomean_mbps": [20 - k, 21 - k + (policy == "ceas")],
            "outage_ratio": k / 100, "handovers_per_user_min": 1,
        })
        for policy, key in (("a3", HYSTERESIS), ("ceas", COST))
        for k in range(6)
        for speed in (3, 30)
    ]  # fmt: skip
    study = make_study(rows, [SPEED])
    for kind in ("trends", "differences"):
        titles = [axes.get_title() + axes.get_ylabel() for axes in study.plot(kind).axes]
        assert not any("Outage" in title for title in titles)
    assert "Outage (%)" in [axes.get_ylabel() for axes in study.plot("frontier").axes]


def test_a_report_is_not_replaced_by_one_of_a_metric_that_no_run_has(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "study", tmp_path / "study")
    done = CliRunner().invoke(app, ["report", str(folder), "--metrics", "upt_mean_mbps"])
    assert "has a value of upt_mean_mbps" in str(done.exception)
    assert not (folder / "report.html").exists()


def test_a_key_names_its_group_if_there_is_another(sweep):
    for groups, label in ((["cars"], "Speed (km/h)"), (["cars", "bikes"], "Cars speed (km/h)")):
        assert replace(sweep(), groups=groups).plot("rate_p5_mbps").axes[0].get_xlabel() == label


def test_a_second_study_in_the_same_axes_is_in_view(sweep):
    axes = Figure().subplots()
    for speeds in ((3, 30), (140, 160)):
        sweep([1], speeds).plot("utilisation_ratio", ax=axes)
    assert axes.get_ylim()[1] > 80


def test_built_in_policies_keep_their_look_and_no_two_share_one():
    assert style.policy_look(["ltm", "a3"], "ltm") == style.policy_look(["ceas", "ltm"], "ltm")
    assert style.policy_look(["A3", "CEAS"], "A3") == style.policy_look(["a3"], "a3")
    names = ["mine", "A3", *BUILT_IN]
    assert len({str(style.policy_look(names, name)) for name in names}) == len(names)


def test_long_settings_are_written_whole_and_apart(make_study, clashes):
    keys = ["users.cars.mobility", "tiers.small_cells.cap"]
    rows = [
        (policy, dict(zip(keys, point, strict=True)), {
            "rate_geomean_mbps": [1 + rank, 3 + 2 * rank], "handovers_per_user_min": 2 + rank,
            "blocking_ratio": 0.01,
        })
        for rank, policy in enumerate(("a3", "cho"))
        for point in product(("random-direction", "random-waypoint"), ("1", "3", "none"))
    ]  # fmt: skip
    study = make_study(rows, keys)
    samples = [(name, 0, {"rate": Sample(1, [1, 2])}) for name in study.runs["variant"].unique()]
    study = replace(study, distributions=table_of_samples(samples))
    for kind in ("rate-cdf", "frontier"):
        figure = study.plot(kind)
        assert figure.axes[0].get_title().split() == [
            "mobility",
            "random-direction",
            "small_cells",
            "cap",
            "1",
        ]
        assert not clashes(figure)
    figure = study.plot("rate_geomean_mbps", x="mobility")
    assert not clashes(figure)
    assert figure.axes[0].bbox.height / figure.dpi > 1.8  # inches, under a legend of six lines
    assert figure.axes[0].get_ylim()[0] > -0.1 * figure.axes[0].get_ylim()[1]  # bars reach -15
    titles = [axes.get_title() for axes in study.plot("differences").axes]
    assert [" ".join(title.split()) for title in titles] == [
        "Geometric-mean rate", "Handovers per user-minute",
    ]  # fmt: skip


def test_a_cdf_overlays_the_policies_with_the_seeds_weighed(sweep):
    figure = sweep(settings=[1]).plot("rate-cdf", where={SPEED: 30})
    assert words(figure.legends[0]) == ["a3", "ceas"]
    np.testing.assert_allclose(curves(figure.axes[0])["a3"], [[8.6, 0], [8.6, 0.25], [10.6, 1]])


def test_frontier_points_are_labelled_where_they_lie_and_labels_keep_apart(sweep):
    figure = sweep(settings=(1, 2, 4), speeds=[30]).plot("frontier")
    [axes] = figure.axes  # blocking and outage are zero
    places = {text.get_text(): text.xy for text in axes.texts}
    assert places["2 dB"] == pytest.approx((15, 9.5))
    assert set(places) == {"1 dB", "2 dB", "4 dB", "1", "2", "4"}
    assert words(figure.legends[0])[:2] == ["a3: hysteresis", "ceas: cost"]
    figure = sweep(settings=(1, 1.001, 1.002, 1.003, 9), speeds=[30]).plot("frontier")
    figure.draw_without_rendering()
    boxes = [matplotlib.text.Text.get_window_extent(text) for text in figure.axes[0].texts]
    assert len(boxes) > 5
    assert not any(a.padded(-1).overlaps(b.padded(-1)) for a, b in combinations(boxes, 2))


def test_fifty_variants_lead_with_the_best_and_the_most_frugal(sweep):
    study = sweep(settings=range(1, 26), speeds=[30])
    # The baseline has 9.6 Mbit/s, which ceas matches up to a cost of 11.
    rows = [text.get_text() for text in study.plot("differences").axes[0].get_yticklabels()]
    assert rows == ["ceas, cost 1", "ceas, cost 11"]
    assert list(curves(study.plot("rate-cdf").axes[0])) == ["a3, hysteresis 1 dB", "ceas, cost 1"]
    assert "3 of the 50 variants" in str(study)
    assert len(str(study).splitlines()) < 40
    assert study.to_latex().count(r"\pm") == 3 * 5
    named = study.runs["variant"].unique()[:8].tolist()
    assert len(curves(study.plot("rate-cdf", variants=named).axes[0])) == 8


def test_a_change_in_decibels_is_no_percentage(sweep):
    table = sweep([1], [3]).to_latex("sinr_p5_db", differences=True)
    assert "(dB)" in table
    assert r"ceas & $+1.05 \pm 0.00$" in table


def test_the_latex_table(sweep, hostile):
    study = sweep([1], [3])
    lines = study.to_latex(["rate_geomean_mbps"], labels={"a3": "[5%]--a_b & $c"}).splitlines()
    # 12.706 is Student's t for two seeds, whose standard error is 1.
    assert lines[5] == r"{[}5\%]-{}-a\_b \& \$c & $9.9 \pm 12.7$ \\"
    assert (lines[1], lines[-1]) == (r"\begin{tabular}{lr}", r"\end{tabular}")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_accepts_the_table(sweep, tmp_path):
    labels = {"a3": "[*] \\input{x} ~^<>|`#%&$_{", "ceas": "*Köln\n\n"}
    tables = [sweep().to_latex(labels=labels, differences=paired) for paired in (False, True)]
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text("\n\n".join([start, *tables, r"\end{document}"]), "utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, input=b"")


@pytest.mark.parametrize(
    ("kind", "options", "says"),
    [
        ("cdf", {}, "the kinds are rate-cdf, upt-cdf.*frontier"),
        ("upt-cdf", {}, "no file was asked for"),
        ("hindsight", {}, "bound=True"),
        ("power_mean_w", {}, "no finished run .* power_mean_w"),
        ("trends", {"x": "sped_kmh"}, "speed_kmh"),
        ("trends", {"metrics": ["rate_p5"]}, "rate_p5_mbps"),
        ("rate-cdf", {"x": SPEED}, "x: goes with"),
        ("rate-cdf", {"where": {SPEED: 4}}, "never 4, but 3, 30"),
        ("rate-cdf", {"variants": ["a4"]}, "no 'a4'"),
        ("rate-cdf", {"labels": {"a4": "A4"}}, "no 'a4'"),
        ("rate-cdf", {"ax": "left"}, "Matplotlib axes"),
    ],
)
def test_a_slip_is_named(sweep, kind, options, says):
    with pytest.raises(netsim.InputError, match=says):
        sweep().plot(kind, **options)


def test_every_kind_draws_into_one_given_axes_and_leaves_the_rest_alone(hostile_town, sweep):
    plotted = [(hostile_town, kind) for kind in plots.RUN_KINDS if kind != "demand-met"]
    plotted += [(sweep(), kind) for kind in ("rate-cdf", "frontier", "differences", "trends")]
    figure = Figure()
    *panels, spare = figure.subplots(len(plotted) + 1)
    for axes, (subject, kind) in zip(panels, plotted, strict=True):
        assert subject.plot(kind, ax=axes) is figure
        assert axes.has_data() and axes.get_xlabel(), kind
    assert not (spare.has_data() or figure.legends or figure.texts)


def test_runs_overlay_under_their_names(town, hostile_town, hostile):
    axes = Figure().add_subplot()
    for result, label in ((town, None), (town, "_again"), (hostile_town, None)):
        result.plot("rate-cdf", axes, label=label)
    assert words(axes.get_legend())[:2] == ["a3", "_again"]
    assert len({line.get_color() for line in axes.lines}) == 3
    axes.figure.savefig(io.BytesIO())  # the third name is no valid formula
    axes = Figure().add_subplot()
    hostile_town.plot("power", axes)
    assert set(axes.lines[0].get_ydata().round(6)) == {100 * len(town.cells)}


def test_a_figure_keeps_its_style_later_and_the_user_keeps_theirs(town):
    with matplotlib.rc_context({"text.usetex": True, "text.latex.preamble": "\\broken"}):
        before = dict(dict.items(matplotlib.rcParams))
        figure, pdf = town.plot("rate-cdf"), io.BytesIO()
        figure.axes[0].set_xlabel("$R_u$")
        figure.savefig(pdf, format="pdf")
        assert figure._repr_png_()[0].startswith(b"\x89PNG")
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert b"Italic" in pdf.getvalue()  # the formula
    assert b"/Type3" not in pdf.getvalue()


def test_empty_panels_are_left_out_and_a_missing_figure_says_why(odd_run):
    result = odd_run("neighbours")
    assert [axes.get_ylabel() for axes in result.plot().axes] == [
        "Users in a cell",
        "Rate (Mbit/s)",
    ]
    for kind, says in (("power", "`energy`"), ("stay-cdf", "no stay"), ("x", "kinds are .*load")):
        with pytest.raises(netsim.InputError, match=says):
            result.plot(kind)


def test_older_folders_plot_what_they_can():
    result, study = netsim.load_result(FORMAT_1 / "result"), netsim.load_study(FORMAT_1 / "study")
    assert result.plot("rate-cdf").axes[0].lines and study.plot("frontier").axes[0].lines
    for subject in (result, study):
        with pytest.raises(netsim.InputError, match="earlier release"):
            subject.plot("sinr-cdf")


def test_notebooks_show_the_numbers_and_names_stay_text(hostile_town, sweep, hostile):
    rate = f"{hostile_town.summary['rate_geomean_mbps']:#.3g} Mbit/s"
    assert all(rate in show(hostile_town) for show in (repr, str, type(hostile_town)._repr_html_))
    study = replace(sweep(), scenario=hostile)
    assert "9.9 ±12.7" in study._repr_html_()
    assert "speed_kmh = 120" in hostile_town.scenario._repr_html_()
    for subject in (hostile_town, study, hostile_town.scenario):
        assert "<img" not in subject._repr_html_()


@pytest.mark.slow
def test_metrics_choose_what_a_study_prints_and_draws(town_file, tmp_path):
    command = ["compare", str(town_file), "--policies", "a3,cho", "--seeds", "2", "--jobs", "1"]
    command += ["--set", "duration_s=6", "--out", str(tmp_path / "out"), "--metrics"]
    assert "jain_index" in str(CliRunner().invoke(app, [*command, "jain"]).exception)
    assert not (tmp_path / "out").exists()
    lines = CliRunner().invoke(app, [*command, "jain_index,too_late"]).stdout.splitlines()
    assert re.split(" {2,}", lines[2].strip()) == ["Jain's index", "Too-late handovers"]
    for name in ("report.html", "table.tex"):
        text = (tmp_path / "out" / name).read_text(encoding="utf-8")
        assert "Too-late" in text and "Ping-pongs" not in text
    drawn = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    assert drawn >= {"frontier", "trends", "differences", "rate-cdf", "sinr-cdf"}


@pytest.mark.slow
def test_an_older_studys_page_says_why_it_has_no_cdfs(tmp_path):
    page = write_study_report(netsim.load_study(FORMAT_1 / "study"), tmp_path)
    assert "run it again to get CDFs" in page.read_text(encoding="utf-8")
