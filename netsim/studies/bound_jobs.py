"""A study's bounds as jobs, so that they resume and spread like its runs."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from netsim.errors import InputError
from netsim.studies.grid import Grid, Variant
from netsim.studies.jobs import Job, JobInputs, Outcome


def plan_bounds(grid: Grid, inputs: JobInputs) -> list[tuple[Variant, Job]]:
    """Return a job for each point of the shared grid, seed and handover cost."""
    from netsim.bounds.curve import HANDOVER_COSTS  # a study without bounds needs no engine
    from netsim.bounds.support import refuse_unsupported

    if taken := sorted({"handover_cost", "gap", "user_s"} & set(grid.shared_axes)):
        raise InputError(f"cases.{taken[0]}: names a column of the bound; rename the axis")
    worlds = {}
    for variant in grid.variants():
        point = {key: variant.point[key] for key in grid.shared_axes}
        scenario = variant.scenario.model_copy(update={"policy": {}})
        refuse_unsupported(scenario)
        worlds[repr(point)] = Variant("the bound", "", point, scenario, None)
    return [
        (world, replace(job, id=_with_cost(job.id, cost), handover_cost=cost))
        for world in worlds.values()
        for job in inputs.jobs(world, grid.seeds)
        for cost in HANDOVER_COSTS
    ]


def table_of_bounds(
    plan: list[tuple[Variant, Job]], outcomes: Mapping[str, Outcome]
) -> pd.DataFrame | None:
    """Return a row for each job. The figures of one that is not done are missing."""
    rows = [
        {**world.point, "seed": job.seed, "handover_cost": job.handover_cost, "bound_mbps": None}
        | outcomes.get(job.id, Outcome()).metrics
        for world, job in plan
    ]
    return pd.DataFrame(rows).astype({"bound_mbps": "float64"}) if plan else None


def _with_cost(job_id: str, cost: float) -> str:
    return hashlib.sha256(f"{job_id} {cost}".encode()).hexdigest()[: len(job_id)]
