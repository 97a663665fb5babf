"""What the gains will be a moment from now, judged from each user's own reports.

A report's innovation is its distance from the running mean of those before it. For a slow user it
is measurement error, and the next report takes it back. For a fast one it is the start of a change
that the L3 filter has only half let through. Which it is, and by how much, is learnt for each user
by regressing changes on earlier innovations, so neither speed, error nor filter need be known.

For a gain g in dB, reported dt after the one before, with a = 0.5^(dt / mean's half-life):

    innovation   e = g - mean,  and then  mean = g - a e
    slope        b = sum e' (e - a e') / (sum e'^2 + prior)
    forecast     g + clip(clip(b horizon / dt, -0.75, 1) e, -3 dB, 3 dB)

e' is the link's previous innovation, so e - a e' is the change of its gain. The sums run over the
user's links and, with exponential forgetting, over time. The method is this project's own.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import Records, kernel, kernel_step, record
from ceas.network import Reports

# The half-lives, the prior and the limits were chosen by trial.
_MEAN_HALF_LIFE_S = 0.2
_LEARNING_HALF_LIFE_S = 3.0
# Weighs like this many dB squared of innovations that foretold nothing.
_PRIOR_DB2 = 2.0
_LEAST_WEIGHT, _MOST_WEIGHT = -0.75, 1.0
_MOST_CORRECTION_DB = 3.0
# A walker's innovations are smaller than this, in root mean square.
_WALKING_INNOVATION_DB = 0.85
_MOST_SPEED_FACTOR = 2.5

# One user's regression. `weight` turns an innovation into a correction.
_FIT = record("", "measured_s weight squares_db2 products_db2 samples speed_factor")


class _Tracks(NamedTuple):
    """What is known after a report: a row for each user, and the report's columns."""

    users: Ints
    cells: Ints
    means_db: Floats
    innovations_db: Floats
    fits: Records


def _blank_tracks(users: Ints, cells: Ints) -> _Tracks:
    means_db, innovations_db = np.empty(cells.shape, np.float32), np.empty(cells.shape, np.float32)
    fits = np.empty(len(users), _FIT)
    return _Tracks(users.copy(), cells.copy(), means_db, innovations_db, fits)


class Forecast:
    """Follows every reported link from one call to the next."""

    def __init__(self, horizon_s: float) -> None:
        self._horizon_s = horizon_s
        self._tracks = _blank_tracks(np.empty(0, np.int64), np.empty((0, 0), np.int32))

    def gain_db(self, reports: Reports) -> Floats:
        """Take in the reports, and return the gains to expect, users x columns."""
        old, new = self._tracks, _blank_tracks(reports.users, reports.cells)
        expected_db = _update_tracks(
            old, new, reports.gain_db, reports.measured_s, len(reports.loads), self._horizon_s
        )
        self._tracks = new
        return expected_db

    def speed_factors(self) -> Floats:
        """Return how fast each user's links change: 1 for a walker, and about 2 at 50 km/h."""
        return self._tracks.fits["speed_factor"]


@kernel
def _update_tracks(
    old: _Tracks,
    new: _Tracks,
    gain_db: Floats,
    measured_s: Floats,
    cell_count: int,
    horizon_s: float,
) -> Floats:
    """Fill `new` from `old` and the reports, and return the forecast. Users ascend in both."""
    expected_db = np.empty(gain_db.shape, np.float32)
    old_columns = np.zeros(cell_count, np.int64)
    old_row = 0
    for row in range(len(new.users)):
        while old_row < len(old.users) and old.users[old_row] < new.users[row]:
            old_row += 1
        if old_row < len(old.users) and old.users[old_row] == new.users[row]:
            _carry_over(old, old_row, new, row, old_columns)
            elapsed_s = measured_s[row] - new.fits[row]["measured_s"]
            if elapsed_s > 0:
                _learn(new, row, gain_db, elapsed_s, horizon_s)
        else:
            _begin_track(new, row, gain_db)
        new.fits[row]["measured_s"] = measured_s[row]
        _extrapolate(new, row, gain_db, expected_db)
    return expected_db


