"""What the ns-3 program reports, sorted by user. `program/log.h` describes its lines."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Entry(NamedTuple):
    time_s: float
    kind: str
    cell: int = -1
    target: int = -1


class CellState(NamedTuple):
    working: bool = True
    asleep: bool = False
    """True too while it wakes."""
    saves_power: bool = False


@dataclass
class UserLog:
    entries: list[Entry] = field(default_factory=list)
    mbit: dict[float, float] = field(default_factory=dict)
    """Received so far, by time."""
    rsrp_dbm: defaultdict[float, dict[int, float]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """By time, then cell."""
    measured_dbm: defaultdict[float, dict[int, float]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """The same with the measurement's error."""
    grounds: list[tuple[float, str, float]] = field(default_factory=list)
    """The time, reason and expected gain of each order."""


class Log:
    def __init__(self) -> None:
        self.time_s = 0.0
        """The log is whole up to here."""
        self.users: defaultdict[int, UserLog] = defaultdict(UserLog)
        self.busy_s: defaultdict[int, dict[float, float]] = defaultdict(lambda: {0.0: 0.0})
        """For how long each cell has sent data so far, by time."""
        self.cell_states: defaultdict[int, dict[float, CellState]] = defaultdict(
            lambda: {0.0: CellState()}
        )
        """By the time from which each holds."""
        self.ticks: list[tuple[float, dict[str, Any]]] = []

    def read(self, line: str) -> None:
        """Take one line. Those that ns-3 prints on its own account are passed over."""
        if not (line.startswith('["') and line.endswith("]\n")):
            return
        match json.loads(line):
            case ["time", time_s]:
                self.time_s = time_s
            case ["tick", time_s, row]:
                self.ticks.append((time_s, row))
            case ["busy", time_s, cell, subframes]:
                self.busy_s[cell][time_s] = subframes * 1e-3
            case ["cell", time_s, cell, *state]:
                self.cell_states[cell][time_s] = CellState(*state)
            case ["grounds", time_s, user, reason, gain]:
                self.users[user].grounds.append(
                    (time_s, reason, math.nan if gain is None else gain)
                )
            case ["bytes", time_s, user, count]:
                self.users[user].mbit[time_s] = count * 8e-6
            case ["rsrp", time_s, user, cell, rsrp_dbm, measured_dbm]:
                self.users[user].rsrp_dbm[time_s][cell] = rsrp_dbm
                self.users[user].measured_dbm[time_s][cell] = measured_dbm
            case [kind, time_s, user, cell, target]:
                self.users[user].entries.append(Entry(time_s, kind, cell, target))
