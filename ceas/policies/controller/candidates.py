"""Each user's candidate cells, with their SINRs and what `link_risk` charges for them.

Each link has two SINRs, over the reported and the unlisted cells of its carrier:

- the monitored SINR, which is that of `Reports.sinr_db`. Radio link failure (RLF) depends on it;
- the data SINR, with each cell sending in proportion to its activity.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import Fields, Records, in_place_kernel, kernel_step, record
from ceas.link import NEPERS_PER_DB
from ceas.network import Reports
from ceas.policies.controller import link_risk
from ceas.policies.controller.link_risk import Floors

# The SINR of a serving cell that the user no longer reports: far under any usable link.
UNREPORTED_SINR = 1e-4
_UNREPORTED_DB = 10 * math.log10(UNREPORTED_SINR)
# Keeps rounding in the quick test of `_shortlist` from dropping a cell that is just at the limit.
_SHORTLIST_SLACK = 0.999

_CARRIER = record("", "all_mw active_mw")
_SHORTLISTED = record("cell column", "monitored_db data_sinr")
_NO_FLOATS: Floats = np.empty((0, 0))
_NO_BOOLS: Bools = np.empty((0, 0), np.bool_)


class Situation(NamedTuple):
    """What a decision starts from. Costs are in units of ln(rate)."""

    reports: Reports
    """With forecast gains, and with only those movable who may be moved."""
    errors_db: Floats
    speeds: Floats
    move_costs: Floats
    """Each user's handover cost."""
    surcharges: Floats
    """For each cell: on all its links."""
    floors: Floors


class Candidates(NamedTuple):
    """Links of user and cell. Row i has `starts[i]` to `starts[i + 1]`, its serving cell first."""

    starts: Ints
    rows: Ints
    cells: Ints
    columns: Ints
    """In the report; -1 for a serving cell that it does not list."""
    monitored_db: Floats
    data_sinr: Floats
    penalties: Floats
    """For the risk of failure and for a short stay, but not the handover cost itself."""
    is_failing: Bools
    """For each user: its serving link is under the stay floor, or its cell cannot keep it."""

    def as_table(self, rates_mbps: Floats) -> tuple[Ints, Floats]:
        """Return cells and rates as users x columns, as `Problem.from_candidates` takes them."""
        columns = np.arange(len(self.rows)) - self.starts[self.rows]
        shape = (len(self.starts) - 1, columns.max(initial=0) + 1)
        cells, table_mbps = np.zeros(shape, np.int64), np.zeros(shape)
        cells[self.rows, columns], table_mbps[self.rows, columns] = self.cells, rates_mbps
        return cells, table_mbps

    def links_to(self, cells: Ints) -> Ints:
        """Return each user's link to its one of `cells`, or -1."""
        links, found = np.full(len(cells), -1), (self.cells == cells[self.rows]).nonzero()[0]
        links[self.rows[found]] = found
        return links


class _Users(NamedTuple):
    """Arrays with a row for each user. The last four have none if the network lacks the thing."""

    gain: Floats
    cells: Ints
    serving: Ints
    movable: Bools
    errors_db: Floats
    speeds: Floats
    move_costs: Floats
    allowed: Bools
    unlisted_mw: Floats
    unlisted_active_mw: Floats
    blanked_sinr: Floats
    """The monitored SINR where there are almost blank subframes."""


class _Cells(NamedTuple):
    power_mw: Floats
    noise_mw: Floats
    carriers: Ints
    caps: Ints
    loads: Ints
    activity: Floats
    on_air: Floats


class _Received(NamedTuple):
    """Working space: the power that one user receives."""

    by_column_mw: Floats
    by_carrier: Records


@cache
def all_sending(cell_count: int) -> Floats:
    """Return an activity of 1 for each cell. Do not write to it."""
    return np.ones(cell_count)


