"""The table of sessions, and the order in which their requests are answered. No sockets."""

import hashlib
import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bridge import limits, wire
from bridge.catalogue import Catalogue
from bridge.errors import BridgeError
from bridge.recording import Recorder
from bridge.requests import Call, Close, Numbered, Open, Opening, Request, parse
from bridge.sessions import ControlSession, HostSession
from bridge.wire import Frame
from ceas.policy import Policy

_log = logging.getLogger("bridge")

_MOST_ERROR_CHARACTERS = 2000
_MOST_WAITING = 1000

Frames = Sequence[Frame]


class Work(NamedTuple):
    """Replies that are worked out as they are drawn, and how long each is likely to take."""

    replies: Iterable[Frames]
    expected_s: float = 0.0


@dataclass(eq=False)
class _Job:
    envelope: Frames
    frames: Frames
    request: Request
    size: int


@dataclass(eq=False)
class _Slot:
    """A session, and its requests. The first of `jobs` is the one being answered."""

    name: str
    jobs: deque[_Job] = field(default_factory=deque)
    heard_s: float = 0.0
    worked_s: tuple[float, float] = (0.0, 0.0)
    """The last two answers' times. One alone may be long only because the machine was busy."""
    session: ControlSession | HostSession | None = None
    recorder: Recorder | None = None
    opening_reply: Frames = ()
    last_seq: int = -1
    last_reply: Frames = ()


class Service:
    """Answers requests. Sessions may be at work in several threads, each in one at a time."""

    def __init__(
        self,
        catalogue: Catalogue,
        policy: Policy | None = None,
        record: Path | None = None,
        idle_s: float = limits.IDLE_S,
    ) -> None:
        self._catalogue = catalogue
        self._own_policy = policy
        self._own_policy_user: _Slot | None = None
        self._record = record
        self._idle_s = idle_s
        self._secret = secrets.token_bytes(16)
        self._slots: dict[str, _Slot] = {}
        self._lock = threading.RLock()

    def accept(self, envelope: Frames, frames: Frames) -> Work:
        """Queue a request now, and return the work that is left.

        There is none if the session is at work already: that work will answer this request too.
        """
        try:
            job = _Job(envelope, frames, parse(wire.decode(frames)), sum(map(len, frames)))
            with self._lock:
                slot = self._slot_for(job.request)
                if slot.jobs:
                    _check_room_to_wait(slot, job)
                slot.jobs.append(job)
                return (
                    Work(self._work(slot), min(slot.worked_s)) if len(slot.jobs) == 1 else Work(())
                )
        except Exception as error:
            return Work([[*envelope, *_refusal(error)]])

    def expire(self) -> None:
        """End the sessions that have been idle for too long."""
        with self._lock:
            oldest_s = time.monotonic() - self._idle_s
            for slot in list(self._slots.values()):
                if not slot.jobs and slot.heard_s < oldest_s:
                    self._end(slot, f"expired after {self._idle_s:g} s without a request")

    def close(self) -> None:
        """End every session."""
        with self._lock:
            for slot in list(self._slots.values()):
                self._end(slot, "ended with the server")

    def _slot_for(self, request: Request) -> _Slot:
        if not isinstance(request, Opening):
            if request.session not in self._slots:
                raise self._unknown(request.session)
            return self._slots[request.session]
        nonce = (request.nonce or secrets.token_hex()).encode()
        name = hashlib.blake2b(nonce, key=self._secret, digest_size=12).hexdigest()
        if name not in self._slots:
            if len(self._slots) >= limits.SESSIONS:
                raise BridgeError(
                    "too-many-sessions",
                    f"the server has its limit of {limits.SESSIONS} sessions; close one, "
                    f"or wait up to {self._idle_s:g} s for an idle one to expire",
                )
            self._slots[name] = _Slot(name)
        return self._slots[name]

    def _work(self, slot: _Slot) -> Iterator[Frames]:
        more = True
        while more:
            job, began_s = slot.jobs[0], time.perf_counter()
            try:
                reply = self._answer(slot, job)
            except Exception as error:
                reply = _refusal(error)
            slot.worked_s = slot.worked_s[1], time.perf_counter() - began_s
            yield [*job.envelope, *reply]
            with self._lock:
                slot.jobs.popleft()
                slot.heard_s = time.monotonic()
                more = bool(slot.jobs)
                if not more and slot.session is None:
                    self._slots.pop(slot.name, None)

    def _answer(self, slot: _Slot, job: _Job) -> Frames:
        request = job.request
        if isinstance(request, Opening):
            return slot.opening_reply if slot.session else self._begin(slot, job, request)
        if slot.session is None:
            raise self._unknown(slot.name)
        if isinstance(request, Close):
            self._end(slot, "closed")
            return wire.encode({"ok": True})
        if _is_new(request, slot.last_seq):
            reply = wire.encode({"ok": True, "seq": request.seq} | slot.session.answer(request))
            slot.last_seq, slot.last_reply = request.seq, [bytes(frame) for frame in reply]
            _record(slot, job)
        return slot.last_reply

    def _begin(self, slot: _Slot, job: _Job, request: Opening) -> Frames:
        own = self._own_policy if request.policy is None else None
        policy = self._lend(own, slot) if own else self._catalogue.make(request.policy)
        name = type(own).__name__ if own else self._catalogue.name_in(request.policy)
        session = (
            ControlSession(request, policy) if isinstance(request, Open) else HostSession(policy)
        )
        reply = {"ok": True, "session": slot.name, "policy": name, "period_s": policy.period_s}
        slot.session, slot.opening_reply, slot.last_seq = session, wire.encode(reply), -1
        if self._record is not None:
            slot.recorder = Recorder(self._record, job.frames, slot.opening_reply)
        _log.info("session %s opened with %s", slot.name, name)
        return slot.opening_reply

    def _lend(self, policy: Policy, slot: _Slot) -> Policy:
        """Give the server's one policy object to `slot`, ending the session that had it."""
        with self._lock:
            user = self._own_policy_user
            if user is not None and user is not slot:
                if user.jobs:
                    raise BridgeError("busy", "the server's policy is at work for another session")
                self._end(user, "gave way to a new one")
            self._own_policy_user = slot
        return policy

    def _end(self, slot: _Slot, reason: str) -> None:
        with self._lock:
            if slot.session is not None:
                _log.info("session %s %s", slot.name, reason)
            if slot.recorder is not None:
                slot.recorder.close()
            slot.session = slot.recorder = None
            if not slot.jobs and self._slots.get(slot.name) is slot:
                del self._slots[slot.name]

    def _unknown(self, name: str) -> BridgeError:
        return BridgeError(
            "unknown-session",
            f"there is no session {name!r}: it was closed, it was idle for {self._idle_s:g} s, "
            "or the server has restarted. Open a new one",
        )


