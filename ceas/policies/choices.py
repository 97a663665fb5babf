"""Which cells each user may be in, and the rate that the controller credits each with."""

import math
from typing import NamedTuple, Self

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import inline_kernel, kernel
from ceas.link import NEPERS_PER_DB, spectral_efficiency
from ceas.network import Reports

# Under the stay floor a link's credit falls as SINR to this power: a factor of 2.5 for each dB.
_WEAK_LINK_EXPONENT = 4.0
_LEAST_CREDIT = 1e-4
# The SINR of a serving cell that the user no longer reports.
_UNHEARD_SINR = 1e-4


class Choices(NamedTuple):
    """Links of user and cell. Row i has `starts[i]` to `starts[i + 1]`, its serving cell first."""

    starts: Ints
    rows: Ints
    cells: Ints
    rates_mbps: Floats
    """What the user would get alone, marked down where the link is in danger."""
    rescuers: Bools
    """The strongest cells of users under the stay floor, and of arrivals with no other choice."""

    def only(self, kept: Bools) -> Self:
        """Return the choices with the other links out of reach."""
        return self._replace(rates_mbps=self.rates_mbps * kept)

    def as_table(self) -> tuple[Ints, Floats]:
        """Return cells and rates as users x places, as `Problem.from_candidates` takes them."""
        places = np.arange(len(self.rows)) - self.starts[self.rows]
        shape = (len(self.starts) - 1, places.max(initial=0) + 1)
        cells, rates_mbps = np.zeros(shape, np.int64), np.zeros(shape)
        cells[self.rows, places], rates_mbps[self.rows, places] = self.cells, self.rates_mbps
        return cells, rates_mbps


def find_choices(
    reports: Reports, active: Bools, entry_floor_db: float, stay_floors_db: Floats
) -> Choices:
    """List each user's serving cell and, if it is movable, the cells that it may enter.

    Rates count the interference of `active` cells. The floors are on the SINR with all cells
    sending, because empty cells still send the control channels on which a link lives or dies.
    """
    network = reports.network
    starts, rows, cells, sinr, credit, rescuers = _list_links(
        np.exp(reports.gain_db * np.float32(NEPERS_PER_DB)),
        reports.cells,
        reports.serving,
        reports.movable,
        network.power_mw,
        network.noise_mw,
        network.carriers,
        network.caps,
        reports.loads,
        active,
        10 ** (entry_floor_db / 10),
        np.exp(stay_floors_db * NEPERS_PER_DB),
    )
    # Links too weak for any rate must still be told apart, and must not count as out of reach.
    bits = spectral_efficiency(sinr, network.link) + 1e-9 * np.minimum(sinr, 1.0)
    return Choices(starts, rows, cells, bits * credit * network.bandwidth_mhz[cells], rescuers)


