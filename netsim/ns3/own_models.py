"""A scenario's antennas and path loss as ns-3's own models, for `ns3.own_models`."""

from typing import Any

import numpy as np

from netsim.path_loss import path_loss_class
from netsim.path_loss.base import Geometry
from netsim.scenario.model import Scenario

Job = dict[str, Any]

ISOTROPIC = {"model": "ns3::IsotropicAntennaModel", "attributes": {}}
_TR38901_MODELS = {
    "38901-uma": "ns3::ThreeGppUmaPropagationLossModel",
    "38901-umi": "ns3::ThreeGppUmiStreetCanyonPropagationLossModel",
    "38901-rma": "ns3::ThreeGppRmaPropagationLossModel",
    "38901-inh": "ns3::ThreeGppIndoorOfficePropagationLossModel",
}
# The first three are straight lines over the logarithm of ground distance.
OWN_LAWS = ("36814-macro", "36814-pico", "power-law", *_TR38901_MODELS)


def cell_models(scenario: Scenario, cell: Any) -> Job:
    """Describe one row of `World.cells` for `ModelGains` in program/radio.h."""
    tier = scenario.tiers[cell.tier]
    antenna = ISOTROPIC
    if not np.isnan(cell.azimuth_deg):
        antenna = _model(
            "ns3::ParabolicAntennaModel",
            Orientation=cell.azimuth_deg % 360,
            Beamwidth=tier.antenna.beamwidth_deg,
            MaxAttenuation=tier.antenna.floor_db,
        )
    return {
        **{key: getattr(cell, key) for key in ("x_m", "y_m", "height_m")},
        "gain_db": tier.antenna.gain_dbi - tier.penetration_db,
        "least_distance_m": tier.least_user_distance_m,
        "antenna": antenna,
        "path_loss": _path_loss(scenario, cell.tier, cell.carrier_ghz),
    }


def _path_loss(scenario: Scenario, tier_name: str, carrier_ghz: float) -> Job:
    tier = scenario.tiers[tier_name]
    assert tier.path_loss is not None
    law: Any = path_loss_class(tier.path_loss)(**tier.path_loss_parameters)
    if tier.path_loss not in _TR38901_MODELS:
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


def _model(name: str, **attributes: Any) -> Job:
    return {"model": name, "attributes": as_text(attributes)}


def as_text(attributes: dict[str, Any]) -> dict[str, str]:
    """Text is the one form of attribute value that all versions of ns-3 read alike."""
    return {name: str(value) for name, value in attributes.items()}
