"""A check that a policy keeps the contract which the simulator and the bridge rely on."""

import copy
import gc
import sys
import types
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ceas.admission import admit_arrivals, checked_orders
from ceas.arrays import Floats, Ints, find_rows
from ceas.network import NO_CAP, Network, Reports
from ceas.policies import make_policy
from ceas.policy import Orders, Policy, PolicyError, check_form

# More than one, so that both `on_tick` and `on_reports` are called.
_REPORTS_PER_TICK = 4
# A policy that asks for more is taken to be in a loop.
_MOST_WAKES_PER_REPORT = 1000
# Ids start high and have gaps, so that a policy which takes them for rows fails.
_FIRST_USER, _USER_ID_STEP = 1000, 3
# Half of one int64, so that a list or array of them that grows with each user is noticed.
_MOST_BYTES_PER_DEPARTED_USER = 4


@dataclass(frozen=True)
class _Case:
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


_PLAIN = _Case("users come and go", cap=5, turnover=0.15)
_CASES = (
    _PLAIN,
    _Case("there are no users", users=0),
    _Case("there is one cell of each tier", cells=1),
    _Case("there are more users than slots", cap=2, turnover=0.15),
    _Case("some users are in mid-handover", cap=3, in_handover=True),
    _Case("rows list different cells and may omit the serving one", partial_reports=True),
    _Case("some users have no cell (serving is -1, over the bridge)", cap=2, unserved=True),
    _Case(
        "reports.network changes: caps move, cells fail or are added", cap=4, changing_cells=True
    ),
    _Case("there are two carriers and empty cells are silent", two_carriers=True),
)
_HIGH_TURNOVER = _Case("many users have come and gone", users=40, turnover=0.9, steps=60)


def check_policy(
    policy: Policy | type[Policy] | str, tiers: Sequence[str] = ("macro", "small")
) -> None:
    """Drive a policy through the corners that it will meet; raise `PolicyError` on any fault.

    Pass an object to check it with your own parameters, and `tiers` if these name other tiers.
    A policy that never forgets the users who have left gets a warning.
    """
    if isinstance(policy, str):
        policy = make_policy(policy)
    elif isinstance(policy, type) and issubclass(policy, Policy):
        policy = policy()
    if not isinstance(policy, Policy):
        raise PolicyError(f"{policy!r} is neither a subclass of ceas.Policy nor an object of one")
    name = type(policy).__name__
    check_form(policy)
    first_answers = _answers(policy, _PLAIN, tiers)
    if _answers(policy, _PLAIN, tiers) != first_answers:
        raise PolicyError(
            f"{name} answered differently when run again with the same seed. Set up all state "
            "in start(), and draw random numbers only from np.random.default_rng(seed)"
        )
    for case in _CASES[1:]:
        _answers(policy, case, tiers)
    _warn_of_growth(policy, tiers)


def _answers(policy: Policy, case: _Case, tiers: Sequence[str]) -> list[Any]:
    try:
        return list(_MockNetwork(policy, case, tiers).run())
    except PolicyError as error:
        raise PolicyError(f"when {case.name}: {error}") from error
    except Exception as error:
        raise PolicyError(
            f"when {case.name}: {type(policy).__name__} raised {type(error).__name__}: {error}"
        ) from error


