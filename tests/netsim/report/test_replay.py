import base64
import json

import numpy as np
import pandas as pd
import pytest

from netsim.report import replay
from netsim.report.map_layout import lay_out_map


def data_of(result):
    return replay.replay_data(result, lay_out_map(result))


def unpack(column):
    values = np.frombuffer(base64.b64decode(column["bytes"]), column["type"])
    if "step" not in column:
        return values
    return np.where(values == column["unknown"], np.nan, column["low"] + values * column["step"])


def test_a_small_run_is_packed_whole(town):
    data = data_of(town)
    samples = {name: unpack(column) for name, column in data["columns"]["samples"].items()}
    tracks = town.tracks.sort_values(["user", "time_s"])
    assert np.array_equal(np.array(data["frames_s"])[samples.pop("frame")], tracks["time_s"])
    for name, values in samples.items():
        np.testing.assert_allclose(values, tracks[name], atol=0.01)


def test_times_with_nobody_tracked_have_frames_too(town, changed):
    sparse = changed(town, tracks=town.tracks[town.tracks["time_s"].isin([3, 5, 8])])
    data = data_of(sparse)
    assert data["frames_s"] == list(range(24))
    assert set(unpack(data["columns"]["samples"]["frame"])) == {3, 5, 8}


@pytest.mark.parametrize(("users", "frames", "cells"), [(30_000, 20, 2300), (30, 20_000, 28)])
def test_a_large_run_is_thinned_to_fit(town, changed, users, frames, cells):
    time_s, user = np.divmod(np.arange(users * frames), users)
    tracks = pd.DataFrame(town.tracks.iloc[0].to_dict() | {"time_s": time_s, "user": user})
    people = town.users.iloc[[0] * users].reset_index(drop=True)
    large = changed(
        town,
        summary={"simulated_s": frames},
        tracks=tracks,
        users=people.assign(user=people.index, name="<" * 500),
        cells=town.cells.iloc[np.arange(cells) % len(town.cells)].reset_index(drop=True),
    )
    data = data_of(large)
    assert len(json.dumps(data).replace("<", "\\u003c")) < 7e6
    lengths = np.diff(unpack(data["columns"]["users"]["first_sample"]))
    assert len(lengths) >= min(users, 1000)
    assert set(lengths) == {len(data["frames_s"])}, "whoever is shown is shown throughout"
    assert data["frames_s"][-1] > 0.9 * frames


def test_without_positions_each_user_sits_nearest_its_cell(town, changed):
    nowhere = {"x_m": np.nan, "y_m": np.nan}
    tables = {name: getattr(town, name).assign(**nowhere) for name in ("cells", "tracks", "events")}
    data = data_of(changed(town, **tables))
    cells, samples = (data["columns"][name] for name in ("cells", "samples"))
    masts, users = (unpack(table["x_m"]) + 1j * unpack(table["y_m"]) for table in (cells, samples))
    serving = unpack(samples["cell"])
    assert data["schematic"]
    assert np.array_equal(
        abs(users[:, None] - masts).argmin(1)[serving >= 0], serving[serving >= 0]
    )
