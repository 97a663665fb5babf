"""Runs that differ only in the policy or the procedures have the same gains, and share them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from netsim.studies.jobs import Job

_NOT_OF_THE_WORLD = ("policy", "handover", "measurement")


def by_world(jobs: Sequence[Job], processes: int) -> list[tuple[Job, Job]]:
    """Order jobs so that those of a world follow each other. Pair each with what a worker gets.

    That names the world if a process can expect to meet it again.
    """
    worlds = [_world_of(job) for job in jobs]
    counts = Counter(worlds)
    ranks = {world: rank for rank, world in enumerate(counts)}
    return [
        (job, replace(job, world=world) if world and counts[world] > processes else job)
        for job, world in sorted(zip(jobs, worlds, strict=True), key=lambda pair: ranks[pair[1]])
    ]


def _world_of(job: Job) -> str | None:
    # A plug-in law could draw from the global generators, and so leave them changed for others.
    laws = [tier.get("path_loss") or "" for tier in job.tables.get("tiers", {}).values()]
    is_modelled = not job.tables.get("gains") and job.ns3 is None and job.handover_cost is None
    if not is_modelled or any(":" in law for law in laws):
        return None
    return repr([job.seed, *(x for x in job.tables.items() if x[0] not in _NOT_OF_THE_WORLD)])
