"""Environments for learning over any scenario. Importing this registers their Gymnasium ids."""

try:
    import gymnasium
except ImportError as error:
    raise ImportError("netsim.gym needs Gymnasium: pip install 'ceas-netsim[gym]'") from error

from netsim.gym.cell_view import CELL_FEATURES
from netsim.gym.env import AssociationEnv
from netsim.gym.rewards import Step

gymnasium.register("netsim/Association-v0", "netsim.gym:AssociationEnv")
gymnasium.register("netsim/Cells-v0", "netsim.gym:AssociationEnv", kwargs={"observation": "cells"})

__all__ = ["CELL_FEATURES", "AssociationEnv", "Step"]
