from pathlib import Path

import numpy as np
import pytest

from netsim.importers.inspection import describe, read_any


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and return the path."""

    def save(content, name="file.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def place():
    """Where a trace's user is at a time."""

    def at(trace, user, time_s):
        rows = trace[trace["user"] == user]
        return tuple(np.interp(time_s, rows["time_s"], rows[axis]) for axis in ("x_m", "y_m"))

    return at


@pytest.fixture
def inspect(write):
    """Read a path, or content, as `netsim inspect` does. Return its facts, and the reading."""

    def read(file, **options):
        kind, reading = read_any(file if isinstance(file, Path) else write(file), options)
        return describe(kind, reading), reading

    return read
