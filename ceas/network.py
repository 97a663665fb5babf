"""What a policy knows: the cells, and the users' latest reports."""

from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceas import link as link_model
from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel

NO_CAP = 2**31 - 1

Interference = Literal["full", "active", "load"]

# Of the 12 subcarriers of a resource block, in the symbols in which RSSI is measured, these carry
# the reference signal of one antenna port whatever the load (TS 36.211 6.10.1.2).
_REFERENCE_SUBCARRIERS = 2


@dataclass(frozen=True, eq=False)
class Network:
    """The cells, as arrays over cells. A cell keeps its index for a whole run."""

    power_dbm: Floats
    caps: Ints
    """Most users at once: 2**31 - 1 for no cap, and 0 while the cell is down or asleep."""
    tiers: tuple[str, ...]
    carriers: Ints
    """Numbered from 0. Cells on the same carrier interfere."""
    bandwidth_mhz: Floats
    noise_figure_db: float = 0.0
    link: link_model.Link = "shannon"
    interference: Interference = "full"
    """With "active", a cell without users does not interfere with data. With "load", a cell
    interferes in proportion to its utilisation."""
    vacant_tiers: tuple[str, ...] = ()
    """Tiers that the scenario has, but that got no cell. A setting for them is no mistake."""
    _: KW_ONLY
    qout_db: float | None = None
    """The monitored SINR under which a link carries nothing, if links can fail."""
    order_latency_s: float = 0.0
    """How long the orders and prices of a tick take to reach the cells."""
    prepares_targets: bool = False
    """The network carries out `Orders.candidates`."""
    links_never_fail: bool = False
    """No link or message is lost, however weak. Without it or `qout_db`, the limit is unknown."""
    gap_ratio: float = 0.0
    """Share of its time that a user needs to measure other carriers."""

    # Each of these is an array over cells, or None where no cell has the feature.
    noise_figures_db: Floats | None = None
    """In place of `noise_figure_db`."""
    subcarrier_khz: Floats | None = None
    """NR's subcarrier spacing; NaN for LTE."""
    blank_ratios: Floats | None = None
    """Share of subframes that the cell leaves almost blank."""
    backhaul_mbps: Floats | None = None
    """inf for no limit."""
    antennas: Ints | None = None
    """Transmit antennas for zero forcing; 1 for an ordinary cell."""
    streams: Ints | None = None
    """Most users that are served at once; 0 where the cell chooses."""
    diversity_branches: Ints | None = None
    """Where the cell schedules proportionally fair: the branches of its users' fading; else 0."""
    idle_w: Floats | None = None
    full_w: Floats | None = None
    sleep_w: Floats | None = None
    """Supply power without traffic, at full utilisation and asleep. NaN for a cell that has no
    energy model, and so cannot sleep."""
    wake_s: Floats | None = None
    """Time from an order to wake until the cell serves."""
    asleep: Bools | None = None
    """True too while it wakes."""

    def __post_init__(self) -> None:
        # A policy that wrote to these would change the network for everyone.
        for name in _ARRAYS:
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, _read_only(values))

    @cached_property
    def _carrier_count(self) -> int:
        return int(self.carriers.max()) + 1

    @cached_property
    def power_mw(self) -> Floats:
        return _read_only(10 ** (self.power_dbm / 10))

    @cached_property
    def noise_mw(self) -> Floats:
        own_db = self.noise_figures_db
        figures_db = self.noise_figure_db if own_db is None else own_db
        return _read_only(link_model.noise_mw(self.bandwidth_mhz, figures_db))

    @cached_property
    def subcarrier_power_dbm(self) -> Floats:
        """RSRP is this plus the gain."""
        return _read_only(
            link_model.subcarrier_power_dbm(self.power_dbm, self.bandwidth_mhz, self.subcarrier_khz)
        )


_ARRAYS = [
    field.name
    for field in fields(Network)
    if field.type in (Floats, Ints, Floats | None, Ints | None, Bools | None)
]


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


