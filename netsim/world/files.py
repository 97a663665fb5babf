"""When the users of FTP model 3 ask for their files."""

from collections.abc import Iterator

from netsim.world.streams import stream
from netsim.world.traffic import User
from netsim.world.world import World


def file_times_s(world: World, user: User, files_per_s: float) -> Iterator[float]:
    """Yield a Poisson process over the user's stay. It does not depend on how files are served."""
    rng = stream(world.seed, "files", user.group, user.name)
    time_s, end_s = user.arrival_s, min(user.leave_s, world.scenario.duration_s)
    while (time_s := time_s + rng.exponential(1 / files_per_s)) < end_s:
        yield time_s
