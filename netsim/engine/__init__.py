"""The SimPy processes that put the world, the radio and a policy into time."""
