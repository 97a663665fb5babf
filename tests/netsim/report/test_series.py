"""What the pictures show agrees with the summary, which is worked out apart from them."""

import numpy as np
import pytest

from netsim.report.map_layout import lay_out_map, points_of
from netsim.results import series
from netsim.results.churn import times_of_stay_s
from netsim.results.metric import number


def test_marked_events_are_those_that_the_summary_counts(town):
    counts = {name: len(events) for name, events in series.incidents(town, True).items()}
    summary = town.summary
    # The summary also counts those who are missing since the warm-up.
    ended = town.users.outcome[town.users.end_s >= town.scenario.warmup_s].tolist()
    assert min(counts.values()) > 0
    assert counts == {
        "handover": summary["handovers"],
        "failed handover": summary["handover_failures"],
        "other link failure": summary["link_failures"] - summary["handover_failures"],
        "blocked": ended.count("blocked"),
        "dropped": ended.count("dropped"),
    }
    assert len(series.incidents(town, False)["handover"]) > counts["handover"]


def test_times_of_stay_give_the_summarys_mean_and_short_stays(town):
    stays_s = times_of_stay_s(town.events, town.scenario.warmup_s)
    assert stays_s.mean() == pytest.approx(town.summary["time_of_stay_mean_s"])
    assert (stays_s < 1 - 1e-7).sum() == town.summary["short_stays"] > 0


def test_loads_from_stays_equal_a_head_count_of_the_tracks(town):
    served = town.tracks[town.tracks["cell"] >= 0]
    heads = served.groupby(["time_s", "cell"]).size().unstack(fill_value=0)
    heads = heads.reindex(columns=town.cells["cell"], fill_value=0)
    assert np.array_equal(series.loads_at(town, heads.index.to_numpy()), heads)


def test_cells_do_not_empty_at_the_last_instant(town):
    assert series.loads_at(town, np.array([24.0])).sum() == (town.stays["ended"] == "end").sum() > 0


def test_borders_share_out_all_handovers(town):
    borders = series.busiest_borders(town, most=10_000)
    assert borders["handovers"].sum() == town.summary["handovers"]
    assert borders["handovers"].is_monotonic_decreasing
    pairs = [frozenset(pair) for pair in zip(borders["first"], borders["second"], strict=True)]
    assert len(set(pairs)) == len(pairs)


def test_an_outage_names_the_cells_that_the_engine_emptied(town):
    assert series.outages(town) == [(10, 14, [0, 1, 2])]
    before, during = series.loads_at(town, np.array([9.0, 12.0]))[:, :3].sum(axis=1)
    assert before > 0 == during


def test_sectors_of_a_mast_differ_in_colour(town):
    colours = town.cells.assign(colour=lay_out_map(town).colours).groupby("site")["colour"]
    assert (colours.nunique() == colours.size()).all()


def test_a_large_network_has_a_close_up_where_its_users_are(town, changed):
    rows, columns = np.divmod(np.arange(2500), 50)
    cells = town.cells.iloc[[0] * 2500].assign(x_m=100.0 * columns, y_m=100.0 * rows)
    tracks = town.tracks.assign(x_m=1000.0, y_m=3000.0)
    layout = lay_out_map(changed(town, cells=cells, tracks=tracks))
    assert layout.close_up_m == (500, 2500, 1500, 3500)
    assert layout.holds(points_of(cells)).all()


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.5536, "1.55"), (9.996, "10.0"), (29844.2, "29,844"), (0.000912, "0.000912"), (7, "7"),
     (0.0, "0"), (3e-9, "3.0e\N{MINUS SIGN}09"), (None, "n/a"), (float("nan"), "n/a")],
)  # fmt: skip
def test_numbers_have_three_significant_digits(value, text):
    assert number(value) == text
