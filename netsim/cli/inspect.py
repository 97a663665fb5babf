"""`netsim inspect`."""

import json
import re
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from netsim.errors import InputError


def inspect(
    file: Annotated[Path, Argument(help="A trace, a site list or measured gains.")],
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A reading option, such as crs=EPSG:2154."),
    ] = None,
    kind: Annotated[
        str | None, Option(metavar="sites|trace|gains", help="What to read the file as.")
    ] = None,
    as_csv: Annotated[bool, Option("--csv", help="Print the normalised table instead.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the findings as JSON.")] = False,
    plot: Annotated[
        Path | None, Option(metavar="IMAGE", help="Draw the file to a PNG, SVG or PDF.")
    ] = None,
) -> None:
    """Say how a file is read: its kind, counts, extent, columns used and left, and guesses."""
    from netsim.importers.inspection import describe, normal_table, read_any
    from netsim.scenario.overrides import apply_overrides, parse_setting

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    if plot and plot.resolve() == file.resolve():
        raise InputError(f"--plot {plot} would overwrite the file; name an image")
    options = apply_overrides({}, dict(map(parse_setting, settings or [])))
    kind, reading = read_any(file, options, kind)
    if plot:
        from netsim.importers.drawing import draw

        draw(reading, plot)
    if as_csv:
        from netsim.results.csv import write_csv

        reading.notes.warn()
        write_csv(normal_table(reading), sys.stdout)
    elif as_json:
        print(json.dumps(describe(kind, reading), allow_nan=False))
    else:
        print("\n".join(map(_printable, _lines(describe(kind, reading)))))


def _lines(facts: dict[str, Any]) -> list[str]:
    what = {"sites": "site list", "trace": "mobility trace", "gains": "measured gains"}
    rows = [
        ("file", facts.pop("file")),
        ("kind", f"{what[facts.pop('kind')]}: {facts.pop('format')}"),
    ]
    rows += [(name, f"{count:,}") for name, count in facts.pop("counts").items()]
    labels = {"guesses": "guessed", "doubts": "CHECK", "skipped": "skipped"}
    for name, value in facts.items():
        if name in labels:
            rows += [(labels[name], text) for text in value]
        elif name == "used_columns":
            used = (f"{heading!r} ({role})" for heading, role in value.items())
            rows += [("used", ", ".join(used))] * bool(value)
        elif name == "unused_columns":
            rows += [("not used", ", ".join(map(repr, value)))] * bool(value)
        elif isinstance(value, dict):
            rows.append((name, ", ".join(f"{key} ({count:,})" for key, count in value.items())))
        elif name == "extent_m":
            x0, y0, x1, y1 = value
            spans = f"x {x0:.1f} to {x1:.1f}, y {y0:.1f} to {y1:.1f}"
            rows.append(("extent", f"{x1 - x0:,.0f} m by {y1 - y0:,.0f} m: {spans}"))
        elif name == "time_s":
            rows.append(("time", f"{value[0]:.10g} s to {value[1]:.10g} s"))
        elif name != "origin_deg":  # it stands among the guesses
            rows.append((name, f"{value[0]:.1f} to {value[1]:.1f}"))
    width = max(len(name) for name, _ in rows)
    return [f"{name:<{width}}  {text}" for name, text in rows]


def _printable(line: str) -> str:
    """A file's text must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", line)
