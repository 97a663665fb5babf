"""Headings in plain form: their words, apart from their units."""

import re
import unicodedata
from functools import lru_cache

_UNITS = {
    "m": "m meter meters metre metres metros м",
    "km": "km",
    "cm": "cm",
    "mm": "mm",
    "ft": "ft feet",
    "deg": "deg degree degrees degres dd grad grados graus decimaldegrees град",
    "rad": "rad radians",
    "s": "s sec secs second seconds",
    "ms": "ms msec millis milliseconds",
    "us": "us usec micros microseconds",
    "ns": "ns nanos nanoseconds",
    "min": "min minutes",
    "h": "h hours",
    "db": "db",
    "dbm": "dbm дбм",
    "dbw": "dbw",
    "w": "w watt watts вт",
    "mw": "mw",
    "kw": "kw",
    "hz": "hz",
    "khz": "khz",
    "mhz": "mhz мгц",
    "ghz": "ghz",
    "linear": "lin linear",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_QUALIFIERS = {"wgs84", "wgs", "84", "utc", "gmt", "decimal", "dec", "dms"}
_JOINED_UNIT = re.compile(r"(?<=[a-z\d])((?i:dbm|dbw|watts|[kmg]hz)|M[sS]?|W|Km|Deg|Sec|Millis)$")
_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\d)(?=\D)|(?<=\D)(?=\d)")
_MOST_CHARACTERS = 200


def words(heading: str) -> list[str]:
    """Split a heading into lower-case words without accents."""
    text = heading.replace("°", " deg ").replace("º", " deg ").replace("µ", "u").replace("μ", "u")
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    return re.findall(r"[^\W_]+", text.replace("ł", "l").replace("ø", "o").replace("ı", "i"))


@lru_cache(maxsize=50_000)
def spaced(heading: str) -> str:
    """Return the words of a heading, joined ones parted: "txAntHt2" gives "tx ant ht 2"."""
    return " ".join(words(_JOINT.sub(" ", _JOINED_UNIT.sub(r" \1", heading[:_MOST_CHARACTERS]))))


@lru_cache(maxsize=50_000)
def plain(heading: str) -> tuple[str, str]:
    """Return a heading's plain form and its unit: "Pos X (m)" gives ("posx", "m")."""
    heading = _JOINED_UNIT.sub(r" \1", heading[:_MOST_CHARACTERS])
    if (inner := re.search(r"[(\[]([^()\[\]]+)[)\]]", heading)) and is_unit(inner[1]):
        heading = f"{heading.replace(inner[0], ' ')} {inner[1]}"
    parts = words(heading)
    parts = [part for part in parts if part not in _QUALIFIERS] or parts
    if len(parts) > 1 and parts[-1] in _UNIT_OF:
        return "".join(parts[: -2 if parts[-2:-1] == ["in"] else -1]), _UNIT_OF[parts[-1]]
    return "".join(parts), ""


def is_unit(text: str) -> bool:
    parts = words(text)
    return len(parts) == 1 and parts[0] in _UNIT_OF