@kernel
def _list_links(
    gain: Floats,
    cells: Ints,
    serving: Ints,
    movable: Bools,
    power_mw: Floats,
    noise_mw: Floats,
    carriers: Ints,
    caps: Ints,
    loads: Ints,
    active: Bools,
    entry_floor: float,
    stay_floors: Floats,
) -> tuple[Ints, Ints, Ints, Floats, Floats, Bools]:
    users, places = gain.shape
    most = users * (places + 1)
    starts = np.zeros(users + 1, np.int64)
    link_rows, link_cells = np.empty(most, np.int64), np.empty(most, np.int64)
    link_sinr, credit = np.empty(most), np.empty(most)
    rescuers = np.zeros(len(caps), np.bool_)
    totals_mw, own_mw = np.empty((carriers.max() + 1, 2)), np.empty(places)
    listed, control, data = np.empty(places, np.int64), np.empty(places), np.empty(places)
    count = 0
    for row in range(users):
        source, first, heard, stay_floor = serving[row], count, cells[row], stay_floors[row]
        homeless = source < 0 or loads[source] > caps[source]
        serving_mw = _sum_powers(
            gain[row], heard, source, power_mw, carriers, active, own_mw, totals_mw
        )
        staying = 0.0
        if not homeless:
            staying = _sinr(
                serving_mw, serving_mw, totals_mw[carriers[source], 0], noise_mw[source]
            )

        # A cell that is under the floor and weaker than the serving one needs no closer look.
        least = 0.999 * min(entry_floor, staying)
        least_share, length = least / (1 + least), 0
        for place in range(places):
            cell, power = np.uint32(max(heard[place], 0)), own_mw[place]
            carrier, noise = np.uint32(carriers[cell]), noise_mw[cell]
            if power > least_share * (totals_mw[carrier, 0] + noise) and caps[cell] > 0:
                listed[length] = cell
                control[length] = _sinr(power, power, totals_mw[carrier, 0], noise)
                data[length] = _sinr(power, power * active[cell], totals_mw[carrier, 1], noise)
                length += 1

        best = best_with_room = 0.0
        best_cell, above_floor = -1, 0
        for entry in range(length):
            cell, level = listed[entry], control[entry]
            above_floor += level >= entry_floor
            if level > best:
                best, best_cell = level, cell
            if cell == source or loads[cell] < caps[cell]:
                best_with_room = max(best_with_room, level)
        if length and (above_floor < 2 if homeless else staying < stay_floor):
            rescuers[best_cell] = True

        # Where every cell is under the floor there is no rescue, and hysteresis is worth keeping.
        weak = min(stay_floor, best * best / stay_floor)
        if source >= 0:
            link_rows[count], link_cells[count] = row, source
            link_sinr[count], credit[count] = _UNHEARD_SINR, _LEAST_CREDIT
            count += 1
        for entry in range(length):
            cell, level = listed[entry], control[entry]
            allowed = cell == source or level >= entry_floor or level in (best, best_with_room)
            if cell == source or (movable[row] and (allowed or homeless)):
                link = first if cell == source else count
                count += cell != source
                link_rows[link], link_cells[link], link_sinr[link] = row, cell, data[entry]
                credit[link] = _credit(level, weak) if allowed else _LEAST_CREDIT
        starts[row + 1] = count
    return (
        starts,
        link_rows[:count],
        link_cells[:count],
        link_sinr[:count],
        credit[:count],
        rescuers,
    )


@inline_kernel
def _sum_powers(
    gain: Floats,
    cells: Ints,
    source: int,
    power_mw: Floats,
    carriers: Ints,
    active: Bools,
    own_mw: Floats,
    totals_mw: Floats,
) -> float:
    """Fill in powers by place and by carrier (all cells, active ones). Return the source's."""
    for carrier in range(len(totals_mw)):
        totals_mw[carrier, 0] = totals_mw[carrier, 1] = 0.0
    carrier, all_mw, active_mw, serving_mw = 0, 0.0, 0.0, 0.0
    for place in range(len(cells)):
        cell = np.uint32(max(cells[place], 0))
        if carriers[cell] != carrier:
            totals_mw[carrier, 0], totals_mw[carrier, 1] = all_mw, active_mw
            carrier = carriers[cell]
            all_mw, active_mw = totals_mw[carrier, 0], totals_mw[carrier, 1]
        own_mw[place] = power = gain[place] * power_mw[cell]
        all_mw += power
        active_mw += power * active[cell]
        if cells[place] == source:
            serving_mw = power
    totals_mw[carrier, 0], totals_mw[carrier, 1] = all_mw, active_mw
    return serving_mw


@inline_kernel
def _sinr(own_mw: float, own_in_total_mw: float, total_mw: float, noise_mw: float) -> float:
    return own_mw / (max(total_mw - own_in_total_mw, 0.0) + noise_mw)


@inline_kernel
def _credit(sinr: float, floor: float) -> float:
    return 1.0 if sinr >= floor else max(math.pow(sinr / floor, _WEAK_LINK_EXPONENT), _LEAST_CREDIT)
