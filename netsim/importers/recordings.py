"""Bridge recordings, as measured gains."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from bridge.recording import RecordedStep, read_recording
from ceas.network import NO_CAP
from netsim.errors import InputError
from netsim.importers.columns import as_names
from netsim.importers.measurements import Measurements
from netsim.importers.notes import Notes
from netsim.importers.options import TABLE_KEYS, GainOptions, refuse_idle


def read_recorded(path: Path, options: GainOptions) -> Measurements:
    notes = Notes(path)
    refuse_idle(options, (*TABLE_KEYS, "quantity", "coordinates", "crs"), "a recording", notes)
    if path.stat().st_size > options.max_mb * 1e6:
        raise notes.error(f"holds more than the limit of {options.max_mb:g} MB; raise max_mb")
    parts, serving, names, visits = [], [], {}, Counter[str]()
    try:
        for step in read_recording(path).steps():
            reports = step.reports
            for user, name in zip(reports.users.tolist(), map(str, step.user_ids), strict=True):
                if user not in names:  # the bridge numbers afresh a user who comes back
                    visits[name] += 1
                    names[user] = name if visits[name] == 1 else f"{name} ({visits[name]})"
            parts.append(_heard(step))
            serving.append(np.stack([reports.users, reports.serving]))
    except ValueError as error:
        raise InputError(str(error)) from None
    if not names:
        raise notes.error("holds no user")
    time_s, user, cell, gain_db = map(np.concatenate, zip(*parts, strict=True))
    cell_names = as_names(map(str, step.cell_ids))
    if len(set(cell_names)) < len(cell_names):  # such as 1 and "1"
        cell_names = np.array([repr(name) for name in step.cell_ids], object)
    numbers = np.array(sorted(names))
    users = pd.Categorical.from_codes(
        numbers.searchsorted(user), as_names(names[n] for n in numbers)
    )
    cells = pd.Categorical.from_codes(cell, cell_names)
    frame = pd.DataFrame({"time_s": time_s, "user": users, "cell": cells, "gain_db": gain_db})
    served = pd.DataFrame(np.hstack(serving).T, columns=["user", "cell"]).query("cell >= 0")
    changes = int((served.groupby("user")["cell"].diff().fillna(0) != 0).sum())
    counts = {"serving cells": served["cell"].nunique(), "changes of serving cell": changes}
    network = reports.network
    known = {"tier": network.tiers, "power_dbm": network.power_dbm}
    known |= {"bandwidth_mhz": network.bandwidth_mhz, "carrier": network.carriers}
    known["cap"] = np.where(network.caps == NO_CAP, np.nan, network.caps)
    return Measurements(
        "bridge recording",
        frame,
        notes,
        counts=counts,
        quantity="gain_db",
        between="hold",
        cells=pd.DataFrame(known, index=cell_names),
    )


def _heard(step: RecordedStep) -> tuple[np.ndarray, ...]:
    """Return time, user, cell and gain. A user who hears nothing keeps one row, of cell -1."""
    reports = step.reports
    row, place = np.nonzero(np.isfinite(reports.gain_db))
    deaf = np.setdiff1d(np.arange(len(reports.users)), row)
    return (
        np.full(len(row) + len(deaf), reports.time_s),
        reports.users[np.r_[row, deaf]],
        np.r_[reports.cells[row, place], np.full(len(deaf), -1)],
        np.r_[reports.gain_db[row, place], np.full(len(deaf), -np.inf, np.float32)],
    )
