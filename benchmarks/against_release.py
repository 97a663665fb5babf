"""Results and CPU time beside those of a released commit, on that commit's scenario files.

python -m benchmarks.against_release [--commit e0f3353] [--quick] [SCENARIO ...]
"""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measuring import print_table

ROOT = Path(__file__).parent.parent
POLICIES = ("a3", "ceas")

# Uses public names only, since it runs under both versions. The first run compiles the kernels.
_RUN = """
import json, sys, time
import netsim

out, quick, *files = sys.argv[1:]
for file in files:
    scenario = netsim.load_scenario(file)
    if quick == "True":
        scenario = scenario.with_overrides({"duration_s": scenario.duration_s / 8, "warmup_s": 0})
    for policy in %r:
        netsim.run(scenario.with_overrides({"duration_s": 1.5, "warmup_s": 0}), policy=policy)
        start_s = time.process_time()
        result = netsim.run(scenario, policy=policy)
        figures = {"cpu_s": time.process_time() - start_s, "summary": result.summary}
        result.events.to_parquet(f"{out}/{scenario.name}.{policy}.parquet")
        with open(f"{out}/{scenario.name}.{policy}.json", "w") as figures_file:
            json.dump(figures, figures_file)
""" % (POLICIES,)  # noqa: UP031


def check_out(commit: str, folder: Path) -> None:
    archive = folder.with_suffix(".tar")
    subprocess.run(["git", "archive", "--output", archive, commit], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")


def run_all(source: Path, files: list[Path], out: Path, quick: bool) -> None:
    """Run each scenario under each policy with the code in `source`."""
    out.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-W", "ignore", "-c", _RUN, str(out), str(quick), *map(str, files)]
    subprocess.run(command, cwd=source, env=os.environ | {"PYTHONPATH": str(source)}, check=True)


def compare(old: Path, new: Path) -> list[list[str]]:
    """Return a row for each run: what differs from the release, and the ratio of CPU times."""
    rows = []
    for file in sorted(new.glob("*.json")):
        before, after = (json.loads((side / file.name).read_text()) for side in (old, new))
        keys = [key for key in before["summary"] if key != "versions"]
        changed = [key for key in keys if before["summary"][key] != after["summary"][key]]
        events = [pd.read_parquet(side / f"{file.stem}.parquet") for side in (old, new)]
        same_events = events[0].equals(events[1][events[0].columns])
        rows.append(
            [
                *file.stem.split("."),
                ", ".join(changed) or "same",
                "same" if same_events else "differ",
                f"{before['cpu_s'] / after['cpu_s']:.2f}",
            ]
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*")
    parser.add_argument("--commit", default="e0f3353")
    parser.add_argument("--quick", action="store_true", help="an eighth of each duration")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        check_out(options.commit, work / "release")
        files = sorted((work / "release" / "scenarios").glob("*.toml"))
        files = [file for file in files if file.stem in (options.scenarios or [file.stem])]
        run_all(work / "release", files, work / "old", options.quick)
        run_all(ROOT, files, work / "new", options.quick)
        header = ["scenario", "policy", "summary", "events", "times as fast"]
        print_table(f"Against {options.commit}", header, compare(work / "old", work / "new"))


if __name__ == "__main__":
    main()
