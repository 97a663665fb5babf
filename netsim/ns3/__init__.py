"""The same scenarios, with ns-3 as the network."""

from netsim.ns3.process import Ns3Error
from netsim.ns3.runner import run

__all__ = ["Ns3Error", "run"]
