import json
import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet

import ceas
import netsim
from netsim.export import features
from netsim.results import tables

pytestmark = pytest.mark.filterwarnings("ignore:.*radio.step_s")

# Fast users, late handovers, small caps and an outage give every kind of event. With these times,
# handovers start and end at the very instants of reports.
ROUGH = {
    "duration_s": 6,
    "layout": {"kind": "hex", "rings": 1, "site_distance_m": 150, "wrap_around": True},
    "tiers.macro.shadowing_db": 8,
    "tiers.macro.cap": 5,
    "users.cars": {"arrivals_per_s": 9, "session_s": 3, "start_full": True, "speed_kmh": 200},
    "measurement": {"period_s": 0.1, "error_db": 2, "loss_ratio": 0.1},
    "handover": {"preparation_s": 0.1, "execution_s": 0.1, "qout_db": -6, "t310_s": 0.2},
    "outages": [{"cells": ["macro-0"], "start_s": 3, "end_s": 4}],
}
RADIO = {"handover.signalling": "radio", "measurement.delay_s": 0.15}


@pytest.fixture
def export(tmp_path):
    def read(scenario, **options):
        path = tmp_path / "reports.parquet"
        netsim.export_reports(scenario, path, overwrite=True, **options)
        return pd.read_parquet(path)

    return read


def test_levels_by_hand(make_scenario, export):
    trace = [("still", 0, 300, 0), ("still", 1, 300, 0)]
    scenario = make_scenario({"duration_s": 1}, sites=[(1000, 0), (0, 0), (-200, 0)], trace=trace)
    rows = export(scenario, cells=4)
    assert rows.measured_s.tolist() == pytest.approx(np.arange(0, 1, scenario.measurement.period_s))
    assert rows.serving_cell.tolist() == [-1] + [1] * (len(rows) - 1)
    row, noise_mw = rows.iloc[-1], 10 ** (-174 / 10) * 10e6
    power_mw = [10 ** ((46 - 128.1 - 37.6 * math.log10(km)) / 10) for km in (0.3, 0.5, 0.7)]
    total_mw = sum(power_mw) + noise_mw
    for name, cell, own_mw in zip(("top1", "top2", "top3"), (1, 2, 0), power_mw, strict=True):
        assert (row[f"{name}_cell"], row[f"{name}_tier"]) == (cell, "macro")
        assert row[f"{name}_load"] == (cell == 1)
        # 50 resource blocks of 12 subcarriers. RSRQ = 50 RSRP / RSSI.
        by_hand = own_mw / 600, 50 * own_mw / 600 / total_mw, own_mw / (total_mw - own_mw)
        levels = row[[f"{name}_rsrp_dbm", f"{name}_rsrq_db", f"{name}_sinr_db"]].tolist()
        assert levels == pytest.approx(10 * np.log10(by_hand), abs=0.01)
    assert row.filter(like="serving_").tolist() == row.filter(like="top1_").tolist()
    assert row.top4_cell == -1 and row[["top4_tier", "top4_rsrp_dbm"]].isna().all()
    assert rows.label_handover_in_s.isna().all() and (rows.label_handover_rank == -1).all()
    assert (rows.time_s + rows.label_end_in_s).tolist() == pytest.approx([1] * len(rows))


def test_a_drive_between_two_cells_counts_down_to_its_handover(make_scenario, export):
    # At 100 m/s it passes the middle at 1.05 s. The report of 1.2 s triggers the handover.
    scenario = make_scenario(
        {
            "duration_s": 2,
            "measurement": {"period_s": 0.2, "filter_k": 0},
            "policy.a3": {"hysteresis_db": 0, "time_to_trigger_s": 0},
        },
        sites=[(0, 0), (1000, 0)],
        trace=[("car", 0, 395, 0), ("car", 2, 595, 0)],
    )
    rows = export(scenario, cells=1)
    before, after = rows[rows.time_s < 1.3], rows[rows.time_s > 1.3]
    assert before.label_handover_in_s.tolist() == [1.2, 1.0, 0.8, 0.6, 0.4, 0.2, 0.0]
    assert before.label_handover_rank.tolist() == [0] * 6 + [1]
    assert set(before.label_handover_target) == {1} and set(before.label_handover_reason) == {"a3"}
    # The report that causes a handover does not show it, though it takes no time here.
    assert before.iloc[-1][["serving_cell", "movable", "top1_load"]].tolist() == [0, True, 0]
    assert set(after.serving_cell) == {1} and after.label_handover_in_s.isna().all()


def labels_by_search(row, events, end_s):
    """Of the events at a report's instant, only what the policy then orders comes after it."""

    def first(wanted):
        return next(filter(wanted, later), None)

    def wait_s(event):
        return event and round(event.time_s - row.time_s, 9)

    is_first = row.serving_cell < 0
    later = [
        event
        for event in events
        if event.time_s > row.time_s
        or (event.time_s == row.time_s and (is_first or event.kind == "handover-started"))
    ]
    start = first(lambda e: e.kind == "handover-started")
    outcome = start and first(lambda e: e.Index > start.Index and e.kind.startswith("handover-"))
    rlf = first(lambda e: e.kind == "link-failed")
    hof = first(
        lambda e: (
            e.cause in ("state-2", "state-3")
            or (e.kind, e.cause) == ("handover-failed", "command-lost")
        )
    )
    end = first(lambda e: e.kind in ("completed", "blocked", "dropped"))
    return [
        *(wait_s(start), start.target if start else -1, start and start.reason),
        *(outcome and outcome.kind.removeprefix("handover-"), wait_s(hof), wait_s(rlf)),
        rlf and rlf.cause,
        *((wait_s(end), end.kind) if end else (round(end_s - row.time_s, 9), "active")),
    ]


