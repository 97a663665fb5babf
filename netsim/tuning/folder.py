"""The result of a tuning, and its folder."""

import json
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from netsim.errors import InputError
from netsim.report import terminal
from netsim.report.files import PAGE, TABLE, TUNING_FIGURES
from netsim.results.csv import write_csv
from netsim.results.metrics import metrics_named
from netsim.studies.folder import (
    DISTRIBUTIONS,
    RUNS,
    check_claim,
    read_optional,
    replacing,
    write_json,
    write_optional,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
MANIFEST = "tuning.json"
SCENARIO = "tuned.toml"


@dataclass(frozen=True, eq=False)
class Tuning:
    """Each policy's best settings, and how they compare on seeds that the search never saw."""

    summary: dict[str, Any] = field(repr=False)
    """What `--json` prints. Whatever is undefined is None."""
    runs: pd.DataFrame = field(repr=False)
    """One row a run: stage, policy, setting, seed, status, error, parameters, metrics."""
    distributions: pd.DataFrame | None = field(default=None, repr=False)
    """As a study's, of each policy's best setting on the reported seeds."""

    @property
    def best(self) -> dict[str, dict[str, Any]]:
        """By policy: the `parameters` for `ceas.make_policy`, their `metrics`, and more."""
        return dict(self.summary["best"])

    @property
    def complete(self) -> bool:
        """Whether every run has finished without an error."""
        return bool(self.summary["complete"])

    def plot(
        self,
        kind: str = "frontier",
        ax: Any = None,
        *,
        metrics: str | Sequence[str] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> "Figure":
        """Draw "frontier", "search", or a CDF of the best settings, as `Study.plot` does."""
        from netsim.report import plots, tuning_figures

        tables = self.summary, self.runs, self.distributions
        view = tuning_figures.TuningView(*tables, metrics_named(metrics), labels)
        return plots.of_tuning(view, kind, ax)

    def to_latex(
        self, metrics: str | Sequence[str] | None = None, *, labels: Mapping[str, str] | None = None
    ) -> str:
        """Return a booktabs table of the frontiers' settings, labelled as in the figure."""
        from netsim.report import latex, tuning_text

        names = tuning_text.policy_names(self.summary, labels)
        return latex.of_tuning(self.summary, metrics_named(metrics), names)

    def __str__(self) -> str:
        return terminal.tuning_text(self.summary)

    def _repr_html_(self) -> str:
        return terminal.tuning_html(self.summary)


def is_tuning(folder: str | PathLike[str]) -> bool:
    return Path(folder, MANIFEST).is_file()


def load_tuning(folder: str | PathLike[str]) -> Tuning:
    """Read the folder that `tune` wrote."""
    summary = _read_manifest(Path(folder))
    if "best" not in summary:
        raise InputError(f"{folder}: its tuning was stopped; the same command resumes it")
    try:
        runs = pd.read_parquet(Path(folder, RUNS))
    except (OSError, ValueError):
        raise InputError(
            f"{Path(folder, RUNS)}: is missing or damaged; tune again to rebuild it"
        ) from None
    return Tuning(summary, runs, read_optional(Path(folder, DISTRIBUTIONS)))


def is_unfinished_tuning(folder: Path, name: str) -> bool:
    try:
        summary = _read_manifest(folder)
    except InputError:
        return False
    return summary["name"] == name and not summary["complete"]


def claim(folder: Path, name: str) -> None:
    """Mark a folder as this tuning's. Earlier results stay until there are new ones."""
    check_claim(folder, _read_manifest(folder)["name"] if is_tuning(folder) else None, name)
    if not is_tuning(folder):
        write_json(folder / MANIFEST, {"format": FORMAT, "name": name, "complete": False})


def save(tuning: Tuning, scenario_text: str, folder: Path) -> None:
    before = _read_manifest(folder)
    if "best" in before and before != tuning.summary:
        earlier = folder / "earlier"
        aside = next(earlier / str(n) for n in count(1) if not (earlier / str(n)).exists())
        aside.mkdir(parents=True)
        for name in (MANIFEST, RUNS, DISTRIBUTIONS, "runs.csv", SCENARIO):
            if (folder / name).is_file():
                shutil.copyfile(folder / name, aside / name)
        for name in (PAGE, TABLE):
            (folder / name).unlink(missing_ok=True)
        for name in (f"{figure}.{end}" for figure in TUNING_FIGURES for end in ("png", "pdf")):
            (folder / "figures" / name).unlink(missing_ok=True)
    with replacing(folder / RUNS) as file:
        tuning.runs.to_parquet(file, index=False)
    write_optional(folder / DISTRIBUTIONS, tuning.distributions)
    with replacing(folder / "runs.csv") as file:
        write_csv(tuning.runs, file)
    with replacing(folder / SCENARIO) as file:
        file.write_text(scenario_text, encoding="utf-8")
    write_json(folder / MANIFEST, tuning.summary)


def _read_manifest(folder: Path) -> dict[str, Any]:
    if not is_tuning(folder):
        raise InputError(f"{folder}: has no {MANIFEST}; name a folder written by tune")
    try:
        summary: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        if summary["format"] <= FORMAT:
            return summary | {"name": summary["name"], "complete": summary["complete"]}
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{folder / MANIFEST}: is damaged; name another folder") from None
    raise InputError(
        f"{folder}: has format {summary['format']}, but this release reads up to format "
        f"{FORMAT}; upgrade ceas-netsim"
    )
