import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from netsim.ns3 import build
from netsim.ns3.process import child


@pytest.fixture(scope="session")
def built():
    """The folder of the test programs. It is kept, so a second run builds only what changed."""
    root = build.ns3_root()
    label = re.sub(r"\W", "-", f"{Path(__file__).parent}-{root}")[-200:]
    folder = build.cache_folder() / "tests" / label
    folder.mkdir(parents=True, exist_ok=True)
    build.configure(Path(__file__).parent, folder, root)
    build.compile_all(folder)
    return folder


@pytest.fixture
def start():
    """Start a process with text pipes, which ends with the test."""
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 1}
        yield lambda *command: stack.enter_context(child(list(map(str, command)), **pipes))


@pytest.fixture
def serve(start):
    """Start a server that can be killed, and return its process and address."""
    code = (
        "import sys, bridge; from ceas.policies import make_policy\n"
        "server = bridge.Server(sys.argv[1], policy=make_policy('a3'))\n"
        "print(server.address, flush=True); input()"
    )

    def begin(address="tcp://127.0.0.1:*"):
        process = start(sys.executable, "-c", code, address)
        return process, process.stdout.readline().strip()

    return begin
