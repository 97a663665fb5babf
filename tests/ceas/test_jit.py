import os
import subprocess
import sys

from ceas.jit import kernel_step

PROGRAM = """
from ceas.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def test_kernels_are_cached_when_their_folder_cannot_be_written(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "__pycache__").write_text("")  # unlike a mode, this stops root too
    home = {name: str(tmp_path / "home") for name in ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA")}
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | home
    runs = [
        subprocess.check_output([sys.executable, "program.py"], cwd=tmp_path, env=environment)
        for _ in range(2)
    ]
    assert [run.split() for run in runs] == [[b"42", b"0"], [b"42", b"1"]]


SHARED = """
from typing import NamedTuple
import numpy as np
from ceas.jit import kernel_step, record

FACTOR = 2
DOTTED = 3
DEEP = 4
TABLE = np.array([5, 6])
LAYOUT = record("first second", "")

class Given(NamedTuple):
    left: int
    right: int

class Built(NamedTuple):
    low: int
    high: int

class Old(NamedTuple):
    only: int

Renamed = Old

@kernel_step
def add_deep(x):
    return x + DEEP

@kernel_step
def add_seven(x):
    return x + 7

UNTOUCHED = 8
"""
KERNELS = {  # name: (body, argument, edit of the shared file, result before, result after)
    "constant": ("FACTOR", "0", ("FACTOR = 2", "FACTOR = 20"), 2, 20),
    "dotted": ("shared.DOTTED", "0", ("DOTTED = 3", "DOTTED = 30"), 3, 30),
    "constant_of_callee": ("add_deep(x)", "0", ("DEEP = 4", "DEEP = 40"), 4, 40),
    "array": ("TABLE[x]", "1", ("[5, 6]", "[5, 60]"), 6, 60),
    "callee": ("add_seven(x)", "0", ("x + 7", "x + 70"), 7, 70),
    "given": ("x.left", "Given(1, 2)", ("left: int\n    right", "right: int\n    left"), 1, 2),
    "built": ("Built(1, 2).low", "0", ("low: int\n    high", "high: int\n    low"), 1, 2),
    "layout": ("x.view(LAYOUT)[0].first", "np.arange(2)", ("first second", "second first"), 0, 1),
    "renamed": ("x.only", "Renamed(9)", ("Old", "New"), 9, 9),
    "untouched": ("UNTOUCHED", "0", ("", ""), 8, 8),
}


def run(folder, *arguments):
    command = [sys.executable, "-B", *arguments]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)


def test_an_edit_in_another_file_recompiles_the_kernels_that_it_affects_and_no_others(tmp_path):
    package, shared = tmp_path / "package", SHARED
    package.mkdir()
    lines = ["from ceas.jit import kernel", "from . import shared", "from .shared import *"]
    for name, (body, argument, *_) in KERNELS.items():
        lines += ["@kernel", f"def {name}(x): return {body}"]
        lines += [f"print({name}({argument}), len({name}.stats.cache_hits))"]
    (package / "kernels.py").write_text("\n".join(lines))

    def results_and_hits():
        (package / "shared.py").write_text(shared)
        printed = run(tmp_path, "-m", "package.kernels").stdout.splitlines()
        return dict(zip(KERNELS, printed, strict=True))

    assert results_and_hits() == {name: f"{case[3]} 0" for name, case in KERNELS.items()}
    for case in KERNELS.values():
        shared = shared.replace(*case[2])
    recompiled = {name: f"{case[4]} 0" for name, case in KERNELS.items()}
    assert results_and_hits() == recompiled | {"untouched": "8 1"}


def test_kernels_work_uncached_where_numba_lacks_the_private_hooks(tmp_path):
    (tmp_path / "program.py").write_text(
        "import numba.core.caching, numba.core.cpu\n"
        "del numba.core.caching.Cache._index_key, numba.core.cpu.CPUTargetOptions\n"
        + PROGRAM.replace("kernel", "in_place_kernel")
        + "print('_nrt' in double.targetoptions)"
    )
    finished = run(tmp_path, "program.py")
    assert finished.stdout.split() == ["42", "0", "False"]
    assert finished.stderr.count("so each run compiles them") == 1
    assert not list(tmp_path.rglob("*.nbi"))


def test_this_numba_has_the_options_that_make_the_searches_fast():
    assert kernel_step(lambda: 0).targetoptions.keys() >= {"_nrt", "forceinline"}
