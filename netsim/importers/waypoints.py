"""Waypoints as the trace readers collect them: packed, with no object per point."""

from array import array
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from netsim.importers.columns import as_names
from netsim.importers.notes import Notes
from netsim.importers.positions import locate


@dataclass(eq=False)
class Waypoints:
    """Each user's name, and its flat run of time, x, y, time, x, y and so on."""

    names: list[str] = field(default_factory=list)
    paths: list["array[float]"] = field(default_factory=list)
    heights_m: dict[int, Floats | float] = field(default_factory=dict)
    """By a user's index: its one height, or that of each waypoint."""

    def add_user(self, name: str) -> "array[float]":
        self.names.append(name)
        self.paths.append(array("d"))
        return self.paths[-1]

    def to_frame(self, unit: str | None, crs: str | None, notes: Notes) -> pd.DataFrame:
        """Return the table, in order of users. The paths are freed along the way."""
        if not any(self.paths):
            raise notes.error("holds no positions")
        names = as_names(self.names)
        order = np.argsort(names, kind="stable")
        counts = np.array([len(path) // 3 for path in self.paths])[order]
        points = np.empty((3, counts.sum()))
        for user, end, count in zip(order, counts.cumsum(), counts, strict=True):
            points[:, end - count : end] = np.reshape(self.paths[user], (-1, 3)).T
            self.paths[user] = array("d")
        if not np.isfinite(points).all():
            raise notes.error("holds a time or a position that is not a finite number")
        frame = locate(points[1], points[2], unit, crs, notes)
        users = pd.Categorical.from_codes(np.repeat(np.arange(len(names), dtype=np.int32), counts),
                                          names[order])  # fmt: skip
        if self.heights_m:
            own = zip((self.heights_m.get(user, np.nan) for user in order), counts, strict=True)
            frame["height_m"] = np.concatenate([np.broadcast_to(*each) for each in own])
        return frame.assign(user=users, time_s=points[0])
