"""A commented first scenario around a researcher's own files."""

import math
import os
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w
from pydantic import BaseModel

from netsim.importers.inspection import read_any
from netsim.importers.measurements import Measurements
from netsim.importers.radio_maps import RadioMap
from netsim.scenario.model import build_scenario
from netsim.scenario.overrides import apply_overrides
from netsim.starter.network import propose_filters, propose_tier
from netsim.world.inputs import load_inputs

_WALKERS = {"count": 100, "mobility": "random-direction", "speed_kmh": 3}
_SPACING_M = 500
_HEADING = """\
# Run it with `netsim run FILE`, or `netsim compare FILE --policies a3,ceas`.
# Powers, propagation and timers are common values, for what your files do not give: check them.
# `netsim inspect` shows how a file is read. Paths are relative to this one.
"""


def starter_scenario(
    out: Path,
    sites: Path | None,
    traces: list[Path],
    gains: Path | None,
    overrides: Mapping[str, Any],
) -> tuple[str, list[str]]:
    """Return the text of a scenario that is to be saved as `out`, and what was chosen for it.

    The files are read to check.
    """
    tables: dict[str, Any] = {"format": 1, "duration_s": 300, "warmup_s": 0}
    if sites:
        tables["layout"] = {"kind": "sites", "file": _relative(sites, out)}
    if gains:
        tables["gains"] = {"file": _relative(gains, out)}
    names = _group_names(traces)
    tables["users"] = {name: {"trace": _relative(path, out)} for name, path in names.items()}
    chosen = apply_overrides(tables, overrides)

    def options(table: Mapping[str, Any]) -> Mapping[str, Any]:
        return dict(table.get("read", {}))

    timed = {}
    for name, path in names.items():
        trace = read_any(path, options(chosen["users"][name]), "trace")[1]
        timed[name] = trace.with_origin()
    measured = read_any(gains, options(chosen["gains"]), "gains")[1] if gains else None
    site_list, choices = pd.DataFrame(), list[str]()
    if sites:
        if not gains:  # measurements name the cells that they need
            given = dict(options(chosen["layout"]))
            proposed, choices = propose_filters(sites, given, list(timed.values()))
            tables["layout"] |= {"read": proposed} if proposed else {}
        read = options(apply_overrides(tables, overrides)["layout"])
        site_list = read_any(sites, read, "sites")[1].frame
    tables["radio"] = {"carrier_ghz": 2.0, "bandwidth_mhz": 10, "noise_figure_db": 9}
    if len(listed := site_list.filter(tables["radio"]).dropna()) and listed.shape[1]:
        commonest = listed.value_counts().index[0]
        tables["radio"] |= dict(zip(listed, map(float, commonest), strict=True))
    carrier_ghz = apply_overrides(tables, overrides)["radio"].get("carrier_ghz")
    tables["tiers"] = _tiers(
        site_list, measured, carrier_ghz if isinstance(carrier_ghz, int | float) else 2.0
    )
    spans = [frame["time_s"] for frame in timed.values()]
    if isinstance(measured, Measurements):
        spans.append(measured.frame["time_s"])
    elif not timed:
        tables["users"] = {"walkers": dict(_WALKERS)}
    if spans and (end_s := max(span.max() for span in spans)) > 0:
        start_s = math.floor(min(span.min() for span in spans))
        start_s = start_s if start_s > 0.1 * end_s else 0  # such as a morning's rush hour
        for table in [*tables["users"].values(), tables.get("gains", {})] if start_s else []:
            if "trace" in table or isinstance(measured, Measurements):
                table["read"] = {"start_s": start_s}
        tables["duration_s"] = math.ceil(end_s - start_s)
    if not sites and not gains:
        _add_layout(tables, list(timed.values()))
    tables["measurement"] = {"period_s": 0.2}
    if timed and "measurement.period_s" not in overrides:
        tables["radio"]["step_s"] = 0.05  # short enough for vehicles
    if not isinstance(measured, Measurements):  # those hold their error already
        tables["measurement"] |= {"error_db": 1.2, "filter_k": 4}
    tables["handover"] = {"preparation_s": 0.05, "execution_s": 0.04}
    tables["policy"] = {"name": "ceas", "a3": {"hysteresis_db": 2, "time_to_trigger_s": 0.16}}
    tables = apply_overrides(tables, overrides)
    scenario = build_scenario(tables, {}, out.resolve().parent, str(out))
    load_inputs(scenario)
    remarks = [line for choice in choices for line in _comment(choice)]
    lines = [*_HEADING.splitlines(), *remarks, "", *_render(tables, scenario, ())]
    return "\n".join(lines) + "\n", choices


