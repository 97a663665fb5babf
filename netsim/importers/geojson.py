"""GeoJSON points, as a table of their properties."""

import json
import re
from collections.abc import Iterator
from typing import Any

from netsim.importers.options import TableOptions
from netsim.importers.table import Table, table_of
from netsim.importers.text import Source

MAX_GEOJSON_MB = 200


def is_json(head: str) -> bool:
    return re.match(r"[\s\x1e]*(\[\s*)?\{", head) is not None


def read_geojson(source: Source, options: TableOptions) -> Table:
    notes = source.notes
    text = source.head(int(MAX_GEOJSON_MB * 1e6) + 1)
    if len(text) > MAX_GEOJSON_MB * 1e6:
        raise notes.error(f"is past GeoJSON's limit of {MAX_GEOJSON_MB} MB; export it as CSV")
    rows: list[dict[str, str]] = []
    crs = None
    try:
        for document in _documents(text.replace("\x1e", " ")):
            features = document
            if isinstance(document, dict):
                features = document.get("features", [document])
                crs = ((document.get("crs") or {}).get("properties") or {}).get("name")
            for feature in features:
                points = list(_rows(feature))
                notes.skip("feature(s) that are not points", not points)
                rows += points
    except json.JSONDecodeError as error:
        raise notes.error(f"is not valid JSON: {error.msg}", error.lineno) from None
    except (AttributeError, TypeError, LookupError, ValueError, RecursionError):
        raise notes.error("is JSON, but not GeoJSON; export the sites as GeoJSON or CSV") from None
    if not rows:
        raise notes.error("holds no GeoJSON points; each site must be a Point feature")
    table = table_of(rows, "GeoJSON", notes, options)
    table.crs = None if not crs or str(crs).endswith(("CRS84", ":4326")) else str(crs)
    return table


def _documents(text: str) -> Iterator[Any]:
    """Yield the one document, or each of a file with one on every line. Numbers stay text."""
    decoder = json.JSONDecoder(parse_float=_number, parse_int=str, parse_constant=lambda _: "")
    end = 0
    while end < len(text):
        if text[end].isspace():
            end += 1
        else:
            document, end = decoder.raw_decode(text, end)
            yield document


def _number(text: str) -> str:
    # JSON's 1.234 has a decimal point, which a fourth decimal proves to the table.
    return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text


def _rows(feature: dict[str, Any]) -> Iterator[dict[str, str]]:
    geometry = feature.get("geometry", feature) or {}
    kind = str(geometry.get("type")).lower()
    if kind not in ("point", "multipoint") or not geometry["coordinates"]:
        return
    properties = {"feature id": feature.get("id")} | (feature.get("properties") or {})
    row = {
        name.strip(): ("/".join(map(str, value)) if isinstance(value, list) else str(value)).strip()
        for name, value in properties.items()
        if value is not None
    }
    for point in [geometry["coordinates"]] if kind == "point" else geometry["coordinates"]:
        yield {"geometry x (deg)": str(point[0]), "geometry y (deg)": str(point[1])} | row
