"""Zero-forcing cells, and the single-antenna network that is equivalent to them.

By the rule of `ceas.scheduler`, each of the K users of a cell with M antennas and S <= K streams
gets c(S) / K, as in a single-antenna cell whose lone rates are

    c(S) = S W se((M - S + 1) / S * SINR)
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ceas import scheduler
from ceas.arrays import Bools, Floats, Ints
from ceas.link import Link, spectral_efficiency
from ceas.network import Network

# A served user to whom a stepped link model gives nothing is valued at this rate.
LEAST_RATE_MBPS = 1e-6


@dataclass(frozen=True, eq=False)
class ArrayLinks:
    """Links to cells of which some have arrays, for full buffers and equal shares of time."""

    # Over cells, as in `Network`:
    bandwidth_mhz: Floats
    antennas: Ints
    streams: Ints
    backhaul_mbps: Floats | None
    link: Link

    # Over links:
    cells: Ints
    sinr: Floats
    """Linear and of a single antenna."""
    derating: Floats
    """A factor on the rate, of which the cell's choice of streams knows nothing."""

    def only(self, kept: Bools | Ints) -> Self:
        """Return these links alone."""
        return replace(
            self, cells=self.cells[kept], sinr=self.sinr[kept], derating=self.derating[kept]
        )

    def rates_mbps(self, streams: Ints) -> Floats:
        """Return c(S) of each link, given each cell's streams. An idle cell's 0 counts as 1."""
        streams, cells = np.maximum(streams, 1), self.cells
        gains = (self.antennas - streams + 1) / streams
        bits = spectral_efficiency(gains[cells] * self.sinr, self.link)
        stream_mbps = np.maximum(self.bandwidth_mhz[cells] * bits, LEAST_RATE_MBPS)
        return np.asarray(stream_mbps * streams[cells] * self.derating)

    def log_sums(self, streams: Ints) -> Floats:
        """Return the sum of ln c(S) over each cell's links."""
        logs = np.log(self.rates_mbps(streams))
        return np.bincount(self.cells, logs, len(streams)).astype(np.float64)

    def share(self, chosen: Ints) -> tuple[Floats, Ints]:
        """Apply the scheduler's rule to associations: samples x users of links, or -1 for none.

        Returns the rates, samples x users, and the streams, samples x cells.
        """
        samples, cell_count = len(chosen), len(self.antennas)
        sample, user = (chosen >= 0).nonzero()
        held, count = self.only(chosen[sample, user]), len(user)
        links = scheduler.Links(
            cells=held.cells + sample * cell_count,
            sinr=np.column_stack([held.sinr, held.sinr]),
            receives=np.ones((count, 2), np.bool_),
            range_expanded=np.zeros(count, np.bool_),
            demand_mbps=np.full(count, np.inf),
            weights=np.ones(count),
            most_share=np.ones(count),
            rate_mbps=np.zeros(count),
        )
        sharing = scheduler.TimeSharing(self._copies(samples))
        streams = scheduler.streams_in_use(links, sharing.rules)
        sharing.rules.streams[:] = streams  # so that they are not searched for twice
        sharing.share(links, streams > 0)
        rates_mbps = np.zeros(chosen.shape)
        rates_mbps[sample, user] = links.rate_mbps * held.derating
        return rates_mbps, streams.reshape(samples, cell_count)

    def streams_around(self, held: Ints) -> tuple[Ints, Ints, Ints]:
        """Return each cell's streams with one user fewer, with those of `held`, and with one more.

        Only a cell with a stream for each user is taken to change them. It adds one if its streams
        are fixed at more, or if even its present users would gain from that.
        """
        streams, members = self.share(held[None])[1][0], self.only(held)
        one_each = streams == np.bincount(members.cells, minlength=len(streams))
        most = np.where(self.streams > 0, self.streams, self.antennas)
        more = np.minimum(streams + one_each, most)
        grows = (self.streams > 0) | (members.log_sums(more) >= members.log_sums(streams))
        return streams - one_each, streams, np.where(grows, more, streams)

    def _copies(self, count: int) -> Network:
        """Return `count` copies of the cells, as one network."""
        zeros = np.zeros(count * len(self.antennas), np.int64)
        return Network(
            power_dbm=zeros.astype(np.float64),
            caps=zeros,
            tiers=(),
            carriers=zeros,
            bandwidth_mhz=np.tile(self.bandwidth_mhz, count),
            link=self.link,
            antennas=np.tile(self.antennas, count),
            streams=np.tile(self.streams, count),
            backhaul_mbps=None
            if self.backhaul_mbps is None
            else np.tile(self.backhaul_mbps, count),
        )
