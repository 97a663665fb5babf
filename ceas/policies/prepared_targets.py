"""Which neighbours to keep prepared for each user, for `cho` and `ltm`."""

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.network import Reports
from ceas.policies.report_columns import pair_columns


class PreparedTargets:
    """Picks up to `most` of the neighbours whose lead on the serving cell exceeds `entry_db`.

    One that is already picked counts as `release_db` stronger, against the threshold and against
    its rivals, so that noise causes little signalling.
    """

    def __init__(self, entry_db: float, release_db: float, most: int | None) -> None:
        self._entry_db, self._release_db, self._most = entry_db, release_db, most
        self.users: Ints = np.empty(0, np.int64)
        self.cells: Ints = np.empty(0, np.int64)

    def update(self, reports: Reports, leads_db: Floats) -> Bools:
        """Mark the picks, users x columns, and list them in `users` and `cells`."""
        held = pair_columns(reports, self.users, self.cells)
        scores_db = leads_db + self._release_db * held
        picked = (scores_db > self._entry_db) & (reports.cells != reports.serving[:, None])
        picked &= (reports.network.caps > 0)[reports.cells]
        if self._most is not None:
            crowded = np.flatnonzero(picked.sum(axis=1) > self._most)
            ranked = np.where(picked[crowded], -scores_db[crowded], np.inf).argsort(kind="stable")
            picked[crowded[:, None], ranked[:, self._most :]] = False
        # A user in mid-handover cannot be reconfigured, and may need its targets to recover.
        picked[~reports.movable] = held[~reports.movable]
        self.users = reports.users[picked.nonzero()[0]]
        self.cells = reports.cells[picked].astype(np.int64)
        return np.asarray(picked)
