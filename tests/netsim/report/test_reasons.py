"""Every started handover says why, and the report carries that to its outcome."""

import numpy as np
import pandas as pd
import pytest

import ceas
import netsim
from ceas.policies import BUILT_IN
from netsim.results import series

pytestmark = pytest.mark.filterwarnings("ignore::netsim.errors.InputWarning")

ENERGY = {"idle_w": 100, "full_w": 200, "sleep_w": 10}
WORLD = {"duration_s": 8, "warmup_s": 0, "outages": [], "users.cars.arrivals_per_s": 1}
WORLD |= {"tiers.small.energy": ENERGY, "users.cars.demand_mbps": 0.5}


class Strongest(ceas.Policy):
    def __init__(self, reasons):
        super().__init__()
        self.reasons = reasons

    def on_reports(self, reports):
        best = reports.cells[np.arange(len(reports.users)), reports.rsrp_dbm().argmax(axis=1)]
        orders = ceas.orders_within_caps(reports, best)
        orders.reasons = self.reasons(orders.users.tolist())
        return orders


def started(result):
    events = result.events[result.events["kind"] == "handover-started"]
    assert len(events) > 3
    return events


@pytest.mark.parametrize("policy", BUILT_IN)
def test_under_every_built_in_policy(town_file, policy):
    events = started(netsim.run(town_file, policy=policy, overrides=WORLD))
    assert events["reason"].str.fullmatch(r"[a-z][\w -]*").all()
    assert events[["rsrp_dbm", "target_rsrp_dbm"]].notna().all(axis=None)


@pytest.mark.parametrize(
    ("reasons", "expected"),
    [
        (lambda users: "", {"report"}),
        (lambda users: None, {"report"}),
        (lambda users: "=my $own$ words", {"=my $own$ words"}),
        (lambda users: ["odd" * (user % 2) for user in users], {"odd", "report"}),
    ],
)
def test_under_a_plug_in(town_file, reasons, expected):
    result = netsim.run(town_file, policy=Strongest(reasons), overrides=WORLD)
    assert set(started(result)["reason"]) == expected


def test_an_outcome_gets_the_grounds_of_its_own_start():
    rows = [
        (1, "handover-started", "a3", -90.0),
        (2, "handover-started", "price", -80.0),
        (1, "handover-failed", "", np.nan),
        (1, "link-failed", "", np.nan),
        (1, "handover-started", "rescue", np.nan),
        (2, "handover-completed", "", np.nan),
        (1, "handover-refused", "", np.nan),
    ]
    events = pd.DataFrame(rows, columns=["user", "kind", "reason", "rsrp_dbm"])
    found = series.with_grounds(events)
    assert found["reason"].tolist() == ["a3", "price", "a3", "", "rescue", "price", "rescue"]
    assert found["rsrp_dbm"].fillna(0).tolist() == [-90, -80, -90, 0, 0, -80, 0]
    assert set(series.with_grounds(events[["user", "kind"]])["reason"]) == {""}  # an older result


def test_the_table_by_reason_holds_the_summarys_handovers(town):
    [row] = series.handovers_by_reason(town).itertuples()
    assert (row.reason, row.completed) == ("a3", town.summary["handovers"])
    assert row.refused == town.summary["preparations_refused"]
    assert row.lead_db > 1  # the hysteresis
