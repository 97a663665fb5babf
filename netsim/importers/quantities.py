"""What measured values are: gain, loss, RSRP or power, in dB or linear. Never guessed silently."""

import re

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from netsim.importers.headings import plain, words
from netsim.importers.notes import Notes
from netsim.importers.roles import WATTS

LABELS = {"rsrp_dbm": "RSRP in dBm", "gain_db": "gain in dB", "power_dbm": "received power in dBm"}
_PLAUSIBLE = {"rsrp_dbm": (-250.0, -1.0), "gain_db": (-1000.0, 0.0), "power_dbm": (-1000.0, 60.0)}
# What a phone can report: TS 38.133 table 10.1.6.1-1, whose range holds LTE's.
_REPORTED_RSRP_DBM = (-156, -31)
_CHOICES = '"rsrp_dbm", "rsrp_w", "gain_db", "path_loss_db", "power_dbm" or "gain_linear"'


def to_decibels(
    values: Floats, heading: str, quantity: str | None, notes: Notes
) -> tuple[str, Floats]:
    """Return one of `LABELS` and the values as that. An unheard cell is -inf, no value NaN."""
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        raise notes.error(f"{heading!r} holds no values")
    stated = quantity or _quantity(heading, finite, notes)
    kind = "gain_db" if stated in ("path_loss_db", "gain_linear") else stated
    kind, linear = kind.replace("_w", "_dbm"), stated in ("gain_linear", "rsrp_w")
    to_mw = 1e3 * WATTS.get(plain(heading)[1], 1) if stated == "rsrp_w" else 1
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels = 10 * np.log10(values * to_mw) if linear else values
    decibels = -decibels if stated == "path_loss_db" else decibels
    low, high = _PLAUSIBLE[kind]
    wrong = ~np.isnan(values) & ~(decibels <= high)
    if stated == "rsrp_dbm":
        wrong |= np.isfinite(decibels) & (decibels < low)
    looks_linear = not linear and finite.min() >= 0 and finite.max() <= 1
    if looks_linear or wrong.sum() > 0.5 * len(finite):
        example = values[wrong][0] if wrong.any() else finite.max()
        raise notes.error(
            f"values such as {example:g} under {heading!r} cannot be {stated}; "
            f"set quantity to one of {_CHOICES}"
        )
    notes.skip(f"value(s) that cannot be {stated}, such as a logger's 'unavailable'", wrong.sum())
    notes.guess(f"values are {stated}")
    return kind, np.where(wrong, np.nan, np.where(decibels < low, -np.inf, decibels))


def skip_marks(found: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Drop a log's whole numbers that no phone reports, such as -200 and -1: they mean "none"."""
    if "rsrp_dbm" not in found:
        return found
    marks = ~found["rsrp_dbm"].between(*_REPORTED_RSRP_DBM) & (found["rsrp_dbm"] % 1 == 0)
    notes.skip("RSRP value(s) outside -156 to -31 dBm, a logger's marks for none", marks.sum())
    return found[~marks]


def _quantity(heading: str, values: Floats, notes: Notes) -> str:
    name, parts = plain(heading)[0], set(words(heading))
    linear = bool(parts & {"lin", "linear", "w", "mw"}) or name.endswith("linear")
    is_vague = name.startswith("signal") or (
        plain(heading)[1] == "dbm" and not re.search("rsrp|rxlev|level|loss|power|rss|gain", name)
    )
    if "gain" in name and "dbm" not in parts:
        if linear or "db" in parts or name.endswith("db"):
            return "gain_linear" if linear else "gain_db"
        if np.median(values) < -10:
            return "gain_db"
        if values.min() >= 0 and values.max() <= 1:
            notes.doubt(
                f"{heading!r} was read as a linear ratio of powers, as it lies between 0 and 1; "
                'set quantity = "gain_linear" to confirm'
            )
            return "gain_linear"
    elif "rsrp" in name and plain(heading)[1] in WATTS:
        return "rsrp_w"
    elif is_vague and not linear and -156 <= np.median(values) <= -31:
        notes.doubt(f'{heading!r} was read as RSRP; set quantity = "rsrp_dbm" to confirm')
        return "rsrp_dbm"
    elif not linear:
        for pattern, quantity in [
            ("rsrp|rxlev|level", "rsrp_dbm"),
            ("loss", "path_loss_db"),
            ("power|rss", "power_dbm"),
            ("^dbm$", "rsrp_dbm"),
        ]:
            if re.search(pattern, name) and "dbw" not in parts:
                return quantity
    raise notes.error(
        f"{heading!r} does not say what its values are, or whether they are in dB or linear; "
        f"set quantity to one of {_CHOICES}"
    )
