"""A scenario's world in the terms of ns-3: what the C++ program in `program/` reads."""

import math
from typing import Any

import numpy as np

from ceas.link import THERMAL_NOISE_DBM_PER_HZ
from netsim.ns3.own_models import ISOTROPIC, Job, as_text, cell_models
from netsim.ns3.paths import UserPath
from netsim.ns3.size import MOST_USERS
from netsim.ns3.support import RESOURCE_BLOCKS, own_a3, subcarrier_noise_dbm
from netsim.scenario.model import NS3_POLICY, Scenario
from netsim.world.layout import named_cells
from netsim.world.streams import stream_key
from netsim.world.traffic import User
from netsim.world.world import World

# At ns-3's 1 ms, CQI takes most of the run time. This is still no longer than a usual radio step.
CQI_PERIOD_MS = 20
# ns-3 grants no uplink to a UE whose sounding signal, 23 dBm over the whole band, arrives under
# CQI 1: -2.2 dB over the noise of an eNB with a noise figure of 5 dB. Downlink and uplink have one
# gain, so in any bandwidth that is where RSRP lies this far under the cell's power.
UPLINK_REACH_DB = 23 + 2.2 - (THERMAL_NOISE_DBM_PER_HZ + 5 + 10 * math.log10(15e3))


def make_job(world: World, users: list[User], paths: list[UserPath]) -> Job:
    """Describe a run. The caller adds `controller`, unless ns-3's own algorithm is to decide."""
    scenario = world.scenario
    measurement, handover = scenario.measurement, scenario.handover
    detection_db, on_air = measurement.detection_db, handover.signalling == "radio"
    give_up_s = handover.give_up_s if handover.t311_s is None else handover.t311_s
    # ns-3 needs a measurement and some broadcasts to connect, however good the cell.
    connect_s = 1 + 2 * measurement.period_s + measurement.delay_s
    reach_dbm = world.cells["power_dbm"] - UPLINK_REACH_DB
    return {
        "seed": world.seed,
        "duration_s": scenario.duration_s,
        **({} if scenario.ns3.own_models else {"gain_step_s": scenario.step_s}),
        "measurement": {
            "period_s": measurement.period_s,
            "random": bool(measurement.error_db or measurement.loss_ratio),
            "report_cells": measurement.report_cells or len(world.cells),
            "noise_dbm": subcarrier_noise_dbm(scenario),
            "quantise": measurement.quantise,
            **({} if detection_db is None else {"detection_db": detection_db}),
            **({"least_report_rsrp_dbm": reach_dbm.tolist()} if on_air else {}),
        },
        "execution_s": handover.execution_s,
        "fail_on_t310": handover.fail_on_t310,
        "unaware_s": 0 if handover.qout_db is None else handover.t310_s,
        "give_up_s": max(give_up_s, connect_s),
        "connect_s": connect_s,
        "gated": any(user.demand_mbps < math.inf for user in users),
        "outages": _outages(world),
        "defaults": as_text(_defaults(world)),
        "cells": [_cell(scenario, cell) for cell in world.cells.itertuples()],
        "users": [_user(scenario, user, path) for user, path in zip(users, paths, strict=True)],
    }


def controller_settings(world: World, address: str) -> Job:
    """Tell the helper where the policy is, and what the policy should assume of the links."""
    seed = stream_key(world.seed, "policy") >> 1
    # An empty cell sends no data, and a busy one only in the subframes that it needs.
    interference = "load" if world.scenario.radio.interference == "load" else "active"
    return {
        "address": address,
        "report_delay_s": world.scenario.measurement.delay_s,
        "order_latency_s": world.scenario.handover.order_latency_s,
        "open": {"seed": seed, "interference": interference},
    }


def _defaults(world: World) -> dict[str, Any]:
    scenario = world.scenario
    measurement, handover = scenario.measurement, scenario.handover
    blocks = RESOURCE_BLOCKS[world.network().bandwidth_mhz[0]]
    round_trip_s = handover.preparation_s
    values: dict[str, Any] = {
        "LteEnbNetDevice::DlBandwidth": blocks,
        "LteEnbNetDevice::UlBandwidth": blocks,
        "LteEnbRrc::SrsPeriodicity": 320,
        "LteEnbMac::NumberOfRaPreambles": 32,  # The other 32 are for handovers.
        "LteEnbRrc::RsrpFilterCoefficient": int(measurement.filter_k),
        "LteHelper::UseIdealRrc": "true" if handover.signalling == "ideal" else "false",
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


def _outages(world: World) -> list[Job]:
    """Return which cells are up from each time at which that changes."""
    outages = world.scenario.outages
    struck = np.array([named_cells(world.cells, outage.cells) for outage in outages])
    start_s, end_s = np.reshape([(o.start_s, o.end_s or np.inf) for o in outages], (-1, 2)).T
    return [
        {"time_s": time_s, "up": (~struck[(start_s <= time_s) & (time_s < end_s)].any(0)).tolist()}
        for time_s in np.union1d(start_s, end_s).tolist()
        if time_s < world.scenario.duration_s
    ]


def _cell(scenario: Scenario, cell: Any) -> Job:
    # The table holds all geometry, so ns-3 needs only some position that is not a user's.
    nowhere = {"x_m": 1, "y_m": 0, "height_m": 0, "antenna": ISOTROPIC}
    return {
        "tier": cell.tier,
        "power_dbm": cell.power_dbm,
        "energy": dict(scenario.tiers[cell.tier].energy or {}),
        **({} if np.isnan(cell.cap) else {"cap": int(min(cell.cap, MOST_USERS))}),
        **(cell_models(scenario, cell) if scenario.ns3.own_models else nowhere),
    }


def _user(scenario: Scenario, user: User, path: UserPath) -> Job:
    limits = {"demand_mbps": user.demand_mbps, "file_mbit": user.file_mbit}
    waypoints = np.c_[path.times_s, path.points.real, path.points.imag]
    return {
        "arrival_s": user.arrival_s,
        **({"leave_s": user.leave_s} if user.leave_s < scenario.duration_s else {}),
        **{key: value for key, value in limits.items() if value < math.inf},
        "height_m": user.height_m,
        "penetration_db": user.penetration_db,
        "path": waypoints.tolist() if scenario.ns3.own_models else [[0, 0, 0]],
    }


def _time(seconds: float) -> str:
    return f"{round(seconds * 1e9)}ns"
