"""Whether a control message gets across a link.

One transmission is lost with the probability

    BLER = 1 / (1 + 9 exp(k (SINR_dB - signalling_db)))        k = ln(49 / 9) / 2 dB

which passes through the two points that define link monitoring: 10% at Qout, and 2% at Qin, here
2 dB higher (TS 36.133 7.6.1). The shape between and beyond them is our assumption, and so is an
uplink as good as the downlink. Transmissions are lost independently.
"""

import math
from enum import IntEnum

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from netsim.engine.clock import Clock
from netsim.engine.user_table import UserTable
from netsim.radio import hashed_random
from netsim.scenario.procedures import Handover

USUAL_QOUT_DB = -8.0
_SLOPE_PER_DB = math.log(49 / 9) / 2
# Preamble, response and the user's first message (TS 36.300 10.1.5).
_MESSAGES_OF_RANDOM_ACCESS = 3


class Message(IntEnum):
    REPORT = 1
    COMMAND = 2
    CONFIGURATION = 3
    RANDOM_ACCESS = 4


def block_error_ratio(sinr: Floats, signalling_db: float) -> Floats:
    """Return the BLER at a linear SINR."""
    exponent = _SLOPE_PER_DB * 10 / math.log(10)
    return np.asarray(1 / (1 + 9 * (sinr / 10 ** (signalling_db / 10)) ** exponent))


class Signalling:
    """Draws are hashed from user, message and time, so policies meet the same luck."""

    def __init__(self, settings: Handover, clock: Clock, table: UserTable) -> None:
        self._clock, self._table = clock, table
        self.is_lossy = settings.signalling == "radio"
        levels_db = (settings.signalling_db, settings.qout_db, USUAL_QOUT_DB)
        self._level_db = next(level_db for level_db in levels_db if level_db is not None)

    def arrives(self, message: Message, rows: Ints, sinr: Floats, tries: int = 1) -> Bools:
        """Say for which users one of `tries` gets through, at their linear monitored SINR."""
        if not self.is_lossy:
            return np.ones(len(rows), np.bool_)
        lost = block_error_ratio(sinr, self._level_db)
        if message is Message.RANDOM_ACCESS:
            lost = 1 - (1 - lost) ** _MESSAGES_OF_RANDOM_ACCESS
        # The message's number lies above all counts of microseconds and of report periods.
        occasion = (message.value << 56) + round(self._clock.now * 1e6)
        return np.asarray(hashed_random.uniform(self._table.keys[rows], occasion) >= lost**tries)
