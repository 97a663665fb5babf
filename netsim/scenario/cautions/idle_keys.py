"""Keys that have no effect beside the rest of their scenario."""

from collections.abc import Iterator, Mapping
from functools import partial
from operator import attrgetter
from typing import Any

from ceas.policies import BUILT_IN, policy_class
from netsim.path_loss.base import LineOfSightPathLoss
from netsim.scenario.cautions.facts import Caution, Facts

# A tier's keys that a column of a site list replaces.
_LISTED_KEYS = ("power_dbm", "cap", "height_m", "carrier_ghz", "bandwidth_mhz", "antenna.tilt_deg")
_A5_KEYS = """quantity priorities a2_threshold_db a4_threshold_db a5_serving_threshold_db
    a5_neighbour_threshold_db threshold_hysteresis_db search_period_s"""


def of_tiers(facts: Facts) -> Iterator[Caution]:
    tiers = facts.scenario.tiers
    for name, law in facts.laws.items():
        tier = tiers[name]
        idle = partial(facts.idle, f"tiers.{name}", tier)
        if not issubclass(law, LineOfSightPathLoss):
            yield from idle("los los_transition_m", f"as {tier.path_loss} has no line of sight")
        elif tier.los != "field":
            yield from idle("los_transition_m", f'with los = "{tier.los}"')
        if not tier.shadowing_db:
            yield from idle("shadowing_distance_m", "without shadowing_db")
        if tier.ring_m or (tier.per_macro, tier.per_km2) == (None, None):
            yield from idle("least_distance_m", "as these sites are not placed at random")
        yield from _of_antenna(facts, name)
        yield from _replaced_by_site_list(facts, name)
    unpowered = [name for name in facts.cells if name in tiers and not tiers[name].energy]
    if any(tier.energy for tier in tiers.values()):
        for name in unpowered:
            yield Caution(
                f"tiers.{name}.energy",
                "is not given, so power_mean_w and energy_j_per_mbit leave these cells out",
            )


def _of_antenna(facts: Facts, name: str) -> Iterator[Caution]:
    antenna = facts.scenario.tiers[name].antenna
    idle = partial(facts.idle, f"tiers.{name}.antenna", antenna)
    if antenna.elements == 1:
        yield from idle("steer_deg", "with one element; set elements, or use tilt_deg")
    if (cells := facts.cells.get(name)) is None:
        return
    if not cells.directional:
        keys = "azimuth_deg beamwidth_deg" + " floor_db" * (not cells.tilted)
        yield from idle(keys, "with one sector, which is omnidirectional; set sectors")
    elif not cells.in_sectors:
        yield from idle("azimuth_deg", "as the site list gives the azimuths")
    if not cells.tilted:
        yield from idle("vertical_beamwidth_deg vertical_floor_db", "without tilt_deg")


def _replaced_by_site_list(facts: Facts, name: str) -> Iterator[Caution]:
    """In a file such a key is a fallback, so only an override is taken to be meant."""
    if facts.world is None or not facts.has_listed_cells or name not in facts.cells:
        return
    cells = facts.world.cells
    for key in _LISTED_KEYS:
        value = attrgetter(key)(facts.scenario.tiers[name])
        if value is not None and facts.is_overridden(f"tiers.{name}.{key}"):
            own = cells.loc[cells["tier"] == name, key.removeprefix("antenna.")]
            if not (own == value).any():
                text = "has no effect as the site list gives each of these cells its own"
                yield Caution(f"tiers.{name}.{key}", text, is_idle=True)


def of_radio(facts: Facts) -> Iterator[Caution]:
    scenario, tiers = facts.scenario, facts.scenario.tiers
    idle = partial(facts.idle, "radio", scenario.radio)
    if not facts.laws:
        return
    for key in ("carrier_ghz", "bandwidth_mhz", "noise_figure_db"):
        if all(getattr(tier, key) is not None for tier in tiers.values()):
            yield from idle(key, "as every tier has its own")
    if all(tier.mimo and tier.mimo.antennas > 1 for tier in tiers.values()):
        yield from idle("scheduler", "as every tier has mimo")
    if not any(tier.shadowing_db for tier in tiers.values()):
        has_field = any(
            issubclass(law, LineOfSightPathLoss) and tiers[name].los == "field"
            for name, law in facts.laws.items()
        )
        keys = "shadowing_correlation" + " shadowing_resolution" * (not has_field)
        yield from idle(keys, "as no tier has shadowing_db")


