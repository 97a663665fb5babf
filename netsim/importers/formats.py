"""Opening a file as a table, whatever its format."""

from functools import cache

from netsim.importers.geojson import is_json, read_geojson
from netsim.importers.kml import read_kml
from netsim.importers.markup import root_name
from netsim.importers.options import TableOptions
from netsim.importers.roles import is_known
from netsim.importers.table import Table, open_source, read_table
from netsim.importers.text import PathLike, Source

Input = PathLike | Source | Table
"""A file, or as much of it as has been opened already."""


def open_table(file: Input, options: TableOptions) -> Table:
    if isinstance(file, Table):
        file.options = options
        return file
    source = open_source(file, options)
    head = source.head()
    if is_json(head):
        return read_geojson(source, options)
    if (root := root_name(head)) == "kml":
        return read_kml(source, options)
    if root is not None:
        raise source.notes.error(
            f"is XML with the root <{root:.40}>, not a table, KML or GeoJSON; export it as one"
        )
    chosen = {name.casefold().strip() for name in options.columns.values() if isinstance(name, str)}
    return read_table(source, options, cache(lambda h: h.casefold() in chosen or is_known(h)))
