"""What a site list says of each emitter: tier, azimuth, height, power and cap."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from ceas.arrays import Floats
from netsim.importers import numerals
from netsim.importers.columns import Roles
from netsim.importers.headings import plain
from netsim.importers.options import SiteOptions
from netsim.importers.positions import METRES

ALIASES = {
    "tier": "tier",
    "azimuth": "compass azimuth azimut azimuths azimute azi az bearing antennaazimuth aernbazimut "
    "listazimut txantazim txantazimuth hauptstrahlrichtung direction dir orientation",
    "height": "antennaheight height antheight heightagl agl hauteurantenne hauteur aernbaltbas "
    "txantht txantheight antennaht antennenhohe antennenhoehe montagehohe hohe hoehe alturaantena "
    "altura hoogte z supnmhaut",
    "power": "power txpower transmitpower ptx txpwr potenciatransmissorwatts",
    "cap": "cap maxusers",
    "omni": "txantomniindicator",
}
_OMNI = r"(?i)^(omni\w*|nd|non[- ]?directional)$"
_WATTS = {"w": 1.0, "mw": 1e-3, "kw": 1e3}


def read_emitters(roles: Roles) -> pd.DataFrame:
    """Return the columns that the file gives. `azimuth` holds a list of angles for each row."""
    table = roles.table
    frame = pd.DataFrame(index=range(len(table)))
    if "tier" in roles:
        tiers = table.columns[roles["tier"]].to_pandas()
        frame["tier"] = tiers.where(tiers != "", "macro")
    if "azimuth" in roles:
        azimuths = _azimuths(roles)
        if "omni" in roles:
            omni = numerals.matches(table.columns[roles["omni"]], r"(?i)^(y|yes|true|1)$")
            azimuths = [[np.nan] if flag else own for flag, own in zip(omni, azimuths, strict=True)]
        frame["azimuth"] = azimuths
    if "height" in roles and "x" not in roles and plain(roles.heading("height"))[0] == "z":
        del roles.columns["height"]  # beside degrees it is an altitude
    if "height" in roles:
        heights = table.numbers(roles["height"], roles.unit("height") or "m")
        frame["height_m"] = _within(roles, "height", heights * roles.scale("height", METRES),
                                    (0, 50_000), "a height above ground")  # fmt: skip
    if "power" in roles and (power_dbm := _power_dbm(roles)) is not None:
        frame["power_dbm"] = _within(roles, "power", power_dbm, (-50, 100), "a transmit power")
    if "cap" in roles:
        caps = table.numbers(roles["cap"])
        caps[caps % 1 > 0] = -1
        frame["cap"] = _within(roles, "cap", caps, (0, 2**31), "a number of users")
    return frame


def is_compass(roles: Roles, options: SiteOptions) -> bool:
    """Azimuths are bearings, except under the very headings of our own tables."""
    notes = roles.table.notes
    if options.azimuths:
        return options.azimuths == "compass"
    if roles.heading("azimuth").lower() == "azimuth_deg" and "x" in roles and roles.unit("x"):
        notes.doubt(
            "azimuth_deg beside x_m was read as anticlockwise from +x, as in results; set "
            'azimuths = "compass" if it runs clockwise from north, or "anticlockwise" to confirm'
        )
        return False
    notes.guess("azimuths are compass bearings, clockwise from north")
    return True


def _within(
    roles: Roles, role: str, values: Floats, bounds: tuple[float, float], expected: str
) -> Floats:
    bad = (values < bounds[0]) | (values > bounds[1])
    roles.table.refuse(roles[role], bad, expected)
    return np.where(bad, np.nan, values)


def _azimuths(roles: Roles) -> list[list[float]]:
    """A row may list its sectors, as in 0/120/240. NaN is omnidirectional."""
    table, column = roles.table, roles["azimuth"]
    listed = [
        re.split(r"\s*[/;|]\s*|,\s+" if text.count(",") < 2 else r"\s*,\s*", text.strip("[]"))
        if re.match(r"\[?\d", text)
        else [text]
        for text in table.text(column)
    ]
    owners = np.repeat(np.arange(len(listed)), [len(parts) for parts in listed])
    text = pa.array([part for parts in listed for part in parts], pa.string())
    angles = table.parse(column, numerals.tidy(text, "°|º|deg"), table.lines[owners])
    angles *= roles.scale("azimuth", {"deg": 1.0, "rad": 180 / np.pi})
    bad = ~(np.abs(angles) <= 360)
    wrong = bad & ~numerals.matches(text, _OMNI) & ~numerals.is_missing(text)
    table.refuse(column, np.bincount(owners, wrong) > 0, "an azimuth")
    remaining = iter(np.where(bad, np.nan, angles).tolist())
    return [[next(remaining) for _ in parts] for parts in listed]


def _power_dbm(roles: Roles) -> Floats | None:
    table, heading = roles.table, roles.heading("power")
    suffixes = table.columns[roles["power"]].to_pandas().str.extract(r"(?i)\d\s*(dbm|dbw|[mk]?w)$")
    units = set(suffixes[0].dropna().str.lower()) | {roles.unit("power")}
    units = units - {""} or ({"w"} if heading.lower().endswith("watts") else set())
    if len(units) != 1 or not units <= {"dbm", "dbw", *_WATTS}:
        problem = f"{heading!r} may be in dBm or watts"
        remedy = "end its heading with the unit, as in 'power_dbm' or 'power (W)'"
        if "power" in table.options.columns:
            raise table.notes.error(f"{problem}; {remedy}")
        table.notes.doubt(f"{problem}, so the tiers' power is used; {remedy}")
        del roles.columns["power"]
        return None
    unit = units.pop()
    values = table.numbers(roles["power"], unit)
    if unit not in _WATTS:
        return values + (30 if unit == "dbw" else 0)
    return np.asarray(10 * np.log10(np.maximum(values * _WATTS[unit], 1e-30)) + 30)
