"""Files: each ends at the instant of its last bit, and users of FTP model 3 ask for more."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from netsim.engine.clock import RESOLUTION_S, Priority, Process
from netsim.engine.ran import Ran
from netsim.engine.user_table import Rows
from netsim.results.files import File
from netsim.world.files import file_times_s
from netsim.world.traffic import User


@dataclass(slots=True)
class _Queue:
    """The files of one user of FTP model 3, which are sent in turn."""

    size_mbit: float
    future_s: Iterator[float]
    asked_s: deque[float] = field(default_factory=deque)
    sent_mbit: float = 0.0
    """The user's bits before the first file in the queue."""
    ended: tuple[int, str] | None = None
    """Once the user is no longer served: its last cell, and the outcome of its files."""


class FileTransfers:
    def __init__(self, ran: Ran) -> None:
        self._ran, self._step_s = ran, ran.scenario.step_s
        self._due_s, self._will_look = math.inf, False
        self._queues: dict[int, _Queue] = {}
        if ran.has_files:
            ran.scheduler.on_change.append(self._on_new_rates)
            ran.connections.on_user_end.append(self._abandon)

    def begin(self, user: User) -> None:
        """Let a new user ask for files, if it is of that kind."""
        ran, group = self._ran, self._ran.scenario.users.get(user.group)
        if group and group.files_per_s and group.file_mb:
            times_s = file_times_s(ran.world, user, group.files_per_s)
            self._queues[user.id] = queue = _Queue(8 * group.file_mb, times_s)
            ran.clock.start(self._requests(user, queue))

    def _requests(self, user: User, queue: _Queue) -> Process:
        ran = self._ran
        for time_s in queue.future_s:
            yield ran.clock.at(time_s, Priority.ARRIVAL)
            now_s = ran.clock.now
            if queue.ended:
                cell, outcome = queue.ended
                if outcome == "unfinished":
                    return
                # Else turning a user away would take its files out of the mean.
                ran.recorder.file(user, File(cell, now_s, now_s, queue.size_mbit, 0.0, outcome))
            # A dropped user still has its row, and is in outage from its first unserved file.
            for row in ran.table.present_rows([user.id]):
                queue.asked_s.append(now_s)
                self._offer(row, queue)

    def _offer(self, row: int, queue: _Queue) -> None:
        scheduler = self._ran.scheduler
        got_mbit = scheduler.mbit_of(row) - queue.sent_mbit
        all_mbit = queue.size_mbit * len(queue.asked_s) - got_mbit if queue.asked_s else 0.0
        scheduler.set_backlog(row, queue.size_mbit - got_mbit, all_mbit)

    def _on_new_rates(self) -> None:
        if not self._will_look:
            self._will_look = True
            self._ran.clock.start(self._finish_next_file())

    def _finish_next_file(self) -> Process:
        ran = self._ran
        yield ran.clock.after(0.0, Priority.SCHEDULER)
        self._will_look = False
        self._due_s = due_s = ran.scheduler.first_file_s()
        if due_s > ran.clock.now + self._step_s + RESOLUTION_S:
            return  # the next radio step changes the rates before then
        yield ran.clock.at(due_s, Priority.DEPARTURE)
        if due_s == self._due_s:
            self._due_s = math.inf  # others may be waiting for the same file
            rows = ran.scheduler.complete_files(RESOLUTION_S)
            if leaving := [row for row in rows if not self._next_in_queue(row)]:
                ran.connections.leave(leaving, "file-done")
            elif not rows:  # its rate has just changed
                self._on_new_rates()

    def _next_in_queue(self, row: int) -> bool:
        """Go on to a user's next file, and say whether it is a user who stays."""
        ran, user = self._ran, self._ran.table.users[row]
        if (queue := self._queues.get(user.id)) is None:
            return False
        size_mbit, cell = queue.size_mbit, int(ran.connections.last_cell[row])
        times_s = queue.asked_s.popleft(), ran.clock.now
        ran.recorder.file(user, File(cell, *times_s, size_mbit, size_mbit, "completed"))
        queue.sent_mbit = ran.scheduler.mbit_of(row)
        self._offer(row, queue)
        return True

    def _abandon(self, rows: Rows, outcome: str) -> None:
        """Record the files that these users will not finish, with what they got."""
        ran, now_s = self._ran, self._ran.clock.now
        outcome = outcome if outcome in ("blocked", "dropped") else "unfinished"
        for row in rows:
            user, cell = ran.table.users[row], int(ran.connections.last_cell[row])
            if (queue := self._queues.pop(user.id, None)) is None:
                continue
            got_mbit = ran.scheduler.mbit_of(row) - queue.sent_mbit
            for start_s in queue.asked_s:
                ran.recorder.file(
                    user, File(cell, start_s, now_s, queue.size_mbit, got_mbit, outcome)
                )
                got_mbit = 0.0
            queue.ended = cell, outcome
