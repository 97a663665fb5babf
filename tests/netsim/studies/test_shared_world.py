import pandas as pd
import pytest

import netsim
from netsim.engine.repeated import run_in_world
from netsim.radio import remembered
from netsim.radio.modelled import ModelledChannel

# So crowded that each policy blocks other users.
CROWDED = {"duration_s": 4, "warmup_s": 0, "tiers.macro.cap": 3, "tiers.small.cap": 1}
CROWDED |= {"users.walkers.arrivals_per_s": 30, "users.walkers.session_s": 3}
CROWDED |= {"radio.neighbour_sites": 5, "radio.fading_branches": 1}


@pytest.mark.parametrize(("most_bytes", "most_share"), [(10**8, 0.2), (10**5, 0.95)])
def test_a_later_run_computes_few_gains_and_gives_the_same(monkeypatch, most_bytes, most_share):
    monkeypatch.setattr(remembered, "MOST_BYTES", most_bytes)
    first, second = (
        netsim.load_scenario("hetnet", CROWDED | {"policy.name": name})
        for name in ("max-sinr", "a3")
    )
    computed, links = [], ModelledChannel.links

    def counting(self, time_s, listeners):
        computed.append(len(listeners.points))
        return links(self, time_s, listeners)

    monkeypatch.setattr(ModelledChannel, "links", counting)
    earlier = run_in_world(f"test {most_bytes}", first, 3, None)
    computed.clear()
    shared = run_in_world(f"test {most_bytes}", second, 3, None)
    when_shared = sum(computed)
    alone = netsim.run(second, 3)
    assert not earlier.users["outcome"].equals(alone.users["outcome"])
    assert shared.summary == alone.summary
    pd.testing.assert_frame_equal(shared.events, alone.events, check_exact=True)
    assert when_shared < most_share * (sum(computed) - when_shared)


@pytest.mark.usefixtures("home")
def test_a_worker_shares_no_gains_between_seeds_or_radios():
    grid = {"tiers.macro.shadowing_db": [3, 9], "policy.a3.hysteresis_db": [0, 4]}
    design = {"scenario": "tiny.toml", "seeds": 2, "set": {"policy.name": "a3"}, "grid": grid}
    rows = netsim.sweep(design, jobs=1).runs.to_dict("records")
    assert len(rows) == 8
    for row in rows:
        changes = {key: row[key] for key in grid} | design["set"]
        summary = netsim.run("tiny.toml", row["seed"], overrides=changes).summary
        assert row["rate_geomean_mbps"] == summary["rate_geomean_mbps"]
