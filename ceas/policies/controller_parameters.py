"""The controller's parameters, and those that each solver adds."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ceas.policies.base import BuiltIn
from ceas.utilities import MOST_ALPHA


class ControllerParameters(BuiltIn.Parameters):
    period_s: float = Field(1.0, gt=0)
    """Time between ticks, at which the whole association is solved."""
    handover_cost: float = Field(0.7, ge=0)
    """Utility that a move must gain. With the log utility, 0.7 is a factor of 2 in rate."""
    adapt_to_speed: bool = False
    """For users whose reports change fast, raise the cost up to 2.5 times and lower the stay
    floor by up to 2.25 dB, since their stays and their fades are short."""
    between_ticks: bool = True
    """Let cells answer every report on the prices. False is a purely periodic controller."""
    admit_by_price: bool = True
    """Admit an arrival where its utility less the price is highest, not to the strongest."""
    forecast_s: float = Field(0.4, ge=0, le=10)
    """How far ahead to forecast each link from its reports. With 0 they are taken as they are."""
    max_moves: int | None = Field(None, ge=0)
    """Most handovers ordered from one tick to the next. The most valuable go first."""
    entry_floor_db: float = Field(-3.0, ge=-200, le=100)
    """Least SINR at which a cell may be entered. A user's strongest cell is always allowed."""
    stay_floor_db: float = Field(-4.0, ge=-200, le=100)
    """SINR under which a link is taken to be failing: its rate is derated 2.5 times for each dB.

    The two floors' defaults suit links that fail near -5 dB, as in ns-3.
    """
    search_sets: int = Field(24, ge=0, le=1024)
    """Where empty cells do not interfere: most sets of cells in use to try at a tick.

    Each costs one solve. With 0, the controller takes every cell to interfere.
    """
    record_quality: bool = False
    """Solve each tick exactly too, and note the ratio of geometric-mean rates as `quality`.

    Only the plain log utility without arrays has a known optimum, so nothing is noted otherwise.
    """


class AnyUtilityParameters(ControllerParameters):
    utility: Literal["log", "sum-rate", "alpha-fair", "demands-met"] = "log"
    """What a user's rate, in Mbit/s, is worth. `handover_cost` is in the same units."""
    alpha: float | None = Field(None, ge=0, le=MOST_ALPHA)
    """The fairness of "alpha-fair": 0 is the sum rate and 1 the log."""
    demand_mbps: float | None = Field(None, gt=0)
    """The rate beyond which a user gains nothing. "demands-met" needs it."""

    @model_validator(mode="after")
    def _utility_is_whole(self) -> Self:
        if (self.utility == "alpha-fair") != (self.alpha is not None):
            raise ValueError('utility = "alpha-fair" and alpha go together; give both or neither')
        if self.utility == "demands-met" and self.demand_mbps is None:
            raise ValueError('utility = "demands-met" needs demand_mbps')
        return self


class CeasParameters(AnyUtilityParameters):
    warm_start: bool = True
    """Start each tick from the last one's association, distribution and prices."""
    iterations: int | None = Field(None, ge=0, le=10_000)
    """Starts that each solve searches from. By default 1 when it is warm."""
    time_limit_s: float | None = Field(None, gt=0)
    """Most wall time of each solve. With it, a seed no longer fixes the result."""


class CeasPaperParameters(AnyUtilityParameters):
    samples: int = Field(500, ge=1, le=100_000)
    """Associations drawn in each iteration (S)."""
    elites: int = Field(10, ge=1)
    """How many of the best samples the distribution is refitted to."""
    iterations: int = Field(20, ge=1, le=10_000)
    """Iterations of each solve (T)."""
    smoothing: float = Field(0.3, gt=0, le=1)
    """Weight of the refitted distribution against the last one."""

    @model_validator(mode="after")
    def _elites_are_samples(self) -> Self:
        if self.elites > self.samples:
            raise ValueError(f"elites ({self.elites}) must not exceed samples ({self.samples})")
        return self


class DualParameters(ControllerParameters):
    step: float = Field(0.02, gt=0, le=1000)
    """Change of a price for each user of excess demand."""
    iterations: int = Field(200, ge=1, le=100_000)
    """Price updates of each solve."""
