"""Each user's candidate cells, and the rate that the controller credits each with.

Each link has two SINRs, both linear, over the reported and the unlisted cells of its carrier:

- the control SINR, which is that of `Reports.sinr_db`. Radio link failure (RLF) depends on it, so
  the entry and stay floors apply to this one;
- the data SINR, with each cell sending in proportion to its activity.

A candidate's rate, in Mbit/s for a lone user, is

    bandwidth * efficiency(data SINR) * clip((control SINR / floor)^4, 1e-4, 1)

where the last factor is the derating of a link that is near RLF, and
floor = min(stay floor, best^2 / stay floor) for the user's best control SINR. The floors and the
derating are this project's own rules, not 3GPP's.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import Records, kernel, kernel_step, record
from ceas.link import NEPERS_PER_DB, spectral_efficiency
from ceas.network import Reports

# Under the stay floor a link's rate is derated by a factor of 2.5 for each dB. Chosen by trial.
_DERATING_EXPONENT = 4.0
# Above 0, which would put the link out of reach: it remains as a last resort.
_LEAST_DERATING = 1e-4
# The SINR of a serving cell that the user no longer reports: -40 dB, far under any usable link.
_UNREPORTED_SINR = 1e-4
# Keeps rounding in the quick test of `_shortlist` from dropping a cell that is just at the limit.
_SHORTLIST_SLACK = 0.999
# Bit/s/Hz for each unit of SINR. Links too weak for any rate must still be told apart, and must
# not count as out of reach.
_TIE_BREAK_BITS = 1e-9

_CARRIER = record("", "all_mw active_mw")
_SHORTLISTED = record("cell", "control_sinr data_sinr")
_NO_FLOATS: Floats = np.empty((0, 0))
_NO_CREDITS: Floats = np.empty(0)
_NO_BOOLS: Bools = np.empty((0, 0), np.bool_)


class Candidates(NamedTuple):
    """Links of user and cell. Row i has `starts[i]` to `starts[i + 1]`, its serving cell first."""

    starts: Ints
    rows: Ints
    cells: Ints
    rates_mbps: Floats
    """What the user would get alone, derated where the link is near RLF."""
    is_fallback: Bools
    """For each cell: it is the strongest of a user under the stay floor, or of an unserved user
    with no other cell above the entry floor. Such a cell is never muted."""
    is_failing: Bools
    """For each user: its serving link is under the stay floor, or its cell cannot keep it."""
    data_sinr: Floats
    derating: Floats
    credits: Floats
    """Utility that a link to an array adds beyond its rate: see `array_rates`. Else empty."""

    def only(self, kept: Bools) -> Self:
        """Return the candidates with the other links out of reach."""
        return self._replace(rates_mbps=self.rates_mbps * kept)

    def as_table(self) -> tuple[Ints, Floats]:
        """Return cells and rates as users x columns, as `Problem.from_candidates` takes them."""
        columns = np.arange(len(self.rows)) - self.starts[self.rows]
        shape = (len(self.starts) - 1, columns.max(initial=0) + 1)
        cells, rates_mbps = np.zeros(shape, np.int64), np.zeros(shape)
        cells[self.rows, columns], rates_mbps[self.rows, columns] = self.cells, self.rates_mbps
        return cells, rates_mbps


class _Users(NamedTuple):
    """Arrays with a row for each user. Gains (users x columns) and floors are linear.

    The last four have no rows where the network has no such thing.
    """

    gain: Floats
    cells: Ints
    serving: Ints
    movable: Bools
    stay_floors: Floats
    allowed: Bools
    unlisted_mw: Floats
    unlisted_active_mw: Floats
    blanked_sinr: Floats
    """The control SINR where there are almost blank subframes."""


class _Cells(NamedTuple):
    """Arrays over cells."""

    power_mw: Floats
    noise_mw: Floats
    carriers: Ints
    caps: Ints
    loads: Ints
    activity: Floats


class _Received(NamedTuple):
    """Working space: the power that one user receives."""

    by_column_mw: Floats
    by_carrier: Records


class _Links(NamedTuple):
    """Like `Candidates`, while they are being listed."""

    starts: Ints
    rows: Ints
    cells: Ints
    data_sinr: Floats
    derating: Floats


def find_candidates(
    reports: Reports, active: Bools | Floats, entry_floor_db: float, stay_floors_db: Floats
) -> Candidates:
    """List each user's serving cell and, if it is movable, the cells that it may enter.

    `active` is the share of the time for which each cell sends data. Each user has a stay floor.
    """
    network, activity = reports.network, np.array(active, np.float64)
    unlisted_mw = unlisted_active_mw = blanked_sinr = _NO_FLOATS
    if reports.unlisted_mw is not None:
        unlisted_mw = np.array(reports.unlisted_mw, np.float64, order="C")
        unlisted_active_mw = reports.unlisted_interference_mw(activity)
    if network.blank_ratios is not None:
        blanked_sinr = np.exp(reports.sinr_db() * NEPERS_PER_DB)
    users = _Users(
        np.exp(reports.gain_db * np.float32(NEPERS_PER_DB)),
        reports.cells,
        reports.serving,
        reports.movable,
        np.exp(stay_floors_db * NEPERS_PER_DB),
        _NO_BOOLS if reports.allowed is None else reports.allowed,
        unlisted_mw,
        unlisted_active_mw,
        blanked_sinr,
    )
    cell_arrays = _Cells(
        network.power_mw, network.noise_mw, network.carriers, network.caps, reports.loads, activity
    )
    starts, rows, cells, sinr, derating, is_fallback, is_failing = _list_links(
        users, cell_arrays, 10 ** (entry_floor_db / 10)
    )
    bits = spectral_efficiency(sinr, network.link) + _TIE_BREAK_BITS * np.minimum(sinr, 1.0)
    rates_mbps = bits * derating * network.bandwidth_mhz[cells]
    return Candidates(
        starts, rows, cells, rates_mbps, is_fallback, is_failing, sinr, derating, _NO_CREDITS
    )


@kernel
def _list_links(
    users: _Users, cells: _Cells, entry_floor: float
) -> tuple[Ints, Ints, Ints, Floats, Floats, Bools, Bools]:
    """Return the fields of `_Links`, and `is_fallback` and `is_failing`."""
    user_count, columns = users.gain.shape
    most = user_count * (columns + 1)
    starts, is_fallback = np.zeros(user_count + 1, np.int64), np.zeros(len(cells.caps), np.bool_)
    rows, link_cells = np.empty(most, np.int64), np.empty(most, np.int64)
    sinr, derating = np.empty(most), np.empty(most)
    links = _Links(starts, rows, link_cells, sinr, derating)
    received = _Received(np.empty(columns), np.empty(cells.carriers.max() + 1, _CARRIER))
    listed, is_failing = np.empty(columns, _SHORTLISTED), np.empty(user_count, np.bool_)
    for row in range(user_count):
        serving = users.serving[row]
        unserved = _needs_a_cell(cells, serving)
        column, serving_sinr = _sum_powers(users, cells, row, received), 0.0
        if column >= 0 and not unserved:
            serving_sinr = _control_sinr(users, cells, received, row, column)
        is_failing[row] = serving_sinr < users.stay_floors[row]
        # A cell that is under the floor and weaker than the serving one needs no closer look.
        length = _shortlist(users, cells, row, received, min(entry_floor, serving_sinr), listed)
        shortlist = listed[:length]
        at_risk = _count_at_least(shortlist, entry_floor) < 2 if unserved else is_failing[row]
        if length and at_risk:
            is_fallback[_strongest(cells, shortlist, serving)[0]] = True
        _append_links(users, cells, row, shortlist, entry_floor, links)
    count = starts[-1]
    rows, link_cells = rows[:count], link_cells[:count]
    return starts, rows, link_cells, sinr[:count], derating[:count], is_fallback, is_failing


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
        all_mw += power_mw
        active_mw += power_mw * cells.activity[cell]
        if users.cells[row, column] == serving:
            serving_column = column
    totals[carrier]["all_mw"], totals[carrier]["active_mw"] = all_mw, active_mw
    return serving_column


@kernel_step
def _control_sinr(
    users: _Users, cells: _Cells, received: _Received, row: int, column: int
) -> float:
    """Return S / (I + N), where every other cell of the carrier interferes, unless it blanks."""
    if len(users.blanked_sinr):
        blanked: float = users.blanked_sinr[row, column]
        return blanked
    cell, power_mw = users.cells[row, column], received.by_column_mw[column]
    interference_mw = received.by_carrier[cells.carriers[cell]]["all_mw"] - power_mw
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
    """List the open cells whose control SINR is about `least_sinr` or more. Return how many.

    SINR > x is tested as S > x / (1 + x) * (S + I + N), which needs no division for each cell.
    """
    least = _SHORTLIST_SLACK * least_sinr
    least_share, length = least / (1 + least), 0
    for column in range(users.cells.shape[1]):
        cell, power_mw = np.uint32(max(users.cells[row, column], 0)), received.by_column_mw[column]
        all_mw = received.by_carrier[np.uint32(cells.carriers[cell])]["all_mw"]
        strong = power_mw > least_share * (all_mw + cells.noise_mw[cell])
        if len(users.blanked_sinr):
            strong = users.blanked_sinr[row, column] > least
        if strong and cells.caps[cell] > 0:
            if len(users.allowed) and not users.allowed[row, column] and cell != users.serving[row]:
                continue
            entry = listed[length]
            entry["cell"] = cell
            entry["control_sinr"] = _control_sinr(users, cells, received, row, column)
            entry["data_sinr"] = _data_sinr(cells, received, entry["cell"], power_mw)
            length += 1
    return length


@kernel_step
def _count_at_least(shortlist: Records, least_sinr: float) -> int:
    """Count the cells whose control SINR is `least_sinr` or more."""
    count = 0
    for index in range(len(shortlist)):
        count += shortlist[index]["control_sinr"] >= least_sinr
    return count


@kernel_step
def _strongest(cells: _Cells, shortlist: Records, serving: int) -> tuple[int, float, float]:
    """Return the strongest cell, its control SINR, and the highest among the cells with room."""
    best_cell, best, best_with_room = -1, 0.0, 0.0
    for index in range(len(shortlist)):
        cell, sinr = shortlist[index]["cell"], shortlist[index]["control_sinr"]
        if sinr > best:
            best, best_cell = sinr, cell
        if cell == serving or cells.loads[cell] < cells.caps[cell]:
            best_with_room = max(best_with_room, sinr)
    return best_cell, best, best_with_room


@kernel_step
def _append_links(
    users: _Users, cells: _Cells, row: int, shortlist: Records, entry_floor: float, links: _Links
) -> None:
    """Add a user's serving link, then those that it may enter, or all if it needs a cell."""
    serving, stay_floor = users.serving[row], users.stay_floors[row]
    _, best, best_with_room = _strongest(cells, shortlist, serving)
    # Where every cell is under the floor there is no rescue, and hysteresis is worth keeping.
    floor = min(stay_floor, best * best / stay_floor)
    first = end = links.starts[row]
    if serving >= 0:
        links.rows[first], links.cells[first] = row, serving
        links.data_sinr[first], links.derating[first] = _UNREPORTED_SINR, _LEAST_DERATING
        end += 1
    for index in range(len(shortlist)):
        cell, sinr = shortlist[index]["cell"], shortlist[index]["control_sinr"]
        allowed = cell == serving or sinr >= entry_floor or sinr in (best, best_with_room)
        if cell == serving or (users.movable[row] and (allowed or _needs_a_cell(cells, serving))):
            link = first if cell == serving else end
            end += cell != serving
            links.rows[link], links.cells[link] = row, cell
            links.data_sinr[link] = shortlist[index]["data_sinr"]
            links.derating[link] = _derating(sinr, floor) if allowed else _LEAST_DERATING
    links.starts[row + 1] = end


@kernel_step
def _derating(sinr: float, floor: float) -> float:
    """Return the factor on the rate of a link with this control SINR."""
    if sinr >= floor:
        return 1.0
    return max(math.pow(sinr / floor, _DERATING_EXPONENT), _LEAST_DERATING)
