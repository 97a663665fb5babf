"""What the gains will be a moment from now, judged from each user's own reports.

A report's surprise is its distance from the running mean of those before it. For a slow user a
surprise is measurement error, and the next report takes it back. For a fast one it is the start of
a change that the report's filter has only half let through. Which it is, and by how much, is
learnt for each user by regressing changes on earlier surprises, so neither speed, error nor filter
need be known.
"""

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import kernel
from ceas.network import Reports

_MEAN_HALF_LIFE_S = 0.2
_LEARNING_HALF_LIFE_S = 3.0
# Weighs like this many dB squared of surprises that foretold nothing.
_PRIOR_DB2 = 2.0
_LEAST_FACTOR, _MOST_FACTOR = -0.75, 1.0
_MOST_CORRECTION_DB = 3.0
# A walker's surprises are smaller than this.
_CALM_DB = 0.85
_MOST_PACE = 2.5

_MEASURED_S, _FACTOR, _SQUARES, _PRODUCTS, _SAMPLES, _PACE = range(6)


class Forecast:
    """Follows every reported link from one call to the next."""

    def __init__(self, horizon_s: float) -> None:
        self._horizon_s = horizon_s
        self._users: Ints = np.empty(0, np.int64)
        self._cells: Ints = np.empty((0, 0), np.int32)
        self._links: Floats = np.empty((2, 0, 0), np.float32)
        self._learnt: Floats = np.empty((0, _PACE + 1))

    def gain_db(self, reports: Reports) -> Floats:
        """Take in the reports, and return the gains to expect in their place."""
        expected_db, self._links, self._learnt = _advance(
            self._users,
            self._cells,
            self._links,
            self._learnt,
            reports.users,
            reports.cells,
            reports.gain_db,
            reports.measured_s,
            len(reports.loads),
            self._horizon_s,
        )
        self._users, self._cells = reports.users.copy(), reports.cells.copy()
        return expected_db

    def paces(self) -> Floats:
        """Return how fast each user's links change: 1 for a walker, and about 2 at 50 km/h."""
        return self._learnt[:, _PACE]


@kernel
def _advance(
    old_users: Ints,
    old_cells: Ints,
    old_links: Floats,
    old_learnt: Floats,
    users: Ints,
    cells: Ints,
    gain_db: Floats,
    measured_s: Floats,
    cell_count: int,
    horizon_s: float,
) -> tuple[Floats, Floats, Floats]:
    count, places = gain_db.shape
    expected_db = np.empty((count, places), np.float32)
    links, learnt = np.empty((2, count, places), np.float32), np.zeros((count, _PACE + 1))
    old_places = np.zeros(cell_count, np.int64)
    old = 0
    for row in range(count):
        means_db, surprises_db, state = links[0, row], links[1, row], learnt[row]
        while old < len(old_users) and old_users[old] < users[row]:
            old += 1
        if old < len(old_users) and old_users[old] == users[row]:
            _recall(
                old_cells[old],
                old_links[0, old],
                old_links[1, old],
                cells[row],
                old_places,
                means_db,
                surprises_db,
            )
            for column in range(len(state)):
                state[column] = old_learnt[old, column]
            elapsed_s = measured_s[row] - state[_MEASURED_S]
            if elapsed_s > 0:
                _learn(gain_db[row], means_db, surprises_db, state, elapsed_s, horizon_s)
        else:
            state[_PACE] = 1.0
            for place in range(places):
                means_db[place], surprises_db[place] = gain_db[row, place], 0
        state[_MEASURED_S] = measured_s[row]
        factor, most_db = np.float32(state[_FACTOR]), np.float32(_MOST_CORRECTION_DB)
        for place in range(places):
            correction_db = min(max(factor * surprises_db[place], -most_db), most_db)
            expected_db[row, place] = gain_db[row, place] + correction_db
    return expected_db, links, learnt


@kernel
def _recall(
    old_cells: Ints,
    old_means_db: Floats,
    old_surprises_db: Floats,
    cells: Ints,
    old_places: Ints,
    means_db: Floats,
    surprises_db: Floats,
) -> None:
    """Copy what is known of each cell to its new place. A new cell gets a mean of -inf."""
    moved = len(cells) != len(old_cells)
    for place in range(0 if moved else len(cells)):
        moved |= cells[place] != old_cells[place]
        means_db[place], surprises_db[place] = old_means_db[place], old_surprises_db[place]
    if not moved:
        return
    for place, cell in enumerate(old_cells):
        if cell >= 0:
            old_places[cell] = place
    for place, cell in enumerate(cells):
        old = old_places[cell]
        if cell >= 0 and old < len(old_cells) and old_cells[old] == cell:
            means_db[place], surprises_db[place] = old_means_db[old], old_surprises_db[old]
        else:
            means_db[place], surprises_db[place] = -np.inf, 0


@kernel
def _learn(
    gain_db: Floats,
    means_db: Floats,
    surprises_db: Floats,
    state: Floats,
    elapsed_s: float,
    horizon_s: float,
) -> None:
    memory = np.float32(0.5 ** (elapsed_s / _MEAN_HALF_LIFE_S))
    squares = products = samples = np.float32(0)
    for place in range(len(gain_db)):
        surprise_db, before_db = gain_db[place] - means_db[place], surprises_db[place]
        if not abs(surprise_db) < np.inf:
            surprise_db = before_db = np.float32(0)
        squares += before_db * before_db
        products += before_db * (surprise_db - memory * before_db)
        samples += np.float32(before_db != 0)
        means_db[place], surprises_db[place] = gain_db[place] - memory * surprise_db, surprise_db
    kept = 0.5 ** (elapsed_s / _LEARNING_HALF_LIFE_S)
    state[_SQUARES] = kept * state[_SQUARES] + squares
    state[_PRODUCTS] = kept * state[_PRODUCTS] + products
    state[_SAMPLES] = kept * state[_SAMPLES] + samples
    next_change = state[_PRODUCTS] / (state[_SQUARES] + _PRIOR_DB2)
    state[_FACTOR] = min(max(next_change * horizon_s / elapsed_s, _LEAST_FACTOR), _MOST_FACTOR)
    # The best threshold for switching on a random walk grows as its step to the power 2/3.
    variance_db2 = state[_SQUARES] / max(state[_SAMPLES], 1.0)
    state[_PACE] = min(max(np.cbrt(variance_db2 / _CALM_DB**2), 1.0), _MOST_PACE)
