"""How a cell shares its time among its users: the one rule that the simulator applies.

User i, with weight w_i, demand d_i and at most the share m_i of the time, gets

    r_i = min(d_i, c_i m_i, c_i w_i t)        c_i = W se(G SINR_i)

t is the largest level at which the cell's time and its backhaul suffice:

    sum of r_i / c_i <= S                     sum of r_i <= backhaul

So time is shared by weight, and what one user does not need goes to the others. An ordinary cell
has S = 1 stream and G = 1. With M antennas and zero forcing, G = (M - S + 1) / S. Under
proportional-fair scheduling, G is the multi-user diversity of `link.diversity_gains`.

The utilisation is the sum of r_i / c_i over S, and at least the largest of these shares.
"""

from typing import NamedTuple

import numpy as np

from ceas import link
from ceas.arrays import Bools, Floats, Ints
from ceas.jit import Fields, in_place_kernel, kernel, kernel_step
from ceas.network import Network

# Columns of `Links.sinr` and `Links.receives`.
NORMAL, BLANK = 0, 1
# When streams are chosen, a user who would get nothing counts as if it had this rate.
_LEAST_MBPS = 1e-6
# Utilities closer than this are a tie, which goes to the streams that use least time.
_SAME_UTILITY = 1e-9
# A budget that is used to this share is used up, but for rounding.
_FULL = 1 - 1e-12


class Links(NamedTuple):
    """An association, with one row for each user."""

    cells: Ints
    """-1 for a user without one."""
    sinr: Floats
    """Linear and of a single antenna: users x normal and almost blank subframes."""
    receives: Bools
    """Likewise: the user is connected, and its monitored SINR is over Qout."""
    range_expanded: Bools
    """A cell that leaves subframes blank is stronger than the user's own."""
    demand_mbps: Floats
    """inf for a full buffer or a file, and 0 between files."""
    weights: Floats
    most_share: Floats
    """The share of the time for which the user listens: 1, less its measurement gaps."""
    rate_mbps: Floats
    """The result."""


class CellRules(NamedTuple):
    """What the rule needs of the network, as arrays over cells."""

    bandwidth_mhz: Floats
    backhaul_mbps: Floats
    antennas: Ints
    streams: Ints
    diversity: Floats
    """Cells x users: G under proportional-fair scheduling. The last column serves for more."""
    blanking: Bools
    blank_ratio: float
    link: int


class Members(NamedTuple):
    """The users of cell j are `rows[starts[j]:starts[j + 1]]`. The rest is room to work in."""

    starts: Ints
    rows: Ints
    peak_mbps: Floats
    limit_mbps: Floats
    wanted_mbps: Floats


class _Turn(NamedTuple):
    """One kind of subframe in one cell."""

    cell: int
    phase: int
    users: int
    """How many want some of it."""
    backhaul_mbps: float
    """The most that may be sent while it lasts."""