def _warn_of_growth(policy: Policy, tiers: Sequence[str]) -> None:
    short = replace(_HIGH_TURNOVER, steps=_HIGH_TURNOVER.steps // 5)
    _answers(policy, short, tiers)
    size = _bytes_held(policy)
    _answers(policy, _HIGH_TURNOVER, tiers)
    gone = (_HIGH_TURNOVER.steps - short.steps) * _HIGH_TURNOVER.users * _HIGH_TURNOVER.turnover
    bytes_per_user = (_bytes_held(policy) - size) / gone
    if bytes_per_user > _MOST_BYTES_PER_DEPARTED_USER:
        warnings.warn(
            f"{type(policy).__name__} keeps about {bytes_per_user:.0f} bytes for each user who has "
            "left. Forget those who are not in reports.users",
            stacklevel=3,
        )


def _bytes_held(root: object) -> int:
    shared = (type, types.ModuleType, types.FunctionType)
    sizes: dict[int, int] = {}
    waiting = [root]
    while waiting:
        item = waiting.pop()
        if id(item) not in sizes and not isinstance(item, shared):
            sizes[id(item)] = item.nbytes if isinstance(item, np.ndarray) else sys.getsizeof(item)
            waiting.extend(gc.get_referents(item))
    return sum(sizes.values())


class _MockNetwork:
    """Drives a policy through a case. Gains wander at random, and every order is carried out."""

    def __init__(self, policy: Policy, case: _Case, tiers: Sequence[str]) -> None:
        self._policy, self._case, self._tiers = policy, case, tiers
        self._rng = np.random.default_rng(0)
        self._network = self._build_network(np.full(max(case.cells, len(tiers)), case.cap))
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
            self._gain_db += self._rng.normal(0, 4, self._gain_db.shape)
            self._come_and_go()
            if not self._case.unserved:
                yield self._admit(time_s)
            reports = self._measure(time_s, np.arange(len(self._users)))
            tick = period_s is not None and step % _REPORTS_PER_TICK == 0
            yield from self._answer_until(time_s + step_s, reports, tick)

    def _answer_until(self, end_s: float, reports: Reports, tick: bool) -> Iterator[Any]:
        for _ in range(_MOST_WAKES_PER_REPORT):
            orders = self._ask(lambda *asked, tick=tick: checked_orders(*asked, tick=tick), reports)
            _check_extras(type(self._policy).__name__, orders, reports)
            users, cells = np.asarray(orders.users, np.int64), np.asarray(orders.cells, np.int64)
            yield users.tolist(), cells.tolist(), orders.wake_s
            self._serving[find_rows(self._users, users)] = cells
            if orders.wake_s is None or orders.wake_s >= end_s:
                return
            serving, loads, tick = self._serving.copy(), self._loads(), False
            reports = replace(reports, time_s=orders.wake_s, serving=serving, loads=loads)
        raise PolicyError(
            f"{type(self._policy).__name__} asks to be woken so often that time stops"
        )

    def _ask(self, question: Callable[..., Any], reports: Reports) -> Any:
        before = copy.deepcopy(reports)
        answer = question(self._policy, reports)
        for name, was, now in (
            ("reports", before, reports),
            ("reports.network", before.network, reports.network),
        ):
            for field in fields(was):
                same = np.array_equal(getattr(was, field.name), getattr(now, field.name))
                if not same and field.name != "network":
                    raise PolicyError(
                        f"{type(self._policy).__name__} wrote to {name}.{field.name}, "
                        "which the network goes on using. Work on a copy"
                    )
        return answer

    def _build_network(self, caps: Ints) -> Network:
        tier = np.arange(len(caps)) % len(self._tiers)
        two_carriers = self._case.two_carriers
        carriers = np.arange(len(caps)) % (2 if two_carriers else 1)
        return Network(
            power_dbm=np.where(tier == 0, 46.0, 40.0),
            caps=caps,
            tiers=tuple(self._tiers[index] for index in tier.tolist()),
            carriers=carriers,
            bandwidth_mhz=10.0 + 10.0 * carriers,
            link="cqi" if two_carriers else "shannon",
            interference="active" if two_carriers else "full",
        )

    def _change_cells(self, add_one: bool) -> None:
        caps = self._rng.integers(0, 5, len(self._network.caps) + add_one)
        self._network = self._build_network(caps)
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
        return Reports(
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


def _check_extras(name: str, orders: Orders, reports: Reports) -> None:
    if (find_rows(reports.users, np.asarray(orders.triggered)) < 0).any():
        raise PolicyError(f"{name} listed unknown users in Orders.triggered; use reports.users")
    if orders.prices is not None and np.shape(orders.prices) != reports.loads.shape:
        raise PolicyError(f"{name} must give one price for each cell in Orders.prices")
    for key, value in orders.notes.items():
        if not isinstance(value, int | float | np.number | np.bool_):
            raise PolicyError(f"{name} must give numbers in Orders.notes, but {key!r} is {value!r}")
