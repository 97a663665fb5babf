"""The periodic radio process: move everyone, update gains and rates, measure, report."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from ceas.arrays import Ints
from netsim.engine.clock import RESOLUTION_S, Due, Story, rounded
from netsim.engine.measurement import Batch
from netsim.engine.state import State

# Blocks of about this many links keep the working arrays in the processor's cache.
LINKS_PER_BLOCK = 65_536


def radio_steps(
    state: State, threads: int, after_step: Callable[[int], None], after_reports: Callable[[], None]
) -> Story:
    scenario, clock, step_s = state.scenario, state.clock, state.scenario.step_s
    steps_per_period = round(scenario.measurement.period_s / step_s)
    step = 0
    while (time_s := rounded(step * step_s)) < scenario.duration_s:
        yield clock.at(time_s, Due.RADIO)
        period, phase = divmod(step, steps_per_period)
        listen = partial(
            _listen, state, time_s, phase or steps_per_period, None if phase else period
        )
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                batches = list(pool.map(listen, _blocks(state, 0)))
        else:
            batches = list(map(listen, _blocks(state, 0)))
        state.service.refresh()
        after_step(step)
        if phase == 0:
            delivery = _deliver(state, batches, period, after_reports)
            if scenario.measurement.delay_s < step_s - RESOLUTION_S:
                yield from delivery  # it is over before the next step, which spares a process
            else:
                clock.start(delivery)
        step += 1


def _listen(
    state: State, time_s: float, sample: int, period: int | None, block: slice
) -> Batch | None:
    """Update a block of users, and make their reports if a period ends here."""
    gain_db = state.air.update(time_s, block)
    state.measurements.sample(block, sample)
    return None if period is None else state.measurements.measure(time_s, period, block, gain_db)


def first_reports(state: State, rows: Ints) -> None:
    """Measure users who have just arrived. These reports reach the network at once."""
    now_s = state.clock.now_s
    period = int(now_s / state.scenario.measurement.period_s + 1e-9)
    for block in _blocks(state, int(rows[0])):
        if batch := _listen(state, now_s, 1, period, block):
            state.measurements.receive(batch, None)


def _deliver(
    state: State, batches: list[Batch | None], period: int, after_reports: Callable[[], None]
) -> Story:
    yield state.clock.after(state.scenario.measurement.delay_s, Due.REPORT)
    for batch in filter(None, batches):
        state.measurements.receive(batch, period)
    after_reports()


def _blocks(state: State, first_row: int) -> Iterator[slice]:
    size, end = max(LINKS_PER_BLOCK // state.air.cell_lists.shape[1], 1), len(state.crowd.users)
    for start in range(first_row, end, size):
        yield slice(start, min(start + size, end))
