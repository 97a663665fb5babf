import gzip
import math

import numpy as np
import pytest

from netsim.errors import InputError
from netsim.importers import read_trace
from netsim.importers.notes import InputWarning

# WGS 84: metres in a thousandth of a degree at the equator.
EAST_M, NORTH_M = 111.3195, 110.5743
NS2 = """\
# lines out of order, and ids that start at 4
$ns_ at 10.0 "$node_(4) setdest 20.0 30.0 3.0"
$node_(4) set X_ 0.0
$node_(4) set Y_ 0.0
$node_(4) set Z_ 0.0
$ns_ at 0.0 "$node_(4) setdest 100.0 0.0 2.0"
$god_ set-dist 4 7 1
$node_(7) set X_ 5.0
$node_(7) set Y_ 6.0
$ns_ at 30.0 "$node_(7) setdest 5.0 6.0 0.0"
$ns_ at 31.0 "$node_(7) setdest 15.0 6.0 1.0"
$ns_ at 12.0 "$node_(9) set X_ 1.0"
$ns_ at 12.0 "$node_(9) set Y_ 2.0"
$ns_ at 14.0 "$node_(9) set X_ 50.0"
$ns_ at 14.0 "$node_(9) set Y_ 60.0"
$node_(10) set X_ 8.0
$node_(10) set Y_ 9.0
"""


def spans(trace):
    return {user: (rows.min(), rows.max()) for user, rows in trace.groupby("user")["time_s"]}


def test_ns2_legs_are_cut_short_stop_on_arrival_and_jump(write, place):
    trace = read_trace(write(NS2))
    assert [place(trace, 4, t) for t in (10, 15, 20, 40)] == [(20, 0), (20, 15), (20, 30), (20, 30)]
    assert [place(trace, 9, t) for t in (13.9, 14.1)] == [(1, 2), (50, 60)]
    assert spans(trace) == {4: (0, 41), 7: (30, 41), 9: (12, 41), 10: (0, 41)}
    assert (trace.groupby("user")["time_s"].diff().dropna() > 0).all()
    assert spans(read_trace(write(NS2), presence="listed"))[4] == (0, 20)


def test_ns2_agrees_with_walking_it_in_small_steps(write, place):
    rng = np.random.default_rng(3)
    starts_s = np.sort(rng.choice(200, 30, replace=False))
    orders = {int(t): (complex(*rng.uniform(0, 99, 2)), rng.choice([0, 2, 30])) for t in starts_s}
    lines = [
        f'$ns_ at {t} "$node_(0) setdest {p.real} {p.imag} {v}"' for t, (p, v) in orders.items()
    ]
    lines += ["$node_(0) set X_ 0", "$node_(0) set Y_ 0"]
    trace = read_trace(write("\n".join(rng.permutation(lines))))
    here, goal, speed = 0j, 0j, 0
    for second in range(220):
        assert complex(*place(trace, 0, second)) == pytest.approx(here, abs=1e-6)
        goal, speed = orders.get(second, (goal, speed))
        here = (
            goal if abs(goal - here) <= speed else here + speed * (goal - here) / abs(goal - here)
        )


def test_a_broken_ns2_command_is_named(write):
    with pytest.raises(InputError, match="line 6: cannot read"):
        read_trace(write(NS2.replace("100.0 0.0 2.0", "100.0 0.0")))


@pytest.mark.parametrize(
    "content",
    [
        "2 0 0 12 100 50 20 100 50\n0 7 8 30 7 8\n",
        "2 0 0 1.5 12 100 50 1.5 20 100 50 1.5\n0 7 8 0 30 7 8 0\n",
    ],
)
def test_bonnmotion_in_2d_and_3d_has_everyone_throughout(write, place, content):
    trace = read_trace(write(content))
    assert [place(trace, 0, t) for t in (1, 7, 25)] == [(0, 0), (50, 25), (100, 50)]
    assert spans(trace) == {0: (0, 30), 1: (0, 30)}