class LinkFailure(NamedTuple):
    """What a user tells the network after a radio link failure (RLF-Report, TS 36.331 5.6.5)."""

    user: int
    cell: int
    """Where the link failed: the serving cell, or the target of a handover in execution."""
    previous_cell: int
    """The source of the handover that led there, or -1 if the user came otherwise."""
    stay_s: float
    """Time from that handover's command, or the arrival in the cell, to the failure."""
    new_cell: int
    """Where it re-established."""


@dataclass(eq=False)
class Reports:
    """The latest report of every user, with the state of the network now. Read it, never write.

    Arrays have one row per user. Each row of `cells` and `gain_db` lists the cells that the user
    reported, in any order. A column with a gain of -inf is unused, and its cell may be -1.
    """

    time_s: float
    network: Network
    users: Ints
    """Ids, ascending. An id is never used again for another user."""
    serving: Ints
    """The cell where the user holds a slot, or -1. It need not be among those reported."""
    movable: Bools
    """False while a handover of this user is under way."""
    measured_s: Floats
    """When the report was measured."""
    cells: Ints
    """int32, users x columns."""
    gain_db: Floats
    """float32, users x columns. Received power less transmitted power."""
    loads: Ints
    """Users in each cell."""
    _: KW_ONLY
    allowed: Bools | None = None
    """Users x columns: the user may enter this cell. None allows all. Barred cells interfere."""
    unlisted_mw: Floats | None = None
    """Users x carriers: the measured power of all the cells that the report leaves out, were they
    sending in full. It is what a measured RSRQ and SINR tell beyond the listed RSRPs."""
    prepared: Bools | None = None
    """Users x columns: this cell is a prepared target of the user. None if there are none."""
    failures: tuple[LinkFailure, ...] = ()
    """Those that were reported since the last call of `on_reports` or `on_tick`."""
    utilisations: Floats | None = None
    """The share of each cell's time that is in use."""
    demands_mbps: Floats | None = None
    """The most that each user takes: inf for a full buffer or a file, 0 between files."""
    weights: Floats | None = None
    """Each user's claim on its cell's time. None gives all 1."""
    backlogs_mbit: Floats | None = None
    """What is left of each user's files; inf for a user who fetches none."""

    def _with(self, **changes: Any) -> "Reports":
        """As `dataclasses.replace`, in a fifth of the time."""
        if type(self) is not Reports:
            return replace(self, **changes)
        changed = object.__new__(Reports)
        changed.__dict__ = self.__dict__ | changes
        return changed

    def rsrp_dbm(self) -> Floats:
        """Return the RSRP of each reported cell, users x columns."""
        return self.gain_db + self.network.subcarrier_power_dbm.take(self.cells)

    def rsrq_db(self) -> Floats:
        """Return the RSRQ of each reported cell, users x columns (TS 36.214 5.1.3).

        RSRQ = S / (sum over the carrier's cells of (2 + 10 a_k) S_k + 12 N), with activities a as
        in `sinr`. A lone cell gives -10.8 dB when it is busy, and -3 dB when it is idle.
        """
        sent = (_REFERENCE_SUBCARRIERS + (12 - _REFERENCE_SUBCARRIERS) * self.activity()) / 12
        with np.errstate(divide="ignore"):
            return np.asarray(-10 * np.log10(12 * (sent[self.cells] + 1 / self.sinr(sent))))

    def sinr_db(self) -> Floats:
        """Return the SINR by which a link to each reported cell is monitored, users x columns.

        It is that of the reference signals, which idle cells send too. A range-expanded user is
        monitored in the almost blank subframes.
        """
        network = self.network
        sinr = self.sinr(np.ones(len(network.caps)))
        if network.blank_ratios is not None:
            blanking = network.blank_ratios > 0
            level_dbm = self.gain_db + network.power_dbm[self.cells]
            expanded = range_expanded(level_dbm, self.cells, network.carriers, blanking)
            sinr = np.where(expanded, self.sinr(~blanking), sinr)
        with np.errstate(divide="ignore"):
            return np.asarray(10 * np.log10(sinr))

    def activity(self) -> Floats:
        """Return the share of the time for which each cell interferes with data."""
        interference = self.network.interference
        if interference == "load" and self.utilisations is not None:
            return self.utilisations
        return (self.loads >= (interference != "full")).astype(np.float64)

    def sinr(self, active: Bools | Floats | None = None) -> Floats:
        """Return the linear SINR that each reported cell would give to data, users x columns.

        Each cell interferes in proportion to `active`, by default its `activity`. The unlisted
        cells do so with the mean of their carrier.
        """
        network = self.network
        activity = self.activity() if active is None else np.asarray(active, np.float64)
        gain = np.exp(self.gain_db * np.float32(link_model.NEPERS_PER_DB))
        radio = network.power_mw, network.carriers, network.noise_mw
        return _sinr(gain, self.cells, self.unlisted_interference_mw(activity), radio, activity)

    def unlisted_interference_mw(self, activity: Bools | Floats) -> Floats:
        """Return `unlisted_mw` at the mean activity of each carrier's cells, users x carriers."""
        network = self.network
        if self.unlisted_mw is None:
            return np.zeros((len(self.users), network._carrier_count))
        if not np.count_nonzero(np.not_equal(activity, 1)):
            return np.array(self.unlisted_mw, np.float64)
        on_air_mw = network.power_mw * (network.caps > 0)
        full_mw, sent_mw = (np.bincount(network.carriers, on_air_mw * a) for a in (1, activity))
        share = np.divide(sent_mw, full_mw, out=np.ones(len(full_mw)), where=full_mw > 0)
        return np.asarray(self.unlisted_mw * share, np.float64)

    def rates_mbps(self, active: Bools | Floats | None = None) -> Floats:
        """Return the rate that each reported cell would give a lone user, users x columns."""
        network, sinr = self.network, self.sinr(active)
        if network.antennas is not None:
            sinr *= network.antennas[self.cells]
        rates_mbps = link_model.spectral_efficiency(sinr, network.link)
        rates_mbps = rates_mbps * network.bandwidth_mhz[self.cells]
        if network.backhaul_mbps is not None:
            rates_mbps = np.minimum(rates_mbps, network.backhaul_mbps[self.cells])
        return rates_mbps


