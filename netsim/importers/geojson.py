"""GeoJSON points, as a table of their properties."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from netsim.importers.dialect import Known
from netsim.importers.options import TableOptions
from netsim.importers.table import Table
from netsim.importers.text import Source

MAX_GEOJSON_MB = 200
X_HEADING, Y_HEADING = "geometry x", "geometry y"


def is_json(head: str) -> bool:
    return re.match(r"[\s\x1e]*(\[\s*)?\{", head) is not None


def read_geojson(source: Source, options: TableOptions, known: Known) -> tuple[Table, str | None]:
    """Return the table, and the reference system if the file names one."""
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
                points = list(_rows(feature, known))
                notes.skip("feature(s) that are not points", not points)
                rows += points
    except json.JSONDecodeError as error:
        raise notes.error(f"is not valid JSON: {error.msg}", error.lineno) from None
    except (AttributeError, TypeError, LookupError, ValueError, RecursionError):
        raise notes.error("is JSON, but not GeoJSON; export the sites as GeoJSON or CSV") from None
    if not rows:
        raise notes.error("holds no GeoJSON points; each site must be a Point feature")
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = {i: pa.array([row.get(name, "") for row in rows]) for i, name in enumerate(names)}
    table = Table(names, True, columns, np.zeros(len(rows), int), notes, options)
    return table, None if not crs or str(crs).endswith(("CRS84", ":4326")) else str(crs)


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


def _rows(feature: dict[str, Any], known: Known) -> Iterator[dict[str, str]]:
    geometry = feature.get("geometry", feature) or {}
    kind = str(geometry.get("type")).lower()
    if kind not in ("point", "multipoint") or not geometry["coordinates"]:
        return
    properties = {"feature id": feature.get("id")} | (feature.get("properties") or {})
    row = {
        name.strip(): ("/".join(map(str, value)) if isinstance(value, list) else str(value)).strip()
        for name, value in properties.items()
        if value is not None and known(name.strip())
    }
    for point in [geometry["coordinates"]] if kind == "point" else geometry["coordinates"]:
        yield {X_HEADING: str(point[0]), Y_HEADING: str(point[1])} | row
