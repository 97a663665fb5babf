"""Gains measured over time, in normal form."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netsim.importers.options import GainOptions
from netsim.importers.reading import Reading

# Cells logged in turn, not together, are taken to be heard for this many of their own intervals.
_INTERVALS_HELD = 2.5


@dataclass(eq=False, kw_only=True)
class Measurements(Reading):
    """`frame` has time_s, user, cell and a column named as `quantity`, sorted by user and time.

    `user` and `cell` are categorical. A row without a cell says that the user hears nothing.
    """

    quantity: str
    between: str = "linear"
    hold_s: float | None = None
    track: pd.DataFrame | None = None
    """user, time_s, x_m and y_m, where the file has positions."""
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What the file says of the cells, indexed by their names."""

    @property
    def cell_names(self) -> pd.Index:
        return self.frame["cell"].cat.categories

    def settle(self, options: GainOptions) -> None:
        """Sort the rows, drop repeats, and apply the options on time."""
        frame, notes = self.frame, self.notes
        frame = frame.sort_values(["user", "time_s"], kind="stable", ignore_index=True)
        repeats = frame.duplicated(["user", "time_s", "cell"])
        differing = repeats & ~frame.duplicated()
        notes.skip(
            "later value(s) of a cell listed twice at one time, as on two carriers", differing.sum()
        )
        frame = frame[~repeats].sort_values(["user", "time_s", "cell"], ignore_index=True)
        frame["time_s"] -= options.start_s
        if self.track is not None:
            self.track["time_s"] -= options.start_s
        if frame["cell"].isna().all():
            raise notes.error("holds no measurement of any cell")
        if frame["time_s"].max() < 0:
            raise notes.error("ends before the run starts; lower start_s")
        self.frame = frame
        self.between = options.between or self.between
        self.hold_s = options.hold_s
        if self.hold_s is None and self.format != "bridge recording":
            self.hold_s = self._usual_hold_s()
        notes.guess(
            "values stand until the next measurement"
            if self.between == "hold"
            else 'values move linearly between measurements; between = "hold" keeps them level'
        )

    def segments(self) -> pd.DataFrame:
        """Return each stretch over which a user hears a cell, in order of their starts.

        The columns are user and cell (as codes), start_s, end_s, value and slope (per second).
        """
        frame = self.frame
        user, cell = (frame[name].cat.codes.to_numpy() for name in ("user", "cell"))
        time_s, value = frame["time_s"].to_numpy(), frame[self.quantity].to_numpy(float)
        opens = np.r_[True, (user[1:] != user[:-1]) | (time_s[1:] != time_s[:-1])]
        following_s = np.where(
            np.r_[np.diff(user[opens]) == 0, False], np.roll(time_s[opens], -1), np.inf
        )
        next_measurement_s = following_s[opens.cumsum() - 1]
        order = np.lexsort((time_s, cell, user))
        again = np.r_[(np.diff(user[order]) == 0) & (np.diff(cell[order]) == 0), False]
        next_s, next_value = np.full(len(frame), np.inf), value.copy()
        next_s[order[again]] = time_s[np.roll(order, -1)[again]]
        next_value[order[again]] = value[np.roll(order, -1)[again]]
        end_s = np.minimum(next_s, np.maximum(next_measurement_s, time_s + (self.hold_s or 0)))
        moves = (end_s == next_s) & np.isfinite(value + next_value) & (self.between == "linear")
        slope = np.zeros(len(frame))
        slope[moves] = (next_value[moves] - value[moves]) / (next_s - time_s)[moves]
        columns = {"user": user, "cell": cell, "start_s": time_s, "end_s": end_s}
        segments = pd.DataFrame(columns | {"value": value, "slope": slope})[np.isfinite(value)]
        return segments.sort_values("start_s", kind="stable", ignore_index=True)

    def _usual_hold_s(self) -> float | None:
        """A scanner logs one cell after another, so leaving one out does not mean it is lost."""
        frame = self.frame.dropna().head(200_000)
        turn = frame.groupby("user", observed=True)["time_s"].rank(method="dense")
        links = frame.assign(turn=turn).groupby(["user", "cell"], observed=True)
        turns_apart = links["turn"].diff().dropna()
        if len(turns_apart) < 4 or (turns_apart > 1).mean() < 0.3:
            return None
        intervals_s = links["time_s"].diff().dropna()[turns_apart > 1]
        hold_s = round(_INTERVALS_HELD * float(intervals_s.median()), 6)
        self.notes.doubt(
            f"cells are logged at different times, so each value stands for up to {hold_s:g} s; "
            "set hold_s to choose"
        )
        return hold_s