@pytest.mark.parametrize(
    "overrides", [{}, pytest.param(RADIO, marks=pytest.mark.slow)], ids=["ideal", "radio"]
)
def test_labels_are_those_of_the_events_table(make_scenario, export, monkeypatch, overrides):
    scenario = make_scenario(ROUGH | overrides)
    result = netsim.run(scenario)
    monkeypatch.setattr(features, "VALUES_PER_CHUNK", 8000)
    monkeypatch.setattr(tables, "ROWS_PER_CHUNK", 37)
    rows = export(scenario, cells=3)
    events = {user: list(own.itertuples()) for user, own in result.events.groupby("user")}
    labels = rows.filter(like="label_").drop(columns="label_handover_rank").astype(object)
    found = labels.where(labels.notna(), None).to_numpy().tolist()
    assert found == [labels_by_search(row, events[row.user], 6) for row in rows.itertuples()]
    assert {"completed", "failed", "aborted"} <= set(rows.label_handover_outcome)
    assert {"completed", "blocked", "active"} <= set(rows.label_end)
    assert "cell-outage" in set(rows.label_rlf_cause) and rows.label_hof_in_s.notna().any()
    assert not rows.duplicated(["user", "measured_s"]).any()
    assert rows.time_s.is_monotonic_increasing and set(rows.user) == set(result.users.user)


def test_features_do_not_depend_on_the_future(make_scenario, export):
    short, long = (export(make_scenario(ROUGH | {"duration_s": end_s})) for end_s in (3.55, 6))
    known = [name for name in long if not name.startswith("label_")]
    pd.testing.assert_frame_equal(short[known], long[known][long.time_s <= 3.55])
    censored = short.label_handover_in_s.isna() & long.label_handover_in_s[: len(short)].notna()
    assert censored.any() and set(short.label_end[censored]) == {"active"}


@pytest.mark.parametrize(
    "policy",
    [
        "mlb",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("ceas", "cho", "ltm")),
    ],
)
def test_the_run_is_unchanged_and_the_file_says_which_it_was(make_scenario, tmp_path, policy):
    scenario, path = make_scenario(ROUGH | RADIO | {"duration_s": 3.5}), tmp_path / "out" / "r.pq"
    summary = netsim.export_reports(scenario, path, 7, policy=policy)
    result = netsim.run(scenario, 7, policy=policy)
    assert summary == result.summary and summary["handovers"] > 0
    about = json.loads(parquet.read_schema(path).metadata[b"netsim"])
    assert (about["summary"], about["scenario"]) == (summary, result.scenario.to_toml())
    assert list(path.parent.iterdir()) == [path]


def test_files_of_several_seeds_are_one_table_even_without_users(make_scenario, tmp_path):
    for seed, count in enumerate((0, 2, 1)):
        scenario = make_scenario({"duration_s": 1, "users.few.count": count})
        netsim.export_reports(scenario, tmp_path / "data" / f"{seed}.parquet", seed)
    assert len({parquet.read_schema(p).remove_metadata() for p in tmp_path.glob("data/*")}) == 1
    assert pd.read_parquet(tmp_path / "data").groupby("seed").user.nunique().to_dict() == {
        1: 2,
        2: 1,
    }


def test_asking_for_more_cells_than_are_reported_warns(make_scenario, export):
    scenario = make_scenario(ROUGH | {"measurement.report_cells": 2, "duration_s": 3.1})
    with pytest.warns(netsim.InputWarning, match="no report listed more than 3"):
        assert export(scenario, cells=5).top4_rsrp_dbm.isna().all()


def test_mistakes_are_named_and_lose_nothing(make_scenario, tmp_path):
    class Wrong(ceas.Policy):
        def on_reports(self, reports):
            return None

    scenario, path = make_scenario({"users.few.count": 1}), tmp_path / "kept.parquet"
    path.write_text("mine")
    for where, options, error in (
        (path, {}, "exists"),
        (tmp_path, {"overwrite": True}, "no ordinary file"),
        (path / "under", {}, "cannot write"),
        (path, {"cells": 0}, "between 1 and 256"),
        (path, {"overwrite": True, "policy": Wrong()}, "Wrong must return"),
    ):
        with pytest.raises(ValueError, match=error):
            netsim.export_reports(scenario, where, **options)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "mine"


@pytest.mark.slow
def test_memory_does_not_grow_with_the_run(make_scenario, tmp_path, monkeypatch):
    monkeypatch.setattr(features, "VALUES_PER_CHUNK", 200_000)

    def peak(duration_s):
        scenario = make_scenario({"duration_s": duration_s, "users.many.count": 1000})
        tracemalloc.start()
        netsim.export_reports(scenario, tmp_path / "r.parquet", overwrite=True)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak(1)
    # The engine's own buffers are full after 40 s.
    assert peak(200) < 1.3 * peak(40)


@pytest.mark.slow
def test_the_command(netsim_command, tmp_path):
    short = "--set", "duration_s=2", "--set", "warmup_s=0"
    done = netsim_command("export", "single-cell", "--cells", 2, "--policy", "a3", *short)
    rows = pd.read_parquet(tmp_path / "reports.parquet")
    assert "under a3" in done.stdout and f"{len(rows):,} reports: reports.parquet" in done.stdout
    assert "top2_sinr_db" in rows and "top3_sinr_db" not in rows
    again = netsim_command("export", "single-cell", *short)
    assert again.returncode == 2 and "--overwrite" in again.stderr
