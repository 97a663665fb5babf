"""On a first run, other cores compile the policy's kernels while this one compiles the engine's."""

import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from functools import partial

import numba

from ceas import jit
from ceas.network import Network
from ceas.policies.rehearsal import PARTS, Rehearsal
from ceas.policy import Policy
from netsim.scenario import Scenario

# It ends when its work is done, or when its input closes because this process has ended.
_HELPER = """
import os, pickle, sys, threading
sys.path[:] = sys.argv[1:]
from ceas.kernel_cache import SAVING

def end():
    with SAVING:
        os._exit(0)

given = open(0, "rb", closefd=False)
rehearsal, parts = pickle.load(given)
threading.Thread(target=lambda: (given.read(), end()), daemon=True).start()
try:
    for part in parts:
        part(rehearsal)
finally:
    end()
"""


def compile_ahead(policy: Policy, network: Network, scenario: Scenario) -> None:
    """Have a built-in policy rehearsed in other processes, as soon as a kernel is not cached."""
    jit.on_compiling.clear()
    # A user's own code is not run a second time unasked, and a utility may be such code.
    is_built_in = type(policy).__module__.startswith("ceas.policies.")
    if is_built_in and ":" not in getattr(policy.parameters, "utility", ""):
        groups = scenario.users.values()
        traffic = any(group.demand_mbps for group in groups), any(group.file_mb for group in groups)
        rehearsal = Rehearsal(type(policy), policy.parameters, network, *traffic)
        jit.on_compiling.append(partial(_start_helpers, rehearsal))


def _start_helpers(rehearsal: Rehearsal) -> None:
    # Numba's count respects the processor affinity and NUMBA_NUM_THREADS, which a study sets to 1.
    count = min(numba.config.NUMBA_NUM_THREADS - 1, len(PARTS))
    for first in range(count):
        # This protocol keeps arrays read-only, which is part of a kernel's signature.
        work = pickle.dumps((rehearsal, PARTS[first::count]), protocol=5)
        threading.Thread(target=_run_helper, args=(work,), daemon=True).start()


def _run_helper(work: bytes) -> None:
    """A helper that fails costs only time, since the run compiles whatever it does not find."""
    command, quiet = [sys.executable, "-P", "-c", _HELPER, *map(str, sys.path)], subprocess.DEVNULL
    with (
        suppress(OSError),
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as helper,
    ):
        assert helper.stdin is not None
        helper.stdin.write(work)
        helper.stdin.flush()
        helper.wait()
