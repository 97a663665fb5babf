"""The true model: the rates that an association would get, by the simulator's own rule.

It holds each user's demand and weight, the time that others leave, backhaul, streams, blank
subframes, gaps, and the interference of cells that send only as much as they are used.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel
from ceas.link import NEPERS_PER_DB
from ceas.network import Reports, range_expanded
from ceas.policies.controller import scoring
from ceas.policies.controller.candidates import UNREPORTED_SINR, Candidates
from ceas.policies.controller.objective import CELL, LINK, Association, Terms, cell_value
from ceas.policies.controller.search import BLOCK_USERS
from ceas.scheduler import BLANK, NORMAL, CellRules, Links, Members, streams_in_use

_MOST_SWEEPS = 60
# A cell is not followed to users at whom it is this much weaker than their strongest.
_NEGLIGIBLE_POWER = 1e-3
_FEWEST_STREAMS_TRIED = 4


class Stakes(NamedTuple):
    """What the objective needs beside the reports, in units of ln(rate)."""

    terms: Terms
    weights: Floats
    targets_mbps: Floats
    """For each user: the rate beyond which it gains nothing."""
    charges: Floats
    """For each link."""
    running_costs: Floats
    """For each cell: of having any user."""
    load_costs: Floats
    """Likewise of full utilisation."""
    switchable: Bools
    """The cell sends in full while it has a user, and else not at all."""
    is_coupled: bool
    """Activities follow the utilisations."""


class Prediction:
    """An association that can be changed, with its rates and its worth. It starts as served."""

    def __init__(
        self,
        reports: Reports,
        candidates: Candidates,
        rules: CellRules,
        stakes: Stakes,
        activity: Floats,
    ) -> None:
        self.reports, self.candidates, self.stakes, self._rules = reports, candidates, stakes, rules
        network, rows, count = reports.network, candidates.rows, len(candidates.rows)
        self.served = np.where(reports.serving >= 0, candidates.starts[:-1], -1)
        self._received_mw = np.exp(reports.gain_db * np.float32(NEPERS_PER_DB))
        self._received_mw = self._received_mw * network.power_mw[reports.cells]
        links, cells = np.empty(count, LINK), np.zeros(len(network.caps), CELL)
        links["row"], links["cell"], links["charge"] = rows, candidates.cells, stakes.charges
        links["weight"], links["target_mbps"] = stakes.weights[rows], stakes.targets_mbps[rows]
        links["signal_mw"] = self._of_links(self._received_mw, UNREPORTED_SINR * 1e-10)
        starts, by_cell = _group(candidates.cells, len(cells))
        cells["first"], cells["end"] = starts[:-1], starts[1:]
        cells["users"] = known = np.bincount(reports.serving + 1, minlength=len(cells) + 1)[1:]
        cells["slots"] = np.maximum(network.caps - reports.loads + known, 0)
        cells["running_cost"], cells["load_cost"] = stakes.running_costs, stakes.load_costs
        scratch = np.empty(count, np.int64), np.empty(count), np.empty(count), np.empty(count)
        self.model = Association(
            self.served.copy(),
            candidates.starts,
            by_cell,
            links,
            cells,
            self._scheduled(),
            rules,
            Members(np.zeros(len(cells) + 1, np.int64), *scratch),
            stakes.terms,
        )
        moves = np.empty(len(reports.users) + BLOCK_USERS + 1, scoring.MOVE)
        hearers = self.hearers() if stakes.switchable.any() else _NO_HEARERS
        self.trial = scoring.Trial(moves, np.zeros(len(cells) + 1, np.int64), hearers)
        self.activity = activity
        self._set_sinr(candidates.data_sinr)

    @property
    def cells(self) -> Ints:
        """Each user's cell, or -1."""
        return np.append(self.candidates.cells, -1)[self.model.chosen]

    @property
    def rates_mbps(self) -> Floats:
        """Each user's rate, as of the last `settle`."""
        scheduled = self.model.scheduled
        qout_db = self.reports.network.qout_db
        is_heard = self.candidates.monitored_db >= (-np.inf if qout_db is None else qout_db)
        return np.append(scheduled.rate_mbps * is_heard, 0.0)[self.model.chosen]

    @property
    def charges(self) -> Floats:
        """Those of the chosen links."""
        return self.stakes.charges[self.model.chosen[self.model.chosen >= 0]]

    def choose(self, links: Ints) -> None:
        """Give each user one of its links, or -1. Call `settle` next."""
        self.model.chosen[:] = links
        users = np.bincount(self.cells + 1, minlength=len(self.model.cells) + 1)[1:]
        self.model.cells["users"] = users

    def settle(self, tolerance: float) -> float:
        """Let the interference follow the association, and return its worth without prices."""
        self.model = model = self.model._replace(rules=self._rules)
        switchable = self.stakes.switchable
        model.cells["price"] = 0.0
        activity = np.where(switchable, model.cells["users"] > 0, self.activity)
        for _ in range(_MOST_SWEEPS):
            self.activity = activity
            self._set_sinr(self._of_links(self.reports.sinr(activity), UNREPORTED_SINR))
            value = scoring.value_all_cells(model)
            if not self.stakes.is_coupled:
                break
            activity = activity_of(model.cells["utilisation"], model.rules)
            if abs(activity - self.activity).max() <= tolerance:
                break
        over_caps = np.maximum(model.cells["users"] - model.cells["slots"], 0).sum()
        served = np.count_nonzero(model.chosen >= 0)
        return float(value + scoring.SERVED_BONUS * served - scoring.OVER_CAP_COST * over_caps)

    def prepare_search(self, prices: Floats) -> None:
        """Fix what is taken to stay the same under small changes, and value the cells with it."""
        network = self.reports.network
        self.model.cells["price"] = prices
        if network.antennas is not None:
            self._fix_streams(network.antennas)
        scoring.value_all_cells(self.model)
        if prices.any() and not self.stakes.switchable.any():
            _discount_own_activity(self.model, np.array(network.carriers))

    def hearers(self) -> scoring.Hearers:
        received_mw, reports = self._received_mw, self.reports
        least_mw = _NEGLIGIBLE_POWER * received_mw.max(axis=1, initial=0, keepdims=True)
        if reports.network.carriers.any():
            least_mw = 0 * least_mw
        rows, columns = (received_mw > least_mw).nonzero()
        starts, order = _group(reports.cells[rows, columns].astype(np.int64), len(reports.loads))
        power_mw, carriers = received_mw[rows, columns][order], np.array(reports.network.carriers)
        return scoring.Hearers(starts, rows[order], power_mw, carriers)

    def _of_links(self, values: Floats | Bools, unreported: float) -> Floats:
        rows, columns = self.candidates.rows, self.candidates.columns
        if not values.size:
            return np.full(len(rows), unreported)
        return np.where(columns >= 0, values[rows, columns], unreported)

    def _scheduled(self) -> Links:
        """Every link is taken to carry data where it is monitored: its risk is charged apart."""
        reports, rows = self.reports, self.candidates.rows
        network, count = reports.network, len(rows)
        receives, expanded = np.ones((count, 2), np.bool_), np.zeros(count, np.bool_)
        if network.blank_ratios is not None:
            blanking = network.blank_ratios > 0
            levels = self._received_mw, reports.cells, network.carriers, blanking
            expanded = self._of_links(range_expanded(*levels), 0) > 0
            if network.qout_db is not None:
                normal = self._of_links(reports.sinr(np.ones(len(blanking))), 0)
                receives[:, NORMAL] = ~expanded | (normal >= 10 ** (network.qout_db / 10))

        def of_users(values: Floats | None, default: float) -> Floats:
            return np.full(count, default) if values is None else values[rows].astype(np.float64)

        return Links(
            self.candidates.cells,
            np.empty((count, 2)),
            receives,
            expanded,
            of_users(reports.demands_mbps, np.inf),
            of_users(reports.weights, 1.0),
            np.ones(count),
            np.zeros(count),
        )

    def _set_sinr(self, normal: Floats) -> None:
        model, blank = self.model, normal
        if model.rules.blank_ratio:
            quiet = self.reports.sinr(self.activity * ~model.rules.blanking)
            blank = self._of_links(quiet, UNREPORTED_SINR)
        links, cells, switchable = model.links, model.cells, self.stakes.switchable
        model.scheduled.sinr[:, NORMAL], model.scheduled.sinr[:, BLANK] = normal, blank
        links["noise_mw"] = links["signal_mw"] / normal
        links["blank_noise_mw"] = links["signal_mw"] / blank
        cells["activity"] = self.activity
        if switchable.any():
            cells["switches"] = switchable * np.where(cells["users"] > 0, 1, -1)
            cells["sending"] = np.where(cells["users"] > 0, self.activity, 1.0)

    def _fix_streams(self, antennas: Ints) -> None:
        """Trying every number of streams for every move would cost ten times as much."""
        model = self.model
        held = model.chosen[model.chosen >= 0]
        streams = streams_in_use(Links._make(part[held] for part in model.scheduled), self._rules)
        roomy = np.minimum(np.maximum(streams + 2, _FEWEST_STREAMS_TRIED), (antennas + 1) // 2)
        streams = np.where(streams < model.cells["users"], streams, np.maximum(roomy, streams))
        fixed = np.where(self._rules.streams > 0, self._rules.streams, streams)
        self.model = model._replace(rules=model.rules._replace(streams=fixed))


_NO_HEARERS = scoring.Hearers._make(np.empty(0, kind) for kind in ("i8", "i8", "f8", "i8"))


def activity_of(utilisations: Floats, rules: CellRules) -> Floats:
    """Return the share of the subframes that a cell may use in which it sends."""
    return np.asarray(utilisations / (1 - rules.blank_ratio * rules.blanking))


@kernel
def _discount_own_activity(model: Association, carriers: Ints) -> None:
    """A user who leaves a cell takes some of that cell's interference on its next link away."""
    for row, held in enumerate(model.chosen):
        if held < 0 or model.starts[row + 1] - model.starts[row] < 2:
            continue
        own, source = model.links[held], model.links[held]["cell"]
        model.chosen[row] = -1
        saved = model.cells[source]["utilisation"] - cell_value(source, model)[1]
        model.chosen[row] = held
        saved_mw = min(saved, model.cells[source]["activity"]) * own["signal_mw"]
        for number in range(model.starts[row], model.starts[row + 1]):
            link = model.links[number]
            if number != held and carriers[link["cell"]] == carriers[source]:
                noise_mw = max(link["noise_mw"] - saved_mw, 1e-3 * link["noise_mw"])
                model.scheduled.sinr[number, 0] = link["signal_mw"] / noise_mw


@kernel
def _group(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort by counting: key k has the entries `order[starts[k]:starts[k + 1]]`."""
    starts, order = np.zeros(count + 2, np.int64), np.empty(len(keys), np.int64)
    for key in keys:
        starts[key + 2] += 1
    for key in range(count):
        starts[key + 2] += starts[key + 1]
    for index, key in enumerate(keys):
        order[starts[key + 1]] = index
        starts[key + 1] += 1
    return starts[:-1], order
