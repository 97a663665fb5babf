"""Every link that a run could use, from the same world and gains, as a problem over time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.interference import Gains, Transmitters
from ceas.jit import kernel
from ceas.link import spectral_efficiency
from ceas.planning.horizon import Horizon
from netsim.engine.cells import Cells
from netsim.engine.clock import rounded
from netsim.engine.link_gains import LinkGains
from netsim.engine.outages import cells_on
from netsim.engine.paths import Paths
from netsim.engine.radio_steps import LINKS_PER_BLOCK
from netsim.engine.sinr import Sinr
from netsim.engine.user_table import UserTable
from netsim.radio.channel import Channel
from netsim.results.rates import FLOOR_MBPS
from netsim.world.traffic import User
from netsim.world.world import World


@dataclass(frozen=True, eq=False)
class Period:
    """The warm-up, or the time after it."""

    horizon: Horizon
    users: Ints
    """The id of each visit's user."""
    offered_s: float
    """The time that all users meant to stay, those whom no cell can admit included."""


class _Step(NamedTuple):
    users: Ints
    link_counts: Ints
    cells: Ints
    utilities: Floats


def periods(world: World, channel: Channel) -> Iterator[Period]:
    """Yield the warm-up, if there is one, and then the measured time."""
    scenario, survey = world.scenario, _Survey(world, channel)
    radio_s = {
        rounded(k * scenario.step_s) for k in range(int(scenario.duration_s / scenario.step_s) + 1)
    }
    marks_s = sorted({0.0, rounded(scenario.warmup_s), rounded(scenario.duration_s)})
    switches = {rounded(time_s): on for time_s, on in cells_on(world)}
    for first_s, last_s in pairwise(marks_s):
        inner_s = (time_s for time_s in radio_s | switches.keys() if first_s < time_s < last_s)
        edges_s = [first_s, *sorted(inner_s), last_s]
        steps = [
            survey.step(start_s, end_s, start_s in radio_s, switches.get(start_s))
            for start_s, end_s in pairwise(edges_s)
        ]
        yield survey.period(np.array(edges_s), steps)


