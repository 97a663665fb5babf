"""The made-up network through which `check_policy` drives a policy."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ceas.admission import admit_arrivals, checked_orders
from ceas.arrays import Bools, Floats, Ints, find_rows
from ceas.network import NO_CAP, LinkFailure, Network, Reports
from ceas.policies.report_columns import pair_columns
from ceas.policy import Candidates, Orders, Policy, PolicyError

# More than one, so that both `on_tick` and `on_reports` are called.
_REPORTS_PER_TICK = 4
# A policy that asks for more is taken to be in a loop.
_MOST_WAKES_PER_REPORT = 1000
# Ids start high and have gaps, so that a policy which takes them for rows fails.
_FIRST_USER, _USER_ID_STEP = 1000, 3


@dataclass(frozen=True)
class Case:
    """A small made-up network, with one difficulty."""

    name: str
    users: int = 12
    cells: int = 5
    cap: int = NO_CAP
    turnover: float = 0.0
    unserved: bool = False
    in_handover: bool = False
    partial_reports: bool = False
    changing_cells: bool = False
    two_carriers: bool = False
    steps: int = 16
    optional: str = ""
    """The optional fields that are filled."""


class MockNetwork:
    """Drives a policy through a case. Gains wander at random, and every order is carried out."""

    def __init__(self, policy: Policy, case: Case, tiers: Sequence[str]) -> None:
        self._policy, self._case, self._tiers = policy, case, tiers
        self._rng = np.random.default_rng(0)
        self._optional = set(case.optional.split())
        self._caps = np.full(max(case.cells, len(tiers)), case.cap)
        self._sleepers: Bools = np.arange(len(self._caps)) == len(self._caps) - 1
        self._network = self._build_network(self._caps, self._sleepers)
        self._candidates = Candidates()
        self._users: Ints = np.empty(0, np.int64)
        self._serving: Ints = np.empty(0, np.int64)
        self._gain_db: Floats = np.empty((0, len(self._network.caps)))
        self._next_user = _FIRST_USER

    def run(self) -> Iterator[Any]:
        """Yield every answer, in a form that can be compared."""
        self._policy.start(self._network, 1)
        period_s = self._policy.period_s
        step_s = (period_s or 1.0) / _REPORTS_PER_TICK
        for step in range(self._case.steps):
            time_s = step * step_s
            if self._case.changing_cells and step % 3 == 2:
                self._change_cells(add_one=step % 9 == 8)
            if "asleep" in self._optional:
                self._network = self._build_network(
                    self._caps, self._sleepers & (self._loads() == 0)
                )
            self._gain_db += self._rng.normal(0, 4, self._gain_db.shape)
            self._come_and_go()
            if not self._case.unserved:
                yield self._admit(time_s)
            reports = self._measure(time_s, np.arange(len(self._users)))
            if "failures" in self._optional:
                reports.failures = self._failures()
            tick = period_s is not None and step % _REPORTS_PER_TICK == 0
            yield from self._answer_until(time_s + step_s, reports, tick)

    def _answer_until(self, end_s: float, reports: Reports, tick: bool) -> Iterator[Any]:
        for _ in range(_MOST_WAKES_PER_REPORT):
            orders = self._ask(lambda *asked, tick=tick: checked_orders(*asked, tick=tick), reports)
            _check_extras(type(self._policy).__name__, orders, reports)
            users, cells = np.asarray(orders.users, np.int64), np.asarray(orders.cells, np.int64)
            yield users.tolist(), cells.tolist(), orders.wake_s
            self._serving[find_rows(self._users, users)] = cells
            self._candidates = orders.candidates or self._candidates
            self._sleepers[np.asarray(orders.sleep_cells, np.int64)] = True
            self._sleepers[np.asarray(orders.wake_cells, np.int64)] = False
            if orders.wake_s is None or orders.wake_s >= end_s:
                return
            serving, loads, tick = self._serving.copy(), self._loads(), False
            reports = replace(
                reports, time_s=orders.wake_s, serving=serving, loads=loads, failures=()
            )
        raise PolicyError(
            f"{type(self._policy).__name__} asks to be woken so often that time stops"
        )

    def _ask(self, question: Callable[..., Any], reports: Reports) -> Any:
        before = _contents(reports)
        answer = question(self._policy, reports)
        for name, content in _contents(reports).items():
            if content != before[name]:
                raise PolicyError(
                    f"{type(self._policy).__name__} wrote to {name}, "
                    "which the network goes on using. Work on a copy"
                )
        return answer

    def _build_network(self, caps: Ints, asleep: Bools) -> Network:
        tier = np.arange(len(caps)) % len(self._tiers)
        two_carriers = self._case.two_carriers
        carriers = np.arange(len(caps)) % (2 if two_carriers else 1)
        asleep, first = asleep & ("asleep" in self._optional), tier == 0
        optional = {
            "qout_db": -8.0,
            "order_latency_s": 0.3,
            "prepares_targets": True,
            "links_never_fail": "qout_db" not in self._optional,
            "gap_ratio": 0.15,
            "noise_figures_db": np.where(first, 7.0, 10.0),
            "subcarrier_khz": np.where(carriers == 0, np.nan, 30.0),
            "blank_ratios": np.where(np.arange(len(caps)) == 0, 0.25, 0.0),
            "backhaul_mbps": np.where(first, np.inf, 20.0),
            "antennas": np.where(first, 8, 1),
            "streams": np.where(first, 0, 1),
            "diversity_branches": np.where(first, 2, 0),
            "idle_w": np.where(first, 260.0, 14.0),
            "full_w": np.where(first, 450.0, 15.0),
            "sleep_w": np.where(first, 150.0, 9.0),
            "wake_s": np.zeros(len(caps)),
            "asleep": asleep,
        }
        network = Network(
            power_dbm=np.where(tier == 0, 46.0, 40.0),
            caps=np.where(asleep, 0, caps),
            tiers=tuple(self._tiers[index] for index in tier.tolist()),
            carriers=carriers,
            bandwidth_mhz=10.0 + 10.0 * carriers,
            link="cqi" if two_carriers else "shannon",
            interference="active" if two_carriers else "full",
            **self._filled(optional),
        )
        coupled = "utilisations" in self._optional
        return replace(network, interference="load") if coupled else network

    def _filled(self, optional: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in optional.items() if name in self._optional}

    def _failures(self) -> tuple[LinkFailure, ...]:
        """Make up failures of every kind, also of a user who is no longer there."""
        rng, cell_count = self._rng, len(self._network.caps)
        return tuple(
            LinkFailure(user, int(rng.integers(cell_count)), previous, rng.exponential(1), cell)
            for user, cell, previous in zip(
                [_FIRST_USER - 1, *self._users.tolist()],
                [0, *self._serving.tolist()],
                rng.integers(-1, cell_count, len(self._users) + 1).tolist(),
                strict=True,
            )
            if rng.random() < 0.2
        )

    def _change_cells(self, add_one: bool) -> None:
        caps = self._rng.integers(0, 5, len(self._network.caps) + add_one)
        self._network = self._build_network(caps, np.zeros(len(caps), np.bool_))
        if add_one:
            added_db = self._rng.normal(-100, 8, len(self._users))
            self._gain_db = np.column_stack((self._gain_db, added_db))
            # The bridge, too, starts a policy again when a cell is added.
            self._policy.start(self._network, 1)

    def _come_and_go(self) -> None:
        self._keep(self._rng.random(len(self._users)) >= self._case.turnover)
        count = self._case.users - len(self._users)
        self._users = np.append(self._users, self._next_user + _USER_ID_STEP * np.arange(count))
        self._next_user += _USER_ID_STEP * count
        self._serving = np.append(self._serving, np.full(count, -1))
        arrived_db = self._rng.normal(-100, 8, (count, self._gain_db.shape[1]))
        self._gain_db = np.vstack((self._gain_db, arrived_db))

    def _admit(self, time_s: float) -> list[int]:
        rows = np.flatnonzero(self._serving < 0)
        if len(rows):
            self._serving[rows] = self._ask(admit_arrivals, self._measure(time_s, rows))
        cells: list[int] = self._serving[rows].tolist()
        self._keep(self._serving >= 0)
        return cells

    def _keep(self, who: Any) -> None:
        self._users, self._serving = self._users[who], self._serving[who]
        self._gain_db = self._gain_db[who]

    def _loads(self) -> Ints:
        return np.bincount(self._serving + 1, minlength=len(self._network.caps) + 1)[1:]

    def _measure(self, time_s: float, rows: Ints) -> Reports:
        gain_db = self._gain_db[rows].astype(np.float32)
        cells = np.tile(np.arange(gain_db.shape[1], dtype=np.int32), (len(rows), 1))
        if self._case.partial_reports:
            width = self._rng.integers(1, gain_db.shape[1] + 1)
            cells = self._rng.permuted(cells, axis=1)[:, :width].copy()
            gain_db = np.take_along_axis(gain_db, cells, axis=1)
            unused = self._rng.random(cells.shape) < 0.2
            cells[unused], gain_db[unused] = -1, -np.inf
        if self._network.asleep is not None:
            gain_db[self._network.asleep[cells]] = -np.inf
        reports = Reports(
            time_s=time_s,
            network=self._network,
            users=self._users[rows],
            serving=self._serving[rows],
            movable=self._rng.random(len(rows)) >= (0.3 if self._case.in_handover else 0.0),
            measured_s=np.full(len(rows), time_s),
            cells=cells,
            gain_db=gain_db,
            loads=self._loads(),
        )
        return replace(reports, **self._optional_reports(reports)) if self._optional else reports

    def _optional_reports(self, reports: Reports) -> dict[str, Any]:
        rng, count, wanted = self._rng, len(reports.users), self._candidates
        demands_mbps = rng.choice([0.0, 2.0, np.inf], count)
        prepared = pair_columns(reports, np.asarray(wanted.users), np.asarray(wanted.cells))
        optional = {
            "allowed": (reports.users[:, None] + reports.cells) % 4 > 0,
            "unlisted_mw": 1e-7 * rng.random((count, self._network.carriers.max() + 1)),
            "prepared": prepared if prepared.any() else None,
            "utilisations": np.minimum(0.03 * reports.loads, 1.0),
            "demands_mbps": demands_mbps,
            "weights": 1.0 + reports.users % 2,
            "backlogs_mbit": np.where(demands_mbps == 2, np.inf, 4.0 * (demands_mbps > 0)),
        }
        return self._filled(optional)


def _contents(reports: Reports) -> dict[str, Any]:
    """Return a copy of each field that can be compared, by its name."""
    contents = {}
    for prefix, owner in (("reports", reports), ("reports.network", reports.network)):
        for field in fields(owner):
            value = getattr(owner, field.name)
            is_array = isinstance(value, np.ndarray)
            contents[f"{prefix}.{field.name}"] = value.tobytes() if is_array else value
    return contents


def _check_extras(name: str, orders: Orders, reports: Reports) -> None:
    if (find_rows(reports.users, np.asarray(orders.triggered)) < 0).any():
        raise PolicyError(f"{name} listed unknown users in Orders.triggered; use reports.users")
    if orders.prices is not None and np.shape(orders.prices) != reports.loads.shape:
        raise PolicyError(f"{name} must give one price for each cell in Orders.prices")
    for key, value in orders.notes.items():
        if not isinstance(value, int | float | np.number | np.bool_):
            raise PolicyError(f"{name} must give numbers in Orders.notes, but {key!r} is {value!r}")