class TimeSharing:
    """Applies the rule to the cells of a network."""

    def __init__(self, network: Network) -> None:
        count = len(network.caps)

        def given(values: Floats | Ints | None, default: float) -> np.ndarray:
            return np.array(np.full(count, default) if values is None else values, type(default))

        antennas, blank_ratios = given(network.antennas, 1), given(network.blank_ratios, 0.0)
        # An array's channel hardly fades, so it gains nothing from choosing among users.
        branches = given(network.diversity_branches, 0) * (antennas == 1)
        kinds, kind_of_cell = np.unique(branches, return_inverse=True)
        most_users = link.MOST_DIVERSITY_USERS if kinds.any() else 1
        diversity = np.array([link.diversity_gains(kind)[:most_users] for kind in kinds.tolist()])
        self.rules = CellRules(
            given(network.bandwidth_mhz, 0.0),
            given(network.backhaul_mbps, np.inf),
            antennas,
            given(network.streams, 0),
            diversity[kind_of_cell],
            blank_ratios > 0,
            float(blank_ratios.max()),
            link.LINKS.index(network.link),
        )
        self.utilisations: Floats = np.zeros(count)
        self._make_room(0)

    def share(self, links: Links, changed: Bools, rows: Ints | None = None) -> None:
        """Work out the rates and utilisations of the `changed` cells, and clear those marks.

        `rows` saves the search for their users: it lists them all, and those just left without one.
        """
        members, all_rows = self.room_for(links)
        rows = all_rows if rows is None else rows
        _share_cells(links[:], self.rules[:], changed, self.utilisations, members[:], rows)

    def room_for(self, links: Links) -> tuple[Members, Ints]:
        """Return the arrays in which `group_by_cell` can work, and the numbers of all rows."""
        if (users := len(links.cells)) >= len(self._numbers):
            self._make_room(users * 9 // 8)
        return self._members, self._numbers[:users]

    def _make_room(self, users: int) -> None:
        self._numbers = np.arange(users + 1)
        starts = np.empty(len(self.utilisations) + 2, np.int64)
        self._members = Members(starts, self._numbers.copy(), *np.empty((3, users + 1)))


@in_place_kernel
def _share_cells(
    of_links: Fields,
    of_rules: Fields,
    changed: Bools,
    utilisations: Floats,
    room: Fields,
    rows: Ints,
) -> None:
    links, rules, members = Links(*of_links), CellRules(*of_rules), Members(*room)
    group_by_cell(links, rows, members)
    for cell in range(len(changed)):
        if changed[cell]:
            utilisations[cell], changed[cell] = share_cell(cell, links, rules, members), False


@kernel_step
def group_by_cell(links: Links, rows: Ints, members: Members) -> None:
    """Sort these users into `members`, and give those without a cell no rate."""
    cells, starts = links.cells, members.starts
    for cell in range(len(starts)):
        starts[cell] = 0
    for row in rows:
        if cells[row] < 0:
            links.rate_mbps[row] = 0.0
        else:
            starts[cells[row] + 2] += 1
    for cell in range(len(starts) - 1):
        starts[cell + 1] += starts[cell]
    for row in rows:
        after = cells[row] + 1
        if after > 0:
            members.rows[starts[after]] = row
            starts[after] += 1


@kernel_step
def share_cell(cell: int, links: Links, rules: CellRules, members: Members) -> float:
    """Fill in the rates of one cell's users, and return its utilisation.

    With almost blank subframes (eICIC), range-expanded users get the blank ones and the others the
    rest. A cell with users of only one kind gives them both. The backhaul limits the mean over all
    subframes: each kind gets its share of it, and what the other leaves.
    """
    first, end = members.starts[cell], members.starts[cell + 1]
    phases = 1 if rules.blanking[cell] or rules.blank_ratio == 0 else 2
    backhaul_mbps, utilisation = rules.backhaul_mbps[cell], 0.0
    for_normal_mbps = backhaul_mbps * (1 - rules.blank_ratio * (phases - 1))
    for _ in range(phases):
        for index in range(first, end):
            links.rate_mbps[members.rows[index]] = 0.0
        utilisation = normal_mbps = sent_mbps = 0.0
        for phase in range(phases):
            length = rules.blank_ratio if phase == BLANK else 1 - rules.blank_ratio
            spare_mbps = backhaul_mbps - sent_mbps if phase == BLANK else for_normal_mbps
            normal_mbps, users = sent_mbps, _note_wants(cell, phase, length, links, members)
            if users:
                turn = _Turn(cell, phase, users, spare_mbps / length)
                streams = _best_streams(turn, links, rules, members)
                level, used = _fill(turn, streams, links, rules, members)
                for index in range(first, end):
                    rate_mbps = length * _rate(index, level, links, members)
                    links.rate_mbps[members.rows[index]] += rate_mbps
                    sent_mbps += rate_mbps
                utilisation += length * used
        if normal_mbps < _FULL * for_normal_mbps or sent_mbps >= _FULL * backhaul_mbps:
            break
        for_normal_mbps += backhaul_mbps - sent_mbps
    return utilisation


@kernel_step
def _note_wants(cell: int, phase: int, length: float, links: Links, members: Members) -> int:
    """Note the rate that each user could use in these subframes, and count those who have one."""
    first, end = members.starts[cell], members.starts[cell + 1]
    entitled = others = 0
    for index in range(first, end):
        row = members.rows[index]
        unmet_mbps = links.demand_mbps[row] - links.rate_mbps[row]
        wants = links.receives[row, phase] and unmet_mbps > 1e-12 * links.rate_mbps[row]
        members.wanted_mbps[index] = unmet_mbps / length if wants else 0.0
        entitled += wants and links.range_expanded[row] == (phase == BLANK)
        others += wants and links.range_expanded[row] != (phase == BLANK)
    if entitled and others:
        for index in range(first, end):
            if links.range_expanded[members.rows[index]] != (phase == BLANK):
                members.wanted_mbps[index] = 0.0
    return entitled if entitled else others


@kernel_step
def _best_streams(turn: _Turn, links: Links, rules: CellRules, members: Members) -> int:
    """Return S: the cell's own number, or the one with the largest sum of w ln(r). S <= users."""
    cell, users = turn.cell, turn.users
    most: int = min(rules.antennas[cell], users)
    if most == 1 or rules.streams[cell]:
        return min(most, max(int(rules.streams[cell]), 1))
    best, best_utility, best_used = 1, -np.inf, np.inf
    for streams in range(1, most + 1):
        level, used = _fill(turn, streams, links, rules, members)
        utility = 0.0
        for index in range(members.starts[cell], members.starts[cell + 1]):
            rate_mbps = max(_rate(index, level, links, members), _LEAST_MBPS)
            utility += links.weights[members.rows[index]] * np.log(rate_mbps)
        tie = abs(utility - best_utility) <= _SAME_UTILITY
        if used < best_used if tie else utility > best_utility:
            best, best_utility, best_used = streams, utility, used
    return best


@kernel_step
def _fill(
    turn: _Turn, streams: int, links: Links, rules: CellRules, members: Members
) -> tuple[float, float]:
    """Note each user's c and min(d, c m). Return the level t and the share of time in use."""
    cell, phase, users, backhaul_mbps = turn
    gain = (rules.antennas[cell] - streams + 1) / streams
    gain *= rules.diversity[cell, min(users, rules.diversity.shape[1]) - 1]
    first, end = members.starts[cell], members.starts[cell + 1]
    for index in range(first, end):
        row = members.rows[index]
        peak_mbps = rules.bandwidth_mhz[cell] * link.bits_per_hz(
            gain * links.sinr[row, phase], rules.link
        )
        members.peak_mbps[index] = peak_mbps
        members.limit_mbps[index] = min(
            members.wanted_mbps[index], peak_mbps * links.most_share[row]
        )
    level = _water_level(first, end, (streams, backhaul_mbps), links, members)
    total = largest = 0.0
    for index in range(first, end):
        if members.limit_mbps[index] > 0:
            share = _rate(index, level, links, members) / members.peak_mbps[index]
            total, largest = total + share, max(largest, share)
    used = max(total / streams, largest)
    return level, 1.0 if used > _FULL else used


@kernel_step
def _water_level(
    first: int, end: int, budget: tuple[int, float], links: Links, members: Members
) -> float:
    """Return t. Each round serves in full those who need no more, and shares out the rest."""
    level = 0.0
    while True:
        spare_time, spare_mbps, weight, weighted_mbps = float(budget[0]), budget[1], 0.0, 0.0
        for index in range(first, end):
            limit_mbps, own_weight = members.limit_mbps[index], links.weights[members.rows[index]]
            if limit_mbps > members.peak_mbps[index] * own_weight * level:
                weight += own_weight
                weighted_mbps += own_weight * members.peak_mbps[index]
            elif limit_mbps > 0:
                spare_time -= limit_mbps / members.peak_mbps[index]
                spare_mbps -= limit_mbps
        raised = min(spare_time / weight, spare_mbps / weighted_mbps) if weight else level
        if not raised > level:
            return level
        level = raised


@kernel_step
def _rate(index: int, level: float, links: Links, members: Members) -> float:
    share = links.weights[members.rows[index]] * level
    rate_mbps: float = min(members.limit_mbps[index], members.peak_mbps[index] * share)
    return rate_mbps


@kernel
def streams_in_use(links: Links, rules: CellRules) -> Ints:
    """Return each cell's S in the normal subframes, and 0 for an idle cell. It clears the rates."""
    users, streams = len(links.cells), np.zeros(len(rules.streams), np.int64)
    starts, rows = np.empty(len(streams) + 2, np.int64), np.empty(users, np.int64)
    members = Members(starts, rows, np.empty(users), np.empty(users), np.empty(users))
    group_by_cell(links, np.arange(users), members)
    for row in range(len(links.cells)):
        links.rate_mbps[row] = 0.0
    for cell in range(len(streams)):
        length = 1 - rules.blank_ratio
        users = _note_wants(cell, NORMAL, length, links, members)
        if users:
            backhaul_mbps = rules.backhaul_mbps[cell] / (length if rules.blanking[cell] else 1.0)
            turn = _Turn(cell, NORMAL, users, backhaul_mbps)
            streams[cell] = _best_streams(turn, links, rules, members)
    return streams
