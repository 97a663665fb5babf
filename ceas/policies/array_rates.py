"""What the controller's candidates are worth where cells have arrays (`ceas.antennas`).

A link's lone rate is c(S), for the streams S that its cell has, or would have with one more user.
Where a user brings or takes a stream, the others lose less than load prices suppose. With K the
load that includes the user, the link is credited with the difference, in units of utility:

    credit = sum over the other users of U(c(S) / n) - U(c(S - 1) / n)

Here n is K for a user who joins and K - 1 for one who stays, as in `load_prices.net_utilities`.
"""

import numpy as np

from ceas.antennas import ArrayLinks
from ceas.arrays import Floats, Ints
from ceas.network import Network, Reports
from ceas.policies.candidates import Candidates
from ceas.utilities import Utility


def has_arrays(network: Network) -> bool:
    return network.antennas is not None and bool((network.antennas > 1).any())


def array_links(network: Network, candidates: Candidates) -> ArrayLinks:
    assert network.antennas is not None
    streams = np.zeros_like(network.antennas) if network.streams is None else network.streams
    radio = network.bandwidth_mhz, network.antennas, streams, None, network.link
    return ArrayLinks(*radio, candidates.cells, candidates.data_sinr, candidates.derating)


class ArrayRates:
    """Remembers what each cell offers its next user, since an admission shows no served users."""

    def __init__(self, cell_count: int, utility: Utility) -> None:
        self._utility = utility
        self._next_streams: Ints = np.ones(cell_count, np.int64)
        self._next_credits: Floats = np.zeros(cell_count)

    def apply(self, reports: Reports, candidates: Candidates) -> Candidates:
        """Return the candidates with the rates and credits of the equivalent network."""
        links, cells = array_links(reports.network, candidates), candidates.cells
        on_array, occupied = links.antennas[cells] > 1, reports.loads > 0
        held = np.flatnonzero(on_array & (cells == reports.serving[candidates.rows]))
        held_mbps, held_credits = self._follow(links, held) if len(held) else (0.0, 0.0)
        rates_mbps = links.rates_mbps(self._next_streams * occupied)
        credits = (self._next_credits * occupied)[cells]
        rates_mbps[held], credits[held] = held_mbps, held_credits
        rates_mbps = np.where(on_array, rates_mbps, candidates.rates_mbps)
        return candidates._replace(rates_mbps=rates_mbps, credits=credits)

    def _follow(self, links: ArrayLinks, held: Ints) -> tuple[Floats, Floats]:
        """Note the offers to the next users, and return the rates and credits of those served."""
        members, (fewer, now, more) = links.only(held), links.streams_around(held)
        cells, utility = members.cells, self._utility
        fewer_mbps, now_mbps, more_mbps = map(members.rates_mbps, (fewer, now, more))
        loads = np.bincount(cells)[cells]
        gained = utility(more_mbps / (loads + 1)) - utility(now_mbps / (loads + 1))
        self._next_streams = more
        self._next_credits = np.bincount(cells, gained, len(now)).astype(np.float64)
        others = np.maximum(loads - 1, 1)
        kept = utility(now_mbps / others) - utility(fewer_mbps / others)
        return now_mbps, np.bincount(cells, kept)[cells] - kept
