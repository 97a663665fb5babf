"""HandoverLab's engine on gains that we give it, as it comes or with three of our conventions.

- Qout and Qin: we take sliding means, so T310 starts sooner. Its exponential filters lag twice as
  much.
- State 3: we take the target's mean SINR, so fewer handovers fail in fading. It takes the last
  sample.
- CHO's TTT: ours may run in the preparation, which gives 10% more handovers. Its own starts after
  the configuration.

In the fourth difference we take its convention: reports arrive, and commands wait for Qout. Our
messages can be lost, so more handovers fail with a long TTT.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceas.arrays import Floats
from tests.validation.experiments import churn

STEP_S, PERIOD_S, DURATION_S, WARMUP_S = 0.01, 0.2, 16, 1
STEPS_PER_PERIOD = round(PERIOD_S / STEP_S)
QOUT_STEPS, QIN_STEPS = round(0.2 / STEP_S), round(0.1 / STEP_S)
PREPARE_AHEAD_DB, RELEASE_DB, CANDIDATES, REESTABLISH_S = 5, 2, 8, 0.2


class Inputs(NamedTuple):
    received_dbm: NDArray[np.float32]
    """Steps x users x cells."""
    measured_dbm: NDArray[np.float32]
    """Periods x users x cells: the L1 mean with its error, before the L3 filter."""
    noise_dbm: float

    def sinr(self, steps: slice, users: Any, cells: Any, total_mw: Floats) -> Floats:
        """Return the linear SINR of one cell for each of `users`, steps x users."""
        own_mw = 10 ** (self.received_dbm[steps, users, cells].astype(float) / 10)
        return own_mw / (total_mw[steps, users] - own_mw)


def run(
    given: Inputs, policy: str, parameter_set: int, protocol: dict[str, Any], aligned: bool
) -> Counter[str]:
    from handoverlab import config
    from handoverlab.channel.source import Chunk
    from handoverlab.engine.core import Engine
    from handoverlab.rules import make_rule
    from handoverlab.world import build_world

    time_to_trigger_s, offset_db, filter_k = churn.SETS[parameter_set]
    rules = {
        "a3": {"off_db": offset_db, "ttt_s": time_to_trigger_s},
        "cho": {"o_exec_db": offset_db, "ttt_exec_s": time_to_trigger_s, "n_max": CANDIDATES}
        | {"o_prep_db": offset_db - PREPARE_AHEAD_DB, "rel_hys_db": RELEASE_DB},
    }
    periods = dict.fromkeys(("l1_period_s", "report_interval_s"), PERIOD_S)
    periods |= dict.fromkeys(("step_s", "ssb_period_s"), STEP_S)
    recovery = dict.fromkeys(("reest_s", "cho_recovery_s"), REESTABLISH_S)
    # Its own sites and paths only give its arrays their shapes. Every cell sends at full power.
    _, users, cells = given.received_dbm.shape
    sites = tuple((10.0 * cell, 0.0) for cell in range(cells))
    setup = config.Scenario(
        layout=config.LayoutConfig("open_area", sites=sites, area_m=(10 * cells, 100)),
        radio=config.RadioConfig(
            bandwidth_mhz=10, noise_figure_db=given.noise_dbm + 174 - 70, isolation=1
        ),
        traffic=config.TrafficConfig(hotspot_load=(1, 1), normal_load=(1, 1)),
        protocol=config.ProtocolConfig(l3_k=filter_k, **periods, **recovery, **protocol),
        mobility=config.MobilityConfig(users=users),
        run=config.RunConfig(duration_s=DURATION_S, warmup_s=WARMUP_S),
    )
    engine = Engine(build_world(setup, 1), make_rule({"rule": policy, **rules[policy]}))
    if aligned:
        total_mw = np.array([(10 ** (at.astype(float) / 10)).sum(1) for at in given.received_dbm])
        total_mw += 10 ** (given.noise_dbm / 10)
        _monitor_on_sliding_means(engine, given, total_mw)
        if setup.protocol.t304_s is None:
            _judge_targets_on_their_mean(engine, given, total_mw)
        if policy == "cho":
            _time_conditions_during_preparation(engine.proc, time_to_trigger_s)
    for period, measured_dbm in enumerate(given.measured_dbm.astype(float)):
        first = period * STEPS_PER_PERIOD
        received_dbm = given.received_dbm[first : first + STEPS_PER_PERIOD]
        engine.advance(Chunk.from_rsrp(first, received_dbm, STEPS_PER_PERIOD, measured_dbm[None]))
    counts = engine.finish()
    return Counter(
        handovers=counts["n_handovers"],
        ping_pongs=counts["n_pingpong"],
        link_failures=counts["n_failures"],
    )


def _monitor_on_sliding_means(engine: Any, given: Inputs, total_mw: Floats) -> None:
    """Replace its exponential filters by the means over the last 200 and 100 ms."""
    procedure_step, engine.ao, engine.ai = engine.proc.step, 0.0, 0.0

    def step(time_s: float) -> None:
        procedure_step(time_s)
        end = round(time_s / STEP_S) + 2  # the windows are those of the next step
        sinr = given.sinr(slice(max(end - QOUT_STEPS, 0), end), engine.ar, engine.serv, total_mw)
        engine.qo[:], engine.qi[:] = sinr.mean(axis=0), sinr[-QIN_STEPS:].mean(axis=0)

    engine.proc.step = step


def _judge_targets_on_their_mean(engine: Any, given: Inputs, total_mw: Floats) -> None:
    """Judge state 3 on the mean since the handover began, and not on the last sample."""
    end_execution, qout = engine._end_exec, engine.qout

    def judged(user: int, time_s: float, *levels: Any) -> None:
        steps = slice(round(engine.f_t[user] / STEP_S), round(time_s / STEP_S) + 1)
        fails = given.sinr(steps, user, engine.f_tgt[user], total_mw).mean() < qout
        engine.qout = np.inf if fails else 0.0
        end_execution(user, time_s, *levels)
        engine.qout = qout

    engine._end_exec = judged


def _time_conditions_during_preparation(procedure: Any, time_to_trigger_s: float) -> None:
    """Start the TTT with the report that asks for a target. It must end before the next one."""
    measure = procedure.measure

    def measured(seen: Any, counted: bool) -> None:
        measure(seen, counted)
        holds = (procedure.prepared | procedure.ppend) & (seen.gap_db > procedure.oexec)
        users = holds.any(axis=1) & seen.connected
        procedure.x_due[users] = seen.t + time_to_trigger_s
        procedure.x_tgt[users] = np.where(holds, seen.gap_db, -np.inf).argmax(axis=1)[users]

    procedure.measure = measured