def _comment(text: str) -> list[str]:
    return textwrap.wrap(" ".join(text.split()), 98, initial_indent="# ", subsequent_indent="# ")


def _relative(path: Path, out: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), out.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _group_names(traces: list[Path]) -> dict[str, Path]:
    names: dict[str, Path] = {}
    for path in traces:
        name = re.sub(r"[^A-Za-z0-9_-]+", "_", path.name.split(".")[0]).strip("_") or "trace"
        while name in names:
            name += "_2"
        names[name] = path
    return names


def _tiers(sites: pd.DataFrame, measured: object, carrier_ghz: float) -> dict[str, dict[str, Any]]:
    frames = [sites]
    if isinstance(measured, Measurements | RadioMap):
        frames.append(measured.cells)
    names = {name for f in frames if "tier" in f for name in f["tier"].dropna()}
    tiers = {}
    for name in sorted({name.lower() for name in names} or {"macro"}):
        cells = sites[sites["tier"].str.lower() == name] if "tier" in sites else sites
        tier = propose_tier(name, cells, carrier_ghz)
        tiers[name] = {"power_dbm": tier["power_dbm"]} if measured else tier
    return tiers


def _add_layout(tables: dict[str, Any], traces: list[pd.DataFrame]) -> None:
    """Without a site list, cover the traces with a grid, or at random if they lie off centre."""
    points = pd.concat([trace[["x_m", "y_m"]] for trace in traces]) if traces else None
    reach_m = 0.0 if points is None else math.sqrt((points**2).sum(axis=1).max())
    if points is None or reach_m <= 5 * _SPACING_M:
        rings = max(round(reach_m / _SPACING_M), 1)
        tables["layout"] = {"kind": "hex", "rings": rings, "site_distance_m": _SPACING_M}
        tables["tiers"]["macro"]["sectors"] = 3
    else:
        x0, y0, x1, y1 = map(
            round, [*points.min() - 2 * _SPACING_M, *points.max() + 2 * _SPACING_M]
        )
        tables["layout"] = {"kind": "poisson", "area_m": [x0, y0, x1, y1]}
        tables["tiers"]["macro"]["per_km2"] = min(4, round(2e9 / ((x1 - x0) * (y1 - y0)), 6))


def _render(tables: Mapping[str, Any], model: Any, path: tuple[str, ...]) -> Iterator[str]:
    """Write TOML in the scenario's order, with each key under its own description."""
    fields = type(model).model_fields if isinstance(model, BaseModel) else {}
    keys = sorted(tables, key=[*fields, *tables].index)
    inner = [key for key in keys if isinstance(tables[key], dict) and key != "columns"]
    if path and len(inner) < len(keys):
        yield from ("", f"[{'.'.join(_key(part) for part in path)}]")
    for key in keys:
        if key not in inner:
            yield from _comment((fields[key].description or "") if key in fields else "")
            yield f"{_key(key)} = {_value(tables[key])}"
    for key in inner:
        child = getattr(model, key) if fields else model.get(key)
        yield from _render(tables[key], child, (*path, key))


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(k)} = {_value(v)}' for k, v in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
