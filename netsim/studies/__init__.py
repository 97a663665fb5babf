"""Many runs on paired worlds: comparisons of policies, and sweeps over scenario keys."""

from netsim.scenario.bundled import bundled_studies
from netsim.studies.folder import is_study, load_study
from netsim.studies.runner import compare, sweep
from netsim.studies.study import Study

__all__ = ["Study", "bundled_studies", "compare", "is_study", "load_study", "sweep"]
