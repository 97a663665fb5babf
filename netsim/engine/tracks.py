"""Samples users' positions, cells and levels for the `tracks` table, from which pictures come."""

import math

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import in_place_kernel
from netsim.engine.clock import Priority, Process
from netsim.engine.connections import PRESENT
from netsim.engine.ran import Ran
from netsim.radio import hashed_random

# Packing columns costs about as much for one frame as for many.
_FRAMES_PER_CHUNK = 50


class Tracks:
    def __init__(self, ran: Ran) -> None:
        self._ran = ran
        self._frames: list[tuple[np.ndarray, ...]] = []
        if ran.scenario.output.track_rows:
            ran.clock.start(self._sample())

    def _sample(self) -> Process:
        ran, scenario = self._ran, self._ran.scenario
        output, users = scenario.output, max(ran.world.usual_users(), 1.0)
        step_s = output.thinned_step_s(scenario.duration_s, users)
        frames = math.ceil(scenario.duration_s / step_s)
        for frame in range(frames):
            yield ran.clock.at(frame * step_s, Priority.TRACK)
            self._take_frame(output.track_rows / frames / users)
            if len(self._frames) >= _FRAMES_PER_CHUNK:
                self.flush()

    def _take_frame(self, share: float) -> None:
        ran, now_s, serving = self._ran, self._ran.clock.now, self._ran.connections.serving
        tracked = ran.connections.are(PRESENT)
        if share < 1:
            tracked &= hashed_random.uniform(ran.table.keys, -1) < share
        rows, latest = tracked.nonzero()[0], ran.measurements.latest
        reference_dbm = ran.cells.network.subcarrier_power_dbm
        self._frames.append(
            (
                np.full(len(rows), now_s),
                ran.table.ids[rows],
                ran.paths.at(now_s, rows)[0],
                serving[rows],
                ran.scheduler.rate_mbps[rows],
                ran.scheduler.data_sinr(rows),
                *_levels(rows, serving, latest.cells, latest.gain_db, reference_dbm),
            )
        )

    def flush(self) -> None:
        if self._frames:
            columns = (np.concatenate(column) for column in zip(*self._frames, strict=True))
            time_s, users, points, cells, rate_mbps, sinr, *levels = columns
            sinr_db = 10 * np.log10(np.where(sinr > 0, sinr, np.nan))
            self._ran.recorder.tracks.add_columns(
                [time_s, users, points.real, points.imag, cells, rate_mbps, sinr_db, *levels]
            )
            self._frames.clear()


def _levels(
    rows: Ints, serving: Ints, cells: Ints, gain_db: Floats, reference_dbm: Floats
) -> tuple[Floats, Ints, Floats]:
    """Return the reported RSRP of the serving cell, and the strongest other cell with its own."""
    levels = np.empty(len(rows)), np.empty(len(rows), np.int64), np.empty(len(rows))
    _fill_levels(rows, serving, cells, gain_db, reference_dbm, levels)
    return levels


@in_place_kernel
def _fill_levels(
    rows: Ints,
    serving: Ints,
    cells: Ints,
    gain_db: Floats,
    reference_dbm: Floats,
    levels: tuple[Floats, Ints, Floats],
) -> None:
    own_dbm, others, other_dbm = levels
    for index in range(len(rows)):
        row, best_dbm = rows[index], -np.inf
        own_dbm[index], others[index], other_dbm[index] = np.nan, -1, np.nan
        for column in range(cells.shape[1]):
            cell = cells[row, column]
            level_dbm = gain_db[row, column] + reference_dbm[cell]
            if cell == serving[row] and level_dbm > -np.inf:
                own_dbm[index] = level_dbm
            elif level_dbm > best_dbm:
                best_dbm = other_dbm[index] = level_dbm
                others[index] = cell
