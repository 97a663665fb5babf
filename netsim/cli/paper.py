"""`netsim paper`."""

import json
import sys
import textwrap
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from netsim.cli.options import AsJson, Overwrite
from netsim.cli.output import progress_bar
from netsim.errors import InputError


def paper(
    drops: Annotated[int, Option(min=2, max=20_000, help="Random networks to average.")] = 300,
    seed: Annotated[int, Option(min=0, help="Fixes the networks and the samples.")] = 0,
    out: Annotated[
        Path | None, Option(help="The folder for the figures. By default a new one under results/.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Recompute the table and figures of the CEAS letter, beside its own and the optimum."""
    from netsim.paper.experiments import run_experiments
    from netsim.paper.figures import draw_figures
    from netsim.paper.letter import ASSUMPTIONS

    folder = _choose_folder(out, overwrite)
    with progress_bar("The letter's network") as progress:
        findings = run_experiments(drops, seed, progress)
    table = findings.table()
    as_text = json.dumps(table, indent=2, allow_nan=False)
    print(as_text if as_json else _format(table, drops))
    notes = sys.stderr if as_json else sys.stdout
    print(f"\n{textwrap.fill(ASSUMPTIONS, 90)}", file=notes)
    files = draw_figures(findings) | {"table.json": as_text.encode()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error}; name another --out") from None
    print(f"Figures: {folder}", file=notes)


def _choose_folder(out: Path | None, overwrite: bool) -> Path:
    if out is None:
        paths = (Path("results", "paper" if n == 1 else f"paper-{n}") for n in count(1))
        return next(path for path in paths if overwrite or not path.exists())
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file; name a folder for the figures")
    if out.exists() and any(out.iterdir()) and not overwrite:
        raise InputError(f"{out}: is not empty; name another folder, or pass --overwrite")
    return out


def _format(table: dict[str, dict[str, Any]], drops: int) -> str:
    lines = [
        f"30 users and 4 cells, mean of {drops} drops. Utility is the sum of ln(Mbit/s), with its "
        "95% margin.\n",
        f"{'method':<18}{'utility':>16}{'below optimum':>15}{'Mbit/s':>8}{'on macro':>10}"
        f"   {'published':<10}{'utility':>8}{'Mbit/s':>8}",
    ]
    for name, row in table.items():
        label = f"{name}, step {row['step']:g}" if "step" in row else name
        line = (
            f"{label:<18}{row['utility']:>8.3f} +- {row['utility_margin']:4.2f}"
            f"{row['utility_gap']:>15.3f}{row['rate_mbps']:>8.3f}{row['macro_share']:>10.0%}"
        )
        if "published" in row:
            line += "   {name:<10}{utility:>8.3f}{rate_mbps:>8.3f}".format(**row["published"])
        lines.append(line)
    return "\n".join(lines)
