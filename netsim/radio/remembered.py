"""A channel that keeps the gains of one run, for later runs in the same world."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints, find_rows
from netsim.radio.channel import Channel, Links, Listeners
from netsim.regions import Points
from netsim.world.traffic import User

MOST_BYTES = 256_000_000
_BYTES_OF_EMPTY_ARRAYS = 1_000


class _Instant(NamedTuple):
    """The links of some users, in the order of their ids."""

    ids: Ints
    points: Points
    lists: Ints
    gain_db: Floats
    far_mw: Floats


class RememberedChannel:
    """Gives just what `channel` would. Once `MOST_BYTES` are kept, later instants are not.

    Who is present depends on the policy, and a user who is blocked or dropped stops. So kept gains
    serve only the same user at the same time and position, and the others are computed.
    """

    def __init__(self, channel: Channel) -> None:
        self.cell_lists, self.far_cells = channel.cell_lists, channel.far_cells
        self.memory_width = channel.memory_width
        self._channel, self._free_bytes = channel, MOST_BYTES
        self._instants: dict[float, _Instant] = {}

    def traits(self, users: Sequence[User]) -> Floats:
        """The last column is the user's id."""
        return np.column_stack([self._channel.traits(users), [user.id for user in users]])

    def links(self, time_s: float, listeners: Listeners) -> Links:
        ids, kept = listeners.traits[:, -1].astype(np.int64), self._instants.get(time_s)
        if kept is None or ids[0] > kept.ids[-1]:
            links = self._computed(time_s, listeners, slice(None))
            self._keep(time_s, ids, listeners.points, links)
            return links
        rows = find_rows(kept.ids, ids)
        links = Links(kept.lists[rows], kept.gain_db.take(rows, 0), kept.far_mw.take(rows, 0))
        lacking = ((rows < 0) | (kept.points[rows] != listeners.points)).nonzero()[0]
        if len(lacking):
            new = self._computed(time_s, listeners, lacking)
            links.lists[lacking], links.gain_db[lacking] = new.lists, new.gain_db
            links.far_mw[lacking] = new.far_mw
            self._keep(time_s, ids[lacking], listeners.points[lacking], new)
        return links

    def _computed(self, time_s: float, listeners: Listeners, rows: Ints | slice) -> Links:
        own = listeners.points[rows], listeners.travelled_m[rows], listeners.keys[rows]
        memory = listeners.memory if isinstance(rows, slice) else None
        return self._channel.links(time_s, Listeners(*own, listeners.traits[rows, :-1], memory))

    def _keep(self, time_s: float, ids: Ints, points: Points, links: Links) -> None:
        if self._free_bytes <= 0:
            return
        new = _Instant(ids, points, links.lists, links.gain_db, links.far_mw)
        if (old := self._instants.get(time_s)) is None:
            both = _Instant._make(values.copy() for values in new)
            self._free_bytes -= _BYTES_OF_EMPTY_ARRAYS
        else:
            firsts = np.unique(np.concatenate([ids, old.ids]), return_index=True)[1]
            both = _Instant._make(np.concatenate(x)[firsts] for x in zip(new, old, strict=True))
            self._free_bytes += sum(values.nbytes for values in old)
        self._free_bytes -= sum(values.nbytes for values in both)
        self._instants[time_s] = both
