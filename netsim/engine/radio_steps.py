"""The periodic radio process: move everyone, update gains and rates, measure, report."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from ceas.arrays import Ints
from netsim.engine.clock import RESOLUTION_S, Priority, Process, rounded
from netsim.engine.measurement import Batch
from netsim.engine.ran import Ran
from netsim.engine.signalling import Message

# Blocks of about this many links keep the working arrays in the processor's last cache. With an
# eighth of it, a step of `city` took 40% longer, in calls and in reloading the shadowing map.
LINKS_PER_BLOCK = 524_288


def radio_steps(
    ran: Ran,
    threads: int,
    after_step: Callable[[int], None],
    after_measuring: Callable[[], None],
    after_reports: Callable[[], None],
) -> Process:
    scenario, clock, step_s = ran.scenario, ran.clock, ran.scenario.step_s
    steps_per_period = round(ran.measurements.settings.period_s / step_s)
    step = 0
    while (time_s := rounded(step * step_s)) < scenario.duration_s:
        yield clock.at(time_s, Priority.RADIO)
        ran.scheduler.before_all_links_change()
        period, phase = divmod(step, steps_per_period)
        update = partial(
            _update_block, ran, time_s, phase or steps_per_period, None if phase else period
        )
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                batches = list(pool.map(update, _blocks(ran, 0)))
        else:
            batches = list(map(update, _blocks(ran, 0)))
        after_step(step)
        if phase == 0:
            if ran.signalling.is_lossy:
                _send_over_the_radio(ran, batches)
            if len(ran.prepared):
                after_measuring()
            delivery = _deliver(ran, batches, period, after_reports)
            if scenario.measurement.delay_s < step_s - RESOLUTION_S:
                yield from delivery  # it is over before the next step, which spares a process
            else:
                clock.start(delivery)
        step += 1


def _update_block(
    ran: Ran, time_s: float, sample: int, period: int | None, block: slice
) -> Batch | None:
    """Update a block of users, and make their reports if a period ends here."""
    gain_db = ran.gains.update(time_s, block)
    ran.measurements.filters.sample(block, sample)
    return None if period is None else ran.measurements.measure(time_s, period, block, gain_db)


def first_reports(ran: Ran, rows: Ints) -> None:
    """Measure users who have just arrived. These reports reach the network at once."""
    now_s = ran.clock.now
    period = int(now_s / ran.measurements.settings.period_s + 1e-9)
    for block in _blocks(ran, int(rows[0])):
        if batch := _update_block(ran, now_s, 1, period, block):
            ran.measurements.receive(batch, None)


def _send_over_the_radio(ran: Ran, batches: list[Batch | None]) -> None:
    """Lose the reports of which no transmission gets through. Retries fit into their delay."""
    sinr, tries = ran.scheduler.monitored_sinr, ran.scenario.handover.transmissions
    lost = ~ran.signalling.arrives(Message.REPORT, ran.table.all_rows, sinr, tries)
    for batch in filter(None, batches):
        ran.measurements.lose(batch, lost[batch.block])


def _deliver(
    ran: Ran, batches: list[Batch | None], period: int, after_reports: Callable[[], None]
) -> Process:
    yield ran.clock.after(ran.scenario.measurement.delay_s, Priority.REPORT)
    for batch in filter(None, batches):
        ran.measurements.receive(batch, period)
    after_reports()


def _blocks(ran: Ran, first_row: int) -> Iterator[slice]:
    size, end = max(LINKS_PER_BLOCK // ran.gains.cell_lists.shape[1], 1), len(ran.table)
    for start in range(first_row, end, size):
        yield slice(start, min(start + size, end))
