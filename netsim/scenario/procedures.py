"""The tables of a scenario that describe measurement, handover and what is recorded."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from ceas.parameters import Parameters
from netsim.scenario.network import Decibels, Ratio, changed_keys


class Measurement(Parameters):
    """How true gains become the reports that a policy sees."""

    period_s: Annotated[float, Field(ge=1e-4)] = 0.2
    """Time between reports."""
    average_steps: bool = False
    """Report the linear mean over the radio steps of a period (the L1 filter), not the last."""
    error_db: Annotated[float, Field(ge=0, le=30)] = 0.0
    """Standard deviation of the Gaussian error of each measurement."""
    filter_k: Annotated[float, Field(ge=0, le=19)] = 0.0
    """The L3 filter's coefficient, which refers to 200 ms whatever the period."""
    quantise: bool = False
    """Report RSRP in the 1 dB steps of TS 36.133, from -140 to -44 dBm."""
    report_cells: Annotated[int, Field(ge=1)] | None = None
    """Report only this many of the strongest cells, and the serving one. By default all in a
    network of up to 400 cells, and 16 in a larger one."""
    loss_ratio: Ratio = 0.0
    """Share of reports that are lost, so that the network keeps the one before."""
    delay_s: NonNegativeFloat = 0.0
    """Time from a measurement to its arrival at the policy."""


class Handover(Parameters):
    """The handover procedure, link monitoring and recovery."""

    order_latency_s: NonNegativeFloat = 0.0
    """Time from a controller's tick to the arrival of its orders at the cells."""
    preparation_s: NonNegativeFloat = 0.0
    """Time from an order to the command, during which the source still serves."""
    execution_s: NonNegativeFloat = 0.0
    """The interruption that follows."""
    qout_db: Decibels | None = None
    """SINR under which a link carries nothing and T310 starts. Left out, links never fail."""
    qin_db: Decibels | None = None
    """SINR over which T310 stops and a new link can be set up. By default `qout_db` + 2."""
    t310_s: NonNegativeFloat = 1.0
    """How long a bad link lasts before it fails."""
    fail_on_t310: bool = False
    """TR 36.839's convention: a handover fails if T310 runs when its command arrives."""
    reestablish_s: Annotated[float, Field(ge=1e-3)] = 0.2
    """Time from a link's failure to an attempt at a new one, and between attempts."""
    give_up_s: NonNegativeFloat = 10.0
    """A user who has found no cell after this long is dropped."""
    short_stay_s: PositiveFloat = 1.0
    """A shorter stay is short, and a ping-pong if the user goes back."""

    @property
    def entry_db(self) -> float | None:
        """Qin, where links are monitored."""
        return self.qin_db if self.qin_db is not None or self.qout_db is None else self.qout_db + 2

    @property
    def least_interruption_s(self) -> float:
        """The shortest time without data in any change of cell. The bound relies on it."""
        return min(self.execution_s, self.reestablish_s)

    @property
    def qout(self) -> float:
        """Qout as a linear SINR, and 0 where links are not monitored."""
        return 0.0 if self.qout_db is None else 10 ** (self.qout_db / 10)

    @property
    def qin(self) -> float:
        """Likewise Qin."""
        return 0.0 if self.entry_db is None else 10 ** (self.entry_db / 10)

    @model_validator(mode="after")
    def _monitoring_is_whole(self) -> Self:
        if self.qout_db is None:
            if idle := changed_keys(self) & {"qin_db", "t310_s", "fail_on_t310"}:
                raise ValueError(f"{', '.join(sorted(idle))} needs qout_db, usually -8")
        elif self.qin_db is not None and self.qin_db < self.qout_db:
            raise ValueError("qin_db must not be under qout_db")
        return self


class Output(Parameters):
    """What a run records beyond its metrics."""

    track_step_s: Annotated[float, Field(ge=1e-3)] = 1.0
    """Least time between the samples of the `tracks` table."""
    track_rows: NonNegativeInt = 100_000
    """About the most rows of the `tracks` table, which is thinned in time and users to fit."""
