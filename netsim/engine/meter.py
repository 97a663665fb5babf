"""The observers: each user's bits in each window, and sampled tracks for pictures."""

import math

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import kernel
from netsim.engine.clock import Due, Story
from netsim.engine.crowd import DROPPED
from netsim.engine.state import State
from netsim.radio import hashed_random
from netsim.results.rates import FLOOR_MBPS, window_edges_s
from netsim.results.recorder import Exposure

# Tracks are thinned in time down to this many frames, and only then in users.
LEAST_FRAMES = 120
_FRAMES_PER_CHUNK = 50


class Meter:
    def __init__(self, state: State) -> None:
        self._state = state
        self._window_start_s = 0.0
        self._frames: list[tuple[np.ndarray, ...]] = []
        for name in ("counted_from_s", "counted_mbit", "counted_m"):
            state.crowd.add_column(name, np.float64)
        state.crowd.add_column("counted_until_s", np.float64, math.inf)
        state.clock.start(self._windows())
        if state.scenario.output.track_rows:
            state.clock.start(self._tracks())

    def close(self) -> None:
        self._close_window()
        self._flush_frames()

    def _windows(self) -> Story:
        scenario = self._state.scenario
        for edge_s in window_edges_s(scenario.warmup_s, scenario.duration_s)[1:-1]:
            yield self._state.clock.at(float(edge_s), Due.WINDOW)
            self._close_window()
            self._state.crowd.sweep()

    def _close_window(self) -> None:
        state, crowd, service = self._state, self._state.crowd, self._state.service
        start_s, now_s = self._window_start_s, state.clock.now_s
        if now_s <= start_s:
            return
        service.settle()
        travelled_m = state.paths.at(now_s, crowd.all_rows)[1]
        mbit, present_s = np.empty(len(crowd)), np.empty(len(crowd))
        user_s, utility, service.exposure.distance_m = _read_counters(
            now_s,
            (crowd.mbit, travelled_m, crowd.counted_until_s, crowd.file_mbit),
            (crowd.counted_mbit, crowd.counted_m, crowd.counted_from_s),
            mbit,
            present_s,
        )
        state.recorder.window(start_s, now_s, mbit, present_s, crowd.demand_mbps, service.exposure)
        state.recorder.totals["user_s"] += user_s
        state.recorder.totals["utility"] += utility
        self._window_start_s, service.exposure = now_s, Exposure()

    def _tracks(self) -> Story:
        state, scenario = self._state, self._state.scenario
        output, users = scenario.output, max(state.world.usual_users(), 1.0)
        frames = max(output.track_rows / users, LEAST_FRAMES)
        step_s = output.track_step_s * math.ceil(scenario.duration_s / frames / output.track_step_s)
        frames = math.ceil(scenario.duration_s / step_s)
        for frame in range(frames):
            yield state.clock.at(frame * step_s, Due.TRACK)
            self._take_frame(output.track_rows / frames / users)
            if len(self._frames) >= _FRAMES_PER_CHUNK:
                self._flush_frames()

    def _take_frame(self, share: float) -> None:
        state, crowd, now_s = self._state, self._state.crowd, self._state.clock.now_s
        tracked = crowd.state < DROPPED
        rows = (
            tracked if share >= 1 else tracked & (hashed_random.uniform(crowd.keys, -1) < share)
        ).nonzero()[0]
        reference_dbm = state.service.network.subcarrier_power_dbm
        self._frames.append(
            (
                np.full(len(rows), now_s),
                crowd.ids[rows],
                state.paths.at(now_s, rows)[0],
                crowd.serving[rows],
                crowd.rate_mbps[rows],
                crowd.sinr[rows],
                *_levels(rows, crowd.serving, crowd.report_cells, crowd.report_db, reference_dbm),
            )
        )

    def _flush_frames(self) -> None:
        if self._frames:
            columns = (np.concatenate(column) for column in zip(*self._frames, strict=True))
            time_s, users, points, cells, rate_mbps, sinr, *levels = columns
            sinr_db = 10 * np.log10(np.where(sinr > 0, sinr, np.nan))
            self._state.recorder.tracks.add_columns(
                [time_s, users, points.real, points.imag, cells, rate_mbps, sinr_db, *levels]
            )
            self._frames.clear()


@kernel
def _read_counters(
    now_s: float,
    users: tuple[Floats, Floats, Floats, Floats],
    counted: tuple[Floats, Floats, Floats],
    window_mbit: Floats,
    present_s: Floats,
) -> tuple[float, float, float]:
    """Fill in each user's window, and mark it counted. Return the sums that `totals` needs."""
    mbit, travelled_m, until_s, file_mbit = users
    counted_mbit, counted_m, from_s = counted
    user_s = utility = distance_m = 0.0
    for row in range(len(mbit)):
        window_mbit[row] = mbit[row] - counted_mbit[row]
        present_s[row] = time_s = min(until_s[row], now_s) - from_s[row]
        distance_m += travelled_m[row] - counted_m[row]
        counted_mbit[row], counted_m[row], from_s[row] = mbit[row], travelled_m[row], now_s
        if time_s > 0 and file_mbit[row] == np.inf:
            user_s += time_s
            utility += time_s * np.log(max(window_mbit[row] / time_s, FLOOR_MBPS))
    return user_s, utility, distance_m


@kernel
def _levels(
    rows: Ints, serving: Ints, cells: Ints, gain_db: Floats, reference_dbm: Floats
) -> tuple[Floats, Ints, Floats]:
    """Return the reported RSRP of the serving cell, and the strongest other cell with its own."""
    own_dbm, other_dbm = np.full(len(rows), np.nan), np.full(len(rows), np.nan)
    others = np.full(len(rows), -1)
    for index, row in enumerate(rows):
        best_dbm = -np.inf
        for place in range(cells.shape[1]):
            cell = cells[row, place]
            level_dbm = gain_db[row, place] + reference_dbm[cell]
            if cell == serving[row] and level_dbm > -np.inf:
                own_dbm[index] = level_dbm
            elif level_dbm > best_dbm:
                best_dbm = other_dbm[index] = level_dbm
                others[index] = cell
    return own_dbm, others, other_dbm
