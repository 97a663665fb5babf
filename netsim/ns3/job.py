"""A scenario's world in the terms of ns-3: what the C++ program in `program/` reads."""

import cmath
from itertools import islice
from typing import Any

import numpy as np

from netsim.engine.paths import MOST_WAYPOINTS_AT_ONE_TIME
from netsim.errors import InputError
from netsim.ns3.support import RESOURCE_BLOCKS, own_a3
from netsim.path_loss import path_loss_class
from netsim.path_loss.base import Geometry
from netsim.scenario.model import NS3_POLICY, Scenario
from netsim.world.streams import stream_key
from netsim.world.traffic import User
from netsim.world.world import World

Job = dict[str, Any]

# Each UE hears each cell in every subframe, and each pair of cells has an X2 link.
MOST_CELLS = 100
MOST_USERS = 2000
MOST_USERS_AT_ONCE = 256  # What one cell can hold, with the most SRS indices that ns-3 has.
# Without fading the channel changes slowly, and at ns-3's 1 ms CQI takes most of the run time.
CQI_PERIOD_MS = 20
JUMP_S = 1e-8  # Stands for no time between two waypoints, which ns-3 does not allow.

_TR38901_MODELS = {
    "38901-uma": "ns3::ThreeGppUmaPropagationLossModel",
    "38901-umi": "ns3::ThreeGppUmiStreetCanyonPropagationLossModel",
    "38901-rma": "ns3::ThreeGppRmaPropagationLossModel",
    "38901-inh": "ns3::ThreeGppIndoorOfficePropagationLossModel",
}


def list_users(world: World) -> list[User]:
    """Return everyone who arrives, and refuse a world that is too large or not for ns3-a3."""
    name = world.scenario.name
    users = list(islice(world.users(), MOST_USERS + 1))
    arrivals_s = np.array([user.arrival_s for user in users])
    gone = np.sort([user.leave_s for user in users]).searchsorted(arrivals_s, side="right")
    at_once = (np.arange(1, len(users) + 1) - gone).max(initial=0)
    if len(world.cells) > MOST_CELLS:
        raise InputError(f"{name}: layout: has {len(world.cells)} cells; ns-3 takes {MOST_CELLS}")
    if not users or len(users) > MOST_USERS or at_once > MOST_USERS_AT_ONCE:
        raise InputError(
            f"{name}: users: ns-3 takes from 1 to {MOST_USERS} in a run, "
            f"and {MOST_USERS_AT_ONCE} at once"
        )
    if world.scenario.policy_name == NS3_POLICY and world.cells["cap"].notna().any():
        raise InputError(f"{name}: layout.file: gives a cap, and {NS3_POLICY} knows no caps")
    return users


def make_job(world: World, users: list[User]) -> Job:
    """Describe a run. The caller adds `controller`, unless ns-3's own algorithm is to decide."""
    scenario = world.scenario
    # ns-3 needs a measurement and some broadcasts to connect, however good the cell.
    connect_s = 1 + 2 * scenario.measurement.period_s + scenario.measurement.delay_s
    return {
        "seed": world.seed,
        "duration_s": scenario.duration_s,
        "execution_s": scenario.handover.execution_s,
        "give_up_s": max(scenario.handover.give_up_s, connect_s),
        "connect_s": connect_s,
        "defaults": _as_text(_defaults(scenario)),
        "cells": [_cell(scenario, cell) for cell in world.cells.itertuples()],
        "users": [_user(user, scenario.duration_s) for user in users],
    }


def controller_settings(world: World, address: str) -> Job:
    """Tell the helper where the policy is, and what the policy should assume of the links."""
    seed = stream_key(world.seed, "policy") >> 1
    return {
        "address": address,
        "report_delay_s": world.scenario.measurement.delay_s,
        "open": {"seed": seed, "link": world.scenario.radio.link},
    }


def _defaults(scenario: Scenario) -> dict[str, Any]:
    measurement, handover = scenario.measurement, scenario.handover
    blocks = RESOURCE_BLOCKS[scenario.band(next(iter(scenario.tiers)))[1]]
    round_trip_s = handover.preparation_s
    values: dict[str, Any] = {
        "LteEnbNetDevice::DlBandwidth": blocks,
        "LteEnbNetDevice::UlBandwidth": blocks,
        "LteEnbRrc::SrsPeriodicity": 320,
        "LteEnbMac::NumberOfRaPreambles": 32,  # The other 32 are for handovers.
        "LteEnbRrc::RsrpFilterCoefficient": int(measurement.filter_k),
        "LteHelper::AnrEnabled": "false",  # Every cell is every other's neighbour.
        "LteUePhy::NoiseFigure": scenario.radio.noise_figure_db,
        "LteUePhy::DownlinkCqiPeriodicity": f"{CQI_PERIOD_MS}ms",
        "LteUePhy::UeMeasurementsFilterPeriod": _time(measurement.period_s),
    }
    if handover.qout_db is not None:
        values |= {
            "LteUePhy::Qout": handover.qout_db,
            "LteUePhy::Qin": handover.entry_db,
            "LteUeRrc::T310": _time(round(handover.t310_s, 3)),
            "LteUeRrc::N310": 1,
            "LteUeRrc::N311": 1,
        }
    if scenario.policy_name == NS3_POLICY:
        a3 = own_a3(scenario)
        # Its reports take no time. A longer preparation puts the command at the same instant.
        round_trip_s += measurement.delay_s
        values |= {
            "LteHelper::HandoverAlgorithm": "ns3::A3RsrpHandoverAlgorithm",
            "A3RsrpHandoverAlgorithm::Hysteresis": a3.hysteresis_db,
            "A3RsrpHandoverAlgorithm::TimeToTrigger": _time(a3.time_to_trigger_s),
        }
    values |= {
        "NoBackhaulEpcHelper::X2LinkDelay": _time(round_trip_s / 2),
        # ns-3's timers, which allow for no X2 delay.
        "LteEnbRrc::HandoverJoiningTimeoutDuration": _time(0.2 + round_trip_s / 2),
        "LteEnbRrc::HandoverLeavingTimeoutDuration": _time(0.5 + round_trip_s / 2),
    }
    return {f"ns3::{name}": value for name, value in values.items()}


