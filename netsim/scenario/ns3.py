"""The table of a scenario that only `netsim ns3` reads."""

from ceas.parameters import Parameters


class Ns3(Parameters):
    """Settings for a run in ns-3. Our own engine ignores them."""

    own_models: bool = False
    """Let ns-3's path-loss and antenna models work out the gains, as an independent check. By
    default ns-3 is given ours."""
