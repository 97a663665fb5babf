"""Cells that a policy puts to sleep and wakes."""

import numpy as np

from ceas.arrays import Ints
from netsim.engine.clock import Priority, Process
from netsim.engine.ran import Ran
from netsim.engine.user_table import Rows


class Sleep:
    """A cell closes at the order, falls asleep once it is empty, and opens when it has woken."""

    def __init__(self, ran: Ran) -> None:
        self._ran, self._cells = ran, ran.cells
        self._orders = np.zeros(len(ran.cells.on), np.int64)
        """How often each cell has changed course, by which a waking knows if it still stands."""
        self._any_emptying = False
        ran.connections.on_link_end.append(self._after_a_user_left)

    def order(self, sleep_cells: Ints, wake_cells: Ints) -> None:
        cells, numbers = self._cells, np.arange(len(self._orders))
        woken = np.isin(numbers, wake_cells) & cells.closed & ~cells.waking
        tired = np.isin(numbers, sleep_cells) & ~np.isin(numbers, wake_cells)
        tired &= ~cells.closed | cells.waking
        if not (woken | tired).any():
            return
        self._orders += woken | tired
        self._ran.connections.switch_sleep(
            closed=(cells.closed | tired) & ~(woken & ~cells.asleep),
            waking=(cells.waking | (woken & cells.asleep)) & ~tired,
        )
        for cell in (woken & cells.asleep).nonzero()[0].tolist():
            self._ran.clock.start(self._wake(cell, self._orders[cell]))
        self._put_empty_cells_to_sleep()

    def _wake(self, cell: int, order: int) -> Process:
        ran, cells = self._ran, self._cells
        wake_s = cells.network.wake_s
        yield ran.clock.after(0.0 if wake_s is None else float(wake_s[cell]), Priority.OUTAGE)
        if order == self._orders[cell]:
            others = np.arange(len(self._orders)) != cell
            ran.connections.switch_sleep(
                closed=cells.closed & others,
                asleep=cells.asleep & others,
                waking=cells.waking & others,
            )

    def _after_a_user_left(self, rows: Rows) -> None:
        def look() -> Process:
            yield self._ran.clock.after(0.0, Priority.SCHEDULER)
            self._put_empty_cells_to_sleep()

        if self._any_emptying:
            self._ran.clock.start(look())

    def _put_empty_cells_to_sleep(self) -> None:
        cells, connections = self._cells, self._ran.connections
        if (empty := cells.closed & ~cells.asleep & (connections.loads == 0)).any():
            connections.switch_sleep(asleep=cells.asleep | empty)
        self._any_emptying = bool((cells.closed & ~cells.asleep).any())
