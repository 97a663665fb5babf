"""The modules of experiments. Each lists its own in `QUICK` and `SLOW`."""

from . import crossings, fading, geometry, links, measurement, mobility, propagation, traffic

TOPICS = {
    "Propagation": propagation,
    "Shadowing and fading": fading,
    "Stochastic geometry": geometry,
    "Queues and arrivals": traffic,
    "Mobility": mobility,
    "Measurement": measurement,
    "Rates and handovers by hand": links,
    "Failures in a circular cell": crossings,
}
