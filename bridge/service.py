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
class _SessionQueue:
    """A session, and its requests. The first of `jobs` is the one being answered."""

    name: str
    jobs: deque[_Job] = field(default_factory=deque)
    last_request_s: float = 0.0
    answer_times_s: tuple[float, float] = (0.0, 0.0)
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
        self._own_policy_user: _SessionQueue | None = None
        self._record = record
        self._idle_s = idle_s
        self._secret = secrets.token_bytes(16)
        self._queues: dict[str, _SessionQueue] = {}
        self._lock = threading.RLock()

    def accept(self, envelope: Frames, frames: Frames) -> Work:
        """Queue a request now, and return the work that is left.

        There is none if the session is at work already: that work will answer this request too.
        """
        try:
            job = _Job(envelope, frames, parse(wire.decode(frames)), sum(map(len, frames)))
            with self._lock:
                queue = self._queue_for(job.request)
                if queue.jobs:
                    _check_room_to_wait(queue, job)
                queue.jobs.append(job)
                return (
                    Work(self._work(queue), min(queue.answer_times_s))
                    if len(queue.jobs) == 1
                    else Work(())
                )
        except Exception as error:
            return Work([[*envelope, *_refusal(error)]])

    def expire(self) -> None:
        """End the sessions that have been idle for too long."""
        with self._lock:
            oldest_s = time.monotonic() - self._idle_s
            for queue in list(self._queues.values()):
                if not queue.jobs and queue.last_request_s < oldest_s:
                    self._end(queue, f"expired after {self._idle_s:g} s without a request")

    def close(self) -> None:
        """End every session."""
        with self._lock:
            for queue in list(self._queues.values()):
                self._end(queue, "ended with the server")

    def _queue_for(self, request: Request) -> _SessionQueue:
        if not isinstance(request, Opening):
            if request.session not in self._queues:
                raise self._unknown(request.session)
            return self._queues[request.session]
        nonce = (request.nonce or secrets.token_hex()).encode()
        name = hashlib.blake2b(nonce, key=self._secret, digest_size=12).hexdigest()
        if name not in self._queues:
            if len(self._queues) >= limits.SESSIONS:
                raise BridgeError(
                    "too-many-sessions",
                    f"the server has its limit of {limits.SESSIONS} sessions; close one, "
                    f"or wait up to {self._idle_s:g} s for an idle one to expire",
                )
            self._queues[name] = _SessionQueue(name)
        return self._queues[name]

    def _work(self, queue: _SessionQueue) -> Iterator[Frames]:
        more = True
        while more:
            job, began_s = queue.jobs[0], time.perf_counter()
            try:
                reply = self._answer(queue, job)
            except Exception as error:
                reply = _refusal(error)
            queue.answer_times_s = queue.answer_times_s[1], time.perf_counter() - began_s
            yield [*job.envelope, *reply]
            with self._lock:
                queue.jobs.popleft()
                queue.last_request_s = time.monotonic()
                more = bool(queue.jobs)
                if not more and queue.session is None:
                    self._queues.pop(queue.name, None)

    def _answer(self, queue: _SessionQueue, job: _Job) -> Frames:
        request = job.request
        if isinstance(request, Opening):
            return queue.opening_reply if queue.session else self._begin(queue, job, request)
        if queue.session is None:
            raise self._unknown(queue.name)
        if isinstance(request, Close):
            self._end(queue, "closed")
            return wire.encode({"ok": True})
        if _is_new(request, queue.last_seq):
            fields = _logged(queue, queue.session.answer(request))
            reply = wire.encode({"ok": True, "seq": request.seq} | fields)
            queue.last_seq, queue.last_reply = request.seq, [bytes(frame) for frame in reply]
            _record(queue, job)
        return queue.last_reply

    def _begin(self, queue: _SessionQueue, job: _Job, request: Opening) -> Frames:
        own = self._own_policy if request.policy is None else None
        policy = self._lend(own, queue) if own else self._catalogue.make(request.policy)
        name = type(own).__name__ if own else self._catalogue.name_in(request.policy)
        session = (
            ControlSession(request, policy) if isinstance(request, Open) else HostSession(policy)
        )
        reply = {"ok": True, "session": queue.name, "policy": name, "period_s": policy.period_s}
        reply |= {"layer1_reports": True} if policy.layer1_reports else {}
        reply |= _logged(queue, session.opening_fields)
        queue.session, queue.opening_reply, queue.last_seq = session, wire.encode(reply), -1
        if self._record is not None:
            queue.recorder = Recorder(self._record, job.frames, queue.opening_reply)
        _log.info("session %s opened with %s", queue.name, name)
        return queue.opening_reply

    def _lend(self, policy: Policy, queue: _SessionQueue) -> Policy:
        """Give the server's one policy object to `queue`, ending the session that had it."""
        with self._lock:
            user = self._own_policy_user
            if user is not None and user is not queue:
                if user.jobs:
                    raise BridgeError("busy", "the server's policy is at work for another session")
                self._end(user, "gave way to a new one")
            self._own_policy_user = queue
        return policy

    def _end(self, queue: _SessionQueue, reason: str) -> None:
        with self._lock:
            if queue.session is not None:
                _log.info("session %s %s", queue.name, reason)
            if queue.recorder is not None:
                queue.recorder.close()
            queue.session = queue.recorder = None
            if not queue.jobs and self._queues.get(queue.name) is queue:
                del self._queues[queue.name]

    def _unknown(self, name: str) -> BridgeError:
        return BridgeError(
            "unknown-session",
            f"there is no session {name!r}: it was closed, it was idle for {self._idle_s:g} s, "
            "or the server has restarted. Open a new one",
        )


def _check_room_to_wait(queue: _SessionQueue, job: _Job) -> None:
    waiting_bytes = sum(other.size for other in queue.jobs) - queue.jobs[0].size + job.size
    if len(queue.jobs) > _MOST_WAITING or waiting_bytes > limits.MESSAGE_BYTES:
        raise BridgeError("busy", "too many requests of this session are waiting; send it again")


def _logged(queue: _SessionQueue, fields: wire.Message) -> wire.Message:
    for warning in fields.get("warnings", ()):
        _log.warning("session %s: %s", queue.name, warning)
    return fields


def _is_new(request: Numbered, last_seq: int) -> bool:
    if request.seq < last_seq:
        raise BridgeError("out-of-order", f"seq: {request.seq} is before the last, {last_seq}")
    return request.seq > last_seq


def _record(queue: _SessionQueue, job: _Job) -> None:
    if queue.recorder is None:
        return
    try:
        if isinstance(job.request, Call) and job.request.method == "start":
            queue.recorder.close()  # each run has its own clock, and so its own file
        queue.recorder.add(job.frames, queue.last_reply)
    except OSError as error:
        # The client's run is worth more than its recording.
        _log.error("session %s is no longer recorded: %s", queue.name, error)
        queue.recorder.close()
        queue.recorder = None


def _refusal(error: Exception) -> Frames:
    if not isinstance(error, BridgeError):
        _log.error("a request met a fault in the server", exc_info=error)
        error = BridgeError("internal", f"a fault in the server: {type(error).__name__}: {error}")
    elif error.code == "policy-failed":
        _log.error("%s", error, exc_info=error.__cause__)
    message = error.message[:_MOST_ERROR_CHARACTERS].encode(errors="replace").decode()
    return wire.encode({"ok": False, "error": error.code, "message": message})
