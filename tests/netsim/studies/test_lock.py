"""One writer at a time in a study's folder."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from netsim.studies.lock import FolderInUse, locked

HOLDER = """
import pathlib, sys
from netsim.studies.lock import locked
with locked(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


def take(folder):
    with locked(folder):
        pass


def test_a_second_thread_is_refused_until_the_first_has_let_go(tmp_path):
    with ThreadPoolExecutor(1) as other:
        with locked(tmp_path):
            take(tmp_path)  # taking it again, and leaving, does not let go
            assert isinstance(other.submit(take, tmp_path).exception(), FolderInUse)
        assert other.submit(take, tmp_path).exception() is None


@pytest.mark.slow
def test_another_process_holds_it_until_it_is_killed(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(FolderInUse):
            take(tmp_path)
        holder.kill()
    take(tmp_path)


def test_a_new_folder_stays_only_if_something_was_written(tmp_path):
    take(tmp_path / "unused")
    with locked(tmp_path / "used"):
        (tmp_path / "used" / "study.json").touch()
    assert [path.name for path in tmp_path.iterdir()] == ["used"]


def test_the_marker_of_version_1_counts_unless_its_process_is_known_to_have_ended(tmp_path):
    marker, started, here = tmp_path / ".lock", psutil.Process().create_time(), socket.gethostname()
    for live in (f"{os.getpid()} {started:.0f} {here}", "4242 1 another-host"):
        marker.write_text(live)
        with pytest.raises(FolderInUse, match="if that process has ended"):
            take(tmp_path)
    for stale in (f"{os.getpid()} 1 {here}", f"99999999 1 {here}", ""):
        marker.write_text(stale)
        take(tmp_path)
