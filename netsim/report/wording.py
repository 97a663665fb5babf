"""How counts, settings and users' names are written, in pages and figures alike."""

import re
import unicodedata
from typing import Any

from netsim.scenario.overrides import split_key

# By the end of a scenario key. A longer end comes before one that it contains.
_UNITS = {
    "_db_per_ghz": "dB/GHz", "_per_km2": "per km²", "_m_per_s": "m/s", "_per_s": "per s",
    "_kmh": "km/h", "_db": "dB", "_dbm": "dBm", "_dbi": "dBi", "_s": "s", "_ms": "ms", "_m": "m",
    "_mbps": "Mbit/s", "_mb": "MB", "_ghz": "GHz", "_mhz": "MHz", "_khz": "kHz", "_w": "W",
    "_deg": "degrees",
}  # fmt: skip
_TERMS = {"time to trigger": "TTT", "count": "users", "qout": "Qout", "qin": "Qin"}
_TERMS |= {word: word.upper() for word in ("t310", "n310", "n311", "cio", "sinr", "rsrp", "mimo")}
_SILENT_PARTS = {"layout", "radio", "tiers", "users", "policy"}
_TABLES_BY_TIER = {"bias_db", "least_distance_m", "priorities"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def setting(value: Any) -> str:
    """Write the value of a scenario key as a file would."""
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def unit_of(key: str) -> str:
    ends = (_unit_end(part) for part, is_name in _parts(key) if not is_name)
    return _UNITS.get(next(filter(None, ends), ""), "")


def key_words(key: str, with_owner: bool = True) -> str:
    """Write a scenario key without its unit: `bias_db.small` is "small bias".

    The owner is the NAME in `policy.NAME`, `users.NAME` or `tiers.NAME`. Names stay as they are.
    """
    parts = _parts(key)[0 if with_owner else 2 :]
    names = [part for part, is_name in parts if is_name and part != "*"]
    ours = [part for part, is_name in parts if not (is_name or part in _SILENT_PARTS)]
    words = " ".join(part.removesuffix(_unit_end(part)) for part in ours)
    words = words.replace("per_km2", "sites").replace("_", " ")
    words = re.sub(rf"\b({'|'.join(_TERMS)})\b", lambda found: _TERMS[found[0]], words)
    return " ".join([*names, words]).strip() or key


def with_unit(value: Any, key: str) -> str:
    text = setting(value)
    return f"{text} {unit_of(key)}".strip() if re.fullmatch(r"[-+.e\d]+", text) else text


def _parts(key: str) -> list[tuple[str, bool]]:
    """Return each part of a key, and whether it is the name of a tier, group or policy."""
    parts: list[tuple[str, bool]] = []
    for part in split_key(key):
        table = parts[-1][0] if parts and not parts[-1][1] else ""
        owns = len(parts) == 1 and table in ("policy", "tiers", "users")
        parts.append((part, owns or table in _TABLES_BY_TIER))
    return parts


def _unit_end(part: str) -> str:
    return next((end for end in _UNITS if f"_{part}".endswith(end)), "")


def one_line(name: object, most: int) -> str:
    """Shorten a name in its middle, since names often differ only at the end."""
    text = "".join(
        " " if unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") else letter
        for letter in str(name)
    )
    return text if len(text) <= most else text[: (most - 1) // 2] + "…" + text[-(most // 2) :]