def test_bonnmotion_that_fits_both_is_asked_about(write):
    line = " ".join(map(str, range(12)))
    with pytest.raises(InputError, match="dimensions"):
        read_trace(write(line))
    assert read_trace(write(line), dimensions=2)["time_s"].tolist() == [0, 3, 6, 9]
    assert read_trace(write("#3D\n" + line))["time_s"].tolist() == [0, 4, 8]


def fcd(*steps):
    body = "".join(f'<timestep time="{t}">{step}</timestep>' for t, step in enumerate(steps))
    return f'<?xml version="1.0"?>\n<fcd-export>{body}</fcd-export>'


def mover(x, tag="vehicle", name="0", speed=10):
    return f'<{tag} id="{name}" x="{x}" y="0" speed="{speed}"/>'


def test_sumo_users_enter_leave_and_return(write):
    person = mover(5, "person", speed=0)
    steps = ["", mover(0), mover(10) + person, person, "", mover(70), mover(80)]
    trace = read_trace(write(gzip.compress(fcd(*steps).encode())))
    assert spans(trace) == {"0": (1, 2), "0 (2)": (5, 6), "person:0": (2, 3)}


def test_sumo_speeds_tell_degrees_from_metres(write):
    for step, speed in ((0.001, EAST_M), (0.5, 0.5)):
        trace = read_trace(write(fcd(mover(13, speed=speed), mover(13 + step, speed=speed))))
        assert np.ptp(trace["x_m"]) == pytest.approx(speed, abs=1e-3)
    with pytest.raises(InputError, match="metres or degrees"):
        read_trace(write(fcd(mover(13.5, speed=0), mover(13.6, speed=0))))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><fcd-export>&b;</fcd-export>', "entities"),
        ('<!DOCTYPE gpx [<!ENTITY b SYSTEM "other.txt">]><gpx>&b;</gpx>', "entities"),
        (fcd(mover(1))[:-20], "line 2: is not well-formed"),
        (fcd(mover("abc")), "line 2: not a number: 'abc'"),
        (fcd(mover("nan"), mover(1)), "not a finite number"),
        (fcd('<vehicle id="a"/>'), "lacks the attribute 'x'"),
        (fcd("", ""), "no vehicle or person"),
        ("<gpx>" + "<a>" * 200, "nested"),
        ("<net></net>", "root <net>"),
    ],
)
def test_bad_xml_is_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read_trace(write(content))


def track(name, *stamps):
    points = "".join(
        f'<trkseg><trkpt lat="{i / 1000}" lon="9">'
        f"{stamp and f'<time>{stamp}</time>'}</trkpt></trkseg>"
        for i, stamp in enumerate(stamps)
    )
    return f"<trk><name>{name}</name>{points}</trk>"


def test_gpx_tracks_are_users_and_untimed_ones_need_a_speed(write):
    early = track("walk", "2024-01-01T10:00:00Z", "2024-01-01T10:01:00Z")
    late = track("walk", "2024-01-01T11:05:00+01:00", "2024-01-01T10:06:30Z")
    metadata = "<metadata><time>2020-01-01T00:00:00Z</time></metadata>"
    path = write(f"<gpx>{metadata}{early}{late}{track('plan', '', '')}</gpx>")
    with pytest.warns(InputWarning, match="1 track.*speed_kmh"):
        assert spans(read_trace(path)) == {"walk": (0, 60), "walk (2)": (300, 390)}
    together = spans(read_trace(path, speed_kmh=3.6, start_together=True))
    assert together["walk (2)"] == (0, 90)
    assert together["plan"] == pytest.approx((0, NORTH_M), abs=1e-3)
    with pytest.raises(InputError, match="speed_kmh"):
        read_trace(write(f"<gpx>{track('plan', '', '')}</gpx>"))


def test_degrees_come_back_in_metres_around_a_stated_origin(write):
    path = write("id,t,lng,lat\na,0,179.999,0\na,5,0,0\na,9,-179.999,0.001\n")
    with pytest.warns(InputWarning, match="skipped 1 row"):
        trace = read_trace(path, origin_deg=(180, 0))
    expected = [[-EAST_M, 0], [EAST_M, NORTH_M]]
    np.testing.assert_allclose(trace[["x_m", "y_m"]], expected, atol=1e-3)