def _check_room_to_wait(slot: _Slot, job: _Job) -> None:
    waiting_bytes = sum(other.size for other in slot.jobs) - slot.jobs[0].size + job.size
    if len(slot.jobs) > _MOST_WAITING or waiting_bytes > limits.MESSAGE_BYTES:
        raise BridgeError("busy", "too many requests of this session are waiting; send it again")


def _is_new(request: Numbered, last_seq: int) -> bool:
    if request.seq < last_seq:
        raise BridgeError("out-of-order", f"seq: {request.seq} is before the last, {last_seq}")
    return request.seq > last_seq


def _record(slot: _Slot, job: _Job) -> None:
    if slot.recorder is None:
        return
    try:
        if isinstance(job.request, Call) and job.request.method == "start":
            slot.recorder.close()  # each run has its own clock, and so its own file
        slot.recorder.add(job.frames, slot.last_reply)
    except OSError as error:
        # The client's run is worth more than its recording.
        _log.error("session %s is no longer recorded: %s", slot.name, error)
        slot.recorder.close()
        slot.recorder = None


def _refusal(error: Exception) -> Frames:
    if not isinstance(error, BridgeError):
        _log.error("a request met a fault in the server", exc_info=error)
        error = BridgeError("internal", f"a fault in the server: {type(error).__name__}: {error}")
    elif error.code == "policy-failed":
        _log.error("%s", error, exc_info=error.__cause__)
    message = error.message[:_MOST_ERROR_CHARACTERS].encode(errors="replace").decode()
    return wire.encode({"ok": False, "error": error.code, "message": message})
