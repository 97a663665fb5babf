"""Runs each experiment. Its name says which outside truth it meets; docs/validation.md has all."""

import pytest

from tests.validation.experiments.catalogue import TOPICS

QUICK = [experiment for topic in TOPICS.values() for experiment in topic.QUICK]
SLOW = [
    pytest.param(experiment, marks=pytest.mark.slow)
    for topic in TOPICS.values()
    for experiment in topic.SLOW
]


@pytest.mark.parametrize("experiment", QUICK + SLOW)
def test_that(experiment):
    comparisons = experiment()
    misses = [str(comparison) for comparison in comparisons if not comparison.holds]
    assert comparisons
    assert not misses, "\n".join(misses)
