"""Runs in ns-3 that are kept on disk, so that none is done twice.

A run is known by its settings and the version of ns-3, not by our source. After a change to the
adapter or to a policy, delete the folder of what it affects.
"""

import argparse
import hashlib
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import netsim
import netsim.ns3
from netsim.ns3.build import find_program

# Changes to `ns3-small`. ns-3 always reports the mean of a period, so our engine does too.
NOISY = {
    "radio.link": "ns3-lte",
    "measurement.error_db": 1.2,
    "measurement.average_steps": True,
    "output.track_rows": 0,
}
SHADOWED = NOISY | {
    "tiers.macro.shadowing_db": 8,
    "tiers.small.shadowing_db": 8,
    "tiers.macro.shadowing_distance_m": 25,
    "tiers.small.shadowing_distance_m": 25,
    "radio.shadowing_correlation": 0.5,
}
# Under real RRC a lost command ends the link, and the UE is back in about half a second. This rule
# of our engine has that, but loses every command on a link under Qout.
T310_RULE = {
    "handover.signalling": "ideal",
    "handover.fail_on_t310": True,
    "handover.reestablish_s": 0.5,
}


def parser_with_folder(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--keep", type=Path, default=Path("results/ns3-runs"), help="the folder of finished runs"
    )
    return parser


def kept(folder: Path, settings: Any, measure: Callable[[], Any]) -> Any:
    """Return what `measure` gave for these settings, and call it only if that is not on disk."""
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
    path = folder / f"ns-{find_program().ns3_version}-{digest[:12]}.json"
    if not path.exists():
        print("running", path, file=sys.stderr, flush=True)
        text = json.dumps({"settings": settings, "measured": measure()})
        folder.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_text(text)
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())["measured"]


def kept_summary(folder: Path, tables: dict[str, Any], seed: int) -> dict[str, Any]:
    """Return the summary of a run in ns-3 of the scenario with these tables."""
    return kept(folder, [tables, seed], lambda: netsim.ns3.run(scenario_of(tables), seed).summary)


def scenario_of(tables: dict[str, Any]) -> netsim.Scenario:
    return netsim.load_scenario("ns3-small", tables)
