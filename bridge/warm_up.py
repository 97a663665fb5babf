"""Compiling the kernels of the built-in policies before a client has to wait for them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bridge.requests import Open, Step
from bridge.sessions import ControlSession
from ceas.policies import BUILT_IN, make_policy, policy_class

_USERS = 24
_CELLS = 4


class _Case(NamedTuple):
    """The policy's parameters, and fields of a session's opening, its cells and its steps."""

    parameters: dict[str, Any]
    opening: dict[str, Any]
    cell: dict[str, Any]
    step: dict[str, Any]


_STANDBY = {"qout_db": -8, "prepares_targets": True}
_LOAD, _DEMANDS = {"interference": "load"}, {"demands_mbps": np.full(_USERS, 0.05)}
_ENERGY = {"idle_w": 9, "full_w": 12, "sleep_w": 1}
_FAIR = {"utility": "alpha-fair", "alpha": 2.0, "max_moves": 1}
_CASES = (
    _Case({}, _STANDBY, {"cap": 7}, {}),
    _Case({}, {}, {"cap": 5}, {}),
    _Case({}, {"interference": "active"}, {}, {}),
    _Case({}, {}, {"antennas": 4}, {}),
    _Case({}, _LOAD, _ENERGY, _DEMANDS),
    _Case({}, _LOAD, {}, {"backlogs_mbit": np.ones(_USERS)}),
    _Case({"utility": "least-power"}, _LOAD, _ENERGY, _DEMANDS),
    _Case(_FAIR, {}, {"cap": 7}, {}),
    _Case(_FAIR, {}, {"cap": 5, "antennas": 4}, {}),
    _Case({"max_moves": 1, "record_quality": True}, {}, {"cap": 5}, {}),
    _Case({"min_sinr_db": -6.0}, {}, {}, {}),
)


def warm_up(names: Iterable[str]) -> None:
    """Take each built-in policy among `names` through a few short sessions."""
    for name in names:
        for case in _CASES if name in BUILT_IN else ():
            if case.parameters.keys() <= policy_class(name).Parameters.model_fields.keys():
                _run_session(name, case)


def _run_session(name: str, case: _Case) -> None:
    cells = [{"id": cell, "power_dbm": 30, **case.cell} for cell in range(_CELLS)]
    opening = Open.model_validate({"cells": cells, "bandwidth_mhz": 10, **case.opening})
    session = ControlSession(opening, make_policy(name, **case.parameters))
    rng = np.random.default_rng(0)
    serving = np.repeat([0, -1], _USERS // 2)
    for seq in range(4):
        step = Step(
            session="",
            seq=seq,
            time_s=seq,
            tick=seq % 2 == 0,
            users=np.arange(seq, seq + _USERS),
            serving=serving,
            gain_db=rng.normal(-100, 4, (_USERS, _CELLS)),
            **case.step,
        )
        serving = np.append(session.answer(step)["cells"][1:], -1)
