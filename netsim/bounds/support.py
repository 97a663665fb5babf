"""The scenario keys that the bound is known to hold for. It refuses every other that is set.

A new key is listed here only if the bound stays true and tight with it: it must act through the
world, the gains or the noise, or else only delay, lose or hide signalling.
"""

from collections.abc import Iterator

from ceas.parameters import Parameters
from netsim.engine.size import memory_bytes
from netsim.errors import InputError
from netsim.scenario.model import Scenario
from netsim.scenario.network import Radio, Tier, changed_keys
from netsim.scenario.procedures import Handover, Measurement
from netsim.scenario.users import Group
from netsim.world.world import World

UNDERSTOOD: dict[type[Parameters], str] = {
    Scenario: """format name description seed duration_s warmup_s layout tiers radio gains users
        measurement handover outages policy output ns3""",
    Tier: """power_dbm cap sectors height_m antenna per_macro ring_m per_km2 least_distance_m
        least_user_distance_m path_loss path_loss_parameters penetration_db los los_transition_m
        shadowing_db shadowing_distance_m carrier_ghz bandwidth_mhz subcarrier_khz
        noise_figure_db sites_of""",
    Radio: """carrier_ghz bandwidth_mhz noise_figure_db link step_s shadowing_correlation
        shadowing_resolution fading_branches neighbour_sites""",
    Group: """count arrivals_per_s trace read session_s start_full mobility mobility_parameters
        speed_kmh area_m hotspot_tier hotspots_m crowd_path_m hotspot_radius_m height_m
        penetration_db indoor""",
    Measurement: """period_s average_steps error_db filter_k quantise report_cells loss_ratio
        delay_s report_per_carrier detection_db""",
    Handover: """order_latency_s preparation_s execution_s switch_s qout_db qin_db t310_s n310 n311
        fail_on_t310 reestablish_s give_up_s t311_s short_stay_s signalling signalling_db
        transmissions retry_s t304_s""",
}
_REASONS = {
    "interference": "one user's rate then depends on the loads of other cells",
    "file_mb": "how long a file takes depends on the policy",
    "demand_mbps": "users then do not share a cell's time equally",
    "blank_ratio": "users then do not share a cell's time equally",
}

# Rough figures for the peak.
BYTES_PER_USER_STEP = 130
BYTES_PER_LINK = 40
BYTES_PER_CELL_STEP = 64
USUAL_LINKS_OVER_QOUT, USUAL_LINKS_OVER_FLOOR = 2, 16


def refuse_unsupported(scenario: Scenario) -> None:
    """Name every key that is set and that the bound does not understand."""
    lines = [
        f"{scenario.name}: {path}{key}: cannot be bounded, since "
        f"{_REASONS.get(key, 'the bound has no model of it')}; remove it, as with "
        f"--set {path}{key}=none"
        for path, table in _tables(scenario, "")
        for key in sorted(changed_keys(table) - set(UNDERSTOOD[type(table)].split()))
    ]
    if lines:
        raise InputError("\n".join(lines))


def refuse_too_many_steps(world: World) -> None:
    """Unlike a run, the bound holds every step at once."""
    scenario, cells = world.scenario, len(world.cells)
    usual = USUAL_LINKS_OVER_QOUT if scenario.handover.qout > 0.1 else USUAL_LINKS_OVER_FLOOR
    user_bytes = BYTES_PER_USER_STEP + BYTES_PER_LINK * min(usual, cells)
    steps, users = scenario.duration_s / scenario.step_s, world.usual_users()
    needed = steps * (users * user_bytes + cells * BYTES_PER_CELL_STEP + 1000)
    if needed > (limit := memory_bytes()):
        raise InputError(
            f"{scenario.name}: the bound needs about {needed / 1e9:,.0f} GB of memory for "
            f"{steps:,.0f} steps of {users:,.0f} users, but this machine has {limit / 1e9:.0f} GB; "
            "shorten duration_s"
        )


def _tables(table: Parameters, path: str) -> Iterator[tuple[str, Parameters]]:
    yield path, table
    for key, value in table:
        named = value if isinstance(value, dict) else {None: value}
        for name, inner in named.items():
            if type(inner) in UNDERSTOOD:
                yield from _tables(inner, f"{path}{key}." + ("" if name is None else f"{name}."))
