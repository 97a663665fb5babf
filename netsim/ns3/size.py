"""How large a world ns-3 takes, and how long it will need."""

from collections import Counter
from itertools import islice

import numpy as np

from netsim.errors import InputError
from netsim.scenario.model import Scenario
from netsim.world.traffic import User
from netsim.world.world import World

# Each UE hears each cell in every subframe, and each pair of cells has an X2 link.
MOST_CELLS = 100
MOST_USERS = 2000  # A UE exists for the whole run, and costs time while it is absent.
MOST_USERS_AT_ONCE = 256  # What one cell can hold, with the most SRS indices that ns-3 has.
MOST_DURATION_S = 10_000

# CPU seconds for each simulated second, fitted by `python -m benchmarks.ns3_cost`.
_S_PER_CELL, _S_PER_LINK = 0.017, 0.01


def estimated_cpu_s(cells: int, users_at_once: float, duration_s: float) -> float:
    """Return about how long ns-3 takes. Each cell's subframe is delivered to every user."""
    return duration_s * cells * (_S_PER_CELL + _S_PER_LINK * users_at_once)


def describe_cost(world: World) -> str:
    """Return the estimate as words, such as "about 3 minutes of CPU"."""
    cpu_s = estimated_cpu_s(len(world.cells), world.usual_users(), world.scenario.duration_s)
    units = {"days": 86_400, "hours": 3600, "minutes": 60}
    unit, unit_s = next(((u, s) for u, s in units.items() if cpu_s >= 2 * s), ("s", 1))
    return f"about {max(float(f'{cpu_s / unit_s:.2g}'), 1):,.0f} {unit} of CPU"


def list_users(world: World) -> list[User]:
    """Return everyone who arrives, and refuse a world that is too large."""
    scenario, faults = world.scenario, []
    users = list(islice(world.users(), MOST_USERS + 1))
    if not users:
        raise InputError(f"{scenario.name}: users: nobody arrives, and ns-3 needs one at least")
    if len(world.cells) > MOST_CELLS:
        faults.append(
            f"{_cells_key(scenario)}: gives {len(world.cells):,} cells, and ns-3 takes {MOST_CELLS}"
        )
    if len(users) > MOST_USERS or _most_at_once(users) > MOST_USERS_AT_ONCE:
        whole = len(users) <= MOST_USERS
        at_once = f"{_most_at_once(users):,}" if whole else f"about {world.usual_users():,.0f}"
        faults.append(
            f"{_users_key(scenario)}: gives {at_once} users at once and "
            f"{len(users) if whole else f'over {MOST_USERS:,}'} in all, and ns-3 takes "
            f"{MOST_USERS_AT_ONCE} at once and {MOST_USERS:,} in all"
        )
    if scenario.duration_s > MOST_DURATION_S:
        faults.append(f"duration_s: is {scenario.duration_s:g}, and ns-3 takes {MOST_DURATION_S:,}")
    if faults:
        raise InputError(
            f"{scenario.name}: is too large for ns-3, which would need {describe_cost(world)}; "
            "reduce these with --set:" + "".join(f"\n  {fault}" for fault in faults)
        )
    return users


def _most_at_once(users: list[User]) -> int:
    """The time of a file is not known before the run, so such users count only as they arrive."""
    staying = [user for user in users if user.file_mbit == np.inf]
    arrivals_s = np.array([user.arrival_s for user in staying])
    gone = np.sort([user.leave_s for user in staying]).searchsorted(arrivals_s, side="right")
    together = Counter(user.arrival_s for user in users).most_common(1)[0][1]
    return int((np.arange(1, len(staying) + 1) - gone).max(initial=together))


def _cells_key(scenario: Scenario) -> str:
    layout = scenario.layout
    if layout is None or layout.file:
        return "layout.file" if layout else "gains.file"
    keys = ["layout.rings"] if layout.kind == "hex" else []
    for name, tier in scenario.tiers.items():
        keys += [f"tiers.{name}.{key}" for key in ("per_macro", "per_km2") if getattr(tier, key)]
    return ", ".join(keys)


def _users_key(scenario: Scenario) -> str:
    keys = [
        f"users.{name}.{key}"
        for name, group in scenario.users.items()
        for key in ("count", "arrivals_per_s", "trace")
        if getattr(group, key)
    ]
    return ", ".join(keys) or "gains.file"
