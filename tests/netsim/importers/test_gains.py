import numpy as np
import pytest

from netsim.errors import InputError
from netsim.importers.gains import load_gains
from netsim.importers.options import GainOptions

HEARD = [[0, 7, -80], [0, 9, -90], [2, 7, -95], [2, 9, -85]]
DRIVE = """\
Time,Cell identification,Physical cell identity (LTE detected) - 1,RSRP (LTE detected) - 1,\
RSRQ (LTE detected) - 1,Pathloss (LTE detected) - 1,Physical cell identity (LTE pcell),\
RSRP (LTE pcell),RS SNR
10:00:00.5,5885799,,,,,,,
10:00:00.5,, 9, -90.0,-13,n/a,7,-80.0,
10:00:00.5,,,,,,,,4.5
10:00:02.5,,7,-95.0,-13,n/a,9,-85.0,

Exported Measurements
"""


def load(path, **options):
    return load_gains(path, GainOptions(**options))


def rows(gains):
    return gains.frame[["time_s", "cell", gains.quantity]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("content", "quantity", "changes"),
    [
        ("time,ue,cell,gain_db\n2,a,9,-85\n2,a,7,-95\n0,a,7,-80\n0,a,9,-90\n", "gain_db", None),
        ("t,pci,Path loss (dB)\n0,7,80\n0,9,90\n2,7,95\n2,9,85\n", "gain_db", None),
        ("t,pci,rsrp,serving\n0,7,-80,7\n0,9,-90,7\n2,7,-95,9\n2,9,-85,9\n", "rsrp_dbm", 1),
        ("t,pci,rsrp,serving\n0,7,-80,1\n0,9,-90,0\n2,7,-95,0\n2,9,-85,1\n", "rsrp_dbm", 1),
        ("time_s,rsrp_7,rsrp_9\n0,-80,-90\n2,-95,-85\n", "rsrp_dbm", None),
        ("t,cell 7 gain (dB),cell 9 gain (dB)\n0,-80,-90\n2,-95,-85\n", "gain_db", None),
        (DRIVE, "rsrp_dbm", 1),
        ("t,serving_cell,rsrp,nbr1_id,nbr1_rsrp\n0,7,-80,9,-90\n2,9,-85,7,-95\n", "rsrp_dbm", 1),
        ("t,PCI,RSRP,N1 PCI,N1 RSRP\n0,7,-80,9.0,-90\n2,7,-95,9.0,-85\n", "rsrp_dbm", 0),
        ('t,PCI,RSRP\n0,"7, 9","-80, -90"\n2,"9, 7","-85, -95"\n', "rsrp_dbm", None),
        (
            "Timestamp\tNode\tLAC\tCellID\tLevel\tPSC\tNCellid1\tNCell1\tNRxLev1\tNCell2\tNRxLev2\n"
            "2024.01.31_10.00.00\t51\t3\t1\t-80\t7\t2\t9\t-90\t-\t-\n"
            "2024.01.31_10.00.02\t52\t3\t2\t-85\t9\t1\t7\t-95\t2147483647\t2147483647\n",
            "rsrp_dbm",
            1,
        ),
    ],
)
def test_every_shape_of_table_gives_the_same_measurements(write, content, quantity, changes):
    gains = load(write(content))
    assert (gains.quantity, rows(gains)) == (quantity, HEARD)
    assert gains.frame["user"].nunique() == 1
    assert gains.counts.get("changes of serving cell") == changes


def test_columns_of_any_name_can_be_mapped(write):
    path = write("t,a,b\n0,7,-80\n0,9,-90\n2,7,-95\n2,9,-85\n")
    assert rows(load(path, columns={"cell": "a", "value": "b"}, quantity="gain_db")) == HEARD


@pytest.mark.parametrize(
    ("heading", "value"),
    [("value", -80), ("gain", 80), ("gain_db", 1e-8), ("rsrp", 45), ("gain_linear", -80)],
)
def test_db_and_linear_are_not_confused(write, heading, value):
    with pytest.raises(InputError, match="set quantity"):
        load(write(f"t,cell,{heading}\n0,1,{value}\n1,1,{value}\n"))


