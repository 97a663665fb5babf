"""Which scenarios ns-3 can express. Keys are listed by what works, so a new key is refused."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

from pydantic import Field, ValidationError

from ceas.link import THERMAL_NOISE_DBM_PER_HZ
from ceas.parameters import Parameters, explain
from ceas.policy import Policy
from netsim.errors import InputError
from netsim.ns3.own_models import OWN_LAWS
from netsim.scenario.model import NS3_POLICY, Scenario
from netsim.scenario.network import changed_keys
from netsim.world.traffic import User
from netsim.world.world import World

RESOURCE_BLOCKS = {1.4: 6, 3.0: 15, 5.0: 25, 10.0: 50, 15.0: 75, 20.0: 100}
NS3_QOUT_DB = -5.0  # The default of LteUePhy::Qout, and about where a link stops carrying data.
MOST_T310_S = 2.0  # The range of LteUeRrc::T310.

_EXPRESSED = {
    "": "format name description seed duration_s warmup_s layout tiers radio gains users "
    "measurement handover outages policy output ns3",
    "layout": "kind rings site_distance_m radius_m area_m file read",
    "tiers": "power_dbm cap sectors height_m antenna per_macro ring_m per_km2 least_distance_m "
    "least_user_distance_m path_loss path_loss_parameters penetration_db los los_transition_m "
    "shadowing_distance_m carrier_ghz bandwidth_mhz sites_of energy",
    "antenna": "gain_dbi azimuth_deg beamwidth_deg floor_db vertical_beamwidth_deg "
    "vertical_floor_db steer_deg",
    "radio": "carrier_ghz bandwidth_mhz noise_figure_db link interference step_s "
    "shadowing_correlation shadowing_resolution neighbour_sites",
    "users": "count arrivals_per_s trace read session_s start_full mobility mobility_parameters "
    "speed_kmh area_m hotspot_tier hotspots_m crowd_path_m hotspot_radius_m height_m "
    "penetration_db demand_mbps file_mb",
    "measurement": "period_s average_steps error_db filter_k quantise report_cells loss_ratio "
    "delay_s detection_db report_per_carrier",
    "handover": "order_latency_s preparation_s execution_s qout_db qin_db t310_s fail_on_t310 "
    "give_up_s t311_s signalling short_stay_s",
}
# These act on the gains alone, so they reach ns-3 in our table but not through its own models.
_IN_OUR_GAINS = {
    "layout": "wrap_around",
    "tiers": "shadowing_db",
    "antenna": "tilt_deg elements",
    "radio": "fading_branches",
    "users": "indoor",
}
_OR_OUR_GAINS = ", or leave out ns3.own_models"


class OwnA3Parameters(Parameters):
    """`[policy.ns3-a3]`. A key left out comes from `[policy.a3]`, or else is ns-3's default."""

    hysteresis_db: Annotated[float, Field(ge=0, le=15, multiple_of=0.5)] = 3.0
    """How much stronger a neighbour must be."""
    time_to_trigger_s: Annotated[float, Field(ge=0, le=60)] = 0.256
    """For how long."""


class OwnA3(Policy):
    """Stands for ns-3's own algorithm where a study needs a class. It is never run."""

    Parameters = OwnA3Parameters
    tuning_ranges: ClassVar[dict[str, list[float]]] = {
        "hysteresis_db": [0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 9.0, 12.0],
        # Of the values of TS 36.331 6.3.5.
        "time_to_trigger_s": [0.0, 0.04, 0.1, 0.16, 0.256, 0.48, 0.64, 1.024, 2.56],
    }


def own_a3(scenario: Scenario) -> OwnA3Parameters:
    """Return the settings of ns-3's own algorithm."""
    ours = scenario.policy.get("a3", {})
    shared = {key: ours[key] for key in OwnA3Parameters.model_fields if key in ours}
    try:
        return OwnA3Parameters(**shared | scenario.policy_parameters())
    except ValidationError as error:
        faults = explain(error, OwnA3Parameters, f"policy.{NS3_POLICY}")
        raise InputError(f"{scenario.name}: {faults}") from None


def subcarrier_noise_dbm(scenario: Scenario) -> float:
    """Return the noise that goes with an RSRP, in LTE's 15 kHz."""
    return THERMAL_NOISE_DBM_PER_HZ + scenario.radio.noise_figure_db + 10 * math.log10(15e3)


def check_expressible(scenario: Scenario) -> None:
    """Refuse, by name, every key whose effect ns-3 would not have."""
    own = _own_model_faults(scenario) if scenario.ns3.own_models else ()
    _refuse(scenario, [*_unexpressed(scenario), *own, *_procedure_faults(scenario)])


