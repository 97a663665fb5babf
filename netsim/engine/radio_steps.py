"""The periodic radio process: move everyone, update gains and rates, measure, report."""

from collections.abc import Callable, Iterator

from ceas.arrays import Ints
from netsim.engine.clock import RESOLUTION_S, Due, Story, rounded
from netsim.engine.measurement import Batch
from netsim.engine.state import State

# Blocks of about this many links keep the working arrays in the processor's cache.
LINKS_PER_BLOCK = 65_536


def radio_steps(
    state: State, after_step: Callable[[int], None], after_reports: Callable[[], None]
) -> Story:
    scenario, clock = state.scenario, state.clock
    steps_per_period = round(scenario.measurement.period_s / scenario.step_s)
    step, step_s = 0, scenario.step_s
    while (time_s := rounded(step * step_s)) < scenario.duration_s:
        yield clock.at(time_s, Due.RADIO)
        period, phase = divmod(step, steps_per_period)
        batches = []
        for block in _blocks(state, 0):
            gain_db = state.air.update(time_s, block)
            state.measurements.sample(block, phase or steps_per_period)
            if phase == 0:
                batches.append(state.measurements.measure(time_s, period, block, gain_db))
        state.service.refresh()
        after_step(step)
        if phase == 0:
            delivery = _deliver(state, batches, period, after_reports)
            if scenario.measurement.delay_s < step_s - RESOLUTION_S:
                yield from delivery  # it is over before the next step, which spares a process
            else:
                clock.start(delivery)
        step += 1


def first_reports(state: State, rows: Ints) -> None:
    """Measure users who have just arrived. These reports reach the network at once."""
    now_s = state.clock.now_s
    period = int(now_s / state.scenario.measurement.period_s + 1e-9)
    for block in _blocks(state, int(rows[0])):
        gain_db = state.air.update(now_s, block)
        state.measurements.sample(block, 1)
        state.measurements.receive(state.measurements.measure(now_s, period, block, gain_db), None)


def _deliver(
    state: State, batches: list[Batch], period: int, after_reports: Callable[[], None]
) -> Story:
    yield state.clock.after(state.scenario.measurement.delay_s, Due.REPORT)
    for batch in batches:
        state.measurements.receive(batch, period)
    after_reports()


def _blocks(state: State, first_row: int) -> Iterator[slice]:
    size, end = max(LINKS_PER_BLOCK // state.air.cell_lists.shape[1], 1), len(state.crowd.users)
    for start in range(first_row, end, size):
        yield slice(start, min(start + size, end))