def range_expanded(levels: Floats, cells: Ints, carriers: Ints, blanking: Bools) -> Bools:
    """Say for which links (users x columns) a blanking cell on the same carrier is the stronger."""
    expanded = np.zeros(cells.shape, np.bool_)
    for carrier in np.unique(carriers[blanking]):
        here = carriers[cells] == carrier
        rival = levels.max(axis=1, initial=-np.inf, where=here & blanking[cells])
        expanded |= here & (levels < rival[:, None])
    return np.asarray(expanded & ~blanking[cells])


@kernel
def _sinr(
    gain: Floats,
    cells: Ints,
    unlisted_mw: Floats,
    radio: tuple[Floats, Ints, Floats],
    activity: Floats,
) -> Floats:
    """Return P_j g_j / (sum over the others on j's carrier of a_k P_k g_k + unlisted + noise)."""
    power_mw, carriers, noise_mw = radio
    sinr, total_mw = np.zeros(gain.shape), np.zeros(unlisted_mw.shape[1])
    for row in range(gain.shape[0]):
        for carrier in range(len(total_mw)):
            total_mw[carrier] = unlisted_mw[row, carrier]
        for column in range(gain.shape[1]):
            cell = cells[row, column]
            total_mw[carriers[cell]] += gain[row, column] * power_mw[cell] * activity[cell]
        for column in range(gain.shape[1]):
            cell = cells[row, column]
            # In float32 this difference would cancel next to a site.
            own_mw = gain[row, column] * power_mw[cell]
            others_mw = total_mw[carriers[cell]] - own_mw * activity[cell]
            sinr[row, column] = own_mw / (max(others_mw, 0.0) + noise_mw[cell])
    return sinr
