"""An admission shows only the arrivals, so the users whom they would meet are added from memory."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceas.arrays import Ints
from ceas.policies.controller.candidates import Situation

# For each optional array of `Reports`: what stands for it where only one side has it.
_ABSENT = {"allowed": True, "unlisted_mw": 0.0, "demands_mbps": np.inf, "weights": 1.0}
_ABSENT |= {"backlogs_mbit": np.inf, "cells": -1, "gain_db": -np.inf}


def with_neighbours(arrivals: Situation, known: Situation | None) -> tuple[Situation, Ints]:
    """Add the known users of the cells that the arrivals report. Return the arrivals' rows too."""
    new, count = arrivals.reports, len(arrivals.errors_db)
    if known is None:
        return arrivals, np.arange(count)
    old, is_near = known.reports, np.zeros(len(new.loads) + 1, np.bool_)
    is_near[new.cells[new.gain_db > -np.inf]] = True
    is_near[:-1] &= new.loads > 0
    is_near[-1] = False
    rows = is_near[old.serving].nonzero()[0]

    def stacked(name: str) -> NDArray[Any] | None:
        return _stack(getattr(new, name), getattr(old, name), rows, count, _ABSENT.get(name, 0))

    arrays = {name: stacked(name) for name in (*_ABSENT, "users", "serving", "measured_s")}
    movable = np.concatenate((new.movable, np.zeros(len(rows), np.bool_)))
    both = arrivals._replace(
        reports=replace(new, movable=movable, prepared=None, **arrays),  # type: ignore[arg-type]
        errors_db=np.concatenate((arrivals.errors_db, known.errors_db[rows])),
        speeds=np.concatenate((arrivals.speeds, known.speeds[rows])),
        move_costs=np.concatenate((arrivals.move_costs, known.move_costs[rows])),
    )
    return both, np.arange(count)


def _stack(
    new: NDArray[Any] | None, old: NDArray[Any] | None, rows: Ints, count: int, absent: float
) -> NDArray[Any] | None:
    given = [part for part in (new, old) if part is not None]
    if not given:
        return None
    if len(given) == 2 and given[0].shape[1:] == given[1].shape[1:]:
        return np.concatenate((given[0], given[1][rows]))
    width = max(part.shape[1:] for part in given)
    both = np.full((count + len(rows), *width), absent, given[0].dtype)
    for at, part in ((slice(count), new), (slice(count, None), None if old is None else old[rows])):
        if part is not None:
            both[(at, *map(slice, part.shape[1:]))] = part
    return both
