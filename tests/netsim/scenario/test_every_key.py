"""Every scenario key changes a result. Those of readers and policies are tested beside them."""

import numpy as np
import pytest

import netsim
from ceas.parameters import table_in
from netsim import mobility, path_loss
from netsim.results.metrics import METRICS

BASE = {
    "duration_s": 6,
    "layout": {"kind": "hex", "rings": 1, "site_distance_m": 200},
    "tiers.macro": {"power_dbm": 46, "path_loss": "38901-umi", "sectors": 3, "shadowing_db": 8},
    "tiers.macro.antenna": {"tilt_deg": 10, "elements": 2},
    "tiers.small": {"power_dbm": 36, "path_loss": "power-law", "per_macro": 1},
    "radio.step_s": 0.1,
    "users.a": {"count": 25, "speed_kmh": 100, "indoor": {"ratio": 0.5}},
    "handover": {"qout_db": -3, "t310_s": 0.3, "preparation_s": 0.15},
    "policy.name": "exact",
}
ARRIVING = {"users.b": {"arrivals_per_s": 3, "session_s": 2}}
POISSON = {"layout": {"kind": "poisson", "area_m": [0, 0, 500, 500]}, "tiers.macro.per_km2": 30}
OUTAGE = {"outages": [{"cells": [0, 1, 2], "start_s": 1}]}
RADIO = {"handover.signalling": "radio", "handover.signalling_db": 3, "handover.execution_s": 0.04}
BANDS = {"tiers.small.carrier_ghz": 3.5}
MIMO = {"tiers.macro.mimo.antennas": 8}
ENERGY = {"tiers.small.energy": {"idle_w": 9, "full_w": 12, "sleep_w": 3}}
SLEEP = ENERGY | {"policy.name": "tests.netsim.scenario.napping:Napping"}

# Each key with a new value, and any settings without which it does not apply.
CHANGES = {
    "seed": 2, "duration_s": 5, "warmup_s": 1, "policy": {"name": "a3"},
    "layout.kind": ("hex", POISSON, {"layout.site_distance_m": 200}),
    "layout.rings": 0, "layout.site_distance_m": 300, "layout.wrap_around": True,
    "layout.radius_m": (300, {"layout": {"kind": "disc", "radius_m": 200}}),
    "layout.area_m": [0, 0, 99, 99],
    "tiers.macro.power_dbm": 40, "tiers.macro.cap": 1, "tiers.macro.sectors": 1,
    "tiers.macro.height_m": 20, "tiers.macro.antenna.gain_dbi": 3,
    "tiers.macro.antenna.azimuth_deg": 0, "tiers.macro.antenna.beamwidth_deg": 50,
    "tiers.macro.antenna.floor_db": 10, "tiers.macro.antenna.tilt_deg": 3,
    "tiers.macro.antenna.vertical_beamwidth_deg": 30, "tiers.macro.antenna.vertical_floor_db": 1,
    "tiers.macro.antenna.elements": 4, "tiers.macro.antenna.steer_deg": 9,
    "tiers.small.per_macro": 2, "tiers.small.ring_m": 50, "tiers.macro.per_km2": (60, POISSON),
    "tiers.small.least_distance_m": {"macro": 90}, "tiers.macro.least_user_distance_m": 50,
    "tiers.macro.path_loss": "38901-uma", "tiers.small.path_loss_parameters": {"exponent": 3},
    "tiers.macro.penetration_db": 9, "tiers.macro.los": "never", "tiers.macro.los_transition_m": 0,
    "tiers.macro.shadowing_db": "model", "tiers.macro.shadowing_distance_m": 30,
    "tiers.small.carrier_ghz": 3.5,
    "tiers.small.bandwidth_mhz": (20, {"tiers.small.carrier_ghz": 3.5}),
    "tiers.macro.blank_ratio": 0.2,
    "tiers.band.sites_of": ("small", {"tiers.band": BASE["tiers.macro"] | {"sites_of": "macro"}}),
    "tiers.small.subcarrier_khz": (60, {"policy.name": "a3"}),
    "tiers.macro.noise_figure_db": 30,
    "tiers.macro.backhaul_mbps": 1, "tiers.macro.mimo.antennas": (4, MIMO),
    "tiers.macro.mimo.streams": (1, MIMO), "tiers.small.energy.idle_w": (5, ENERGY),
    "tiers.small.energy.full_w": (20, ENERGY), "tiers.small.energy.sleep_w": (1, SLEEP),
    "tiers.small.energy.wake_s": (1, SLEEP), "radio.scheduler": "proportional-fair",
    "users.a.files_per_s": (1, {"users.a.file_mb": 1}), "users.a.weight": (3, ARRIVING),
    "measurement.report_per_carrier": (True, BANDS | {"measurement.report_cells": 1}),
    "measurement.detection_db": 3, "measurement.gap_ratio": (0.15, BANDS),
    "handover.switch_s": (0.1, {"policy.name": "ltm"}), "handover.signalling": "radio",
    "handover.signalling_db": (6, RADIO), "handover.transmissions": (1, RADIO),
    "handover.retry_s": (0.02, RADIO), "handover.t304_s": (0.05, RADIO), "handover.n310": 20,
    "handover.n311": 20, "handover.t311_s": 0, "output.cell_rows": 0,
    "radio.carrier_ghz": 4, "radio.bandwidth_mhz": 5, "radio.noise_figure_db": 9,
    "radio.link": "cqi", "radio.interference": "active", "radio.step_s": 0.2,
    "radio.shadowing_correlation": 0.5, "radio.fading_branches": 2, "radio.neighbour_sites": 5,
    "radio.shadowing_resolution": 4,
    "users.a.count": 9, "users.b.arrivals_per_s": ([[0, 0], [6, 9]], ARRIVING),
    "users.b.session_s": (1, ARRIVING), "users.b.start_full": (True, ARRIVING),
    "users.a.file_mb": 1, "users.a.demand_mbps": 1, "users.a.mobility": "gauss-markov",
    "users.a.mobility_parameters": {"turn_s": 1}, "users.a.speed_kmh": [3, 30],
    "users.a.area_m": [0, 0, 99, 9], "users.a.hotspot_tier": "small",
    "users.a.hotspots_m": [[9, 9]],
    "users.a.crowd_path_m": [[0, 0, 0], [5, 99, 0]],
    "users.a.hotspot_radius_m": (9, {"users.a.hotspot_tier": "small"}),
    "users.a.height_m": 5, "users.a.penetration_db": 9, "users.a.indoor.ratio": 0,
    "users.a.indoor.high_loss_ratio": 1, "users.a.indoor.upper_floors": False,
    "users.a.indoor.coated_glass_db": 25.4, "users.a.indoor.coated_glass_db_per_ghz": 0.11,
    "measurement.period_s": 0.4, "measurement.average_steps": True, "measurement.error_db": 2,
    "measurement.filter_k": 4, "measurement.quantise": True, "measurement.report_cells": 1,
    "measurement.loss_ratio": 0.5, "measurement.delay_s": 0.05,
    "handover.order_latency_s": (0.1, {"policy.exact.between_ticks": False}),
    "handover.preparation_s": 0.05, "handover.execution_s": 0.04,
    "handover.qout_db": -8, "handover.qin_db": 3, "handover.t310_s": 0.1,
    "handover.fail_on_t310": True, "handover.reestablish_s": 1, "handover.give_up_s": 0,
    "handover.short_stay_s": 3,
    "outages.0.cells": (["macro-1"], OUTAGE), "outages.0.start_s": (2, OUTAGE),
    "outages.0.end_s": (3, OUTAGE),
    "output.track_step_s": 2, "output.track_rows": 0,
}  # fmt: skip
TESTED_ELSEWHERE = {
    "ns3",
    "format", "name", "description", "layout.file", "layout.read", "users.*.trace", "users.*.read",
    "gains",
}  # fmt: skip
MODEL_CHANGES = {
    "random-direction": {"turn_s": 1, "heading_deg": 0},
    "random-waypoint": {"pause_s": 5},
    "gauss-markov": {
        "update_s": 2,
        "memory_s": 1,
        "speed_spread_ratio": 0,
        "heading_spread_deg": 0,
    },
    "manhattan": {"block_m": 50, "turn_ratio": 1},
    "38901-rma": {"building_height_m": 20, "street_width_m": 10},
    "38901-inh": {"office": "open"},
    "power-law": {"exponent": 3, "loss_at_1m_db": 20},
}


def keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        inner = table_in(field.annotation)
        if inner is None or prefix + name in TESTED_ELSEWHERE:
            yield prefix + name
        else:
            collection = not prefix and name in ("tiers", "users", "outages")
            yield from keys_of(inner, f"{prefix}{name}." + "*." * collection)


def starred(key):
    parts = key.split(".")
    return ".".join(
        [parts[0], "*", *parts[2:]] if parts[0] in ("tiers", "users", "outages") else parts
    )


def outcome(scenario, key):
    """What was measured. The rest of a summary only echoes keys, as the table of cells does."""
    result = netsim.run(scenario)
    if key.startswith("output."):
        return [len(result.tracks), len(result.cell_timeline)]
    return [result.summary[metric] for metric in METRICS]


def has_effect(before, after, key):
    """A difference within float32 rounding is none."""
    old, new = (np.array(outcome(scenario, key), float) for scenario in (before, after))
    return not np.allclose(new, old, rtol=1e-6, equal_nan=True)


def test_a_key_that_is_only_echoed_counts_as_without_effect(make_scenario):
    before = make_scenario(BASE | {"duration_s": 1})
    after = before.with_overrides({"name": "other"})
    assert not has_effect(before, after, "name")
    assert netsim.run(after).summary["scenario"] == "other"


def test_no_key_is_left_untested():
    assert set(keys_of(netsim.Scenario)) == set(map(starred, CHANGES)) | TESTED_ELSEWHERE
    models = {name: mobility.mobility_class(name) for name in mobility.BUILT_IN}
    models |= {name: path_loss.path_loss_class(name) for name in path_loss.BUILT_IN}
    for name, model in models.items():
        assert set(model.model_fields) == set(MODEL_CHANGES.get(name, {}))


@pytest.mark.slow
@pytest.mark.parametrize("key", CHANGES)
def test_a_key_has_an_effect(make_scenario, key):
    value, needed, beside = (
        (*CHANGES[key], {})[:3] if isinstance(CHANGES[key], tuple) else (CHANGES[key], {}, {})
    )
    before = make_scenario(BASE | needed)
    after = before.with_overrides({key: value} | beside)
    assert has_effect(before, after, key)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "key"), [(m, k) for m in MODEL_CHANGES for k in MODEL_CHANGES[m]]
)
def test_a_model_s_parameter_has_an_effect(make_scenario, model, key):
    table = "users.a.mobility" if model in mobility.BUILT_IN else "tiers.macro.path_loss"
    before = BASE | {table: model}
    after = before | {f"{table}_parameters.{key}": MODEL_CHANGES[model][key]}
    assert has_effect(make_scenario(before), make_scenario(after), key)
