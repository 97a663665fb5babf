"""The bridge's round trip against a bare pyzmq echo, and the server's memory over a long session.

Run with `python -m benchmarks.bridge_speed`. Each server has a process of its own, on loopback.
"""

import multiprocessing
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import psutil
import zmq

import bridge
import ceas

USERS, CELLS = 1000, 57
ROUNDS, TRIPS = 40, 100
MEMORY_STEPS = 100_000


class Idle(ceas.Policy):
    """Does no work, so that a round trip is the bridge's alone."""

    def admit(self, reports: ceas.Reports) -> Any:
        return reports.gain_db


def _serve_bridge(pipe: Any) -> None:
    with bridge.Server(policy=Idle()) as server:
        pipe.send(server.address)
        pipe.recv()


def _serve_echo(pipe: Any) -> None:
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.bind("tcp://127.0.0.1:*")
        pipe.send(socket.last_endpoint.decode())
        while True:
            socket.send_multipart(socket.recv_multipart())


@contextmanager
def _process(serve: Callable[[Any], None]) -> Iterator[tuple[str, psutil.Process]]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=serve, args=(theirs,))
    process.start()
    try:
        yield ours.recv(), psutil.Process(process.pid)
    finally:
        process.kill()
        process.join()


class Crowd:
    """Users of whom the `turnover` oldest give their rows to new ones before each step."""

    def __init__(self, client: bridge.Client, users: int, cells: int, turnover: int) -> None:
        self._client, self._turnover = client, turnover
        self._rng = np.random.default_rng(1)
        self.users = np.arange(users)
        self.serving = self._rng.integers(0, cells, users)
        self.gain_db = self._rng.normal(-110, 10, (users, cells)).astype(np.float32)
        self._steps = 0

    def step(self, form: Callable[[np.ndarray], Any] = np.asarray) -> float:
        """Return the seconds that the client waited."""
        self._steps += 1
        rows = (self._steps * self._turnover + np.arange(self._turnover)) % len(self.users)
        self.users[rows] += len(self.users)
        self.serving[rows] = -1
        snapshot = form(self.users), self.serving, form(self.gain_db)
        start_s = time.perf_counter()
        reply = self._client.step(0.2 * self._steps, *snapshot)
        waited_s = time.perf_counter() - start_s
        self.serving[:] = reply["cells"]
        return waited_s


def _client(address: str, cell_count: int, **fields: Any) -> bridge.Client:
    cells = [{"id": cell, "power_dbm": 46} for cell in range(cell_count)]
    return bridge.Client(address, cells=cells, bandwidth_mhz=10, **fields)


def _echo(socket: zmq.Socket[bytes], frames: list[Any]) -> float:
    start_s = time.perf_counter()
    socket.send_multipart(frames)
    socket.recv_multipart()
    return time.perf_counter() - start_s


def round_trips() -> None:
    with ExitStack() as stack:
        cases: dict[str, Callable[[], float]] = {}
        context = stack.enter_context(zmq.Context())
        socket = stack.enter_context(context.socket(zmq.REQ))
        socket.connect(stack.enter_context(_process(_serve_echo))[0])
        steady, changing = (
            Crowd(stack.enter_context(_client(address, CELLS)), USERS, CELLS, turnover)
            for turnover in (0, 10)
            for address, _ in [stack.enter_context(_process(_serve_bridge))]
        )
        frames = [bytes(256), steady.users, steady.serving, steady.gain_db]
        cases["bare echo of the same four frames"] = lambda: _echo(socket, frames)
        cases["bare echo of the gains alone"] = lambda: _echo(socket, frames[-1:])
        cases["bridge, binary, the same users"] = steady.step
        cases["bridge, binary, 10 users replaced in each step"] = changing.step
        # The cases take turns, so that each meets the same load on the machine.
        rounds = [
            [statistics.median(trip() for _ in range(TRIPS)) for trip in cases.values()]
            for _ in range(ROUNDS)
        ]
        json_s = statistics.median(steady.step(np.ndarray.tolist) for _ in range(50))
    print(f"| {USERS:,} users x {CELLS} cells | median ms | ratio to the echo (quartiles) |")
    print("| --- | --- | --- |")
    seconds = np.array(rounds)
    for name, column in zip(cases, seconds.T, strict=True):
        low, ratio, high = np.percentile(column / seconds[:, 0], [25, 50, 75])
        print(f"| {name} | {1e3 * np.median(column):.3f} | {ratio:.2f} ({low:.2f} to {high:.2f}) |")
    print(f"| bridge, JSON | {1e3 * json_s:.1f} | {json_s / np.median(seconds[:, 0]):.0f} |")


def memory() -> None:
    users, cells, turnover = 50, 7, 5
    print(f"| steps with `ceas`, {users} users x {cells} cells | users so far | server MiB |")
    print("| --- | --- | --- |")
    with (
        _process(_serve_bridge) as (address, server),
        _client(address, cells, policy={"name": "ceas"}) as client,
    ):
        crowd = Crowd(client, users, cells, turnover)
        for step in range(1, MEMORY_STEPS + 1):
            crowd.step()
            if step in (1000, 10_000, 50_000, MEMORY_STEPS):
                resident_mib = server.memory_info().rss / 2**20
                print(f"| {step:,} | {users + step * turnover:,} | {resident_mib:.1f} |")


if __name__ == "__main__":
    round_trips()
    print()
    memory()