class _Survey:
    """Walks through the run as the engine does, with everyone present whom a cell could admit."""

    def __init__(self, world: World, channel: Channel) -> None:
        self._handover = world.scenario.handover
        self._table = table = UserTable()
        self._paths = Paths(table)
        self._gains = LinkGains(table, self._paths, channel)
        self._cells = Cells(world.network())
        self._caps = self._cells.network.caps
        self._sinr = Sinr(self._gains, self._cells)
        self._senders = self._sinr.transmitters(self._cells.on)
        self._arrivals = groupby(world.users(), lambda user: rounded(user.arrival_s))
        self._next = next(self._arrivals, None)
        self._spans_s: list[tuple[float, float]] = []
        self._until_s = np.empty(0)
        """For each row of the table, when its user goes."""

    def step(self, start_s: float, end_s: float, is_radio_step: bool, on: Bools | None) -> _Step:
        table = self._table
        if on is not None:
            self._cells.switch(on)
            self._senders = self._sinr.transmitters(on)
        table.keep(staying := (self._until_s > start_s).nonzero()[0])
        self._until_s = self._until_s[staying]
        if is_radio_step:
            self._update(start_s, 0)
        while self._next is not None and self._next[0] < end_s:
            self._arrive(self._next[0], list(self._next[1]))
            self._next = next(self._arrivals, None)
        return self._links((self._until_s > start_s).nonzero()[0])

    def period(self, edges_s: Floats, steps: list[_Step]) -> Period:
        """Reorder the steps' rows by user."""
        row_steps = np.repeat(np.arange(len(steps)), [len(step.users) for step in steps])
        row_users, counts, cells, utilities = map(np.concatenate, zip(*steps, strict=True))
        steps.clear()
        rows = row_users.argsort(kind="stable")
        links = np.repeat(row_users, counts).argsort(kind="stable")
        users, first_rows = np.unique(row_users[rows], return_index=True)
        arrival_s, leave_s = np.reshape(self._spans_s, (-1, 2)).clip(edges_s[0], edges_s[-1]).T
        horizon = Horizon(
            edges_s,
            self._caps.astype(np.int64),
            self._handover.least_interruption_s,
            arrival_s[users],
            leave_s[users],
            row_steps[rows[first_rows]],
            np.r_[first_rows, len(rows)],
            np.r_[0, counts[rows].cumsum()],
            cells[links],
            utilities[links],
        )
        return Period(horizon, users, float((leave_s - arrival_s).sum()))

    def _update(self, time_s: float, first_row: int) -> None:
        size, end = max(LINKS_PER_BLOCK // self._gains.cell_lists.shape[1], 1), len(self._table)
        for start in range(first_row, end, size):
            self._gains.update(time_s, slice(start, min(start + size, end)))

    def _arrive(self, time_s: float, users: list[User]) -> None:
        rows = self._table.append(users)
        self._paths.begin(rows)
        self._gains.begin(rows)
        self._update(time_s, int(rows[0]))
        leave_s = np.array([rounded(user.leave_s) for user in users])
        self._spans_s += [(time_s, until_s) for until_s in leave_s.tolist()]
        # A user with no cell over Qin as it arrives is blocked under every policy.
        stays = (self._heard(rows, self._handover.qin)[0] > 0) & (leave_s > time_s)
        self._until_s = np.r_[self._until_s, np.where(stays, leave_s, -np.inf)]

    def _links(self, rows: Ints) -> _Step:
        """Keep the links over Qout that beat the floor. No other can add to the metric."""
        network = self._cells.network
        floor_sinr = np.expm1(np.log(2) * FLOOR_MBPS / network.bandwidth_mhz.max())  # by Shannon
        counts, cells, sinr = self._heard(rows, max(self._handover.qout, floor_sinr))
        rates_mbps = spectral_efficiency(sinr, network.link) * network.bandwidth_mhz[cells]
        useful = rates_mbps > FLOOR_MBPS
        counts = np.bincount(np.repeat(np.arange(len(rows)), counts)[useful], minlength=len(rows))
        utilities = np.log(rates_mbps[useful] / FLOOR_MBPS)
        return _Step(self._table.ids[rows].astype(np.int32), counts, cells[useful], utilities)

    def _heard(self, rows: Ints, least_sinr: float) -> tuple[Ints, Ints, Floats]:
        gains, is_open = self._gains, self._cells.network.caps > 0
        return _links_over(least_sinr, rows, gains.now, gains.cell_lists, self._senders, is_open)


@kernel
def _links_over(
    least_sinr: float, rows: Ints, gains: Gains, lists: Ints, sent: Transmitters, is_open: Bools
) -> tuple[Ints, Ints, Floats]:
    """Return how many open cells reach an SINR for each row, and those cells and their SINRs."""
    counts, found = np.zeros(len(rows), np.int64), 0
    cells, sinr = (
        np.empty(lists.shape[1] * len(rows), np.int32),
        np.empty(lists.shape[1] * len(rows)),
    )
    total_mw = np.empty(len(sent.far_share))
    for index, row in enumerate(rows):
        listed, gain = lists[gains.lists[row]], gains.gain[row]
        total_mw[:] = 0.0
        for column, cell in enumerate(listed):
            total_mw[sent.carriers[cell]] += gain[column] * sent.power_mw[cell]
        for carrier, far in np.ndindex(sent.far_share.shape):
            total_mw[carrier] += gains.far_mw[row, far] * sent.far_share[carrier, far]
        for column, cell in enumerate(listed):
            own_mw = gain[column] * sent.power_mw[cell]
            rest_mw = max(total_mw[sent.carriers[cell]] - own_mw, 0.0) + sent.noise_mw[cell]
            if own_mw > 0 and own_mw >= least_sinr * rest_mw and is_open[cell]:
                cells[found], sinr[found] = cell, own_mw / rest_mw
                counts[index] += 1
                found += 1
    return counts, cells[:found].copy(), sinr[:found].copy()
