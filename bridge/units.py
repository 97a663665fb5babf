"""Levels that are valid numbers, but are unlikely to be the decibels that the protocol asks for."""

from collections.abc import Sequence

import numpy as np

from bridge import limits
from bridge.requests import Cell
from ceas.arrays import Floats

_MOST_RSRP_INDEX = 127  # TS 38.133 10.1.6; LTE's end at 97.
_MOST_POWER_DBM = 80  # 100 kW


def doubt_levels(name: str, values: Floats) -> str | None:
    """Say what is wrong with the values of `gain_db` or `rsrp_dbm`, in which NaN is unheard.

    Real gains and RSRP are negative, but for the odd link right under an antenna.
    """
    heard = values[np.isfinite(values) & (values >= limits.LEAST_GAIN_DB)]
    if not len(heard) or heard.max() < 0:
        return None
    unit = "dB" if name == "gain_db" else "dBm"
    if heard.min() >= 0 and heard.max() <= 1:
        meant = "linear gains" if name == "gain_db" else "watts or milliwatts"
        guess = f"like {meant}; send 10 log10 of the {'gain' if unit == 'dB' else 'milliwatts'}"
    elif heard.min() >= 0 and heard.max() <= _MOST_RSRP_INDEX and (heard % 1 == 0).all():
        guess = "like RSRP indices; send rsrp_dbm = index - 140.5 for LTE, or index - 156.5 for NR"
    elif (heard > 0).mean() > 0.5:
        guess = "like path losses or SINRs; a path loss of 100 dB is a gain of -100"
    elif (heard == 0).any():
        guess = "as if 0 stood for an unheard cell, but it is a very strong one; send null"
    else:
        return None
    return f"{name}: is read as {unit}, but the values look {guess}"


def doubt_powers(cells: Sequence[Cell]) -> str | None:
    """Say so if a cell's power makes sense only in watts or milliwatts."""
    if any(0 < cell.power_dbm < 1 or cell.power_dbm > _MOST_POWER_DBM for cell in cells):
        return "power_dbm: is read as dBm, but a value looks like watts or milliwatts; 1 W is 30"
    return None