def check_world(world: World, users: list[User]) -> None:
    """Likewise for what a site list or a trace may have a say in."""
    faults = list(_band_faults(world))
    if world.scenario.policy_name == NS3_POLICY and world.cells["cap"].notna().any():
        faults.append(f"layout.file: gives a cap, and {NS3_POLICY} knows no caps")
    if world.scenario.ns3.own_models:
        if world.cells["tilt_deg"].notna().any():
            faults.append(f"layout.file: gives a tilt; remove it{_OR_OUR_GAINS}")
        for group in sorted({user.group for user in users if user.climb is not None}):
            faults.append(f"users.{group}.trace: has changing heights; remove them{_OR_OUR_GAINS}")
    _refuse(world.scenario, faults)


def _refuse(scenario: Scenario, faults: list[str]) -> None:
    if faults:
        lines = "".join(f"\n  {fault}" for fault in faults)
        raise InputError(
            f"{scenario.name}: ns-3 cannot express these settings; change them, or use "
            f"`netsim run`:{lines}"
        )


def _unexpressed(scenario: Scenario) -> Iterator[str]:
    tables: list[tuple[str, str, Parameters]] = [("", "", scenario)]
    for name in ("layout", "radio", "measurement", "handover"):
        if table := getattr(scenario, name):
            tables.append((name, f"{name}.", table))
    for name, tier in scenario.tiers.items():
        tables.append(("tiers", f"tiers.{name}.", tier))
        tables.append(("antenna", f"tiers.{name}.antenna.", tier.antenna))
    tables += [("users", f"users.{name}.", group) for name, group in scenario.users.items()]
    for kind, prefix, table in tables:
        for key in sorted(changed_keys(table) - set(_EXPRESSED[kind].split())):
            if key not in _IN_OUR_GAINS.get(kind, "").split():
                yield f"{prefix}{key}: remove it"
            elif scenario.ns3.own_models:
                yield f"{prefix}{key}: remove it{_OR_OUR_GAINS}"


def _band_faults(world: World) -> Iterator[str]:
    bands = world.cells[["carrier_ghz", "bandwidth_mhz"]].drop_duplicates()
    keys = [
        f"tiers.{name}.{key}"
        for name, tier in world.scenario.tiers.items()
        for key in sorted(changed_keys(tier) & set(bands))
    ]
    if len(bands) > 1:
        for key in keys or ["layout.file"]:
            yield f"{key}: gives a second band, and a UE in ns-3 searches for a cell on only one"
    elif (bandwidth_mhz := bands["bandwidth_mhz"].iloc[0]) not in RESOURCE_BLOCKS:
        inherited = bandwidth_mhz == world.scenario.radio.bandwidth_mhz
        usual = "radio.bandwidth_mhz" if inherited else "layout.file"
        key = next((key for key in keys if key.endswith("mhz")), usual)
        yield f"{key}: is {bandwidth_mhz:g} MHz, and LTE has 1.4, 3, 5, 10, 15 and 20"


def _own_model_faults(scenario: Scenario) -> Iterator[str]:
    if scenario.gains:
        yield "ns3.own_models: cannot go with gains from a file"
    for name, tier in scenario.tiers.items():
        if tier.path_loss not in (None, *OWN_LAWS):
            yield f"tiers.{name}.path_loss: choose from {', '.join(OWN_LAWS)}{_OR_OUR_GAINS}"
        elif str(tier.path_loss).startswith("38901"):
            if tier.los == "field":
                yield f'tiers.{name}.los: must be "always" or "never"{_OR_OUR_GAINS}'
            if not 0.5 <= scenario.band(name)[0] <= (30 if tier.path_loss == "38901-rma" else 100):
                yield f"radio.carrier_ghz: lies outside the range of {tier.path_loss}"
        if tier.antenna.beamwidth_deg > 180:
            yield f"tiers.{name}.antenna.beamwidth_deg: must be at most 180{_OR_OUR_GAINS}"


def _procedure_faults(scenario: Scenario) -> Iterator[str]:
    measurement, handover = scenario.measurement, scenario.handover
    if scenario.policy_parameters().get("period_s", 1) < 1e-3:
        yield f"policy.{scenario.policy_name}.period_s: must be a subframe, 0.001, at least"
    period_ms = measurement.period_s * 1e3
    if period_ms < 5 or abs(period_ms - round(period_ms)) > 1e-6:
        yield "measurement.period_s: must be whole milliseconds, and 0.005 at least"
    if not measurement.filter_k.is_integer():
        yield "measurement.filter_k: must be a whole number"
    if handover.t310_s > MOST_T310_S:
        yield f"handover.t310_s: must be at most {MOST_T310_S:g}"
    if scenario.policy_name != NS3_POLICY:
        return
    if measurement.loss_ratio:
        yield f"measurement.loss_ratio: {NS3_POLICY} sends its reports itself"
    if measurement.filter_k and round(period_ms) != 200:
        yield f"measurement.filter_k: {NS3_POLICY} filters correctly only with period_s = 0.2"
    for name, tier in scenario.tiers.items():
        if tier.cap is not None:
            yield f"tiers.{name}.cap: {NS3_POLICY} knows no caps; our a3 does"
