"""Times as seconds, clock readings or timestamps in any usual spelling."""

import re
import warnings

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from netsim.importers import numerals
from netsim.importers.columns import Roles
from netsim.importers.notes import Notes
from netsim.importers.options import TimedOptions
from netsim.importers.roles import SECONDS

DAY_S = SECONDS["days"]
_UNIX_S = (5e8, 5e9)  # 1985 to 2128
_SPREADSHEET_DAYS = (36_526, 55_000)  # 2000 to 2050
_CLOCK = r"^\d{1,3}:\d\d(:\d\d)?([.,:]\d+)?\s*([aApP][mM])?$"
_YEAR_LAST = r"^(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d\d)\b,?"
_COMPACT = r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d[0-5]\d$"
_SPELLED = rf"\d[:/]\d|\d-\w+-\d|\d\.\d+\.\d{{4}}|^\d{{4}}\.\d+\.|\dT\d|{_COMPACT}"


def read_times(roles: Roles, options: TimedOptions) -> Floats:
    """Return each row's time in seconds, NaN if it has none. Timestamps count from the earliest."""
    if "time" not in roles and "date" in roles:
        roles.columns["time"] = roles.columns.pop("date")
    roles.require("time")
    table, column = roles.table, roles["time"]
    text = table.columns[column]
    given = ~numerals.is_missing(text)
    sample = [value for value in text.filter(given)[:200].to_pylist() if re.search(r"\d", value)]
    if not sample:
        raise table.notes.error(f"{table.names[column]!r} holds no times; set columns.time")
    if sum(bool(re.search(_SPELLED, value)) for value in sample) * 2 < len(sample):
        roles.columns.pop("date", None)
        unit = options.time_unit or _heading_unit(roles)
        return _from_numbers(table.numbers(column, unit or "s"), unit, table.notes)
    values = text.to_pandas().where(given, "")
    if sum(bool(re.match(_CLOCK, value)) for value in sample) * 2 < len(sample):
        roles.columns.pop("date", None)
        seconds = parse_timestamps(values, options.day_first, table.notes)
    elif "date" in roles:
        dates = (
            table.columns[roles["date"]].to_pandas().str.replace(r" 0?0:00(:00)?$", "", regex=True)
        )
        seconds = parse_timestamps(dates, options.day_first, table.notes)
        seconds = seconds + _clock_seconds(values, table.notes)
    else:
        seconds = _pass_midnight(_clock_seconds(values, table.notes), table.notes)
    table.refuse(column, np.isnan(seconds), "a time")
    table.notes.guess("timestamps, counted from the earliest")
    # A double holds today's Unix time to a quarter of a microsecond.
    return np.asarray(np.round(seconds - np.fmin.reduce(seconds, initial=np.inf), 6))


def parse_timestamps(values: pd.Series, day_first: bool | None, notes: Notes) -> Floats:
    """Return Unix times, NaN for what is no timestamp. A clock without a zone counts as UTC."""
    codes, distinct = pd.factorize(values)
    text = pd.Series(distinct, dtype="string[pyarrow]")
    for pattern, replacement in [
        (r"^(\d{4})[./:](\d\d?)[./:](\d\d?)", r"\1-\2-\3"),
        (r"[_ ](\d\d)\.(\d\d)\.(\d\d)", r" \1:\2:\3"),
        (r"(\d:\d\d:\d\d)[,:](\d+)", r"\1.\2"),
        (r"\s*(UTC|GMT)([+-])", r"\2"),
    ]:
        text = text.str.replace(pattern, replacement, regex=True)
    # Names of zones are ambiguous, but one that never changes leaves durations alone.
    zones = text.str.extract(r"\d (?![AP]M)([A-Z]{3,4})$")[0].dropna().unique()
    if len(zones) == 1:
        text = text.str.removesuffix(f" {zones[0]}")
    if text.str.contains(r"^\d{1,2}[./-]\d{1,2}[./-]\d\d").any():
        seconds = _with_year_last(text, day_first, notes)
    else:
        seconds = _unix_seconds(text)
    result: Floats = seconds[codes]
    return result


def _with_century(date: re.Match[str]) -> str:
    return f"{date[1]}20{date[2]}"


