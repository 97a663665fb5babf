"""The best association over time when every future rate is known, and a bound on it."""
