"""KML, as a table: its tracks, or else its points with their data, or else its lines."""

import html
import re
from collections import Counter

from netsim.importers.markup import parse_xml
from netsim.importers.options import TableOptions
from netsim.importers.table import Table, table_of
from netsim.importers.text import Source

PATHS = "KML paths"
_TABLE_ROW = re.compile(r"(?is)<t[dh][^>]*>([^<]{1,80})</t[dh]>\s*<td[^>]*>([^<]*)</td>\s*</tr>")
_LABELLED = re.compile(r"(?m)^\s*([^\W\d][^:=\n]{0,60}?)\s*[:=][ \t]*(?!//)(.*)$")


class _Collector:
    def __init__(self) -> None:
        self.rows: dict[str, list[dict[str, str]]] = {"track": [], "point": [], "linestring": []}
        self.placemarks = Counter[str]()
        self.text: list[str] = []
        self._open, self._folders, self._names = [""], [""], Counter[str]()
        self._begin_placemark()

    def _begin_placemark(self) -> None:
        self._data: dict[str, str] = {}
        self._positions: dict[str, list[list[str]]] = {}
        self._times: list[str] = []
        self._key, self._name, self._above_ground = "", "", False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        if tag == "placemark":
            self._begin_placemark()
        elif tag == "folder":
            self._folders.append("")
        elif tag in ("data", "simpledata"):
            self._key = attributes.get("name", "")
        self._open.append(tag)
        self.text.clear()

    def end(self, _: str) -> None:
        tag, parent, text = self._open.pop(), self._open[-1], "".join(self.text).strip()
        self.text.clear()
        if tag == "folder":
            self._folders.pop()
        elif tag == "name" and parent == "folder":
            self._folders[-1] = text
        elif tag == "name" and parent == "placemark":
            self._name = text
        elif tag == "simpledata" or (tag == "value" and parent == "data"):
            self._data[self._key] = text
        elif tag == "description":
            self._data = _described(text) | self._data
        elif tag in ("when", "begin"):
            self._times.append(text)
        elif tag == "altitudemode":
            self._above_ground = text == "relativeToGround"
        elif tag in ("coord", "coordinates") and parent in self.rows:
            tuples = [",".join(text.split())] if tag == "coord" else text.replace(", ", ",").split()
            self._positions.setdefault(parent, []).extend(each.split(",") for each in tuples)
        elif tag == "placemark":
            self._end_placemark()

    def _end_placemark(self) -> None:
        shape = next((shape for shape in self.rows if shape in self._positions), "")
        self.placemarks[shape] += 1
        if shape == "point":
            common = {"placemark name": self._name, "folder": self._folders[-1]} | self._data
        else:
            name = self._name or "track"
            self._names[name] += 1
            common = {"track": name + f" ({self._names[name]})" * (self._names[name] > 1)}
        times = iter(self._times if shape != "linestring" else [])
        for position in self._positions.get(shape, []):
            longitude, latitude, height, *_ = [*position, "", ""]
            row = {"geometry x (deg)": longitude, "geometry y (deg)": latitude}
            own = {"timestamp": next(times, ""), "height agl (m)": height * self._above_ground}
            self.rows[shape].append(row | common | {k: v for k, v in own.items() if v})


def _described(text: str) -> dict[str, str]:
    """Read a balloon's table of two columns, or its lines such as "Azimuth: 120"."""
    text = re.sub(r"(?i)</?(b|i|strong|font|span)\b[^<>]*>", "", text[:20_000])
    pairs = _TABLE_ROW.findall(text) or _LABELLED.findall(re.sub(r"<[^<>]*>", "\n", text))
    found = {html.unescape(key).strip(" :"): html.unescape(value).strip() for key, value in pairs}
    return found or ({"description": text} if text else {})


def read_kml(source: Source, options: TableOptions) -> Table:
    notes, found = source.notes, _Collector()
    parse_xml(source, found.start, found.end, found.text.append)
    shape = next((shape for shape, rows in found.rows.items() if rows), None)
    if shape is None:
        raise notes.error(
            "holds no KML point, track or line; links to other files are not followed"
        )
    if shape == "point" and len(found.rows[shape]) <= 2 * found.placemarks["linestring"] <= 2:
        shape = "linestring"  # a route, with marks at its ends
    others = found.placemarks.total() - found.placemarks[shape]
    notes.skip(f"placemark(s) that are no {shape.removesuffix('string')}", others)
    return table_of(found.rows[shape], "KML" if shape == "point" else PATHS, notes, options)
