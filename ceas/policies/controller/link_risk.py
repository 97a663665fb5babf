"""What a link near Qout costs, in units of ln(rate). These rules are this project's own.

A link whose monitored SINR is forecast at x dB, with an error s, is under Qout with about the
chance

    risk = 1 / (1 + exp(1.7 (x - Qout) / s))

and is charged that times what an outage loses, which is less for a fast user. A move to a weaker
link is charged for it again, since such a handover would fail.

A move is worth its gain times the stay that follows. If the difference of two links is a random
walk, the best rule moves at a gain h, and comes back when the lead has fallen by 2 h / b dB, where
b is the gain for each dB. A stay in a cell that is only the share y of that way above its floor is
cut short, and the same optimal switching then asks for a gain of

    h (1 / (3 y^2) + 2 y / 3)

Floors that the user states replace both rules: see `ControllerParameters`.
"""

import math
from typing import NamedTuple

from ceas import link
from ceas.jit import kernel_step
from ceas.network import Network

# A last resort: finite, or the link would be out of reach.
LAST_RESORT = math.log(1e4)
# For a network that does not say. Links of ns-3 fail near here.
_UNSTATED_QOUT_DB = -5.5
# For a network whose links never fail: far under any that is worth having.
_NO_QOUT_DB = -25.0
# A walker stays under Qout until the link fails, and a driver passes through. Chosen by trial.
_FAILURE_LOSS, _DIP_LOSS = 4.5, 1.5
# A handover into a link under Qout fails at once, where a link in use has T310 to come back.
_FAILED_ENTRY_LOSS = 5.0
# A lead of 1 dB raises one rate and lowers the other by a sixth each. Twice that did best.
_GAIN_PER_DB = 0.66
_LEAST_ERROR_DB = 0.3
# Under a stated stay floor a link's rate is derated by a factor of 2.5 for each dB.
_DERATING_PER_DB = 0.4 * math.log(10)


class Floors(NamedTuple):
    """In dB of monitored SINR. The last two are NaN unless the user states them."""

    qout_db: float
    entry_db: float
    stay_db: float


def floors_of(network: Network, entry_db: float | None, stay_db: float | None) -> Floors:
    """A link that the link model gives no rate is as bad as one that has failed."""
    unstated_db = _NO_QOUT_DB if network.links_never_fail else _UNSTATED_QOUT_DB
    qout_db = unstated_db if network.qout_db is None else network.qout_db
    if network.interference == "full" and network.antennas is None:
        qout_db = max(qout_db, link.least_sinr_db(network.link))
    stated_db = (
        math.nan if floor_db is None else float(floor_db) for floor_db in (entry_db, stay_db)
    )
    return Floors(float(qout_db), *stated_db)


@kernel_step
def stay_floor_db(floors: Floors, error_db: float) -> float:
    """Return the SINR under which a link is taken to be failing."""
    if floors.stay_db == floors.stay_db:
        return floors.stay_db
    return floors.qout_db + max(error_db, _LEAST_ERROR_DB)


@kernel_step
def entry_floor_db(floors: Floors) -> float:
    """Return the SINR under which only a user's strongest cell may be entered."""
    return floors.entry_db if floors.entry_db == floors.entry_db else floors.qout_db


@kernel_step
def risk_cost(
    floors: Floors, error_db: float, speed: float, sinr_db: float, best_db: float
) -> float:
    """Return the charge on a link, for a user whose best link has `best_db`."""
    if floors.stay_db == floors.stay_db:
        # Where every cell is under the floor there is no rescue, and hysteresis is worth keeping.
        floor_db = min(floors.stay_db, 2 * best_db - floors.stay_db)
        return min(_DERATING_PER_DB * max(floor_db - sinr_db, 0.0), LAST_RESORT)
    errors = (sinr_db - floors.qout_db) / max(error_db, _LEAST_ERROR_DB)
    if errors > 8:
        return 0.0
    return (_DIP_LOSS + _FAILURE_LOSS / math.sqrt(speed)) / (1 + math.exp(1.7 * errors))


@kernel_step
def entry_cost(floors: Floors, error_db: float, sinr_db: float) -> float:
    """Return the charge for the chance that a handover into a link fails."""
    errors = (sinr_db - floors.qout_db) / max(error_db, _LEAST_ERROR_DB)
    if floors.entry_db == floors.entry_db or errors > 8:
        return 0.0
    return _FAILED_ENTRY_LOSS / (1 + math.exp(1.7 * errors))


@kernel_step
def short_stay_cost(floors: Floors, sinr_db: float, move_cost: float) -> float:
    """Return what entering a link must gain beyond the handover cost h."""
    room = _GAIN_PER_DB * (sinr_db - floors.qout_db)
    if floors.entry_db == floors.entry_db or room >= 2 * move_cost or move_cost <= 0:
        return 0.0
    share = max(room / (2 * move_cost), 0.1)
    return min(move_cost * (1 / (3 * share**2) + 2 * share / 3 - 1), 3.0)
