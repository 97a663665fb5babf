"""Scenario files: their tables, and how they are read."""

from netsim.scenario.bundled import bundled_scenarios
from netsim.scenario.loader import load_scenario
from netsim.scenario.model import Scenario
from netsim.scenario.overrides import parse_setting

__all__ = ["Scenario", "bundled_scenarios", "load_scenario", "parse_setting"]
