"""A3 against trigger times derived from a reconstruction of the A3 cases of ns-3's LTE tests."""

import numpy as np
import pytest

from ceas import Network, Reports, make_policy

# Time in ms, and RSRP in dBm of the serving cell and of the neighbour.
SAMPLES = [
    (200, -67.719, -88.547),
    (400, -77.612, -78.654),
    (600, -68.240, -88.026),
    (800, -88.026, -68.240),
    (1000, -68.240, -88.026),
    (1200, -81.349, -84.719),
    (1400, -84.548, -81.772),
    (1600, -88.449, -68.069),
    (1800, -84.719, -81.349),
    (2000, -81.772, -84.548),
    (2200, -68.069, -88.449),
]
NETWORK = Network(
    np.full(2, 30.0), np.full(2, 9), ("macro", "macro"), np.zeros(2, int), np.full(2, 5.0)
)


def report(time_s, measured_s, rsrp_dbm):
    gain_db = (np.array([rsrp_dbm]) - NETWORK.subcarrier_power_dbm).astype(np.float32)
    return Reports(
        time_s=time_s,
        network=NETWORK,
        users=np.array([7]),
        serving=np.array([0]),
        movable=np.array([True]),
        measured_s=np.array([measured_s]),
        cells=np.array([[0, 1]], np.int32),
        gain_db=gain_db,
        loads=np.array([1, 0]),
    )


@pytest.mark.parametrize(
    ("offset_db", "hysteresis_db", "time_to_trigger_ms", "expected_ms"),
    [
        (3.5, 0, 0, [800, 1600]),
        (0, 0, 0, [800, 1400]),
        (0, 0, 160, [960, 1560]),
        (0, 0, 320, [1720]),
        (0, 3, 0, [800, 1600]),
        (-3.5, 0, 0, [400, 800, 1200]),
    ],
)
def test_a3_triggers_at_the_reference_times(
    offset_db, hysteresis_db, time_to_trigger_ms, expected_ms
):
    policy = make_policy(
        "a3",
        offset_db=offset_db,
        hysteresis_db=hysteresis_db,
        time_to_trigger_s=time_to_trigger_ms / 1000,
    )
    policy.start(NETWORK, seed=0)
    # As in the reference, no handover is carried out, so a trigger is the first of a run of orders.
    triggers_ms, ordered = [], False
    for sample_ms, *rsrp_dbm in SAMPLES:
        time_s = measured_s = sample_ms / 1000
        while time_s is not None and time_s < measured_s + 0.2:
            orders = policy.on_reports(report(time_s, measured_s, rsrp_dbm))
            if len(orders.users) and not ordered:
                triggers_ms.append(time_s * 1000)
            ordered, time_s = len(orders.users) > 0, orders.wake_s
    assert triggers_ms == pytest.approx(expected_ms, abs=1e-6)
