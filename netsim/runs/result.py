"""The result of one run, and its folder."""

import json
import shutil
import tomllib
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from netsim.errors import InputError
from netsim.report import terminal, write_run_report
from netsim.results.csv import write_csv
from netsim.results.metrics import HANDOVERS, leading_of_run
from netsim.results.run_tables import FORMAT, TABLES, RunTables, read_table
from netsim.results.tables import LATER_TABLES
from netsim.runs.folder import SUMMARY, writing
from netsim.scenario.model import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(RunTables):
    """A run's `summary` (a dict), its resolved `scenario`, and its tables as DataFrames."""

    @classmethod
    def of(cls, run: RunTables) -> Self:
        return cls(run.summary, run.scenario, run._tables)

    def __repr__(self) -> str:
        summary = self.summary
        metrics = leading_of_run(self.scenario, summary)[0], HANDOVERS
        numbers = ", ".join(f"{m.short_label} {m.show_with_unit(summary)}" for m in metrics)
        return "<Result of {scenario} under {policy}, seed {seed}: {}>".format(numbers, **summary)

    def __str__(self) -> str:
        return terminal.run_text(self)

    def _repr_html_(self) -> str:
        return terminal.run_html(self)

    def plot(self, kind: str = "timeline", ax: Any = None, *, label: str | None = None) -> "Figure":
        """Draw a figure of the report, such as "rate-cdf", or one panel, such as "power".

        It goes into `ax` if given, where runs overlay under their `label`, by default the policy.
        An unknown kind lists the kinds.
        """
        from netsim.report import plots

        return plots.of_run(self, kind, ax, label)

    def save(
        self,
        folder: str | PathLike[str],
        *,
        overwrite: bool = False,
        csv: bool = False,
        report: bool = True,
    ) -> Path:
        """Write the result folder. `csv` adds each table as CSV; `report`, the page and figures."""
        with writing(Path(folder), overwrite) as draft:
            (draft / "scenario.toml").write_text(self.scenario.to_toml(), encoding="utf-8")
            for name in TABLES:
                if isinstance(streamed := self._tables[name], Path):
                    shutil.copyfile(streamed, draft / f"{name}.parquet")
                else:
                    getattr(self, name).to_parquet(draft / f"{name}.parquet", index=False)
                if csv:
                    write_csv(getattr(self, name), draft / f"{name}.csv")
            if report:
                write_run_report(self, draft)
            text = json.dumps(self.summary, indent=2, allow_nan=False)
            (draft / SUMMARY).write_text(text + "\n", encoding="utf-8")
        return Path(folder)


def load_result(folder: str | PathLike[str]) -> Result:
    """Read a result folder. It needs neither the scenario's input files nor its plug-ins."""
    folder = Path(folder)
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
        version = int(summary["format"])
        if version <= FORMAT:
            text = (folder / "scenario.toml").read_text(encoding="utf-8-sig")
            scenario = Scenario.model_validate(tomllib.loads(text))
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{folder}: is not a whole result folder: {error}") from None
    if version > FORMAT:
        raise InputError(
            f"{folder}: has result format {version}, but this release reads up to format "
            f"{FORMAT}; upgrade ceas-netsim"
        )
    is_early = "carried_mbps" not in summary
    stored = [name for name in TABLES if not (is_early and name in LATER_TABLES)]
    tables = {name: read_table(folder / f"{name}.parquet") for name in stored}
    return Result(summary, scenario, tables)
