"""The values that a policy's parameters may take in a search, as points of the unit cube."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from ceas.arrays import Floats
from ceas.policy import Policy
from netsim.errors import InputError

# A value this near to an end of the unit interval counts as lying at the edge.
EDGE = 0.03


@dataclass(frozen=True)
class Interval:
    """Numbers from `low` to `high`. Square spacing is finer near `low`, as a timer needs."""

    low: float
    high: float
    spacing: Literal["even", "square", "log"] = "even"
    is_whole: bool = False
    unset_share: float = 0.0
    """Where a parameter that is None stands."""

    def value(self, share: float) -> float:
        """Return the number at a share of the way, with no more digits than matter."""
        span = self.high - self.low
        if self.spacing == "log":
            value = float(f"{self.low * (self.high / self.low) ** share:.3g}")
        else:
            exact = self.low + span * (share**2 if self.spacing == "square" else share)
            value = round(exact, -math.floor(math.log10(span / 50))) + 0.0
        value = {0.0: self.low, 1.0: self.high}.get(share, min(max(value, self.low), self.high))
        return round(value) if self.is_whole else float(value)

    def share(self, value: Any) -> float:
        if not _is_number(value):
            return self.unset_share
        value = min(max(value, self.low), self.high)
        if self.spacing == "log":
            return math.log(value / self.low) / math.log(self.high / self.low)
        share = float(value - self.low) / (self.high - self.low)
        return math.sqrt(share) if self.spacing == "square" else share

    def nearest(self, value: Any) -> Any:
        if not _is_number(value):
            return self.value(0.5)
        return value if self.low <= value <= self.high else self.value(self.share(value))

    def edge(self, value: Any) -> int:
        """Return -1 at the low edge, 1 at the high one, and 0 between."""
        if not _is_number(value):
            return 0
        return (self.share(value) >= 1 - EDGE) - (self.share(value) <= EDGE)

    def holding(self, value: Any) -> "Interval":
        """Return this interval, widened to hold a value."""
        if not _is_number(value) or (self.spacing == "log" and value <= 0):
            return self
        return replace(self, low=min(self.low, value), high=max(self.high, value))

    def describe(self) -> dict[str, Any]:
        return {"low": self.value(0.0), "high": self.value(1.0)}


@dataclass(frozen=True)
class Choices:
    """One of some values. A single one fixes its parameter."""

    values: tuple[Any, ...]

    def value(self, share: float) -> Any:
        return self.values[min(int(share * len(self.values)), len(self.values) - 1)]

    def share(self, value: Any) -> float:
        return (self.values.index(self.nearest(value)) + 0.5) / len(self.values)

    def nearest(self, value: Any) -> Any:
        return value if value in self.values else self.values[0]

    def edge(self, value: Any) -> int:
        if len(self.values) < 2 or not all(map(_is_number, [value, *self.values])):
            return 0
        return int(value == max(self.values)) - int(value == min(self.values))

    def holding(self, value: Any) -> "Choices":
        return self if value in self.values else Choices((*self.values, value))

    def describe(self) -> dict[str, Any]:
        return {"choices": list(self.values)}


Range = Interval | Choices


def stated_range(policy: type[Policy], key: str, stated: Any) -> Range:
    """Read a tuple `(low, high)`, a list of choices, or one value."""
    if hasattr(stated, "tolist") or isinstance(stated, range):
        stated = np.asarray(stated).tolist()
    if not isinstance(stated, tuple):
        if stated == []:
            raise InputError(f"{key}: needs at least one value")
        return Choices(tuple(stated) if isinstance(stated, list) else (stated,))
    is_pair = len(stated) == 2 and all(_is_number(end) and abs(end) < 1e100 for end in stated)
    if not is_pair or stated[0] >= stated[1]:
        raise InputError(f"{key}: should be a low and a higher number, or a list, not {stated}")
    low, high = map(float, stated)
    field = policy.Parameters.model_fields.get(key)
    kinds = {field.annotation, *get_args(field.annotation)} if field else set()
    is_whole = int in kinds and float not in kinds
    return Interval(low, high, "log" if 0 < 20 * low <= high else "even", is_whole)


class Space:
    """A policy's ranges, around the parameters that it is `given`.

    A key `name.entry` is an entry of a table, as in `bias_db.small`. `usual` ranges widen to hold
    the given value; `stated` ones replace them, and the start moves into them.
    """

    def __init__(
        self,
        policy: type[Policy],
        given: Mapping[str, Any],
        usual: Mapping[str, Range],
        stated: Mapping[str, Range],
    ) -> None:
        self._policy = policy
        self._defaults = policy(**given).parameters.model_dump(mode="json")
        self.ranges = {key: own.holding(self.value(given, key)) for key, own in usual.items()}
        self.ranges |= stated
        moved = {key: own.nearest(self.value(given, key)) for key, own in stated.items()}
        self.start = self._with(given, moved)
        self.free = {
            key: own
            for key, own in self.ranges.items()
            if isinstance(own, Interval) or len(own.values) > 1
        }
        self._check(stated)

    def value(self, parameters: Mapping[str, Any], key: str) -> Any:
        name, _, entry = key.partition(".")
        value = parameters.get(name, self._defaults.get(name))
        if not entry:
            return value
        # A table of numbers by tier counts a missing one as 0.
        return value.get(entry, 0.0) if isinstance(value, Mapping) else None

    def parameters(self, point: Floats) -> dict[str, Any]:
        pairs = zip(self.free.items(), point.tolist(), strict=True)
        return self._with(self.start, {key: own.value(share) for (key, own), share in pairs})

    def point(self, parameters: Mapping[str, Any]) -> Floats:
        return np.array([own.share(self.value(parameters, key)) for key, own in self.free.items()])

    def fault(self, parameters: Mapping[str, Any]) -> str:
        """Say why the policy refuses these parameters, if it does."""
        try:
            self._policy(**parameters)
        except ValueError as error:
            return str(error)
        return ""

    def edges(self, parameters: Mapping[str, Any]) -> dict[str, bool]:
        """Return the keys at an edge of their range, and whether the policy takes more."""
        found = {}
        for key, own in self.free.items():
            if side := own.edge(value := self.value(parameters, key)):
                end = own.value((side + 1) / 2) if isinstance(own, Interval) else value
                beyond = end + side * (1 if isinstance(end, int) else 1e-6)
                found[key] = not self.fault(self._with(parameters, {key: beyond}))
        return found

    def _with(self, parameters: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
        changed = deepcopy(dict(parameters))
        for key, value in values.items():
            name, _, entry = key.partition(".")
            table = changed.get(name, self._defaults.get(name))
            rest = table if isinstance(table, Mapping) else {}
            changed[name] = {**rest, entry: value} if entry else value
        return changed

    def _check(self, stated: Mapping[str, Range]) -> None:
        if fault := self.fault(self.start):
            raise InputError(fault)
        for key, own in stated.items():
            for value in own.values if isinstance(own, Choices) else map(own.value, (0.0, 1.0)):
                fault = self.fault(self._with(self.start, {key: value}))
                # A rule that ties several parameters only rules some settings out.
                if fault.startswith(f"{key.partition('.')[0]}:"):
                    raise InputError(fault)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
