"""What a site list says of each cell: tier, azimuth, height, tilt, power, band and cap."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ceas.arrays import Floats, Ints
from ceas.link import subcarrier_power_dbm
from netsim.importers import bands, numerals
from netsim.importers.columns import Roles
from netsim.importers.headings import plain, spaced
from netsim.importers.options import SiteOptions
from netsim.importers.roles import BANDS, METRES, ROLES, USUAL, WATTS, has_word

TILTS = ("mechanical tilt", "electrical tilt", "tilt")
ANTENNA = (*TILTS, "azimuth", "height", "reference power", "power")
# No macro cell feeds its antenna more than about 320 W.
MOST_CONDUCTED_DBM = 55.0
# A band's name, such as 700 for 758 to 803 MHz, is this near to each of its carriers.
_SAME_BAND_RATIO = 0.2
# Most names, such as 1800 for band 3, lie this little below the middle of the downlink.
_NAMED_BELOW_RATIO = 0.05
_DEGREES = r"°|º|deg\w*|gr\.?|gra[du]\w*|град\.?"
_YES = r"(?i)^(y|yes|true|1|x|ja|oui|s[ií]m?|tak)$"
_NO = r"(?i)^(n|no|false|0|nein|nee|non|não|nie)$"
_OMNI = r"(?i)^(omni\w*|nd|non[- ]?directional)$"


def read_emitters(roles: Roles, frame: pd.DataFrame) -> pd.DataFrame:
    """Add what the table gives to `frame`, its rows, with a row for each sector and band."""
    frame = frame.iloc[_split_sectors(roles)].reset_index(drop=True)
    for role in set(BANDS) & set(roles.columns):
        _fill_from_alike(roles, role)
    if "tier" in roles:
        frame["tier"] = roles.text("tier").to_pandas().replace("", "macro")
    if "azimuth" in roles:
        frame["azimuth"] = _measure(roles, "azimuth", _DEGREES, _OMNI)
        if "omni" in roles:
            frame.loc[numerals.matches(roles.text("omni"), _YES), "azimuth"] = None
    if "height" in roles:
        frame["height_m"] = _measure(roles, "height", roles.unit("height") or "m|ft")
        in_feet = numerals.matches(roles.text("height"), "(?i)ft$") & (not roles.unit("height"))
        frame.loc[in_feet, "height_m"] *= METRES["ft"]
    if any(role in roles for role in TILTS):
        frame["tilt_deg"] = _tilt_deg(roles)
    if "bandwidth" in roles:
        heading = roles.heading("bandwidth")
        text = roles.text("bandwidth").to_pandas()
        widths = np.array(bands.each_distinct(lambda t: bands.bandwidth_mhz(heading, t), text))
        frame["bandwidth_mhz"] = _within(roles, "bandwidth", widths, (0.1, 2000))
        if not roles.unit("bandwidth") and {75} <= set(widths) <= {6, 15, 25, 50, 75, 100}:
            roles.table.notes.doubt(f"{heading!r} was read as MHz; add '(PRB)' if it counts blocks")
    elif "band" in roles:  # as in "Band 3 - 20MHz"
        text = roles.text("band").to_pandas()
        named = text.str.extract(r"(?i)\d.*[\s\xa0_(](\d\d?|1\.4|100) ?MHz")[0]
        frame = frame.assign(bandwidth_mhz=named.astype(float)) if named.notna().any() else frame
    if (power_dbm := _power_dbm(roles, frame)) is not None:
        frame["power_dbm"] = power_dbm
    for role in {"cap", "sectors"} & set(roles.columns):
        counts = _measure(roles, role, "")
        frame[role] = _within(
            roles, role, np.where(counts % 1 > 0, -1, counts), quiet=counts != counts
        )
    return _spread_sectors(_with_carriers(roles, frame))


def _fill_from_alike(roles: Roles, role: str) -> None:
    """Join columns of which each row fills one, as "EARFCN" and "NR-ARFCN" in a mixed table."""
    table = roles.table
    for column in roles.left():
        heading, blank = table.names[column], numerals.is_missing(roles.text(role))
        if not ROLES[role].rank(heading) or plain(heading)[1] != roles.unit(role):
            continue
        # Numbers of GSM and UMTS are told from LTE's only by a row's technology.
        is_plain = role != "channel" or "technology" in roles or has_word(heading, "nr")
        if is_plain and (blank | numerals.is_missing(table.columns[column])).all():
            table.columns[roles[role]] = pc.if_else(blank, table.columns[column], roles.text(role))
            roles.used[column] = role


def is_compass(roles: Roles, options: SiteOptions) -> bool:
    """Azimuths are bearings, except under the very headings of our own tables."""
    notes, names = roles.table.notes, roles.table.names
    if roles.heading("azimuth") == "compass_deg" and "azimuth_deg" in names:
        roles.used[names.index("azimuth_deg")] = "the same azimuth"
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


def _split_sectors(roles: Roles) -> Ints:
    """Give each sector a row of the table, where a row lists several. Return their old rows."""
    table = roles.table
    if "azimuth" not in roles or (azimuths := _listed(roles, "azimuth")) is None:
        return np.arange(len(table))
    given = [[i for i, part in enumerate(parts) if part] or [0] for parts in azimuths]
    others = [role for role in ("height", "power", *TILTS) if role in roles]
    lists = {"azimuth": azimuths} | {role: _listed(roles, role) for role in others}
    owners = np.repeat(np.arange(len(table)), list(map(len, given)))
    table.take(owners)
    for role, rows in lists.items():
        if rows is not None:
            table.columns[roles[role]] = pa.array(
                [
                    parts[sector] if len(parts) == len(own) else "/".join(parts)
                    for parts, own, sectors in zip(rows, azimuths, given, strict=True)
                    for sector in sectors
                ]
            )
    return owners


def _listed(roles: Roles, role: str) -> list[list[str]] | None:
    """Return each row's values, as in 0/120/240 or under "Azimuth 1" to "Azimuth 3"."""
    table = roles.table

    def stem(column: int) -> str:
        return re.sub(r"\b(\d|[a-f]|alpha|beta|gamma)\b(?! g\b)", "", spaced(table.names[column]))

    numbered = [c for c in roles.left() if stem(c) == stem(roles[role])]
    if numbered and table.names[numbered[0]] != roles.heading(role):
        roles.used.update(dict.fromkeys(numbered, role))
        columns = [
            table.text(column)
            for column in sorted([roles[role], *numbered], key=table.names.__getitem__)
        ]
        rows = zip(*columns, strict=True)
        return [[each * (each.lower() not in numerals.MISSING) for each in row] for row in rows]
    if not numerals.matches(roles.text(role), r"^\[|^\d.*([/;|]|, |,.*,)").any():
        return None
    return [
        re.split(r"\s*[/;|]\s*|,\s+" if text.count(",") < 2 else r"\s*,\s*", text.strip("[]"))
        if re.match(r"\[?\d", text)
        else [text]
        for text in table.text(roles[role])
    ]