def _with_year_last(text: pd.Series, day_first: bool | None, notes: Notes) -> Floats:
    text = text.str.replace(r"^(\d\d?[./-]\d\d?[./-])(\d\d)\b", _with_century, regex=True)
    parts = text.str.extract(_YEAR_LAST).dropna()
    if day_first is None and len(parts):
        first, second = parts[0].astype(int), parts[2].astype(int)
        one_day = len(set(zip(first, second, parts[3], strict=True))) == 1
        if first.max() > 12 or second.max() > 12:
            day_first = bool(first.max() > 12)
        elif (parts[1] == ".").all() or (one_day and len(parts) == len(text[text != ""])):
            day_first = True  # within one day, either order gives the same durations
        else:
            raise notes.error(
                f"{text[parts.index[0]]!r} may have its day or its month first; "
                "set day_first = true or day_first = false"
            )
        if not one_day:
            notes.guess(f"dates with the {'day' if day_first else 'month'} first")
    order = r"\4-\3-\1" if day_first else r"\4-\1-\3"
    return _unix_seconds(text.str.replace(_YEAR_LAST, order, regex=True))


def _unix_seconds(text: pd.Series) -> Floats:
    seconds = np.full(len(text), np.nan)
    # Without this test a bare number or clock reading would pass for a date.
    dated = text.str.contains(r"\d{4}-\d|\d{8}|[A-Za-z]{3}.*\d|\d.*[A-Za-z]{3}").to_numpy(bool)
    for form in ("ISO8601", "mixed"):  # the first is a hundred times faster
        rows = np.isnan(seconds) & dated
        if rows.any():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                stamps = pd.to_datetime(text[rows], format=form, utc=True, errors="coerce")
            seconds[rows] = (stamps - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    return seconds


def _clock_seconds(values: pd.Series, notes: Notes) -> Floats:
    codes, distinct = pd.factorize(values)
    pattern = r"^(\d+):([0-5]\d)(?::([0-6]\d))?(?:[.,:](\d+))?\s*(?:([ap])m)?$"
    parts = pd.Series(distinct).str.lower().str.extract(pattern)
    first, second, third = (parts[i].astype(float).to_numpy() for i in range(3))
    fraction = ("0." + parts[3].fillna("0")).astype(float).to_numpy()
    if np.isnan(third).all() and parts[3].notna().any():
        notes.guess("times as minutes:seconds")
        seconds = 60 * first + second + fraction
    else:
        if np.isnan(third).all():
            notes.doubt("times such as 12:30 were read as hours and minutes; write 00:12:30 if not")
        hours = np.where(parts[4].notna(), first % 12 + 12 * parts[4].isin(["p"]), first)
        seconds = 3600 * hours + 60 * second + np.nan_to_num(third) + fraction
    result: Floats = seconds[codes]
    return result


def _pass_midnight(seconds: Floats, notes: Notes) -> Floats:
    """A log without dates spans midnight if it starts late and goes on early."""
    ordered = np.unique(seconds[~np.isnan(seconds)])
    gaps = np.diff(ordered)
    if len(gaps) == 0 or gaps.max() <= DAY_S / 2 or ordered[-1] > DAY_S:
        return seconds
    began_late = seconds[~np.isnan(seconds)][0] > ordered[gaps.argmax()]
    if not began_late and gaps.max() < 0.9 * DAY_S:
        return seconds
    notes.guess("the clock passes midnight")
    return np.where(seconds <= ordered[gaps.argmax()], seconds + DAY_S, seconds)


def _heading_unit(roles: Roles) -> str | None:
    roles.scale("time", SECONDS)
    return roles.unit("time") or None


def _from_numbers(values: Floats, unit: str | None, notes: Notes) -> Floats:
    earliest = float(np.fmin.reduce(values))
    span = float(np.fmax.reduce(values)) - earliest
    for each in [unit] if unit else ["s", "ms", "us", "ns"]:
        if _UNIX_S[0] < earliest * SECONDS[each] < _UNIX_S[1]:
            notes.guess(f"Unix timestamps in {each}, counted from the earliest")
            # A spreadsheet's days are exact only to about a millisecond.
            return np.round((values - earliest) * SECONDS[each], 3 if each == "days" else 6)
    if unit is None:
        if _SPREADSHEET_DAYS[0] < earliest < _SPREADSHEET_DAYS[1] and 0 < span < 1:
            raise notes.error(
                f"times such as {earliest} may be seconds or a spreadsheet's dates; "
                'set time_unit = "s" or time_unit = "days"'
            )
        notes.guess("times in seconds")
    return values * SECONDS[unit or "s"]