def _cell(scenario: Scenario, cell: Any) -> Job:
    tier = scenario.tiers[cell.tier]
    antenna = _model("ns3::IsotropicAntennaModel")
    if not np.isnan(cell.azimuth_deg):
        antenna = _model(
            "ns3::ParabolicAntennaModel",
            Orientation=cell.azimuth_deg % 360,
            Beamwidth=tier.antenna.beamwidth_deg,
            MaxAttenuation=tier.antenna.floor_db,
        )
    return {
        **{key: getattr(cell, key) for key in ("tier", "x_m", "y_m", "height_m", "power_dbm")},
        **({} if np.isnan(cell.cap) else {"cap": int(min(cell.cap, MOST_USERS))}),
        "gain_db": tier.antenna.gain_dbi - tier.penetration_db,
        "least_distance_m": tier.least_user_distance_m,
        "antenna": antenna,
        "path_loss": _path_loss(scenario, cell.tier),
    }


def _path_loss(scenario: Scenario, tier_name: str) -> Job:
    tier, carrier_ghz = scenario.tiers[tier_name], scenario.band(tier_name)[0]
    assert tier.path_loss is not None
    law: Any = path_loss_class(tier.path_loss)(**tier.path_loss_parameters)
    if tier.path_loss not in _TR38901_MODELS:
        # The other laws are straight lines over the logarithm of ground distance.
        at_1m_db, at_10m_db = law.loss_db(Geometry(np.array([1.0, 10.0]), 1, 1, carrier_ghz))
        line = {"ReferenceLoss": at_1m_db, "Exponent": (at_10m_db - at_1m_db) / 10}
        return _model("ns3::LogDistancePropagationLossModel", **line) | {"ground_distance": True}
    attributes = {
        "Frequency": carrier_ghz * 1e9,
        "ShadowingEnabled": "false",
        "ChannelConditionModel": f"ns3::{tier.los.title()}LosChannelConditionModel",
    }
    if tier.path_loss == "38901-rma":
        attributes |= {"AvgBuildingHeight": law.building_height_m}
        attributes |= {"AvgStreetWidth": law.street_width_m}
    return _model(_TR38901_MODELS[tier.path_loss], **attributes) | {"ground_distance": False}


def _user(user: User, duration_s: float) -> Job:
    return {
        "arrival_s": user.arrival_s,
        **({"leave_s": user.leave_s} if user.leave_s < duration_s else {}),
        "height_m": user.height_m,
        "penetration_db": user.penetration_db,
        "path": _path(user, min(user.leave_s, duration_s)),
    }


def _path(user: User, end_s: float) -> list[list[float]]:
    """Return `[time_s, x_m, y_m]` up to the end. ns-3 needs the times to rise strictly."""
    path: list[list[float]] = []
    before_s, stalls = 0.0, 0
    for time_s, point in user.waypoints:
        stalls = stalls + 1 if time_s == before_s else 0
        if not (
            time_s >= before_s and cmath.isfinite(point) and stalls < MOST_WAYPOINTS_AT_ONE_TIME
        ):
            raise InputError(
                f"users.{user.group}.mobility: gave the waypoint {time_s}, {point} after "
                f"{before_s} s; times must rise and points must be finite"
            )
        before_s = time_s
        if path and time_s > end_s + 1:  # The next waypoint may lie beyond ns-3's clock.
            last_s, last = path[-1][0], complex(*path[-1][1:])
            point = last + (point - last) * (end_s + 1 - last_s) / (time_s - last_s)
            time_s = end_s + 1
        path.append([max(time_s, path[-1][0] + JUMP_S) if path else time_s, point.real, point.imag])
        if time_s >= end_s:
            break
    return path


def _model(name: str, **attributes: Any) -> Job:
    return {"model": name, "attributes": _as_text(attributes)}


def _as_text(attributes: dict[str, Any]) -> dict[str, str]:
    # Text is the one form of attribute value that all versions of ns-3 read alike.
    return {name: str(value) for name, value in attributes.items()}


def _time(seconds: float) -> str:
    return f"{round(seconds * 1e9)}ns"