def _measure(roles: Roles, role: str, unit: str, blank: str = "^$") -> Floats:
    """Return a column in the role's own unit. What matches `blank`, or cannot be, is NaN."""
    table, column, text = roles.table, roles[role], roles.text(role)
    values = table.parse(column, numerals.tidy(text, unit), table.lines)
    blanks = numerals.matches(text, blank)
    if roles.sureness[role] == USUAL and role not in TILTS:
        table.refuse(column, ~np.isfinite(values) & ~blanks, "a number")
        blanks = np.isnan(values)
    if ROLES[role].units and role != "power":
        tenths = re.search(r"\b0[.,]1 ?(deg|°)", roles.heading(role))
        values *= 0.1 if tenths else roles.scale(role, ROLES[role].units)
    if role == "azimuth" and set(values[values < 0]) == {-1}:  # a mark for none
        values[values < 0] = np.nan
    return _within(roles, role, values, quiet=blanks)


def _within(
    roles: Roles,
    role: str,
    values: Floats,
    bounds: tuple[float, float] | None = None,
    quiet: np.ndarray | None = None,
) -> Floats:
    """Take out, with a doubt, the values that a column gives and that are not plausible."""
    least, most = bounds or ROLES[role].plausible or (-np.inf, np.inf)
    fine = (values >= least) & (values <= most)
    bad = ~fine & ~numerals.is_missing(roles.text(role)) & (True if quiet is None else ~quiet)
    if bad.any():
        row = int(bad.argmax())
        line = f" on line {roles.table.lines[row]}" * bool(roles.table.lines[row])
        roles.table.notes.doubt(
            f"{bad.sum():,} value(s) under {roles.heading(role)!r}, such as "
            f"{roles.text(role)[row].as_py()!r:.40}{line}, cannot be a cell's {role}, "
            "so the tier's is used"
        )
    return np.where(fine, values, np.nan)


