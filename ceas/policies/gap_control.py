"""Who measures other carriers, which costs a user `Network.gap_ratio` of its time."""

import numpy as np

from ceas.arrays import Bools, Ints
from ceas.network import Reports
from ceas.policies.base import SAME_TIME_S
from ceas.policies.memory import UserMemory


class GapControl:
    """Gaps are on from event A2 until A1, and during a periodic search for a preferred layer."""

    def __init__(self, search_period_s: float) -> None:
        self._period_s = search_period_s
        self._memory = UserMemory(after_a2=False, searching=False, began_s=-np.inf)

    def gap_users(
        self, reports: Reports, a2: Bools, a1: Bools, seeking: Bools, timing: Bools
    ) -> Ints:
        """Return the users who need gaps now. The arguments have a value for each user.

        `seeking` users have a preferred layer to find, and `timing` ones a time-to-trigger running
        for another carrier. A search lasts until a report that was measured within it.
        """
        memory, now_s = self._memory, reports.time_s
        memory.follow(reports.users)
        after_a2, searching, began_s = memory["after_a2"], memory["searching"], memory["began_s"]
        after_a2[:] = a2 | (after_a2 & ~a1)
        searching &= seeking & (reports.measured_s <= began_s + SAME_TIME_S)
        begins = seeking & ~searching & (now_s >= began_s + self._period_s - SAME_TIME_S)
        searching |= begins
        began_s[begins] = now_s
        return np.asarray(reports.users[after_a2 | searching | timing])
