"""A policy in a server must be indistinguishable from one in this process."""

import gc
import threading
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pytest

import bridge
import ceas
import netsim
from bridge.catalogue import Catalogue
from bridge.requests import Call, NetworkFields
from ceas.contract import check_policy


def some_reports(seed):
    rng = np.random.default_rng(seed)
    network = ceas.Network(
        power_dbm=rng.normal(30, 9, 3),
        caps=rng.integers(2, 9, 3),
        tiers=("macro", "ü", "1"),
        carriers=np.array([0, 1, 0]),
        bandwidth_mhz=rng.random(3) + 1,
        noise_figure_db=rng.random(),
        link="cqi",
        interference="active",
        vacant_tiers=("pico",),
        **(optional_network(rng) if seed % 2 else {}),
    )
    gain_db = rng.normal(-100, 9, (2, 2)).astype(np.float32)
    gain_db[1, 1] = -np.inf
    return ceas.Reports(
        time_s=seed + 0.1 + 0.2,
        network=network,
        users=np.array([4, 2**60]),
        serving=np.array([2, -1]),
        movable=np.array([False, True]),
        measured_s=rng.random(2),
        cells=np.int32([[2, 0], [1, -1]]),
        gain_db=gain_db,
        loads=np.array([1, 0, 2]),
        **(optional_reports(rng) if seed % 2 else {}),
    )


def optional_network(rng):
    return {
        "qout_db": -rng.random(),
        "order_latency_s": rng.random(),
        "prepares_targets": True,
        "links_never_fail": True,
        "gap_ratio": rng.random(),
        "noise_figures_db": rng.random(3),
        "subcarrier_khz": np.array([np.nan, 30, 120]),
        "blank_ratios": rng.random(3),
        "backhaul_mbps": np.array([np.inf, 1 / 3, 9]),
        "antennas": np.array([1, 8, 64]),
        "streams": np.array([0, 2, 0]),
        "diversity_branches": np.array([0, 0, 4]),
        **{
            name: np.r_[np.nan, rng.random(2)] for name in ("idle_w", "full_w", "sleep_w", "wake_s")
        },
        "asleep": np.array([False, True, False]),
    }


def optional_reports(rng):
    return {
        "allowed": rng.random((2, 2)) < 0.5,
        "prepared": rng.random((2, 2)) < 0.5,
        "unlisted_mw": rng.random((2, 2), np.float32),
        "failures": (ceas.LinkFailure(2**60, 1, -1, rng.random(), 0),),
        "utilisations": rng.random(3),
        "demands_mbps": np.array([np.inf, 0]),
        "weights": rng.random(2),
        "backlogs_mbit": np.array([0.1, np.inf]),
    }


def assert_same(ours, theirs):
    for field in fields(ours):
        sent, got = getattr(ours, field.name), getattr(theirs, field.name)
        if is_dataclass(sent):
            assert_same(sent, got)
        elif isinstance(sent, np.ndarray):
            assert (sent.dtype, sent.shape, sent.tobytes()) == (got.dtype, got.shape, got.tobytes())
        else:
            assert repr(sent) == repr(got)


@pytest.fixture
def spy_by_name(spy, monkeypatch):
    monkeypatch.setattr(Catalogue, "make", lambda *_: spy)


def test_every_field_of_the_network_and_the_reports_has_a_place_on_the_wire():
    assert {field.name for field in fields(ceas.Network)} == set(NetworkFields.model_fields)
    assert {field.name for field in fields(ceas.Reports)} <= set(Call.model_fields)


