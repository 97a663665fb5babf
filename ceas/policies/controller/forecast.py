"""What the gains will be a moment from now, and how sure that is, from each user's own reports.

For a slow user a change is measurement error, and the next report takes it back. For a fast one it
is the start of a change that the L3 filter has only half let through. Each user's reports are
fitted by least squares, so neither speed, error nor filter need be known. With d the change of a
link's gain from one report to the next, in dB:

    trend        t' = a t + d'
    regression   d' = w1 d + w2 t + e        over the user's links and, with forgetting, over time
    forecast     the gain plus the changes that this rule gives up to the horizon

A surprise e moves the forecast by psi e, so the forecast is a random walk of (psi e)^2 a report.
That is the user's volatility, whatever the filter. Its error is taken as e (1 + psi) / 2, which was
within a third of the error against true gains from 3 to 130 km/h. The method is this project's own.
"""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import Fields, Records, in_place_kernel, kernel_step, record
from ceas.network import Reports

USUAL_HORIZON_S = 0.4
# The memories, the priors and the limits were chosen by trial.
_TREND_MEMORY = 0.63
_LEARNING_HALF_LIFE_S = 3.0
# Weighs like this many dB squared of changes that foretold nothing.
_PRIOR_DB2 = 3.0
# A newcomer is taken to be like the others, with the weight of this many changes.
_PRIOR_SAMPLES = 3.0
_UNKNOWN_ERROR_DB = 1.0
_MOST_STEPS = 10
_MOST_CORRECTION_DB = 10.0
_WALKING_DB2_PER_S = 1.5
_GAIN, _CHANGE, _TREND = range(3)

# Sums of products of change (d), trend (t) and next change (n), and what follows from them.
_FIT = record(
    "",
    "measured_s dd dt tt dn tn nn samples change_weight trend_weight error_db2 volatility",
)


class Outlook(NamedTuple):
    gain_db: Floats
    """Users x columns."""
    errors_db: Floats
    """For each user, the standard deviation of that."""
    speeds: Floats
    """Each user's volatility over a walker's, and at least 1."""


class _Tracks(NamedTuple):
    """What is known after a report: a row for each user, and the report's columns."""

    users: Ints
    cells: Ints
    links: Floats
    """Users x (gain, change, trend) x columns, in dB. A change is NaN until one was seen."""
    fits: Records


def _blank_tracks(users: Ints, cells: Ints) -> _Tracks:
    links = np.empty((len(users), 3, cells.shape[1]), np.float32)
    return _Tracks(users.copy(), cells.copy(), links, np.zeros(len(users), _FIT))


class Forecast:
    """Follows every reported link from one call to the next."""

    def __init__(self, horizon_s: float) -> None:
        self._horizon_s = horizon_s
        self._tracks = _blank_tracks(np.empty(0, np.int64), np.empty((0, 0), np.int32))
        self._usual = np.array([_UNKNOWN_ERROR_DB**2, _WALKING_DB2_PER_S, 0.0])
        """The users' mean squared error and volatility, and 1 once these are measured."""

    @property
    def measured_error_db(self) -> float:
        """The error of a typical user, or 0 before any has reported twice."""
        error_db2, _, is_measured = self._usual.tolist()
        return float(math.sqrt(error_db2) * is_measured)

    def update(self, reports: Reports) -> Outlook:
        """Take in the reports of all users."""
        old, new = self._tracks, _blank_tracks(reports.users, reports.cells)
        count, columns = len(new.users), np.zeros(len(reports.loads), np.int64)
        outlook = Outlook(np.empty(new.cells.shape, np.float32), np.empty(count), np.empty(count))
        measured = reports.gain_db, reports.measured_s
        _update_tracks(old[:], new[:], *measured, self._horizon_s, columns, outlook.gain_db)
        _fill_errors_and_speeds(new.fits, self._usual, outlook.errors_db, outlook.speeds)
        self._tracks = new
        return outlook

    def of_newcomers(self, reports: Reports) -> Outlook:
        error_db2, volatility, _ = self._usual.tolist()
        speed, count = max(volatility / _WALKING_DB2_PER_S, 1.0), len(reports.users)
        return Outlook(
            reports.gain_db, np.array([error_db2**0.5] * count), np.array([speed] * count)
        )


@in_place_kernel
def _update_tracks(
    of_old: Fields,
    of_new: Fields,
    gain_db: Floats,
    measured_s: Floats,
    horizon_s: float,
    old_columns: Ints,
    expected_db: Floats,
) -> None:
    """Fill the new tracks from the old and the reports, and then the forecast. Users ascend."""
    old, new, old_row = _Tracks(*of_old), _Tracks(*of_new), 0
    for row in range(len(new.users)):
        while old_row < len(old.users) and old.users[old_row] < new.users[row]:
            old_row += 1
        fit, links = new.fits[row], new.links[row]
        if old_row < len(old.users) and old.users[old_row] == new.users[row]:
            new.fits[row], known = old.fits[old_row], old.links[old_row]
            elapsed_s = measured_s[row] - fit["measured_s"]
            if elapsed_s <= 0 or _differ(old.cells[old_row], new.cells[row]):
                _carry_over(old.cells[old_row], known, new.cells[row], links, old_columns)
                known = links
            if elapsed_s > 0:
                _learn(known, links, fit, gain_db[row], elapsed_s)
                _refit(fit, elapsed_s, horizon_s)
        else:
            for column in range(links.shape[1]):
                links[_GAIN, column], links[_CHANGE, column] = gain_db[row, column], np.nan
        fit["measured_s"] = measured_s[row]
        change_weight, trend_weight = fit["change_weight"], fit["trend_weight"]
        for column in range(links.shape[1]):
            change = links[_CHANGE, column]
            shift_db = change_weight * change + trend_weight * links[_TREND, column]
            shift_db = shift_db if change == change else 0.0
            shift_db = min(max(shift_db, -_MOST_CORRECTION_DB), _MOST_CORRECTION_DB)
            expected_db[row, column] = gain_db[row, column] + shift_db