@kernel_step
def _begin_track(tracks: _Tracks, row: int, gain_db: Floats) -> None:
    """Take a new user's first report as it is."""
    fit = tracks.fits[row]
    fit["weight"] = fit["squares_db2"] = fit["products_db2"] = fit["samples"] = 0.0
    fit["speed_factor"] = 1.0
    for column in range(gain_db.shape[1]):
        tracks.means_db[row, column], tracks.innovations_db[row, column] = gain_db[row, column], 0


@kernel_step
def _carry_over(old: _Tracks, old_row: int, new: _Tracks, row: int, old_columns: Ints) -> None:
    """Copy what is known of a user, each cell to its new column. A new cell's mean is -inf."""
    new.fits[row] = old.fits[old_row]
    old_cells, cells = old.cells[old_row], new.cells[row]
    old_means_db, old_innovations_db = old.means_db[old_row], old.innovations_db[old_row]
    means_db, innovations_db = new.means_db[row], new.innovations_db[row]
    reordered = len(cells) != len(old_cells)
    for column in range(0 if reordered else len(cells)):
        reordered |= cells[column] != old_cells[column]
        means_db[column], innovations_db[column] = old_means_db[column], old_innovations_db[column]
    if not reordered:
        return
    for column, cell in enumerate(old_cells):
        if cell >= 0:
            old_columns[cell] = column
    for column, cell in enumerate(cells):
        was = old_columns[cell]
        if cell >= 0 and was < len(old_cells) and old_cells[was] == cell:
            means_db[column], innovations_db[column] = old_means_db[was], old_innovations_db[was]
        else:
            means_db[column], innovations_db[column] = -np.inf, 0


@kernel_step
def _learn(tracks: _Tracks, row: int, gain_db: Floats, elapsed_s: float, horizon_s: float) -> None:
    """Take a new report into a user's means, innovations and regression."""
    means_db, innovations_db, fit = (
        tracks.means_db[row],
        tracks.innovations_db[row],
        tracks.fits[row],
    )
    memory = np.float32(0.5 ** (elapsed_s / _MEAN_HALF_LIFE_S))
    squares = products = samples = np.float32(0)
    for column in range(len(means_db)):
        innovation_db, before_db = gain_db[row, column] - means_db[column], innovations_db[column]
        if not abs(innovation_db) < np.inf:
            innovation_db = before_db = np.float32(0)
        squares += before_db * before_db
        products += before_db * (innovation_db - memory * before_db)
        samples += np.float32(before_db != 0)
        means_db[column] = gain_db[row, column] - memory * innovation_db
        innovations_db[column] = innovation_db
    kept = 0.5 ** (elapsed_s / _LEARNING_HALF_LIFE_S)
    fit["squares_db2"] = kept * fit["squares_db2"] + squares
    fit["products_db2"] = kept * fit["products_db2"] + products
    fit["samples"] = kept * fit["samples"] + samples
    slope = fit["products_db2"] / (fit["squares_db2"] + _PRIOR_DB2)
    fit["weight"] = min(max(slope * horizon_s / elapsed_s, _LEAST_WEIGHT), _MOST_WEIGHT)
    # The best threshold for switching on a random walk grows as its step to the power 2/3.
    variance_db2 = fit["squares_db2"] / max(fit["samples"], 1.0)
    speed_factor = np.cbrt(variance_db2 / _WALKING_INNOVATION_DB**2)
    fit["speed_factor"] = min(max(speed_factor, 1.0), _MOST_SPEED_FACTOR)


@kernel_step
def _extrapolate(tracks: _Tracks, row: int, gain_db: Floats, expected_db: Floats) -> None:
    """Write a user's forecast: each gain plus its weighted innovation, within the limit."""
    weight, most_db = np.float32(tracks.fits[row]["weight"]), np.float32(_MOST_CORRECTION_DB)
    for column in range(gain_db.shape[1]):
        correction_db = min(max(weight * tracks.innovations_db[row, column], -most_db), most_db)
        expected_db[row, column] = gain_db[row, column] + correction_db
