"""Which cells each user may be in, and the rate that the controller credits each with."""

from typing import NamedTuple, Self

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel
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
    reports: Reports, active: Bools, entry_floor_db: float, stay_floor_db: float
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
        10 ** (stay_floor_db / 10),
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
    stay_floor: float,
) -> tuple[Ints, Ints, Ints, Floats, Floats, Bools]:
    users, places = gain.shape
    most = users * (places + 1)
    starts = np.zeros(users + 1, np.int64)
    link_rows, link_cells = np.empty(most, np.int64), np.empty(most, np.int64)
    link_sinr, credit = np.empty(most), np.empty(most)
    rescuers = np.zeros(len(caps), np.bool_)
    all_mw, active_mw = np.zeros(carriers.max() + 1), np.zeros(carriers.max() + 1)
    own_mw, control = np.empty(places), np.empty(places)
    count = 0
    for row in range(users):
        source = serving[row]
        for place in range(places):
            cell = cells[row, place]
            own_mw[place] = gain[row, place] * power_mw[cell]
            all_mw[carriers[cell]] += own_mw[place]
            active_mw[carriers[cell]] += own_mw[place] * active[cell]

        best = best_with_room = 0.0
        best_cell, above_floor, staying = -1, 0, _UNHEARD_SINR
        for place in range(places):
            cell = cells[row, place]
            others_mw = max(all_mw[carriers[cell]] - own_mw[place], 0.0)
            control[place] = own_mw[place] / (others_mw + noise_mw[cell]) * (caps[cell] > 0)
            above_floor += control[place] >= entry_floor
            if control[place] > best:
                best, best_cell = control[place], cell
            if cell == source or loads[cell] < caps[cell]:
                best_with_room = max(best_with_room, control[place])
            if cell == source and control[place] > 0:
                staying = control[place]
        if best_cell >= 0 and (staying < stay_floor if source >= 0 else above_floor < 2):
            rescuers[best_cell] = True

        first = count
        if source >= 0:
            link_rows[count], link_cells[count] = row, source
            link_sinr[count], credit[count] = _UNHEARD_SINR, _LEAST_CREDIT
            count += 1
        homeless = source < 0 or loads[source] > caps[source]
        for place in range(places):
            cell, level = cells[row, place], control[place]
            allowed = level >= entry_floor or level in (best, best_with_room)
            if level == 0 or not (cell == source or (movable[row] and (allowed or homeless))):
                continue
            link = first if cell == source else count
            count += cell != source
            others_mw = max(active_mw[carriers[cell]] - own_mw[place] * active[cell], 0.0)
            link_rows[link], link_cells[link] = row, cell
            link_sinr[link], credit[link] = own_mw[place] / (others_mw + noise_mw[cell]), 1.0
            if not allowed and cell != source:
                credit[link] = _LEAST_CREDIT
            elif level < min(stay_floor, best):
                shortfall = level / min(stay_floor, best)
                credit[link] = max(shortfall**_WEAK_LINK_EXPONENT, _LEAST_CREDIT)
        starts[row + 1] = count
        for place in range(places):
            all_mw[carriers[cells[row, place]]] = active_mw[carriers[cells[row, place]]] = 0.0
    return (
        starts,
        link_rows[:count],
        link_cells[:count],
        link_sinr[:count],
        credit[:count],
        rescuers,
    )
