"""A fair comparison: each policy is tuned with the same effort, then judged on fresh seeds."""

from netsim.tuning.folder import Tuning, is_tuning, load_tuning
from netsim.tuning.runner import tune

__all__ = ["Tuning", "is_tuning", "load_tuning", "tune"]
