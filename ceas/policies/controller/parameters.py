"""The controller's parameters, and those that each solver adds."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ceas.parameters import suggest
from ceas.policies.base import BuiltIn
from ceas.policies.controller.forecast import USUAL_HORIZON_S
from ceas.utilities import MOST_ALPHA

UTILITIES = ("log", "sum-rate", "alpha-fair", "demands-met", "file-throughput", "least-power")


class ControllerParameters(BuiltIn.Parameters):
    handover_cost: float | None = Field(None, ge=0)
    """Utility that a walker's move must gain: the one setting to trade rate for handovers. By
    default 0.3 of what a factor of e in rate is worth; 0.5 of a met demand under "demands-met",
    and 0.3 under "least-power", or less where stays are long."""
    period_s: float = Field(1.0, gt=0)
    """Time between ticks, at which the whole association is searched."""
    adapt_to_speed: bool = True
    """Raise the cost up to 4 times for users whose reports change fast: their stays are short."""
    between_ticks: bool = True
    """Let cells answer every report. False is a purely periodic controller."""
    admit_by_price: bool = True
    """Admit an arrival where it adds most to the objective, not to the strongest cell."""
    prepared_targets: Literal["cho", "ltm", "none"] = "cho"
    """Where the network can: keep targets prepared for links at risk, with conditions. "ltm" also
    takes LTM's reports at every radio step, and its shorter interruption."""
    forecast_s: float = Field(USUAL_HORIZON_S, ge=0, le=10)
    """How far ahead to forecast each link from its reports. With 0 they are taken as they are."""
    max_moves: int | None = Field(None, ge=0)
    """Most handovers ordered from one tick to the next. The most valuable go first."""
    entry_floor_db: float | None = Field(None, ge=-200, le=100)
    """Least SINR at which a cell other than the strongest may be entered. By default Qout,
    with a charge for the short stay that a link near it promises."""
    stay_floor_db: float | None = Field(None, ge=-200, le=100)
    """SINR under which a link's rate is derated 2.5 times for each dB. By default a link is charged
    its chance of being under Qout."""
    search_sets: int = Field(24, ge=0, le=1024)
    """With 0, no cell is left empty to silence it. Any other value lets the search do that."""
    record_quality: bool = False
    """Solve each tick exactly too, and note the ratio of geometric-mean rates as `quality`.

    Only the log utility with equal shares has a known optimum, so nothing is noted otherwise.
    """


class AnyUtilityParameters(ControllerParameters):
    utility: str = "log"
    """The objective: "log", "sum-rate", "alpha-fair", "demands-met", "file-throughput",
    "least-power", or `module:function` of rates in Mbit/s."""
    alpha: float | None = Field(None, ge=0, le=MOST_ALPHA)
    """The fairness of "alpha-fair": 0 is the sum rate and 1 the log."""
    demand_mbps: float | None = Field(None, gt=0)
    """The rate beyond which a user gains nothing. By default each user's own demand."""

    @model_validator(mode="after")
    def _utility_is_whole(self) -> Self:
        if self.utility not in UTILITIES and ":" not in self.utility:
            raise ValueError(
                f"unknown utility {self.utility!r}; {suggest(self.utility, UTILITIES)} "
                "Your own is named 'module:function'"
            )
        if (self.utility == "alpha-fair") != (self.alpha is not None):
            raise ValueError('utility = "alpha-fair" and alpha go together; give both or neither')
        return self


class CeasParameters(AnyUtilityParameters):
    warm_start: bool = True
    """Start each tick from the last one's distribution and prices."""
    iterations: int | None = Field(None, ge=0, le=10_000)
    """Passes of sampling at each tick. By default 1 when it is warm."""
    time_limit_s: float | None = Field(None, gt=0)
    """Most wall time of each search. With it, a seed no longer fixes the result."""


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