def of_users(facts: Facts) -> Iterator[Caution]:
    walls = [law.outdoor_to_indoor for law in facts.laws.values()]
    glass = "coated_glass_db coated_glass_db_per_ghz"
    weights = {group.weight for group in facts.scenario.users.values()}
    for name, group in facts.scenario.users.items():
        idle = partial(facts.idle, f"users.{name}", group)
        indoors = partial(facts.idle, f"users.{name}.indoor", group.indoor)
        if group.mobility_name == "static" and group.speed_kmh:
            yield from idle("speed_kmh", 'with mobility = "static"')
        if not (group.hotspot_tier or group.hotspots_m or group.crowd_path_m):
            yield from idle("hotspot_radius_m", "without hotspot_tier, hotspots_m or crowd_path_m")
        if len(weights) == 1 and group.weight != 1:
            yield from idle("weight", "on the shares, as all users have the same")
        if facts.scenario.gains:
            yield from idle("height_m", "as gains come from a file")
        if not group.indoor.ratio:
            yield from indoors(f"high_loss_ratio upper_floors {glass}", "without indoor.ratio")
        elif walls and not any(wall and wall.high_loss_walls for wall in walls):
            keys = "high_loss_ratio " * bool(group.indoor.high_loss_ratio) + glass
            yield from indoors(keys, "as no tier's path loss has high-loss walls")
        elif not group.indoor.high_loss_ratio:
            yield from indoors(glass, "with high_loss_ratio = 0")


def of_procedures(facts: Facts) -> Iterator[Caution]:
    scenario, handover = facts.scenario, facts.scenario.handover
    idle = partial(facts.idle, "measurement", scenario.measurement)
    if scenario.measurement.average_steps and scenario.step_s > scenario.measurement.period_s / 1.5:
        yield from idle("average_steps", "with one radio step in a period; set radio.step_s")
    if facts.has_one_carrier and not scenario.gains:  # a recording numbers its own carriers
        yield from idle("gap_ratio report_per_carrier", "on one carrier")
    idle = partial(facts.idle, "handover", handover)
    if handover.signalling == "ideal":
        yield from idle("signalling_db transmissions retry_s t304_s", 'with signalling = "ideal"')
    if not _links_can_fail(facts):
        yield from idle("reestablish_s give_up_s t311_s", "as no link can fail; set qout_db")
    elif handover.t311_s is not None:
        yield from idle("give_up_s", "beside t311_s, which replaces it")
    for index, outage in enumerate(scenario.outages):
        if outage.start_s >= scenario.duration_s:
            text = f"has no effect as the run ends before {outage.start_s:g} s"
            yield Caution(f"outages.{index}.start_s", text, is_idle=True)


def of_policy(facts: Facts) -> Iterator[Caution]:
    """Check the table of the policy that runs. Those of others wait for their turn."""
    scenario, name = facts.scenario, facts.scenario.policy_name
    if name not in BUILT_IN:
        return
    kind, tiers = policy_class(name).Parameters, scenario.tiers.values()
    given = scenario.policy_parameters()
    parameters = kind.model_construct(**given)
    idle = partial(facts.idle, f"policy.{name}", parameters)
    biases_db = given.get("bias_db", {})
    if name in ("a3", "cho", "ltm") and not any(biases_db.values()):
        yield from idle(
            "min_sinr_db stay_sinr_db", "without a bias_db, which is all that it limits"
        )
    if len(facts.cells) == 1 and any(biases_db.values()) and "min_sinr_db" not in given:
        yield from idle("bias_db", "as all cells are of one tier")
    if not _links_can_fail(facts):
        yield from idle(
            "backoff_s backoff_db recovery", "as no link can fail; set handover.qout_db"
        )
    elif not given.get("backoff_s"):
        yield from idle("backoff_db", "without backoff_s")
    if name == "a5" and facts.has_one_carrier and not scenario.gains:
        yield from idle(_A5_KEYS, "on one carrier, where a5 is a3")
    if name == "sleep" and not any(tier.energy for tier in tiers):
        yield Caution("policy.name", "sleep acts as a3, since no tier has energy")
    if scenario.radio.interference == "full":
        yield from idle("search_sets", 'while radio.interference = "full"')
    yield from _idle_utility(facts, f"policy.{name}.utility", given)
    if not facts.has_listed_cells and all(tier.cap is None for tier in tiers):
        yield from idle("guard_ratio", "as no tier has a cap")


def _idle_utility(facts: Facts, key: str, given: Mapping[str, Any]) -> Iterator[Caution]:
    scenario, utility = facts.scenario, given.get("utility")
    groups = scenario.users.values()
    has_demands = given.get("demand_mbps") or any(group.demand_mbps for group in groups)
    if utility in ("demands-met", "least-power") and not has_demands:
        yield Caution(key, f"{utility} has no demand to meet; give a group of users demand_mbps")
    if utility == "least-power" and not any(tier.energy for tier in scenario.tiers.values()):
        yield Caution(key, "least-power acts as demands-met, since no tier has energy")
    if utility == "file-throughput" and not any(group.file_mb for group in groups):
        yield Caution(key, "file-throughput acts as log, since no group of users has file_mb")


def _links_can_fail(facts: Facts) -> bool:
    handover = facts.scenario.handover
    monitored = handover.qout_db is not None or handover.signalling == "radio"
    return monitored or bool(facts.scenario.outages)
