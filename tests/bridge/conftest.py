import json
import subprocess
import sys
import threading

import numpy as np
import pytest
import zmq

import bridge
import ceas

WAIT_S = 120  # long enough for a cold compilation on a busy machine


class Wire:
    """A client made of bare pyzmq, as a stranger would write it."""

    def __init__(self, context, address, kind=zmq.REQ):
        self.socket = context.socket(kind)
        self.socket.linger, self.socket.rcvtimeo = 0, 1000 * WAIT_S
        self.socket.connect(address)
        self.session, self.seq = None, 0

    def send(self, frames):
        self.socket.send_multipart(frames)
        header, *self.frames = self.socket.recv_multipart()
        return json.loads(header, parse_constant=pytest.fail)

    def ask(self, *frames, **fields):
        return self.send([json.dumps({"v": 1, **fields}).encode(), *frames])

    def open(self, caps=(None, None), **fields):
        cells = [{"id": n, "power_dbm": 30, "cap": cap} for n, cap in enumerate(caps, 1)]
        reply = self.ask(op="open", **{"bandwidth_mhz": 10, "cells": cells, **fields})
        self.session, self.seq = reply.get("session"), 0
        return reply

    def step(self, users, serving, gain_db=None, *frames, **fields):
        self.seq += 1
        step = {"session": self.session, "seq": self.seq, "time_s": self.seq, **fields}
        given = {"users": users, "serving": serving, "gain_db": gain_db}
        return self.ask(*frames, op="step", **step, **{k: v for k, v in given.items() if v != ...})


class Spy(ceas.Policy):
    """Keeps what it is shown, and answers with whatever `answer` returns."""

    def __init__(self):
        super().__init__()
        self.starts, self.seen, self.ticks = [], [], []
        self.answer = lambda reports: ceas.Orders()

    def start(self, network, seed):
        self.starts.append((network, seed))

    def on_reports(self, reports, tick=False):
        self.seen.append(reports)
        self.ticks.append(tick)
        return self.answer(reports)

    def on_tick(self, reports):
        return self.on_reports(reports, True)


@pytest.fixture
def spy():
    return Spy()


@pytest.fixture
def held(spy):
    """Makes the spy's next answers wait: `.entered` tells of it, and `.release` ends it."""

    class Hold:
        entered, release = threading.Event(), threading.Event()

    def answer(reports):
        Hold.entered.set()
        assert Hold.release.wait(WAIT_S)
        return ceas.Orders()

    spy.answer = answer
    yield Hold
    Hold.release.set()


@pytest.fixture
def server(spy):
    with bridge.Server(policy=spy) as server:
        yield server


@pytest.fixture
def connect():
    context, wires = zmq.Context(), []

    def connect(address, kind=zmq.REQ):
        wires.append(Wire(context, address, kind))
        return wires[-1]

    yield connect
    context.destroy(linger=0)


@pytest.fixture
def wire(server, connect):
    return connect(server.address)


@pytest.fixture
def spawn():
    """Start Python with some arguments, and return the process and its first line."""
    processes = []

    def spawn(*arguments, **options):
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)
        processes.append(process)
        return process, process.stdout.readline().strip()

    yield spawn
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def walk():
    """Drive a client that obeys every order through 30 steps of wandering gains."""

    def walk(client, cell_count=3, seed=0, steps=30):
        rng = np.random.default_rng(seed)
        users, serving = np.arange(12), np.full(12, -1)
        gain_db = rng.normal(-100, 5, (12, cell_count))
        replies = []
        for step in range(steps):
            if step % 4 == 3:
                users[step % 12], serving[step % 12] = 100 + step, -1
            gain_db += rng.normal(0, 3, gain_db.shape)
            replies.append(client.step(0.25 * step, users, serving, gain_db, tick=step % 4 == 0))
            serving = replies[-1]["cells"].copy()
        return replies

    return walk
