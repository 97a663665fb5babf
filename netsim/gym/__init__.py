"""A Gymnasium environment over any scenario. Importing this registers `netsim/Association-v0`."""

try:
    import gymnasium
except ImportError as error:
    raise ImportError("netsim.gym needs Gymnasium: pip install 'ceas-netsim[gym]'") from error

from netsim.gym.env import AssociationEnv

gymnasium.register("netsim/Association-v0", entry_point="netsim.gym:AssociationEnv")

__all__ = ["AssociationEnv"]
