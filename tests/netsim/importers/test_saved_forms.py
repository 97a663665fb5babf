"""The same table, as people and their programs save it."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest

from netsim.errors import InputError
from netsim.importers import read_sites, read_trace
from netsim.importers.notes import InputWarning
from netsim.importers.table import read_table
from netsim.importers.text import read_text

PLAIN = "user,time_s,x_m,y_m\nZoë,0,-0.5,1200.25\nZoë,10.5,100,1250\n"
ROWS = [["Zoë", 0, -0.5, 1200.25], ["Zoë", 10.5, 100, 1250]]
HEADER, BODY = PLAIN.split("\n", 1)
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


FORMS = {
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "padded": PLAIN.replace(",", " , "),
    "decimal commas": SEMICOLONS,
    "grouped thousands": SEMICOLONS.replace("1200", "1.200").replace("1250", "1.250"),
    "spaced thousands": SEMICOLONS.replace("1200", "1\xa0200"),
    "quoted decimal commas": PLAIN.replace("10.5", '"10,5"'),
    "minus sign": PLAIN.replace("-", "\u2212"),
    "headings": "USER,Time (s),Pos X [m],Y\n" + BODY,
    "other units": "user,t_ms,x_km,y_m\nZoë,0,-0.0005,1200.25\nZoë,10500,0.1,1250\n",
    "row of units": "user,time,x,y\n,ms,m,m\n" + BODY.replace("10.5", "10500"),
    "wrapped headings": 'user,"time\n(s)","x\n(m)",y_m\n' + BODY,
    "long preamble": "some words\n" * 300 + PLAIN,
    "blank rows": "\n\n" + PLAIN.replace("\n", "\n,,,\n\n"),
    "title": 'Run 3, "north, of x\nsep=,\n# user, time and place\n\n' + PLAIN,
    "commented header": "# " + PLAIN.replace(",", " "),
    "repeated header": PLAIN.replace("25\n", f"25\n{HEADER}\n"),
    "trailing delimiters": PLAIN.replace("\n", ",\n"),
    "gzip": gzip.compress(PLAIN.encode("utf-16")),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "zip": zipped(trace=PLAIN),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trace_without_a_warning(write, form):
    assert read_trace(write(FORMS[form])).to_numpy().tolist() == ROWS


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (PLAIN.encode("cp1252"), "Windows-1252"),
        (b"# caf\xe9\n" + PLAIN.encode(), "Windows-1252"),
        (PLAIN + "\nExported\nC:\\logs\\run 1.txt\n", "skipped 2 line.*line 5"),
        (PLAIN + "Saved on 2024-01-01, 12:00, by tool 3\nPage 1 of 1\n", "skipped 2 line"),
        (PLAIN + "Total,10.5,99.5,2450.25\n", "skipped 1 line"),
        (PLAIN + "#Zoë,20,5,5\n", "1 row.* commented out"),
        (PLAIN.replace("25\n", "25\nZoë,3,n/a,5\n"), "skipped 1 row.*line 3"),
    ],
)
def test_what_is_left_out_or_in_doubt_is_reported(write, content, warning):
    with pytest.warns(InputWarning, match=warning):
        assert read_trace(write(content)).to_numpy().tolist() == ROWS


def test_a_code_page_can_be_named(write):
    path = write(PLAIN.replace("Zoë", "Łoś").encode("cp1250"))
    assert set(read_trace(path, encoding="cp1250")["user"]) == {"Łoś"}


def test_a_typo_stops_the_reader_unless_it_is_told_to_skip(write):
    path = write(PLAIN.replace("25\n", "25\nZoë,3,1o0,5\n"))
    with pytest.raises(InputError, match=r"line 3: '1o0' under 'x_m'.*skip_bad_rows"):
        read_trace(path)
    with pytest.warns(InputWarning):
        assert read_trace(path, skip_bad_rows=True).to_numpy().tolist() == ROWS


def test_a_comma_before_three_digits_is_asked_about(write):
    path = write('id,x_m,y_m\n1,"1,250",7\n2,300,8\n')
    with pytest.raises(InputError, match=r"line 2: '1,250'.*set decimal"):
        read_sites(path)
    assert read_sites(path, decimal=",")["x_m"].tolist() == [1.25, 300]
    assert read_sites(path, decimal=".")["x_m"].tolist() == [1250, 300]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (PLAIN.replace("10.5", "10,5"), "line 3: has 5 values for 4 columns"),
        (PLAIN.replace("Zoë,0", '"Zoë,0'), "line 2: a quotation mark"),
        ("user,time,a,b\n1,0,0,0\n1,1,1,1\n", "no column for x and y.*set columns"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-12], "damaged gzip"),
        (zipped(**{"[Content_Types].xml": "", "sheet": ""}), "save the sheet as CSV"),
        (zipped(a=PLAIN, b=PLAIN), "several files"),
    ],
)
def test_unreadable_files_are_refused_with_the_cause(write, content, message):
    with pytest.raises(InputError, match=message):
        read_trace(write(content))


def test_limits_hold_for_packed_and_plain_files(write):
    for content in (PLAIN * 100, gzip.compress(PLAIN.encode() * 100)):
        with pytest.raises(InputError, match=r"limit of 0\.001 MB.*max_mb"):
            read_trace(write(content), max_mb=0.001)
    with pytest.raises(InputError, match="200 times its size"):
        read_trace(write(gzip.compress(b"\n" * 1_000_000) * 100))
    with pytest.raises(InputError, match="line longer than"):
        read_trace(write("a" * 19_000_000))


def test_read_text_gives_one_text_for_every_encoding(write):
    for encoding in ("utf-8-sig", "utf-16"):
        assert read_text(write("é = 1\r\n".encode(encoding))) == "é = 1\n"


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("-1.5,2\n3,4\n", None),
        ("-1,5;2\n3;4\n", None),
        ("A title\n\na b\n-1.5 2\n3 4\n", ["a", "b"]),
        ("user,1,2\n7,-1.5,2\n8,3,4\n", ["user", "1", "2"]),
        (",0,1\nu,-1.5,2\nv,3,4\n", ["", "0", "1"]),
        ("u,-1.5,2\nv,3,4\n", None),
    ],
)
def test_a_table_of_unknown_headings_is_found_by_its_shape(write, content, names):
    table = read_table(write(content))
    assert (table.names if table.has_header else None) == names
    last = len(table.names) - 1
    assert np.c_[table.numbers(last - 1), table.numbers(last)].tolist() == [[-1.5, 2], [3, 4]]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-03-15T23:59:50Z", "2024-03-16T01:00:10.5+01:00"),
        ("2024/03/15 23:59:50", "2024/03/16 00:00:10.500"),
        ("2024.03.15_23.59.50", "2024.03.16_00.00.10.5"),
        ("15/03/2024 23:59:50", "16/03/2024 00:00:10.5"),
        ("3/15/24 11:59:50 PM", "3/16/24 12:00:10.5 AM"),
        ("01.02.2024 23:59:50", "02.02.2024 00:00:10,5"),
        ("01/02/2024 10:00:00", "01/02/2024 10:00:20.5"),
        ("15 Mar 2024 23:59:50", "March 16, 2024 00:00:10.5"),
        ("2024-03-15 10:00:00 CET", "2024-03-15 10:00:20.5 CET"),
        ("23:59:50", "00:00:10.5"),
        ("11:59:50 AM", "12:00:10.5 PM"),
        ("59:30.0", "59:50.5"),
        ("1710547190", "1710547210.5"),
        ("1710547190000", "1710547210500"),
    ],
)
def test_times_in_any_spelling_count_from_the_earliest(write, first, second):
    path = write(f"time;x_m;y_m\n{second};1;1\n{first};0;0\n")
    assert read_trace(path)[["time_s", "x_m"]].to_numpy().tolist() == [[0, 0], [20.5, 1]]


def test_a_date_may_have_a_column_of_its_own(write):
    path = write("date,time,x_m,y_m\n2024-03-15,08:00:00,0,0\n2024-03-17,08:00:01,1,1\n")
    assert read_trace(path)["time_s"].tolist() == [0, 2 * 86400 + 1]


def test_doubtful_dates_are_asked_about(write):
    path = write("time,x_m,y_m\n01/02/2023 10:00,0,0\n02/02/2023 10:00,1,1\n")
    with pytest.raises(InputError, match="day_first"):
        read_trace(path)
    assert read_trace(path, day_first=True)["time_s"].max() == 86400
    assert read_trace(path, day_first=False)["time_s"].max() == 31 * 86400
    path = write("time,x_m,y_m\n45366.5,0,0\n45366.75,1,1\n")
    with pytest.raises(InputError, match="time_unit"):
        read_trace(path)
    assert read_trace(path, time_unit="days")["time_s"].tolist() == [0, 6 * 3600]


def test_a_long_day_is_not_taken_for_a_night(write):
    path = write("time,x_m,y_m\n07:00:00,0,0\n20:00:00,1,1\n")
    assert read_trace(path)["time_s"].tolist() == [0, 13 * 3600]


def test_points_that_may_mark_thousands_are_asked_about(write):
    path = write("id;x_m;y_m\n1;1.250;7\n2;300;8\n")
    with pytest.raises(InputError, match="set decimal"):
        read_sites(path)
    assert read_sites(path, decimal=",")["x_m"].tolist() == [1250, 300]


@pytest.mark.filterwarnings("ignore::netsim.importers.notes.InputWarning")
def test_a_footer_does_not_turn_numbered_users_into_text(write):
    path = write(PLAIN.replace("Zoë", "4") + "Rows:,2\n")
    assert read_trace(path)["user"].tolist() == [4, 4]
