"""Headings in plain form, apart from their units."""

import re
import unicodedata

_UNITS = {
    "m": "m meter meters metre metres",
    "km": "km",
    "cm": "cm",
    "mm": "mm",
    "ft": "ft feet",
    "deg": "deg degree degrees dd grad decimaldegrees",
    "rad": "rad radians",
    "s": "s sec secs second seconds",
    "ms": "ms msec millis milliseconds",
    "us": "us usec micros microseconds",
    "ns": "ns nanos nanoseconds",
    "min": "min minutes",
    "h": "h hours",
    "db": "db",
    "dbm": "dbm",
    "dbw": "dbw",
    "w": "w watt watts",
    "mw": "mw",
    "kw": "kw",
    "linear": "lin linear",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_QUALIFIERS = {"wgs84", "wgs", "84", "utc", "gmt", "decimal", "dec", "dms"}


def words(heading: str) -> list[str]:
    """Split a heading into lower-case words without accents."""
    text = heading.replace("°", " deg ").replace("µ", "u").replace("μ", "u")
    text = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z0-9]+", text)


def plain(heading: str) -> tuple[str, str]:
    """Return a heading's plain form and its unit: "Pos X (m)" gives ("posx", "m")."""
    parts = words(heading)
    parts = [part for part in parts if part not in _QUALIFIERS] or parts
    if len(parts) > 1 and parts[-1] in _UNIT_OF:
        return "".join(parts[: -2 if parts[-2:-1] == ["in"] else -1]), _UNIT_OF[parts[-1]]
    return "".join(parts), ""


def is_unit(text: str) -> bool:
    parts = words(text)
    return len(parts) == 1 and parts[0] in _UNIT_OF