def test_linear_gains_become_db_and_zero_is_unheard(write):
    path = write("t,cell,gain\n0,1,1e-8\n0,2,0\n")
    assert "linear" in load(path).notes.doubts[0]
    gains = load(path, quantity="gain_linear")
    assert (rows(gains), gains.notes.doubts) == ([[0, 1, -80], [0, 2, -np.inf]], [])


def test_a_cell_listed_twice_keeps_its_serving_value(write):
    gains = load(write("t,N1 PCI,N1 RSRP,PCI,RSRP\n0,7,-60,7,-80\n1,9,-90,7,-80\n2,9,-91,7,-81\n"))
    assert rows(gains)[0] == [0, 7, -80]
    assert "listed twice" in gains.notes.skipped_lines()[0]


def test_cells_logged_in_turn_are_held(write):
    gains = load(write("t,cell,rsrp\n" + "".join(f"{t},{t % 2},-80\n" for t in range(9))))
    assert gains.hold_s == 5
    assert gains.segments()["end_s"].tolist() == [2, 3, 4, 5, 6, 7, 8, 12, np.inf]


def test_a_map_is_the_same_from_a_long_table_a_wide_one_and_arrays(write, tmp_path):
    x_m, y_m = np.array([0, 10, 20]), np.array([5, 15])
    gain_db = -60.0 - np.arange(12).reshape(2, 2, 3)
    gain_db[1, 0, 2] = -np.inf
    places = [(x, y, gain_db[:, j, i]) for j, y in enumerate(y_m) for i, x in enumerate(x_m)]
    long = [f"{x},{y},{c},{g[c]}\n" for x, y, g in places for c in (0, 1) if g[c] > -np.inf]
    wide = [f"{x},{y},1.5,{g[0]},{g[1]}\n" for x, y, g in places]
    centres = np.stack([*np.meshgrid(x_m, y_m), np.ones((2, 3))], axis=-1)
    np.savez(tmp_path / "a.npz", gain_db=gain_db, x_m=x_m, y_m=y_m)
    np.savez_compressed(tmp_path / "b.npz", path_gain=10 ** (gain_db / 10), cell_centers=centres)
    for radio_map in [
        load(write("x_m,y_m,cell,gain_db\n" + "".join(reversed(long)))),
        load(write("x_m,y_m,z,0,1\n" + "".join(wide)), quantity="gain_db"),
        load(tmp_path / "a.npz"),
        load(tmp_path / "b.npz"),
    ]:
        assert radio_map.bounds_m == (-5, 0, 25, 20)
        assert radio_map.cell_names.tolist() == [0, 1]
        np.testing.assert_allclose(radio_map.values, np.moveaxis(gain_db, 0, -1), atol=1e-4)


def test_a_turned_grid_is_resampled_within_its_spacing(write):
    points = (np.add.outer(np.arange(20), 1j * np.arange(20)) * 10 * np.exp(0.5j)).ravel()
    lines = [f"{p.real},{p.imag},A,{-100 + p.real / 10}\n" for p in points]
    radio_map = load(write("x_m,y_m,cell,gain_db\n" + "".join(lines)))
    errors_db = radio_map.values[..., 0] - (-100 + radio_map.x_m / 10)
    assert np.abs(errors_db[np.isfinite(errors_db)]).max() <= 1.001
    assert np.isneginf(radio_map.values[0, 0, 0])


def test_bad_maps_are_refused(write, tmp_path):
    with pytest.raises(InputError, match="line 3: gives a cell a second value"):
        load(write("x_m,y_m,cell,gain_db\n0,0,1,-80\n0,0,1,-70\n"))
    path = tmp_path / "map.npz"
    np.savez(path, gain_db=np.full((2, 3, 2), -80), x_m=[0, 1, 2], y_m=[0, 1])
    with pytest.raises(InputError, match="cells x rows x columns"):
        load(path)
    with pytest.raises(InputError, match="max_mb"):
        load(path, max_mb=1e-4)
    np.savez(path, gain_db=np.array([{}]))
    with pytest.raises(InputError, match="plain NumPy arrays"):
        load(path)