def _tilt_deg(roles: Roles) -> Floats:
    """Return the downtilt: the sum of its mechanical and electrical parts."""
    notes, given = roles.table.notes, [role for role in TILTS if role in roles]
    if "tilt" in roles and (len(given) == 3 or has_word(roles.heading("tilt"), "total sum")):
        given = ["tilt"] if has_word(roles.heading("tilt"), "total sum") else given[:2]
    parts = pd.DataFrame({role: _measure(roles, role, _DEGREES) for role in given})
    tilts: Floats = parts.sum(axis=1, min_count=1).to_numpy()
    headings = " + ".join(repr(roles.heading(role)) for role in given)
    if len(given) > 1:
        (notes.doubt if "tilt" in given else notes.guess)(f"the downtilt is {headings}")
    if (tilts < 0).sum() > (tilts > 0).sum() and not re.search(r"(?i)down|^'tilt_deg", headings):
        notes.doubt(f"{headings} is mostly negative, so negative was taken to point down")
        return 0.0 - tilts
    if "elev" in headings.lower() and (tilts > 0).sum() > (tilts < 0).sum():
        notes.doubt(f"{headings} is mostly positive, so positive was taken to point down")
    return tilts


def _power_dbm(roles: Roles, frame: pd.DataFrame) -> Floats | None:
    """Return the power over the whole band, from its own column or from that of one subcarrier."""
    table = roles.table
    if "reference_power" in table.options.columns and "power" not in table.options.columns:
        roles.columns.pop("power", None)
    if "power" in roles and (units := _power_units(roles)) is not None:
        roles.columns.pop("reference power", None)
        values = _measure(roles, "power", "dbm|dbw|[mk]?w")
        watts = np.maximum(values * units.map(WATTS).to_numpy(float), 1e-30)
        values = np.where(np.isnan(watts), values, 10 * np.log10(watts))
        values += np.where(units == "dbm", 0, 30)
        values = _within(roles, "power", values, (-50, 100), np.isnan(values))
        if (values > MOST_CONDUCTED_DBM).mean() > 0.5:
            table.notes.doubt(
                f"{roles.heading('power')!r} is so high that it may be radiated power (EIRP); "
                "if so, leave the tier's antenna.gain_dbi at 0"
            )
        return values
    if "reference power" not in roles or "bandwidth_mhz" not in frame:
        roles.columns.pop("reference power", None)
        return None
    values = _measure(roles, "reference power", "dbm")
    values *= 0.1 if re.search(r"0[.,]1", roles.heading("reference power")) else 1
    table.notes.guess("the power is the reference signal's, in dBm, on each subcarrier of 15 kHz")
    values = _within(roles, "reference power", values, (-60, 40), np.isnan(values))
    return values - subcarrier_power_dbm(np.zeros(len(frame)), frame["bandwidth_mhz"].to_numpy())


def _power_units(roles: Roles) -> pd.Series | None:
    """Return each power's unit: its own, that of a column beside it, or that of the heading."""
    table, heading = roles.table, roles.heading("power")
    units = roles.text("power").to_pandas().str.lower().str.extract(r"\d\s*(dbm|dbw|[mk]?w)$")[0]
    for column in roles.left():
        if plain(table.names[column])[0] in (f"{plain(heading)[0]}unit", "powerunit"):
            units = units.fillna(table.columns[column].to_pandas().str.lower())
            roles.used[column] = "unit of power"
    units = units.fillna(
        roles.unit("power") or (units.mode().iloc[0] if units.nunique() == 1 else "")
    )
    given = ~numerals.is_missing(roles.text("power"))
    if units[given].isin(ROLES["power"].units).all():
        return units
    remedy = "end its heading with the unit, as in 'power_dbm' or 'power (W)'"
    if "power" in table.options.columns:
        raise table.notes.error(f"{heading!r} may be in dBm or watts; {remedy}")
    table.notes.doubt(f"{heading!r} may be in dBm or watts, so it was not used; {remedy}")
    roles.pointed_out.add(roles.columns.pop("power"))
    return None