def test_bare_x_and_y_are_never_silently_metres_or_degrees(write):
    path = write("t,x,y\n0,13.400,0\n9,13.401,0\n")
    with pytest.raises(InputError, match="set coordinates"):
        read_trace(path)
    assert np.ptp(read_trace(path, coordinates="degrees")["x_m"]) == pytest.approx(EAST_M, abs=1e-3)
    assert np.ptp(read_trace(path, coordinates="metres")["x_m"]) == pytest.approx(0.001)
    with pytest.warns(InputWarning, match="read as metres"):
        read_trace(write("t,x,y\n0,0.5,0\n9,40,30\n"))


def test_columns_can_be_mapped_by_heading_or_number(write):
    expected = [[7, 0, 300, 1], [7, 5, 400, 2]]
    rows = "1,300,7,0\n2,400,7,5\n"
    by_number = {"user": 3, "time": 4, "x": 2, "y": 1}
    by_name = {"user": "wer", "time_s": "Wann", "x_m": "b", "y": 1}
    assert read_trace(write(rows), columns=by_number).to_numpy().tolist() == expected
    assert (
        read_trace(write("a,b,Wer,Wann\n" + rows), columns=by_name).to_numpy().tolist() == expected
    )


def test_start_s_cuts_a_leg_where_the_user_then_is(write):
    path = write("user,t,x_m,y_m\n1,0,0,0\n1,10,100,0\n2,0,0,0\n2,3,0,0\n")
    assert read_trace(path, start_s=4).to_numpy().tolist() == [[1, 0, 40, 0], [1, 6, 100, 0]]


def test_several_users_without_a_column_for_them_are_noticed(write):
    with pytest.raises(InputError, match="no column for user"):
        read_trace(write("who,t,x_m,y_m\na,0,0,0\nb,0,5,5\na,1,1,1\nb,1,6,6\n"))
    with pytest.warns(InputWarning, match="faster than sound"):
        assert math.isclose(read_trace(write("t,x_m,y_m\n0,0,0\n1,900,0\n"))["x_m"].max(), 900)


def test_a_mistyped_option_gets_a_suggestion(write):
    with pytest.raises(InputError, match="did you mean 'speed_kmh'"):
        read_trace(write(NS2), speed=3)


def test_an_option_that_would_do_nothing_is_refused(write):
    with pytest.raises(InputError, match="ns-2 movements, to which time_unit does not apply"):
        read_trace(write(NS2), time_unit="ms")


@pytest.mark.parametrize(
    "content",
    [
        "t,x_m,y_m,z\n0,0,0,20\n9,9,0,20\n",
        "t,lat,lon,Height AGL (ft)\n0,5,5,65.6168\n9,5,5,65.6168\n",
        "#3D\n0 0 0 20 9 9 0 20\n",
        "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(0) set Z_ 20\n"
        '$ns_ at 0 "$node_(0) setdest 9 0 1"\n',
    ],
)
def test_heights_above_ground_are_read(write, content):
    np.testing.assert_allclose(read_trace(write(content))["height_m"], [20, 20])


def test_an_altitude_is_no_height(write):
    with pytest.warns(InputWarning, match="'altitude' may hold the height"):
        assert "height_m" not in read_trace(write("t,lat,lon,altitude\n0,5,5,310\n9,5,5,312\n"))


def test_whoever_leaves_the_area_or_pauses_returns_as_a_new_user(write):
    rows = "".join(f"a,{t},{x},0\n" for t, x in enumerate([0, 9, 99, 9, 0]))
    trace = read_trace(write("user,t,x_m,y_m\n" + rows), area_m=(-1, -1, 10, 10))
    assert spans(trace) == {"a": (0, 1), "a (2)": (3, 4)}
    path = write("t,lat,lon\n0,5,5\n1,5,5\n2,5,5\n3600,5.1,5\n3601,5.1,5\n")
    with pytest.warns(InputWarning, match="glide through 1 gap.*max_gap_s"):
        read_trace(path)
    assert spans(read_trace(path, max_gap_s=60)) == {"0": (0, 2), "0 (2)": (3600, 3601)}
