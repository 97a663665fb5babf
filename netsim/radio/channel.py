"""What the engine needs of a source of gains, whether modelled or measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ceas.arrays import Bools, Floats, Indices, Ints
from netsim.regions import Points
from netsim.world.traffic import User


@dataclass(slots=True)
class Listeners:
    """Users at one instant, one row each."""

    points: Points
    travelled_m: Floats
    keys: NDArray[np.uint64]
    traits: Floats
    """The channel's own `traits` of these users."""
    memory: Indices | None = None
    """Users x `memory_width`, zero at first: where the channel may keep what it will need again."""


@dataclass(slots=True)
class Links:
    """True gains at one instant."""

    lists: Ints
    """int64. For each user, the row of the channel's `cell_lists` that names its cells."""
    gain_db: Floats
    """float32, users x slots, C-ordered and newly allocated; -inf where a cell is not heard."""
    far_mw: Floats
    """Users x rows of `far_cells`: the mean power from those of them outside the user's list."""


class Channel(Protocol):
    cell_lists: Ints
    """int32, lists x slots: the cell in each slot. A small network has one list, of all."""
    far_cells: Bools
    """For each column of `Links.far_mw`, its cells: those of one tier on one carrier. There are no
    rows when the lists leave nothing out."""
    memory_width: int

    def traits(self, users: Sequence[User]) -> Floats:
        """Return what the channel must know of each user: float64, users x any fixed width."""

    def links(self, time_s: float, listeners: Listeners) -> Links:
        """Return the gains. They depend on nothing but the arguments and the seed."""