def test_reports_and_orders_cross_bit_for_bit(server, spy, spy_by_name):
    orders = ceas.Orders(
        users=np.array([2**60]),
        cells=np.array([1]),
        wake_s=7 / 3,
        triggered=np.array([4]),
        prepared=True,
        preparations=3,
        prices=np.array([0.1, np.inf, np.nan]),
        notes={"a": 1 / 3, "b": -np.inf, "c": np.nan, "d": 2, "e": True, "f": -0.0},
        local=np.array([True]),
        reasons=["rescue"],
        expected_gains=np.array([np.nan]),
        candidates=ceas.Candidates(
            np.array([4]),
            np.array([0]),
            np.array([np.inf]),
            time_to_trigger_s=0.1,
            preparation_s=1 / 3,
            recovery=True,
            synchronised=True,
        ),
        gap_users=np.empty(0, np.int64),
        sleep_cells=np.array([2]),
        wake_cells=np.array([1]),
    )
    for example in (orders, orders.candidates, some_reports(1), some_reports(1).network):
        assert all(getattr(example, field.name) is not field.default for field in fields(example))
    with bridge.RemotePolicy(server.address, "spy") as remote:
        remote.start(some_reports(0).network, 2**63)
        assert_same(some_reports(0).network, spy.starts[0][0])
        assert spy.starts[0][1] == 2**63
        assert_same(ceas.Orders(), remote.on_reports(some_reports(0)))
        spy.answer = lambda reports: orders
        for seed in range(20):
            reports = some_reports(seed)
            for _ in range(2):  # with the network, and then without it
                assert_same(orders, remote.on_tick(reports))
                assert_same(reports, spy.seen[-1])
        assert (remote.admit(reports) == reports.rsrp_dbm()).all()
        orders = ceas.Orders(local=True, reasons="a3", candidates=ceas.Candidates())
        assert_same(orders, remote.on_tick(reports))
    assert spy.ticks == [False] + [True] * 41


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_policy_that_was_never_closed_can_be_collected(server):
    def forget():
        cycle = [bridge.RemotePolicy(server.address, "a3")]  # as a simulation holds it
        cycle.append(cycle)
        del cycle
        gc.collect()

    thread = threading.Thread(target=forget, daemon=True)
    thread.start()
    thread.join(30)
    assert not thread.is_alive()


def test_a_wish_for_layer_1_reports_crosses(server, spy, spy_by_name, monkeypatch):
    for wish in (False, True):
        monkeypatch.setattr(type(spy), "layer1_reports", wish)
        with bridge.RemotePolicy(server.address, "spy") as remote:
            assert remote.layer1_reports is wish


def test_an_index_outside_the_network_never_reaches_the_policy(server, spy, spy_by_name):
    reports = some_reports(0)
    with bridge.RemotePolicy(server.address, "spy") as remote:
        with pytest.raises(bridge.BridgeError, match="first call must be start"):
            remote.on_tick(reports)
        remote.start(reports.network, 0)
        for name, value in (("cells", reports.cells + 1), ("serving", np.array([0, -2]))):
            with pytest.raises(bridge.BridgeError, match=f"{name}: must be from -1 to 2"):
                remote.on_tick(replace(reports, **{name: value}))
    assert spy.seen == []


def test_after_a_restart_the_policy_is_started_again_with_a_warning(spy, spy_by_name):
    with bridge.Server() as server:
        remote = bridge.RemotePolicy(server.address, "spy")
        remote.start(some_reports(0).network, 9)
    with bridge.Server(server.address), remote, pytest.warns(UserWarning, match="starts afresh"):
        remote.on_tick(some_reports(1))
    assert [seed for _, seed in spy.starts] == [9, 9]
    assert_same(some_reports(1), spy.seen[0])


def test_each_run_of_a_remote_policy_has_its_own_recording(tmp_path):
    with bridge.Server(record=tmp_path) as server, bridge.RemotePolicy(server.address, "a3") as a3:
        for seed in (5, 3):
            a3.start(some_reports(seed).network, seed)
            a3.on_reports(some_reports(seed))
    for seed, path in zip((5, 3), sorted(tmp_path.iterdir()), strict=True):
        recording = bridge.read_recording(path)
        [step] = recording.steps()
        assert recording.seed == seed
        assert_same(some_reports(seed), step.reports)


@pytest.mark.slow
def test_a_remote_policy_keeps_the_contract(server):
    with bridge.RemotePolicy(server.address, "mlb", {"period_s": 0.7}) as remote:
        assert remote.period_s == 0.7
        check_policy(remote)


@pytest.mark.parametrize("name", ["a3", "ceas", pytest.param("cho", marks=pytest.mark.slow)])
def test_a_simulation_gives_identical_results_with_a_remote_controller(tmp_path, name):
    overrides = {"policy.name": name, "duration_s": 8, "warmup_s": 1}
    scenario = netsim.load_scenario("hetnet", overrides)
    parameters = scenario.make_policy().parameters.model_dump()
    with (
        bridge.Server(record=tmp_path) as server,
        bridge.RemotePolicy(server.address, name, parameters) as policy,
    ):
        remote = netsim.run(scenario, policy=policy)
    local = netsim.run(scenario)
    assert local.summary["handovers"] > 0
    assert remote.summary == local.summary
    for table in ("stays", "events", "ticks"):
        pd.testing.assert_frame_equal(
            getattr(remote, table), getattr(local, table), check_exact=True
        )
    assert sum(step.tick for step in bridge.read_recording(tmp_path).steps()) == len(local.ticks)
