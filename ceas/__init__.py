"""User association: the problem, its solvers, and policies that solve it over time."""

from ceas.admission import orders_within_caps
from ceas.contract import check_policy
from ceas.network import LinkFailure, Network, Reports
from ceas.parameters import Parameters
from ceas.planning.hindsight import Plan, hindsight
from ceas.policies import make_policy
from ceas.policy import Candidates, Orders, Policy, PolicyError
from ceas.problem import Problem
from ceas.solution import Solution
from ceas.solve import solve

__all__ = [
    "Candidates",
    "LinkFailure",
    "Network",
    "Orders",
    "Parameters",
    "Plan",
    "Policy",
    "PolicyError",
    "Problem",
    "Reports",
    "Solution",
    "check_policy",
    "hindsight",
    "make_policy",
    "orders_within_caps",
    "solve",
]
