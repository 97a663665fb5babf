"""Compiling the kernels of the built-in policies before a client has to wait for them."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bridge.requests import Open, Step
from bridge.sessions import ControlSession
from ceas.policies import BUILT_IN, make_policy, policy_class

_USERS = 24
_CELLS = 4
_VARIANTS: tuple[dict[str, Any], ...] = (
    {},
    {"utility": "alpha-fair", "alpha": 2.0, "max_moves": 1},
    {"max_moves": 1, "record_quality": True},
)


def warm_up(names: Iterable[str]) -> None:
    """Take each built-in policy among `names` through a few short sessions."""
    for name in names:
        for parameters in _variants(name) if name in BUILT_IN else ():
            for interference, cap in (("full", 7), ("active", None), ("full", 5)):
                _run_session(name, parameters, interference, cap)
            _run_session(name, parameters, "full", None, antennas=4)


def _variants(name: str) -> Iterator[dict[str, Any]]:
    known = policy_class(name).Parameters.model_fields
    return (parameters for parameters in _VARIANTS if parameters.keys() <= known.keys())


def _run_session(
    name: str, parameters: dict[str, Any], interference: str, cap: int | None, **features: int
) -> None:
    cells = [{"id": cell, "power_dbm": 30, "cap": cap, **features} for cell in range(_CELLS)]
    opening = Open.model_validate(
        {"cells": cells, "bandwidth_mhz": 10, "interference": interference}
    )
    session = ControlSession(opening, make_policy(name, **parameters))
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
        )
        serving = np.append(session.answer(step)["cells"][1:], -1)
