"""The tables of a scenario that describe measurement, handover and what is recorded."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from ceas.parameters import Parameters
from netsim.scenario.network import Decibels, Ratio, changed_keys

# Tracks are thinned in time down to this many frames, and only then in users.
LEAST_TRACK_FRAMES = 120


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
    report_per_carrier: bool = False
    """Report `report_cells` of each carrier, so that a strong layer cannot hide the others."""
    detection_db: Decibels | None = None
    """A cell whose SINR is under this is not reported, unless it serves."""
    gap_ratio: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Share of its time that a user needs to measure other carriers; 6 ms in 40 is 0.15."""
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
    switch_s: NonNegativeFloat | None = None
    """That of LTM's switch to a synchronised candidate. By default half of `execution_s`."""
    signalling: Literal["ideal", "radio"] = "ideal"
    """With "radio", reports, commands, configurations and random access can be lost."""
    signalling_db: Decibels | None = None
    """radio: SINR at which one transmission in ten is lost. By default `qout_db`, or -8."""
    transmissions: Annotated[int, Field(ge=1, le=100)] = 4
    """radio: how often a message is sent before it counts as lost."""
    retry_s: Annotated[float, Field(ge=1e-3)] = 0.008
    """radio: time between two transmissions, or two attempts at random access."""
    t304_s: Annotated[float, Field(gt=0, le=100)] = 0.5
    """radio: time from the command within which random access must succeed."""
    qout_db: Decibels | None = None
    """SINR under which a link carries nothing and T310 starts. Left out, links never fail."""
    qin_db: Decibels | None = None
    """SINR over which T310 stops and a new link can be set up. By default `qout_db` + 2."""
    t310_s: NonNegativeFloat = 1.0
    """How long a bad link lasts before it fails."""
    n310: Annotated[int, Field(ge=1, le=1000)] = 1
    """Out-of-sync indications in a row, 10 ms apart, that start T310."""
    n311: Annotated[int, Field(ge=1, le=1000)] = 1
    """In-sync indications in a row that stop it."""
    fail_on_t310: bool = False
    """TR 36.839's convention: a handover fails if T310 runs when its command arrives."""
    reestablish_s: Annotated[float, Field(ge=1e-3)] = 0.2
    """Time from a link's failure to an attempt at a new one, and between attempts."""
    give_up_s: NonNegativeFloat = 10.0
    """A user who has found no cell after this long is dropped."""
    t311_s: NonNegativeFloat | None = None
    """3GPP's name for that time. If given, it replaces `give_up_s`."""
    short_stay_s: PositiveFloat = 1.0
    """A shorter stay is short, and a ping-pong if the user goes back."""

    @property
    def entry_db(self) -> float | None:
        """Qin, where links are monitored."""
        return self.qin_db if self.qin_db is not None or self.qout_db is None else self.qout_db + 2

    @property
    def least_interruption_s(self) -> float:
        """The shortest time without data in any change of cell. The bound relies on it."""
        return min(self.execution_s, self.ltm_execution_s, self.reestablish_s)

    @property
    def ltm_execution_s(self) -> float:
        return self.execution_s / 2 if self.switch_s is None else self.switch_s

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
            if idle := changed_keys(self) & {"qin_db", "t310_s", "n310", "n311", "fail_on_t310"}:
                raise ValueError(f"{', '.join(sorted(idle))} needs qout_db, usually -8")
        elif self.qin_db is not None and self.qin_db < self.qout_db:
            raise ValueError("qin_db must not be under qout_db")
        if self.signalling == "radio" and self.t304_s < max(self.execution_s, self.ltm_execution_s):
            raise ValueError("t304_s must not be shorter than the execution, or all handovers fail")
        return self


class Output(Parameters):
    """What a run records beyond its metrics."""

    track_step_s: Annotated[float, Field(ge=1e-3)] = 1.0
    """Least time between the samples of the `tracks` table."""
    track_rows: NonNegativeInt = 100_000
    """About the most rows of the `tracks` table, which is thinned in time and users to fit."""
    cell_rows: NonNegativeInt = 100_000
    """About the most rows of the `cell_timeline` table, whose windows are lengthened to fit."""

    def thinned_step_s(self, duration_s: float, users: float) -> float:
        """Return the time between the samples of the tracks of this many users at once."""
        frames = max(self.track_rows / max(users, 1.0), LEAST_TRACK_FRAMES)
        return self.track_step_s * math.ceil(duration_s / frames / self.track_step_s)