def find_candidates(
    situation: Situation, activity: Floats, off_air: Bools | None = None
) -> Candidates:
    """List each user's serving cell and, if it is movable, the cells that it may enter.

    `activity` is the share of the time for which each cell sends data. Cells that are `off_air`
    may be listed as if they were woken, but do not interfere.
    """
    reports, activity = situation.reports, np.array(activity, np.float64)
    network = reports.network
    unlisted_mw = unlisted_active_mw = blanked_sinr = _NO_FLOATS
    if reports.unlisted_mw is not None:
        unlisted_mw = unlisted_active_mw = np.array(reports.unlisted_mw, np.float64, order="C")
        if np.count_nonzero(activity < 1):
            unlisted_active_mw = reports.unlisted_interference_mw(activity)
    if network.blank_ratios is not None:
        blanked_sinr = np.exp(reports.sinr_db() * NEPERS_PER_DB)
    users = _Users(
        np.exp(reports.gain_db * np.float32(NEPERS_PER_DB)),
        reports.cells,
        reports.serving,
        reports.movable,
        situation.errors_db,
        situation.speeds,
        situation.move_costs,
        _NO_BOOLS if reports.allowed is None else reports.allowed,
        unlisted_mw,
        unlisted_active_mw,
        blanked_sinr,
    )
    on_air = all_sending(len(activity)) if off_air is None else 1.0 - off_air
    radio = network.power_mw, network.noise_mw, network.carriers, network.caps
    cells = _Cells(*radio, reports.loads, activity, on_air)
    count, most = len(reports.users), reports.gain_db.size + len(reports.users)
    whole, real = np.empty((3, most), np.int64), np.empty((3, most))
    starts, is_failing = np.zeros(count + 1, np.int64), np.empty(count, np.bool_)
    columns = reports.cells.shape[1]
    room = (
        np.empty(columns),
        np.empty(network._carrier_count, _CARRIER),
        np.empty(columns, _SHORTLISTED),
    )
    _list_links(users[:], cells[:], situation.floors[:], starts, whole, real, is_failing, *room)
    whole, real = whole[:, : starts[-1]], real[:, : starts[-1]]
    return Candidates(starts, whole[0], whole[1], whole[2], real[0], real[1], real[2], is_failing)


@in_place_kernel
def _list_links(
    of_users: Fields,
    of_cells: Fields,
    of_floors: Fields,
    starts: Ints,
    whole: Ints,
    real: Floats,
    is_failing: Bools,
    by_column_mw: Floats,
    by_carrier: Records,
    listed: Records,
) -> None:
    users, cells, floors = _Users(*of_users), _Cells(*of_cells), Floors(*of_floors)
    found = Candidates(starts, whole[0], whole[1], whole[2], real[0], real[1], real[2], is_failing)
    received = _Received(by_column_mw, by_carrier)
    entry_floor = math.exp(NEPERS_PER_DB * link_risk.entry_floor_db(floors))
    for row in range(len(is_failing)):
        column, serving_sinr = _sum_powers(users, cells, row, received), 0.0
        if column >= 0 and not _needs_a_cell(cells, users.serving[row]):
            serving_sinr = _monitored_sinr(users, cells, received, row, column)
        error_db = users.errors_db[row]
        stay_floor = math.exp(NEPERS_PER_DB * link_risk.stay_floor_db(floors, error_db))
        found.is_failing[row] = serving_sinr < stay_floor
        # A cell that is under the floor and weaker than the serving one needs no closer look.
        length = _shortlist(users, cells, row, received, min(entry_floor, serving_sinr), listed)
        _append_links(users, cells, row, listed[:length], floors, found)


@kernel_step
def _needs_a_cell(cells: _Cells, serving: int) -> bool:
    """Whether a user has no cell, or one that is down or over its cap."""
    return serving < 0 or cells.loads[serving] > cells.caps[serving]


@kernel_step
def _sum_powers(users: _Users, cells: _Cells, row: int, received: _Received) -> int:
    """Fill in what a user receives, and return the serving cell's column, or -1."""
    totals = received.by_carrier
    for carrier in range(len(totals)):
        totals[carrier]["all_mw"] = totals[carrier]["active_mw"] = 0.0
        if len(users.unlisted_mw):
            totals[carrier]["all_mw"] = users.unlisted_mw[row, carrier]
            totals[carrier]["active_mw"] = users.unlisted_active_mw[row, carrier]
    # The sums stay in registers for as long as the carrier stays the same.
    carrier, all_mw, active_mw = 0, totals[0]["all_mw"], totals[0]["active_mw"]
    serving, serving_column = users.serving[row], -1
    for column in range(users.cells.shape[1]):
        # Unsigned, so that indexing with it needs no test for a negative index.
        cell = np.uint32(max(users.cells[row, column], 0))
        if cells.carriers[cell] != carrier:
            totals[carrier]["all_mw"], totals[carrier]["active_mw"] = all_mw, active_mw
            carrier = cells.carriers[cell]
            all_mw, active_mw = totals[carrier]["all_mw"], totals[carrier]["active_mw"]
        received.by_column_mw[column] = power_mw = users.gain[row, column] * cells.power_mw[cell]
        all_mw += power_mw * cells.on_air[cell]
        active_mw += power_mw * cells.activity[cell]
        if users.cells[row, column] == serving and power_mw > 0:
            serving_column = column
    totals[carrier]["all_mw"], totals[carrier]["active_mw"] = all_mw, active_mw
    return serving_column


@kernel_step
def _monitored_sinr(
    users: _Users, cells: _Cells, received: _Received, row: int, column: int
) -> float:
    """Return S / (I + N), where every other cell of the carrier interferes, unless it blanks."""
    if len(users.blanked_sinr):
        blanked: float = users.blanked_sinr[row, column]
        return blanked
    cell, power_mw = users.cells[row, column], received.by_column_mw[column]
    all_mw = received.by_carrier[cells.carriers[cell]]["all_mw"]
    interference_mw = all_mw - power_mw * cells.on_air[cell]
    sinr: float = power_mw / (max(interference_mw, 0.0) + cells.noise_mw[cell])
    return sinr


