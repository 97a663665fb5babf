import os
import subprocess
import sys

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
