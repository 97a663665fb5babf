"""The examples of docs/results.md, against hand calculation."""

import pytest


@pytest.mark.parametrize(("file_mbps", "transfer_s"), [(10, 4), (2, 20)])
def test_a_slowed_transfer_raises_the_geometric_mean_but_lowers_upt(
    simulate, file_mbps, transfer_s
):
    users = {
        "voice": {"count": 1, "demand_mbps": 0.1},
        "file": {"count": 1, "file_mb": 5, "demand_mbps": file_mbps},
    }
    summary = simulate({"duration_s": 25, "users": users}).summary
    by_hand = (file_mbps**transfer_s * 0.1**25) ** (1 / (transfer_s + 25))
    assert summary["rate_geomean_mbps"] == pytest.approx(by_hand)
    assert summary["upt_mean_mbps"] == pytest.approx(file_mbps)


@pytest.mark.parametrize(("start_s", "windows_mbps"), [(10, (0.01, 10)), (10.5, (5, 5))])
def test_a_gap_costs_more_when_it_fills_a_window(simulate, start_s, windows_mbps):
    summary = simulate(
        {
            "duration_s": 20,
            "users.a": {"count": 1, "demand_mbps": 10},
            "outages": [{"cells": [0], "start_s": start_s, "end_s": start_s + 0.9}],
            "handover.reestablish_s": 1,
        }
    ).summary
    by_hand = (windows_mbps[0] * windows_mbps[1] * 10**18) ** (1 / 20)
    assert summary["rate_geomean_mbps"] == pytest.approx(by_hand)
    assert summary["rate_instant_geomean_mbps"] == pytest.approx((0.01 * 10**19) ** (1 / 20))
    assert summary["rate_mean_mbps"] == pytest.approx(9.5)
