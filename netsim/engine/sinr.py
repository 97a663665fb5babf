"""The SINRs that follow from the true gains: that of data, and that which monitors a link."""

import numpy as np

from ceas import interference
from ceas.arrays import Bools, Floats, Ints
from ceas.interference import Transmitters
from ceas.network import Network, range_expanded
from netsim.engine.cells import Cells
from netsim.engine.link_gains import LinkGains


class Sinr:
    """Data meet the interference of the cells that are active.

    Links are monitored on reference signals, which every cell that is on sends at all times. That
    SINR alone decides Qout, Qin, admission, detection and the fate of signalling.
    """

    def __init__(self, gains: LinkGains, cells: Cells) -> None:
        self.gains, self._cells = gains, cells
        network = cells.network
        self.far_weights: Floats = gains.far_cells / gains.far_cells.sum(axis=1, keepdims=True)
        self.blanking = None if network.blank_ratios is None else network.blank_ratios > 0
        self._known: Network | None = None

    def transmitters(self, activity: Bools | Floats) -> Transmitters:
        cells = self._cells
        return interference.transmitters(cells.network, cells.on, activity, self.far_weights)

    def by_subframe(self, activity: Bools) -> list[Transmitters]:
        """Return what is sent in normal subframes and, if there are any, in almost blank ones."""
        kinds = [activity] if self.blanking is None else [activity, activity & ~self.blanking]
        return [self.transmitters(kind) for kind in kinds]

    @property
    def reference_signals(self) -> list[Transmitters]:
        """`by_subframe`, with every cell sending."""
        if self._known is not self._cells.network:
            self._known, self._reference = self._cells.network, self.by_subframe(self._cells.on)
        return self._reference

    def of(self, rows: Ints, cells: Ints, sent: Transmitters) -> Floats:
        """Return the linear SINR from `cells` (int64, rows x any). It is 0 for cell -1."""
        sinr = np.zeros(cells.shape)
        interference.fill_sinr(rows, cells, self.gains.now[:], self.gains.cell_lists, sent[:], sinr)
        return sinr

    def monitored(self, rows: Ints, cells: Ints) -> Floats:
        """Return the SINR by which each of `cells` (rows x any) would be monitored."""
        cells, signals = np.ascontiguousarray(cells, np.int64), self.reference_signals
        sinr = self.of(rows, cells, signals[0])
        if self.blanking is None:
            return sinr
        return np.where(self.range_expanded(rows, cells), self.of(rows, cells, signals[1]), sinr)

    def range_expanded(self, rows: Ints, cells: Ints) -> Bools:
        """Say for which of `cells` (rows x any) a blanking cell on its carrier is the stronger."""
        assert self.blanking is not None
        network, listed = self._cells.network, self.gains.listed_cells(rows)
        received_mw = self.gains.now.gain[rows] * (network.power_mw * self._cells.on)[listed]
        expanded = range_expanded(received_mw, listed, network.carriers, self.blanking)
        asked = [(expanded & (listed == cell)).any(axis=1) for cell in cells.T[:, :, None]]
        return np.stack(asked, axis=1)