def _gather_ticked_bands(roles: Roles) -> None:
    """Make one column of bands from those such as "LTE800" and "n78" that hold yes or no."""
    table, ticks = roles.table, {}
    for column in roles.left():
        name, text = spaced(table.names[column]).replace(" g ", "g "), table.columns[column]
        name = re.sub(r"^([bnlug]) (?=\d)", r"\1", name)
        if bands.generation(name) or re.match(r"[bnlug]\d|band|\d+ mhz", name):
            yes, mhz = numerals.matches(text, _YES), bands.carriers_mhz("technology", "", name)
            if (
                len(mhz) == 1
                and (yes | numerals.matches(text, _NO) | numerals.is_missing(text)).all()
            ):
                ticks[column] = np.where(yes, f"{mhz[0]:g} ", "")
    if ticks:
        roles.derive("band", ticks, ("".join(row) for row in zip(*ticks.values(), strict=True)))
        names = [table.names[column] for column in ticks]
        table.notes.doubt(f"a row has a cell for each band that it ticks in {names}, and no other")


def _with_carriers(roles: Roles, frame: pd.DataFrame) -> pd.DataFrame:
    """Take each row's bands from the most exact column that names any."""
    if not {"channel", "frequency", "band"} & set(roles.columns):
        _gather_ticked_bands(roles)
    sources = [role for role in ("channel", "frequency", "band", "technology") if role in roles]
    names = frame.get("technology", pd.Series("", frame.index))
    technology = pd.Series(bands.each_distinct(bands.generation, names))

    texts = [roles.text(role).to_pandas() for role in sources]
    unsure: set[str] = set()

    def read(generation: int, *row: str) -> list[float]:
        chosen: list[float] = []
        for role, text in zip(sources[::-1], row[::-1], strict=True):
            found = bands.carriers_mhz(role, roles.heading(role), text, generation)
            # A planning tool's channel may be an index within the band.
            if found and any(abs(found[0] / mhz - 1) < _SAME_BAND_RATIO for mhz in chosen or found):
                chosen = found
            elif role != "technology" and text.lower() not in numerals.MISSING:
                unsure.add(f"{text!r:.40} under {roles.heading(role)!r}")
        return chosen or [np.nan]

    lists = bands.each_distinct(read, technology, *texts)
    first_mhz = np.array([each[0] for each in lists])
    if unsure:
        roles.table.notes.doubt(
            f"{len(unsure):,} value(s), such as {min(unsure)}, name no downlink carrier that fits "
            "their row, so its other columns or its tier give the band"
        )
    if np.isnan(first_mhz).all():
        return frame
    distinct_mhz = {mhz for each in lists for mhz in each}
    for name in sorted(mhz for mhz in distinct_mhz if mhz % 100 == 0):
        exact = [
            mhz for mhz in distinct_mhz if mhz % 50 and 0 < mhz / name - 1 < _NAMED_BELOW_RATIO
        ]
        if exact and {"band", "technology"} & set(sources):
            roles.table.notes.doubt(
                f"its cells at {name:g} and at {min(exact):g} MHz do not interfere; if they share "
                "a carrier, name it in one way"
            )
    if "frequency" in sources[:1] and ((first_mhz > 1000) & (first_mhz < 1400)).any():
        roles.table.notes.doubt(
            f"{roles.heading('frequency')!r} names no mobile band; if it holds channel numbers, "
            'set columns = { channel = "HEADING" }'
        )
    frame = frame.iloc[np.repeat(np.arange(len(frame)), list(map(len, lists)))]
    return frame.assign(carrier_ghz=np.round(np.concatenate(lists) / 1e3, 6)).reset_index(drop=True)


def _spread_sectors(frame: pd.DataFrame) -> pd.DataFrame:
    """A site with a number of sectors and one azimuth has the others evenly spaced from it."""
    if "sectors" not in frame or "azimuth" not in frame:
        return frame
    axes = [name for name in ("x_m", "y_m", "longitude", "latitude") if name in frame]
    alone = frame.groupby(axes)["azimuth"].transform("nunique") == 1
    counts = frame["sectors"].where(alone & frame["azimuth"].notna()).fillna(1).astype(int)
    frame = frame.loc[frame.index.repeat(counts)]
    turn_deg = 360 * frame.groupby(level=0).cumcount() / counts[frame.index]
    frame = frame.assign(azimuth=frame["azimuth"].to_numpy() + turn_deg.to_numpy())
    frame = frame.reset_index(drop=True)
    return frame.assign(sectors=frame["sectors"].where(frame["azimuth"].isna()))