@kernel_step
def _data_sinr(cells: _Cells, received: _Received, cell: int, power_mw: float) -> float:
    """Return S / (I + N), where the other active cells of the carrier interfere."""
    active_mw = received.by_carrier[cells.carriers[cell]]["active_mw"]
    interference_mw = active_mw - power_mw * cells.activity[cell]
    sinr: float = power_mw / (max(interference_mw, 0.0) + cells.noise_mw[cell])
    return sinr


@kernel_step
def _shortlist(
    users: _Users, cells: _Cells, row: int, received: _Received, least_sinr: float, listed: Records
) -> int:
    """List the open cells whose monitored SINR is about `least_sinr` or more. Return how many.

    SINR > x is tested as S > x / (1 + x) * (S + I + N), which needs no division for each cell.
    """
    least = _SHORTLIST_SLACK * least_sinr
    least_share, length, least_mw = least / (1 + least), 0, np.inf
    for carrier in range(len(received.by_carrier)):
        least_mw = min(least_mw, least_share * received.by_carrier[carrier]["all_mw"])
    for column in range(users.cells.shape[1]):
        cell, power_mw = np.uint32(max(users.cells[row, column], 0)), received.by_column_mw[column]
        if power_mw < least_mw and not len(users.blanked_sinr):  # as most are
            continue
        all_mw = received.by_carrier[np.uint32(cells.carriers[cell])]["all_mw"]
        strong = power_mw > least_share * (all_mw + cells.noise_mw[cell])
        if len(users.blanked_sinr):
            strong = users.blanked_sinr[row, column] > least
        if strong and cells.caps[cell] > 0:
            if len(users.allowed) and not users.allowed[row, column] and cell != users.serving[row]:
                continue
            entry = listed[length]
            entry["cell"], entry["column"] = cell, column
            sinr = _monitored_sinr(users, cells, received, row, column)
            entry["monitored_db"] = math.log(sinr) / NEPERS_PER_DB
            entry["data_sinr"] = _data_sinr(cells, received, entry["cell"], power_mw)
            length += 1
    return length


@kernel_step
def _strongest_db(cells: _Cells, shortlist: Records, serving: int) -> tuple[float, float, float]:
    """Return the monitored SINR of the best cell, the best with room, and the serving one."""
    best_db = with_room_db = serving_db = -np.inf
    for index in range(len(shortlist)):
        cell, sinr_db = shortlist[index]["cell"], shortlist[index]["monitored_db"]
        best_db = max(best_db, sinr_db)
        if cell == serving or cells.loads[cell] < cells.caps[cell]:
            with_room_db = max(with_room_db, sinr_db)
        if cell == serving:
            serving_db = sinr_db
    return best_db, with_room_db, serving_db


@kernel_step
def _append_links(
    users: _Users, cells: _Cells, row: int, shortlist: Records, floors: Floors, found: Candidates
) -> None:
    """Add a user's serving link, then those that it may enter, or all if it needs a cell."""
    serving, error_db = users.serving[row], users.errors_db[row]
    best_db, with_room_db, serving_db = _strongest_db(cells, shortlist, serving)
    entry_db, first = link_risk.entry_floor_db(floors), found.starts[row]
    end = first + (serving >= 0)
    if serving >= 0:
        found.rows[first], found.cells[first], found.columns[first] = row, serving, -1
        found.monitored_db[first], found.data_sinr[first] = _UNREPORTED_DB, UNREPORTED_SINR
        found.penalties[first] = link_risk.LAST_RESORT
    for index in range(len(shortlist)):
        entry = shortlist[index]
        cell, sinr_db = entry["cell"], entry["monitored_db"]
        allowed = cell == serving or sinr_db >= entry_db or sinr_db in (best_db, with_room_db)
        if cell == serving or (users.movable[row] and (allowed or _needs_a_cell(cells, serving))):
            link = first if cell == serving else end
            end += cell != serving
            found.rows[link], found.cells[link], found.columns[link] = row, cell, entry["column"]
            found.monitored_db[link], found.data_sinr[link] = sinr_db, entry["data_sinr"]
            penalty = link_risk.risk_cost(floors, error_db, users.speeds[row], sinr_db, best_db)
            if sinr_db < (serving_db if serving >= 0 else best_db):
                move_cost = users.move_costs[row]
                penalty += link_risk.short_stay_cost(floors, sinr_db, move_cost)
                penalty += link_risk.entry_cost(floors, error_db, sinr_db) * (serving >= 0)
            found.penalties[link] = penalty if allowed else link_risk.LAST_RESORT
    found.starts[row + 1] = end