@kernel_step
def _differ(old_cells: Ints, cells: Ints) -> bool:
    if len(old_cells) != len(cells):
        return True
    bits = np.int32(0)
    for column in range(len(cells)):  # with no early exit, it becomes vector code
        bits |= old_cells[column] ^ cells[column]
    return bool(bits)


@kernel_step
def _carry_over(
    old_cells: Ints, old_links: Floats, cells: Ints, links: Floats, old_columns: Ints
) -> None:
    """Copy what is known of a user, each cell to its new column. A new cell's gain is -inf."""
    for column in range(len(old_cells)):
        if old_cells[column] >= 0:
            old_columns[old_cells[column]] = column
    for column in range(len(cells)):
        cell = cells[column]
        was = old_columns[cell]
        if cell >= 0 and was < len(old_cells) and old_cells[was] == cell:
            for part in range(3):
                links[part, column] = old_links[part, np.uint64(was)]
        else:
            links[_GAIN, column], links[_CHANGE, column] = -np.inf, np.nan


@kernel_step
def _learn(known: Floats, links: Floats, fit: Records, gain_db: Floats, elapsed_s: float) -> None:
    """Take a new report into a user's sums, and into its `links`, which may be the `known` ones."""
    dd = dt = tt = dn = tn = nn = samples = 0.0
    for column in range(len(gain_db)):
        new = gain_db[column] - known[_GAIN, column]
        change, trend = known[_CHANGE, column], known[_TREND, column]
        if change != change:
            change = trend = np.float32(0)
        if abs(new) < np.inf:
            dd, dt, tt = dd + change * change, dt + change * trend, tt + trend * trend
            dn, tn, nn, samples = dn + change * new, tn + trend * new, nn + new * new, samples + 1
        else:
            new = np.float32(np.nan)
        links[_GAIN, column], links[_CHANGE, column] = gain_db[column], new
        links[_TREND, column] = _TREND_MEMORY * trend + new
    kept = 0.5 ** (elapsed_s / _LEARNING_HALF_LIFE_S)
    fit["dd"], fit["dt"] = kept * fit["dd"] + dd, kept * fit["dt"] + dt
    fit["tt"], fit["dn"] = kept * fit["tt"] + tt, kept * fit["dn"] + dn
    fit["tn"], fit["nn"] = kept * fit["tn"] + tn, kept * fit["nn"] + nn
    fit["samples"] = kept * fit["samples"] + samples


@kernel_step
def _refit(fit: Records, elapsed_s: float, horizon_s: float) -> None:
    """Solve a user's regression, and run it forward."""
    dd, dt, tt = fit["dd"] + _PRIOR_DB2, fit["dt"], fit["tt"] + _PRIOR_DB2
    w1 = (tt * fit["dn"] - dt * fit["tn"]) / (dd * tt - dt * dt)
    w2 = (dd * fit["tn"] - dt * fit["dn"]) / (dd * tt - dt * dt)
    left_db2, samples = fit["nn"] - w1 * fit["dn"] - w2 * fit["tn"], float(fit["samples"])
    surprise_db2 = max(float(left_db2), 0.0) / max(samples, 1.0)
    # What one unit of change, and one of trend, add to each later change.
    of_change, of_trend, change_weight, trend_weight = w1, w2, 0.0, 0.0
    for _ in range(min(max(round((horizon_s or USUAL_HORIZON_S) / elapsed_s), 1), _MOST_STEPS)):
        change_weight, trend_weight = change_weight + of_change, trend_weight + of_trend
        both = of_change + of_trend
        of_change, of_trend = both * w1, both * w2 + of_trend * _TREND_MEMORY
    psi = min(max(1 + change_weight + trend_weight, 0.2), 5.0)
    fit["change_weight"] = change_weight if horizon_s else 0.0
    fit["trend_weight"] = trend_weight if horizon_s else 0.0
    fit["error_db2"] = surprise_db2 * (1 + psi) ** 2 / 4
    fit["volatility"] = surprise_db2 * psi**2 / elapsed_s


@in_place_kernel
def _fill_errors_and_speeds(
    fits: Records, usual: Floats, errors_db: Floats, speeds: Floats
) -> None:
    """Update what is `usual`, and weigh it with each user's own fit."""
    samples = error_db2 = volatility = 0.0
    for fit in fits:
        samples += fit["samples"]
        error_db2 += fit["samples"] * fit["error_db2"]
        volatility += fit["samples"] * fit["volatility"]
    if samples >= _PRIOR_SAMPLES:
        usual[0], usual[1], usual[2] = error_db2 / samples, volatility / samples, 1.0
    for row, fit in enumerate(fits):
        own = fit["samples"] / (fit["samples"] + _PRIOR_SAMPLES)
        errors_db[row] = np.sqrt(own * fit["error_db2"] + (1 - own) * usual[0])
        volatility = own * fit["volatility"] + (1 - own) * usual[1]
        speeds[row] = max(volatility / _WALKING_DB2_PER_S, 1.0)
