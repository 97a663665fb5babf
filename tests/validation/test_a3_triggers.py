"""A3 against trigger times derived from a reconstruction of the A3 cases of ns-3's LTE tests."""

import numpy as np
import pytest

from ceas import Network, Reports, make_policy
from tests.validation.experiments.reference import A3_SAMPLES, A3_TRIGGERS_MS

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
    [(*setting, times_ms) for setting, times_ms in A3_TRIGGERS_MS.items()],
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
    for sample_ms, *rsrp_dbm in A3_SAMPLES:
        time_s = measured_s = sample_ms / 1000
        while time_s is not None and time_s < measured_s + 0.2:
            orders = policy.on_reports(report(time_s, measured_s, rsrp_dbm))
            if len(orders.users) and not ordered:
                triggers_ms.append(time_s * 1000)
            ordered, time_s = len(orders.users) > 0, orders.wake_s
    assert triggers_ms == pytest.approx(expected_ms, abs=1e-6)
