"""From ns-3's log to a result, through the recorder that our own engine uses."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ceas.arrays import Floats
from netsim.ns3.job import Job
from netsim.ns3.log import Log
from netsim.ns3.user_events import Event
from netsim.ns3.user_series import UserSeries
from netsim.results.rates import window_edges_s
from netsim.results.recorder import Exposure, Recorder
from netsim.results.result import Result
from netsim.world.traffic import User
from netsim.world.world import World

RATE_SPAN_S = 0.2


def make_result(world: World, users: list[User], job: Job, log: Log, ns3_version: str) -> Result:
    """Return the result of a run, which is partial if the log stops early."""
    scenario, recorder = world.scenario, Recorder(world)
    # The log's times are rounded.
    end_s = scenario.duration_s if log.time_s > scenario.duration_s - 1e-4 else log.time_s
    courses = [
        UserSeries(scenario, user, entry["path"], log.users[user.id], len(world.cells), end_s)
        for user, entry in zip(users, job["users"], strict=True)
        if user.arrival_s < end_s
    ]
    _record_stories(recorder, courses)
    _record_windows(recorder, courses, window_edges_s(scenario.warmup_s, end_s))
    _record_tracks(recorder, courses, scenario.output.track_step_s, scenario.output.track_rows)
    for time_s, row in log.ticks:
        notes = {name: math.nan if value is None else value for name, value in row.items()}
        if time_s <= end_s:
            recorder.tick(time_s, row["users"], row["orders"], notes)
    result = recorder.finish(end_s, scenario.policy_name)
    result.summary["versions"]["ns-3"] = ns3_version
    return result


def _record_stories(recorder: Recorder, courses: list[UserSeries]) -> None:
    records = [(record, course) for course in courses for record in course.story.records]
    for record, course in sorted(records, key=lambda pair: pair[0].time_s):
        user = course.user.id
        if isinstance(record, Event):
            time_s, kind, cell, target, cause = record
            point = complex(course.point(np.array([time_s]))[0])
            recorder.event(time_s, user, kind, cell, target, cause, point)
        else:
            end_s, cell, start_s, began, ended = record
            mbit = np.diff(course.mbit(np.array([start_s, end_s]))).item()
            recorder.stay(user, cell, start_s, end_s, mbit, began, ended)
    for course in courses:
        story, at_end = course.story, np.array([course.story.end_s])
        totals = course.mbit(at_end).item(), course.distance_m(at_end).item()
        recorder.user(course.user, story.end_s, story.outcome, *totals)


def _record_windows(recorder: Recorder, courses: list[UserSeries], edges_s: Floats) -> None:
    def by_window(total: Callable[[UserSeries, Floats], Floats]) -> Floats:
        totals = np.reshape([total(course, edges_s) for course in courses], (-1, len(edges_s)))
        return np.diff(totals).T.copy()

    mbit, present_s = by_window(UserSeries.mbit), by_window(UserSeries.present_s)
    exposures = {
        name: by_window(getattr(UserSeries, name)).sum(axis=1).tolist()
        for name in ("outage_s", "interrupted_s", "dropped_s", "distance_m")
    }
    no_demands = np.full(len(courses), np.inf)
    for index, (start_s, end_s) in enumerate(pairwise(edges_s.tolist())):
        exposure = Exposure(**{name: sums[index] for name, sums in exposures.items()})
        recorder.window(start_s, end_s, mbit[index], present_s[index], no_demands, exposure)


def _record_tracks(recorder: Recorder, courses: list[UserSeries], step_s: float, rows: int) -> None:
    if not rows:
        return
    user_s = sum(course.story.end_s - course.user.arrival_s for course in courses)
    step_s *= max(math.ceil(user_s / step_s / rows), 1)
    columns = [_track(course, step_s) for course in courses]
    if columns:
        joined = [np.concatenate(column) for column in zip(*columns, strict=True)]
        by_time = joined[0].argsort(kind="stable")
        recorder.tracks.add_columns([column[by_time] for column in joined])


def _track(course: UserSeries, step_s: float) -> list[np.ndarray]:
    frames = np.ceil(np.array([course.user.arrival_s, course.story.end_s]) / step_s - 1e-9)
    times_s = np.arange(*frames) * step_s
    points, cells, rows = course.point(times_s), course.cell(times_s), np.arange(len(times_s))
    rate_mbps = (course.mbit(times_s) - course.mbit(times_s - RATE_SPAN_S)) / RATE_SPAN_S
    # A last column for cell -1, which is none.
    rsrp_dbm = np.c_[course.rsrp_dbm(times_s), np.full(len(rows), np.nan)]
    others_dbm = np.nan_to_num(rsrp_dbm, nan=-np.inf)
    others_dbm[rows, cells] = -np.inf
    neighbours = np.where(others_dbm.max(axis=1) > -np.inf, others_dbm.argmax(axis=1), -1)
    return [
        *(times_s, np.full(len(rows), course.user.id), points.real, points.imag, cells, rate_mbps),
        course.sinr_db(times_s, cells),
        *(rsrp_dbm[rows, cells], neighbours, rsrp_dbm[rows, neighbours]),
    ]
