"""What every method takes and gives."""

from typing import NamedTuple

from ceas.arrays import Floats, Ints
from ceas.parameters import Parameters
from ceas.solution import Distribution


class NoOptions(Parameters):
    """The options of a method that has none."""


class Answer(NamedTuple):
    """A method's result, before it is evaluated."""

    cells: Ints
    """A waiting room, like -1, stands for unserved."""
    prices: Floats | None = None
    history: Floats | None = None
    """Best objective after each iteration, up to a constant; the last entry is that of `cells`."""
    distribution: Distribution | None = None
