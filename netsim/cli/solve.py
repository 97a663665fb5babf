"""`netsim solve`."""

import json
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from netsim.cli.options import AsJson, parse_settings
from netsim.errors import InputError
from netsim.results.metrics import MEAN_RATE, RATE

if TYPE_CHECKING:
    from ceas import Problem, Reports, Solution
    from ceas.arrays import Floats
    from netsim.importers.snapshot import Snapshot

# The macro cell of the CEAS letter.
_DEFAULT_POWER_DBM = 43.0
# Rows of a table, about one screen.
_MOST_LISTED = 40
_PER_CELL = "One number, or one for each cell in the file's order, with commas between."


def solve(
    file: Annotated[
        Path,
        Argument(
            help="A row for each user and a column for each cell, or rows of user, cell, gain."
        ),
    ],
    method: Annotated[
        str,
        Option(
            help="ceas, exact, max-sinr, dual, ceas-paper, exhaustive, local-search or annealing."
        ),
    ] = "ceas",
    quantity: Annotated[
        str | None,
        Option(help="gain_db, gain_linear, path_loss_db, power_dbm, rsrp_dbm or rate_mbps."),
    ] = None,
    power_dbm: Annotated[str | None, Option(help=f"Transmit powers. {_PER_CELL}")] = None,
    caps: Annotated[str | None, Option(help=f"Most users; inf is no cap. {_PER_CELL}")] = None,
    backhaul_mbps: Annotated[str | None, Option(help=f"Most total rate. {_PER_CELL}")] = None,
    antennas: Annotated[str | None, Option(help=f"For zero forcing. {_PER_CELL}")] = None,
    streams: Annotated[
        str | None, Option(help=f"Most users at once; 0 lets the cell choose. {_PER_CELL}")
    ] = None,
    bandwidth_mhz: Annotated[float, Option(min=0.001, max=1e5, help="Shared by all cells.")] = 10,
    noise_figure_db: Annotated[float, Option(min=0, max=100, help="Above -174 dBm/Hz.")] = 9,
    utility: Annotated[str, Option(help="log, sum-rate, alpha-fair or demands-met.")] = "log",
    alpha: Annotated[float | None, Option(help="The fairness of alpha-fair.")] = None,
    handover_cost: Annotated[float, Option(help="For leaving the cell under `current`.")] = 0,
    seed: Annotated[int, Option(min=0, help="Fixes the result.")] = 0,
    method_options: Annotated[
        list[str] | None,
        Option("--option", metavar="KEY=VALUE", help="Of the method, such as time_limit_s=2."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A reading option, such as decimal=,"),
    ] = None,
    as_csv: Annotated[bool, Option("--csv", help="Print every user's cell and rate.")] = False,
    as_json: AsJson = False,
) -> None:
    """Associate the users of one snapshot of gains with cells."""
    import ceas
    from netsim.importers.options import parse_options
    from netsim.importers.snapshot import SnapshotOptions, read_snapshot
    from netsim.scenario.overrides import apply_overrides

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    reading = apply_overrides({"quantity": quantity} if quantity else {}, parse_settings(settings))
    snapshot = read_snapshot(file, parse_options(SnapshotOptions, reading))
    if handover_cost and snapshot.current is None:
        raise InputError(f"{file}: --handover-cost needs each user's cell in a column `current`")
    options = parse_settings(method_options)
    if taken := {"problem", "method", "seed", "warm_start"} & set(options):
        raise InputError(f"--option {taken.pop()}: is no option of a method")
    if streams is not None and antennas is None:
        raise InputError("--streams needs --antennas")
    if antennas is not None and snapshot.quantity == "rate_mbps":
        raise InputError(f"{file}: --antennas needs gains or powers, and the file holds rates")
    reports, extras = _reports(snapshot, power_dbm, bandwidth_mhz, noise_figure_db), snapshot.extras
    build: partial[Problem]
    if reports is not None and antennas is not None:
        build = partial(
            ceas.Problem.from_sinr,
            reports.sinr(),
            bandwidth_mhz,
            _numbers("--antennas", antennas, snapshot),
            _numbers("--streams", streams or "0", snapshot),
        )
    else:
        rates_mbps = snapshot.values if reports is None else reports.rates_mbps()
        build = partial(ceas.Problem.from_candidates, rates_mbps=rates_mbps)
    try:
        problem = build(
            cells=snapshot.candidates,
            cell_count=len(snapshot.cells),
            caps=_per_cell("--caps", caps, snapshot, _or_inf(extras.get("cap"))),
            current=snapshot.current,
            handover_cost=handover_cost,
            utility=utility,
            alpha=alpha,
            weights=extras.get("weight"),
            demands_mbps=_or_inf(extras.get("demand")),
            backhaul_mbps=_per_cell("--backhaul-mbps", backhaul_mbps, snapshot, None),
        )
        solution = ceas.solve(problem, method, seed, **options)
    except ValueError as error:
        raise InputError(str(error)) from None
    facts = {"method": method, **_describe(snapshot, problem, solution)}
    if as_csv:
        import pandas as pd

        from netsim.results.csv import write_csv

        columns = {"user": "users", "cell": "cells", "rate_mbps": "rates_mbps"}
        write_csv(pd.DataFrame({name: facts[key] for name, key in columns.items()}), sys.stdout)
    else:
        print(json.dumps(facts, allow_nan=False) if as_json else _format(facts))


def _or_inf(values: "Floats | None") -> "Floats | None":
    import numpy as np

    return None if values is None else np.where(np.isnan(values), np.inf, values)


def _per_cell(
    flag: str, text: str | None, snapshot: "Snapshot", otherwise: "Floats | None"
) -> "Floats | None":
    return otherwise if text is None else _numbers(flag, text, snapshot)


def _numbers(flag: str, text: str, snapshot: "Snapshot") -> "Floats":
    import numpy as np

    try:
        return np.broadcast_to([float(part) for part in text.split(",")], len(snapshot.cells))
    except ValueError:
        raise InputError(
            f"{flag} {text}: give one number, or {len(snapshot.cells)} with commas between"
        ) from None


def _reports(
    snapshot: "Snapshot", powers: str | None, bandwidth_mhz: float, noise_figure_db: float
) -> "Reports | None":
    """Return the links, with every cell that a user hears interfering. None if it holds rates."""
    import numpy as np

    from ceas import Network, Reports

    power_dbm = _per_cell("--power-dbm", powers, snapshot, snapshot.extras.get("power"))
    if powers is not None and snapshot.quantity != "gain_db":
        raise InputError(f"--power-dbm: values of {snapshot.quantity} include the power already")
    if snapshot.quantity == "rate_mbps":
        return None
    cell_count, user_count = len(snapshot.cells), len(snapshot.users)
    if power_dbm is None:
        power_dbm = np.full(cell_count, _DEFAULT_POWER_DBM)
        if snapshot.quantity == "gain_db":
            message = f"every cell is taken to send {_DEFAULT_POWER_DBM:g} dBm; see --power-dbm"
            warnings.warn(message, stacklevel=1)
    if not (np.abs(power_dbm) <= 100).all():
        raise InputError("every cell needs a transmit power from -100 to 100 dBm; see --power-dbm")
    zeros = np.zeros(cell_count, np.int64)
    bandwidths_mhz = np.full(cell_count, bandwidth_mhz)
    network = Network(power_dbm, zeros, ("",) * cell_count, zeros, bandwidths_mhz, noise_figure_db)
    sent_dbm = {"power_dbm": power_dbm, "rsrp_dbm": network.subcarrier_power_dbm}
    gain_db = snapshot.values - sent_dbm.get(snapshot.quantity, zeros)[snapshot.candidates]
    return Reports(
        time_s=0.0,
        network=network,
        users=np.arange(user_count),
        serving=np.full(user_count, -1),
        movable=np.ones(user_count, np.bool_),
        measured_s=np.zeros(user_count),
        cells=snapshot.candidates.astype(np.int32),
        gain_db=np.where(snapshot.candidates >= 0, gain_db, -np.inf).astype(np.float32),
        loads=zeros,
    )


def _describe(snapshot: "Snapshot", problem: "Problem", solution: "Solution") -> dict[str, Any]:
    import numpy as np

    from netsim.results.utility import snapshot_rates

    cells, names = solution.cells, snapshot.cells
    rates_mbps, prices = solution.rates_mbps[cells >= 0], solution.prices
    loads = np.bincount(cells[cells >= 0], minlength=len(names))
    streams = {}
    if solution.streams is not None:
        streams["streams"] = dict(zip(names, solution.streams.tolist(), strict=True))
    return {
        "objective": solution.objective,
        "served": len(rates_mbps),
        "handovers": int(
            ((problem.current >= 0) & (cells >= 0) & (cells != problem.current)).sum()
        ),
        **snapshot_rates(rates_mbps),
        "users": snapshot.users,
        "cells": [names[cell] if cell >= 0 else None for cell in cells],
        "rates_mbps": solution.rates_mbps.tolist(),
        "loads": dict(zip(names, loads.tolist(), strict=True)),
        "prices": None if prices is None else dict(zip(names, prices.tolist(), strict=True)),
        **streams,
    }


def _format(facts: dict[str, Any]) -> str:
    users, loads, prices = facts["users"], facts["loads"], facts["prices"]
    lines = [
        f"{facts['method']} serves {facts['served']:,} of {len(users):,} users, with "
        f"{facts['handovers']:,} handovers; objective {facts['objective']:.6g}"
    ]
    if facts["served"]:
        rates = (f"{m.show_with_unit(facts)} {m.short_label}" for m in (RATE, MEAN_RATE))
        lines.append(f"Served users get {', '.join(rates)}")
    cell_header: tuple[str, ...] = "cell", "users", "price"
    cell_rows: list[tuple[str, ...]] = [
        (name, str(load), f"{prices[name]:.3f}" if prices else "-") for name, load in loads.items()
    ]
    if "streams" in facts:
        cell_header += ("streams",)
        cell_rows = [(*row, str(facts["streams"][row[0]])) for row in cell_rows]
    user_rows: list[tuple[str, ...]] = [
        (user, "unserved" if cell is None else cell, f"{rate_mbps:.3g}")
        for user, cell, rate_mbps in zip(users, facts["cells"], facts["rates_mbps"], strict=True)
    ]
    lines += _columns(cell_header, cell_rows)
    return "\n".join(lines + _columns(("user", "cell", "Mbit/s"), user_rows))


def _columns(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> list[str]:
    # A file's text must not steer the terminal.
    shown = [
        ["".join(letter if letter.isprintable() else "?" for letter in text) for text in row]
        for row in (header, *rows[:_MOST_LISTED])
    ]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in shown)]
    if len(rows) > _MOST_LISTED:
        lines.append(f"... and {len(rows) - _MOST_LISTED:,} more; --json and --csv list everyone")
    return lines
