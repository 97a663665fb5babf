"""Truth: SUMO's own record of each trip, on a network generated here."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from netsim.importers import read_trace

pytestmark = pytest.mark.sumo

FILES = {
    "nodes.xml": '<nodes><node id="a" x="13.400" y="52.500"/><node id="b" x="13.405" y="52.500"/>'
    '<node id="c" x="13.405" y="52.503"/></nodes>',
    "edges.xml": '<edges><edge id="ab" from="a" to="b" sidewalkWidth="2"/>'
    '<edge id="bc" from="b" to="c" sidewalkWidth="2"/></edges>',
    "routes.xml": '<routes><vehicle id="0" depart="3"><route edges="ab bc"/></vehicle>'
    '<person id="0" depart="5"><walk edges="ab" arrivalPos="30"/></person>'
    '<vehicle id="late" depart="100"><route edges="ab bc"/></vehicle></routes>',
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sumo")
    for name, content in FILES.items():
        (folder / name).write_text(content)
    sumo = "sumo -X never -n net.xml -r routes.xml --fcd-output"
    exporter = Path(os.environ.get("SUMO_HOME", "/usr/share/sumo"), "tools", "traceExporter.py")
    for command in [
        "netconvert -X never -n nodes.xml -e edges.xml --proj.utm -o net.xml".split(),  # noqa: SIM905
        f"{sumo} metres.xml --tripinfo-output trips.xml".split(),
        f"{sumo} degrees.xml.gz --fcd-output.geo --human-readable-time".split(),
        [sys.executable, exporter, "--fcd-input", "metres.xml", "--ns2mobility-output", "ns2.tcl"],
    ]:
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("name", ["metres.xml", "degrees.xml.gz"])
def test_users_come_and_go_as_sumo_recorded_their_trips(folder, name):
    users = dict(iter(read_trace(folder / name).groupby("user")))
    assert set(users) == {"0", "late", "person:0"}
    assert users["person:0"]["time_s"].min() == 5
    trips = ElementTree.parse(folder / "trips.xml").findall("tripinfo")
    assert len(trips) == 2
    for trip in trips:
        rows = users[trip.get("id")]
        assert rows["time_s"].min() == float(trip.get("depart"))
        assert rows["time_s"].max() == float(trip.get("arrival")) - 1
        length_m = np.hypot(rows["x_m"].diff(), rows["y_m"].diff()).sum()
        # The step on which it arrives is not written.
        assert 0 < float(trip.get("routeLength")) - length_m < 16


def test_degrees_give_the_legs_that_metres_give(folder):
    metres, degrees = (
        read_trace(folder / name).groupby("user")[["x_m", "y_m"]].diff().dropna().to_numpy()
        for name in ("metres.xml", "degrees.xml.gz")
    )
    # SUMO writes degrees to 6 places, or 0.11 m.
    np.testing.assert_allclose(np.hypot(*degrees.T), np.hypot(*metres.T), atol=0.15)


def test_the_ns2_export_runs_one_step_behind_and_marks_no_departure(folder, place):
    xml, ns2 = read_trace(folder / "metres.xml"), read_trace(folder / "ns2.tcl")
    assert ns2.groupby("user")["time_s"].min().tolist() == [3, 100]
    assert ns2.groupby("user")["time_s"].max().nunique() == 1
    for time_s in range(5, 20):
        assert place(ns2, 0, time_s + 1) == pytest.approx(place(xml, "0", time_s), abs=0.1)
