"""What every reader returns."""

from dataclasses import dataclass, field

import pandas as pd

from netsim.importers.notes import Notes
from netsim.importers.projection import Projection


@dataclass(eq=False)
class Reading:
    """A file's content in normal form, and how it came to be read that way."""

    format: str
    frame: pd.DataFrame
    notes: Notes
    projection: Projection | None = None
    """None for a file in plain metres."""
    counts: dict[str, int] = field(default_factory=dict)
    """Counts that the frame no longer shows."""

    def deliver(self) -> pd.DataFrame:
        """Warn of doubts and skipped rows, and return the frame."""
        self.notes.warn()
        return self.with_origin()

    def with_origin(self) -> pd.DataFrame:
        if self.projection:
            self.frame.attrs["origin_deg"] = (self.projection.longitude, self.projection.latitude)
        return self.frame
