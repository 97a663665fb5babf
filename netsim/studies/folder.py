"""A study's folder: its manifest, its tables, and the journal from which it resumes."""

import base64
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count, product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.errors import InputError
from netsim.report.files import PAGE, STUDY_FIGURES, TABLE
from netsim.results.csv import write_csv
from netsim.results.distributions import Sample
from netsim.results.run_tables import read_table
from netsim.scenario import Scenario
from netsim.studies.jobs import Outcome
from netsim.studies.lock import FolderInUse, locked
from netsim.studies.study import FORMAT, MANIFEST_KEYS, Study

MANIFEST = "study.json"
RUNS = "runs.parquet"
BOUNDS = "bounds.parquet"
DISTRIBUTIONS = "distributions.parquet"


def is_study(folder: str | PathLike[str]) -> bool:
    """Say whether a folder holds a study, as opposed to one run or nothing."""
    return Path(folder, MANIFEST).is_file()


def load_study(folder: str | PathLike[str]) -> Study:
    """Read the folder that `compare` or `sweep` wrote."""
    manifest = _read_manifest(Path(folder))
    try:
        runs = pd.read_parquet(Path(folder, RUNS))
        runs[[*manifest["grid"], *manifest["metrics"], "variant", "status", "run_id"]]
    except (OSError, ValueError, KeyError):
        raise InputError(
            f"{Path(folder, RUNS)}: is missing or damaged; run the study again to rebuild it"
        ) from None
    return Study(
        **{key: manifest[key] for key in MANIFEST_KEYS if key in manifest},
        runs=runs,
        bounds=read_optional(Path(folder, BOUNDS)),
        distributions=read_optional(Path(folder, DISTRIBUTIONS)),
    )


def read_optional(path: Path) -> pd.DataFrame | None:
    return read_table(path) if path.exists() else None


def write_optional(path: Path, table: pd.DataFrame | None) -> None:
    if table is None:
        path.unlink(missing_ok=True)
        return
    with replacing(path) as file:
        table.to_parquet(file, index=False)


def is_unfinished_study(folder: Path, name: str) -> bool:
    try:
        study = load_study(folder)
    except InputError:
        return False
    return study.name == name and not study.complete


@contextmanager
def default_folder(
    name: str, is_unfinished: Callable[[Path, str], bool] = is_unfinished_study
) -> Iterator[Path]:
    """Hold a folder under results/: that of an unfinished study of this name, or a new one."""
    stem = "".join(c if c.isalnum() or c in "-_" else "_" for c in name)[-120:]
    with ExitStack() as stack:
        for number in count(1):
            path = Path("results", stem if number == 1 else f"{stem}-{number}")
            if not path.exists() or is_unfinished(path, name):
                with suppress(FolderInUse):
                    stack.enter_context(locked(path))
                    break
        yield path


def _read_manifest(folder: Path) -> dict[str, Any]:
    if not is_study(folder):
        raise InputError(f"{folder}: has no {MANIFEST}; name a folder written by compare or sweep")
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        is_newer = manifest["format"] > FORMAT
        # Older studies lack these two.
        is_whole = is_newer or set(MANIFEST_KEYS) <= {*manifest, "leading", "groups"}
    except (ValueError, TypeError, KeyError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{folder / MANIFEST}: is damaged or not a study's; name another folder")
    if is_newer:
        raise InputError(
            f"{folder}: has format {manifest['format']}, but this release reads up to format "
            f"{FORMAT}; upgrade ceas-netsim"
        )
    return manifest


def check_claim(path: Path, owner: str | None, name: str) -> None:
    """Refuse a folder that the study `owner` has, or that holds other files, for `name`."""
    if owner not in (None, name):
        raise InputError(
            f"{path}: holds the study {owner!r}, and this is {name!r}; name another folder"
        )
    is_taken = path.exists() and (
        not path.is_dir() or any(item.name[0] != "." for item in path.iterdir())
    )
    if owner is None and is_taken:
        raise InputError(f"{path}: exists and is not this study's; name a new or empty folder")


class Journal:
    """The outcome of each finished run, in a file of its own under a study's folder."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "journal"

    def finished(self, run_id: str) -> Outcome | None:
        """Return a run's outcome. A damaged entry counts as none."""
        try:
            entry = json.loads((self._path / f"{run_id}.json").read_bytes())
            if entry["format"] == FORMAT:
                samples = {
                    quantity: Sample(float(weight), np.frombuffer(base64.b64decode(packed), "<f4"))
                    for quantity, (weight, packed) in dict(entry.get("samples", {})).items()
                }
                return Outcome(dict(entry["metrics"]), samples=samples)
        except (OSError, ValueError, TypeError, KeyError):
            pass
        return None

    def record(self, run_id: str, outcome: Outcome) -> None:
        samples = {
            quantity: (weight, base64.b64encode(values.astype("<f4").tobytes()).decode())
            for quantity, (weight, values) in outcome.samples.items()
        }
        entry = {"format": FORMAT, "metrics": outcome.metrics, "samples": samples}
        write_json(self._path / f"{run_id}.json", entry)


class Folder:
    """The folder of the study of this name. Any other that holds something is refused."""

    def __init__(self, path: str | PathLike[str], name: str) -> None:
        self.path = Path(path).expanduser().absolute()
        owner = _read_manifest(self.path)["name"] if is_study(self.path) else None
        check_claim(Path(path).expanduser(), owner, name)

    def begin(self, study: Study, scenario: Scenario) -> None:
        """Make the folder describe this study, and set aside results that it no longer has."""
        if self._has_runs_outside(study):
            earlier = self.path / "earlier"
            aside = next(earlier / str(n) for n in count(1) if not (earlier / str(n)).exists())
            aside.mkdir(parents=True)
            for name in (MANIFEST, RUNS, DISTRIBUTIONS, "runs.csv", "scenario.toml"):
                if (self.path / name).is_file():
                    shutil.copyfile(self.path / name, aside / name)
        self.save(study)
        for name in (PAGE, TABLE):
            (self.path / name).unlink(missing_ok=True)
        for figure, suffix in product(STUDY_FIGURES, ("png", "pdf")):
            (self.path / "figures" / f"{figure}.{suffix}").unlink(missing_ok=True)
        with replacing(self.path / "scenario.toml") as file:
            file.write_text(scenario.to_toml(), encoding="utf-8")

    def save(self, study: Study) -> None:
        manifest = {key: getattr(study, key) for key in MANIFEST_KEYS}
        write_json(self.path / MANIFEST, {"format": FORMAT, **manifest})
        with replacing(self.path / RUNS) as file:
            study.runs.to_parquet(file, index=False)
        write_optional(self.path / BOUNDS, study.bounds)
        write_optional(self.path / DISTRIBUTIONS, study.distributions)
        for name in ("runs", "means", "differences", "bounds", "hindsight"):
            if (table := getattr(study, name)) is not None:
                with replacing(self.path / f"{name}.csv") as file:
                    write_csv(table, file)
            else:
                (self.path / f"{name}.csv").unlink(missing_ok=True)

    def _has_runs_outside(self, study: Study) -> bool:
        try:
            runs = load_study(self.path).runs
        except InputError:
            return False
        return not set(runs.loc[runs["status"] == "ok", "run_id"]) <= set(study.runs["run_id"])


def write_json(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as file:
        file.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a file to write, which then takes the place of `path` whole or not at all."""
    partial = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}); check the folder, its free "
            "space, and that no other program has the file open"
        ) from None
