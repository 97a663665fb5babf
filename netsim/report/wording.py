"""How counts, settings and users' names are written, in pages and figures alike."""

import re
import unicodedata
from typing import Any

# By the end of a scenario key. A longer end comes before one that it contains.
_UNITS = {
    "_db_per_ghz": "dB/GHz", "_per_km2": "per km²", "_m_per_s": "m/s", "_per_s": "per s",
    "_kmh": "km/h", "_db": "dB", "_dbm": "dBm", "_dbi": "dBi", "_s": "s", "_ms": "ms", "_m": "m",
    "_mbps": "Mbit/s", "_mb": "MB", "_ghz": "GHz", "_mhz": "MHz", "_khz": "kHz", "_w": "W",
    "_deg": "degrees",
}  # fmt: skip
_TERMS = {"time to trigger": "TTT", "count": "users", "qout": "Qout", "qin": "Qin"}
_TERMS |= {word: word.upper() for word in ("t310", "n310", "n311", "cio", "sinr", "rsrp", "mimo")}
_SILENT_PARTS = {"layout", "radio", "tiers", "users", "policy", "*"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def setting(value: Any) -> str:
    """Write the value of a scenario key as a file would."""
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def unit_of(key: str) -> str:
    return next((_UNITS[end] for part in key.split(".") if (end := _unit_end(part))), "")


def key_words(key: str) -> str:
    """Write a scenario key without its unit: `bias_db.small` is "small bias"."""
    parts = [part for part in key.replace('"', "").split(".") if part not in _SILENT_PARTS] or [key]
    parts.sort(key=lambda part: bool(_unit_end(part)))
    words = " ".join(part.removesuffix(_unit_end(part)) for part in parts)
    words = words.replace("per_km2", "sites").replace("_", " ")
    return re.sub(rf"\b({'|'.join(_TERMS)})\b", lambda found: _TERMS[found[0]], words)


def with_unit(value: Any, key: str) -> str:
    text = setting(value)
    return f"{text} {unit_of(key)}".strip() if re.fullmatch(r"[-+.e\d]+", text) else text


def _unit_end(part: str) -> str:
    return next((end for end in _UNITS if f"_{part}".endswith(end)), "")


def one_line(name: object, most: int) -> str:
    """Shorten a name in its middle, since names often differ only at the end."""
    text = "".join(
        " " if unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") else letter
        for letter in str(name)
    )
    return text if len(text) <= most else text[: (most - 1) // 2] + "…" + text[-(most // 2) :]
