"""The fields of each request, and the checks that need no session."""

from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from bridge import limits, wire
from bridge.errors import BridgeError, bad_request
from ceas.link import Link
from ceas.network import NO_CAP, Interference
from ceas.parameters import Parameters, explain, suggest

Item = TypeVar("Item")
Items = Annotated[list[Item], Field(fail_fast=True)]
Text = Annotated[str, Field(max_length=limits.ID_CHARACTERS)]
Id = Annotated[int, Field(ge=-(2**63), lt=2**64)] | Text
Count = Annotated[int, Field(ge=0, lt=2**63)]
Seed = Annotated[int, Field(ge=0, lt=2**128)]
Seconds = Annotated[float, Field(ge=-1e12, le=1e12)]
PowerDbm = Annotated[float, Field(ge=-200, le=200)]
BandwidthMhz = Annotated[float, Field(ge=1e-3, le=1e5)]
SubcarrierKhz = Annotated[float, Field(ge=1, le=1e4)]
NoiseFigureDb = Annotated[float, Field(ge=-100, le=200)]
Ratio = Annotated[float, Field(ge=0, le=1)]
Duration = Annotated[float, Field(ge=0, le=1e12)]
Decibels = Annotated[float, Field(ge=-1000, le=1000)]
Watts = Annotated[float, Field(ge=0, le=1e12)]
Mbps = Annotated[float, Field(gt=0)]
Antennas = Annotated[int, Field(ge=1, le=limits.ANTENNAS)]
Branches = Annotated[int, Field(ge=0, le=limits.ANTENNAS)]
# JSON has no such numbers.
Inf = Literal["inf"]
Nan = Literal["nan"]

_MOST_FIELDS = 48  # More than any request has.


class Fields(Parameters):
    """A JSON object. Its types are strict, and an unknown field is an error."""

    model_config = ConfigDict(strict=True)

    @model_validator(mode="before")
    @classmethod
    def _few(cls, fields: Any) -> Any:
        # Explaining a million unknown fields would take minutes.
        if isinstance(fields, dict) and len(fields) > _MOST_FIELDS:
            raise ValueError(f"has {len(fields)} fields, most of them unknown")
        return fields


class Cell(Fields):
    id: Id
    power_dbm: PowerDbm
    cap: Annotated[int, Field(ge=0, le=NO_CAP)] | None = None
    tier: Text = "macro"
    carrier: Id = 0
    bandwidth_mhz: BandwidthMhz | None = None
    subcarrier_khz: SubcarrierKhz | None = None
    noise_figure_db: NoiseFigureDb | None = None
    blank_ratio: Ratio | None = None
    backhaul_mbps: Mbps | None = None
    antennas: Antennas | None = None
    streams: Branches | None = None
    diversity_branches: Branches | None = None
    idle_w: Watts | None = None
    full_w: Watts | None = None
    sleep_w: Watts | None = None
    wake_s: Duration | None = None
    asleep: bool | None = None

    @model_validator(mode="after")
    def _features_are_whole(self) -> Self:
        if 0 < [self.idle_w, self.full_w, self.sleep_w].count(None) < 3:
            raise ValueError("needs all of idle_w, full_w and sleep_w, or none")
        if (self.streams or 0) > (self.antennas or 1):
            raise ValueError("cannot have more streams than antennas")
        return self


class Procedures(Fields):
    """The optional fields of `ceas.Network` that are not arrays."""

    qout_db: Decibels | None = None
    order_latency_s: Duration = 0.0
    prepares_targets: bool = False
    links_never_fail: bool = False
    gap_ratio: Ratio = 0.0


class Failure(Fields):
    """A `ceas.LinkFailure` in the client's ids."""

    user: Id
    cell: Id
    previous_cell: Id | None = None
    stay_s: Duration
    new_cell: Id


class Opening(Fields):
    """What the two requests that begin a session share."""

    policy: dict[str, Any] | None = None
    nonce: Text | None = None


class Open(Opening, Procedures):
    cells: Annotated[Items[Cell], Field(min_length=1)]
    bandwidth_mhz: BandwidthMhz
    subcarrier_khz: SubcarrierKhz | None = None
    noise_figure_db: NoiseFigureDb = 0.0
    link: Link = "shannon"
    interference: Interference = "full"
    seed: Seed | None = None


class Host(Opening):
    pass


class Close(Fields):
    session: Text


class Numbered(Fields):
    """What the two requests that a session acts on share."""

    session: Text
    seq: Count
    # These are `optional.REPORT_ARRAYS`, as lists or frames.
    allowed: Any = None
    prepared: Any = None
    unlisted_mw: Any = None
    utilisations: Any = None
    demands_mbps: Any = None
    weights: Any = None
    backlogs_mbit: Any = None


