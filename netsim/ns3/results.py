"""From ns-3's log to a result, through the recorder that our own engine uses."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ceas.arrays import Floats
from netsim.ns3.log import Log
from netsim.ns3.paths import UserPath
from netsim.ns3.user_events import Event
from netsim.ns3.user_series import UserSeries
from netsim.results.cell_usage import CellUsage
from netsim.results.rates import window_edges_s
from netsim.results.recorder import NO_GROUNDS, Exposure, Recorder, UserDetail
from netsim.runs.result import Result
from netsim.world.traffic import User
from netsim.world.world import World

RATE_SPAN_S = 0.2  # A track's rate is a mean over two of the log's byte counts.


def make_result(
    world: World, users: list[User], paths: list[UserPath], log: Log, ns3_version: str
) -> Result:
    """Return the result of a run, which is partial if the log stops early."""
    scenario, recorder = world.scenario, Recorder(world)
    # The log's times are rounded.
    end_s = scenario.duration_s if log.time_s > scenario.duration_s - 1e-4 else log.time_s
    all_series = [
        UserSeries(scenario, user, path, log.users[user.id], len(world.cells), end_s)
        for user, path in zip(users, paths, strict=True)
        if user.arrival_s < end_s
    ]
    _record_events(recorder, all_series)
    edges_s = window_edges_s(scenario.warmup_s, end_s)
    _record_windows(recorder, all_series, edges_s)
    _record_cells(recorder, world, all_series, log, edges_s)
    _record_tracks(recorder, all_series, scenario.output.track_step_s, scenario.output.track_rows)
    for time_s, row in log.ticks:
        notes = {name: math.nan if value is None else value for name, value in row.items()}
        if time_s <= end_s:
            recorder.tick(time_s, row["users"], row["orders"], notes)
    result = recorder.finish(end_s, scenario.policy_name)
    result.summary["versions"]["ns-3"] = ns3_version
    return Result.of(result)


def _record_events(recorder: Recorder, all_series: list[UserSeries]) -> None:
    records = [(record, series) for series in all_series for record in series.events.records]
    for record, series in sorted(records, key=lambda pair: pair[0].time_s):
        user = series.user.id
        if isinstance(record, Event):
            time_s, kind, cell, target, cause = record
            point = complex(series.path.point(time_s))
            grounds = series.grounds(record) if kind == "handover-started" else NO_GROUNDS
            recorder.event(time_s, user, kind, cell, target, cause, point, grounds)
        else:
            end_s, cell, start_s, began, ended = record
            mbit = np.diff(series.mbit(np.array([start_s, end_s]))).item()
            recorder.stay(user, cell, start_s, end_s, mbit, began, ended)
    for series in all_series:
        events, at_end = series.events, np.array([series.events.end_s])
        totals = series.mbit(at_end).item(), series.distance_m(at_end).item()
        recorder.user(series.user, events.end_s, events.outcome, *totals)


def _record_windows(recorder: Recorder, all_series: list[UserSeries], edges_s: Floats) -> None:
    def by_window(total: Callable[[UserSeries, Floats], Floats]) -> Floats:
        totals = np.reshape([total(series, edges_s) for series in all_series], (-1, len(edges_s)))
        return np.diff(totals).T.copy()

    mbit, present_s = by_window(UserSeries.mbit), by_window(UserSeries.present_s)
    exposures = {
        name: by_window(getattr(UserSeries, name))
        for name in ("outage_s", "interrupted_s", "dropped_s", "distance_m")
    }
    demand_mbps = np.array([series.user.demand_mbps for series in all_series], float)
    groups = np.array([recorder.group_number(series.user.group) for series in all_series], np.int64)
    cells = np.array([series.last_cell(edges_s) for series in all_series], np.int64)
    cells = cells.reshape(-1, len(edges_s))
    unknown_sinr = np.zeros(len(all_series))  # ns-3 traces that of the control channel.
    for index, (start_s, end_s) in enumerate(pairwise(edges_s.tolist())):
        exposure = Exposure(**{name: float(sums[index].sum()) for name, sums in exposures.items()})
        detail = UserDetail(groups, cells[:, index + 1], exposures["outage_s"][index], unknown_sinr)
        recorder.window(
            start_s, end_s, mbit[index], present_s[index], demand_mbps, exposure, detail
        )


def _record_cells(
    recorder: Recorder, world: World, all_series: list[UserSeries], log: Log, edges_s: Floats
) -> None:
    """Work out running totals, cells x edges, and record their change in each window."""
    totals = CellUsage._make(np.zeros((len(CellUsage._fields), len(world.cells), len(edges_s))))
    for series in all_series:
        for stay in series.events.stays:
            within_s = edges_s.clip(stay.start_s, stay.time_s)
            totals.user_s[stay.cell] += within_s
            totals.mbit[stay.cell] += series.mbit(within_s)
    for cell, tier in enumerate(world.cells["tier"]):
        busy_s, states = log.busy_s[cell], log.cell_states[cell]
        totals.used_s[cell] = used_s = np.interp(edges_s, list(busy_s), list(busy_s.values()))
        in_state_s = edges_s[:, None].clip(list(states), [*states, np.inf][1:]) - list(states)
        working, asleep, saves_power = np.array(list(states.values()), bool).T
        totals.asleep_s[cell], totals.energy_j[cell] = in_state_s @ asleep, np.nan
        if energy := world.scenario.tiers[tier].energy:
            # P = idle + (full - idle) x utilisation, as in our own engine.
            base_w = working * np.where(saves_power, energy.sleep_w, energy.idle_w)
            totals.energy_j[cell] = in_state_s @ base_w + (energy.full_w - energy.idle_w) * used_s
    changes = np.diff(totals)
    for index, (start_s, end_s) in enumerate(pairwise(edges_s.tolist())):
        recorder.cell_usage.add(start_s, end_s, CellUsage._make(changes[..., index]))


def _record_tracks(
    recorder: Recorder, all_series: list[UserSeries], step_s: float, rows: int
) -> None:
    if not rows:
        return
    user_s = sum(series.events.end_s - series.user.arrival_s for series in all_series)
    step_s *= max(math.ceil(user_s / step_s / rows), 1)
    columns = [_track(series, step_s) for series in all_series]
    if columns:
        joined = [np.concatenate(column) for column in zip(*columns, strict=True)]
        by_time = joined[0].argsort(kind="stable")
        recorder.tracks.add_columns([column[by_time] for column in joined])


def _track(series: UserSeries, step_s: float) -> list[np.ndarray]:
    frames = np.ceil(np.array([series.user.arrival_s, series.events.end_s]) / step_s - 1e-9)
    times_s = np.arange(*frames) * step_s
    points, cells, rows = series.path.point(times_s), series.cell(times_s), np.arange(len(times_s))
    rate_mbps = (series.mbit(times_s) - series.mbit(times_s - RATE_SPAN_S)) / RATE_SPAN_S
    # A last column for cell -1, which is none.
    rsrp_dbm = np.c_[series.rsrp_dbm(times_s), np.full(len(rows), np.nan)]
    others_dbm = np.nan_to_num(rsrp_dbm, nan=-np.inf)
    others_dbm[rows, cells] = -np.inf
    neighbours = np.where(others_dbm.max(axis=1) > -np.inf, others_dbm.argmax(axis=1), -1)
    return [
        *(times_s, np.full(len(rows), series.user.id), points.real, points.imag, cells, rate_mbps),
        series.sinr_db(times_s, cells),
        *(rsrp_dbm[rows, cells], neighbours, rsrp_dbm[rows, neighbours]),
    ]
