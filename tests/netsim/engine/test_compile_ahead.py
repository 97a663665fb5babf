import os
import subprocess
import sys

import pytest

import ceas
import netsim
from ceas.policies import BUILT_IN
from ceas.policies.rehearsal import PARTS, Rehearsal
from netsim.engine import compile_ahead


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_rehearsal_asks_the_policy_as_a_run_does(name, monkeypatch):
    """A helper fails in silence, so here its work is done in the open."""
    network = netsim.Simulation("night", policy="a3").reports().network
    policy, ticks = ceas.make_policy(name), []
    on_tick = type(policy).on_tick
    monkeypatch.setattr(type(policy), "on_tick", lambda *a: ticks.append(a[1]) or on_tick(*a))
    for part in PARTS:
        part(Rehearsal(type(policy), policy.parameters, network, False, False))
    assert (ticks[-1].serving >= 0).any()


def test_a_users_own_policy_is_not_run_elsewhere():
    class Own(ceas.policies.policy_class("a3")):
        pass

    netsim.Simulation("single-cell", policy="a3")
    assert len(compile_ahead.jit.on_compiling) == 1
    netsim.Simulation("single-cell", policy=Own())
    assert compile_ahead.jit.on_compiling == []


FIRST_RUN = """
import netsim
from ceas.solvers.blocks import sample_around
netsim.run("hetnet", overrides={"duration_s": 3, "warmup_s": 0})
print(len(sample_around.stats.cache_hits), len(sample_around.stats.cache_misses))
"""


@pytest.mark.slow
def test_a_first_run_finds_its_solver_compiled_by_another_process(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", FIRST_RUN], env=environment)
    assert printed.split() == [b"1", b"0"]
    assert len(list(tmp_path.rglob("*_list_links*.nbc"))) == 1