class Step(Numbered):
    """The fields typed Any are lists or frames, which `bridge.snapshot` checks."""

    time_s: Seconds
    tick: bool = True
    users: Any
    serving: Any
    gain_db: Any = None
    rsrp_dbm: Any = None
    neighbours: Any = None
    in_handover: Any = None
    measured_s: Any = None
    failures: Items[Failure] | None = None
    cells: Annotated[Items[Cell], Field(min_length=1)] | None = None


class NetworkFields(Procedures):
    """A `ceas.Network`, field for field."""

    power_dbm: Items[PowerDbm]
    caps: Items[Annotated[int, Field(ge=0, le=NO_CAP)]]
    tiers: Items[Text]
    carriers: Items[Annotated[int, Field(ge=0, lt=limits.CELLS)]]
    bandwidth_mhz: Items[BandwidthMhz]
    noise_figure_db: NoiseFigureDb
    link: Link
    interference: Interference
    vacant_tiers: Items[Text] = Field(default_factory=list)
    noise_figures_db: Items[NoiseFigureDb] | None = None
    subcarrier_khz: Items[SubcarrierKhz | Nan] | None = None
    blank_ratios: Items[Ratio] | None = None
    backhaul_mbps: Items[Mbps | Inf] | None = None
    antennas: Items[Antennas] | None = None
    streams: Items[Branches] | None = None
    diversity_branches: Items[Branches] | None = None
    idle_w: Items[Watts | Nan] | None = None
    full_w: Items[Watts | Nan] | None = None
    sleep_w: Items[Watts | Nan] | None = None
    wake_s: Items[Duration | Nan] | None = None
    asleep: Items[bool] | None = None


class Call(Numbered):
    """The fields typed Any are frames, which `bridge.calls` checks."""

    method: Literal["start", "admit", "on_reports", "on_tick"]
    network: NetworkFields | None = None
    seed: Seed = 0
    time_s: Seconds = 0.0
    users: Any = None
    serving: Any = None
    movable: Any = None
    measured_s: Any = None
    cells: Any = None
    gain_db: Any = None
    loads: Any = None
    failures: Items[Annotated[Items[int | Duration | Inf], Field(max_length=5)]] | None = None


Request = Open | Host | Step | Call | Close
_OPS: dict[str, type[Request]] = {
    "open": Open,
    "step": Step,
    "close": Close,
    "host": Host,
    "call": Call,
}


def parse(message: wire.Message) -> Request:
    """Return the request that a decoded message makes."""
    fields = dict(message)
    version, op = fields.pop("v", None), fields.pop("op", None)
    if type(version) is not int:
        raise bad_request(f'v: is required, as in "v": {wire.VERSION}')
    if version != wire.VERSION:
        raise BridgeError(
            "unsupported-version",
            f"this server speaks version {wire.VERSION} of the protocol, not {version!r:.20}",
        )
    if type(op) is not str or op not in _OPS:
        raise bad_request(f"op: unknown op {op!r:.80}; {suggest(f'{op!s:.80}', _OPS)}")
    if isinstance(cells := fields.get("cells"), list):
        limits.check("cells", len(cells), limits.CELLS)
    try:
        return _OPS[op].model_validate(fields)
    except ValidationError as error:
        raise bad_request(explain(error, _OPS[op])) from None


class ArrayField:
    """A field that comes either as a JSON list or as a binary frame."""

    def __init__(self, item: Any, kinds: str, dimensions: int, meaning: str) -> None:
        self._list = TypeAdapter(Items[item], config=ConfigDict(strict=True, allow_inf_nan=False))
        self._kinds = kinds
        self._dimensions = dimensions
        self._meaning = meaning

    def check(self, name: str, value: Any, rows: int | None = None) -> list[Any] | np.ndarray:
        """Return `value` if it has the right type, and `rows` rows if that is given."""
        if isinstance(value, np.ndarray):
            if value.dtype.kind not in self._kinds or value.ndim != self._dimensions:
                raise bad_request(
                    f"{name}: must be {self._meaning}, not {value.dtype} of shape {value.shape}"
                )
        elif not isinstance(value, list):
            raise bad_request(f"{name}: must be {self._meaning}, not {value!r:.80}")
        limits.check(f"rows of {name}", len(value), limits.USERS)
        if rows is not None and len(value) != rows:
            raise bad_request(f"{name}: has {len(value)} rows, but there are {rows} users")
        if isinstance(value, np.ndarray):
            return value
        try:
            return self._list.validate_python(value)
        except ValidationError as error:
            fault = error.errors()[0]
            subscript = "".join(f"[{part}]" for part in fault["loc"] if isinstance(part, int))
            raise bad_request(
                f"{name}: must be {self._meaning}, but {subscript} is {fault['input']!r:.80}"
            ) from None
