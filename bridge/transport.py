"""A ROUTER socket that answers quickly, and that a slow answer cannot block.

The thread that receives a request also answers it, since handing it to a worker and back costs as
much as the round trip. It lets go of the socket meanwhile, and if the answer is slow, or is likely
to be, a new thread takes the socket over. ZeroMQ allows a socket to change threads under a lock.
"""

import socket as sockets
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

import zmq

from bridge.service import Frames, Service
from bridge.wire import Frame

# Starting a thread costs about a round trip, which is worth it only for a slower answer than this.
_INLINE_ANSWER_S = 0.003
# An answer that was expected to be quick holds up other sessions for one or two times this.
_TAKEOVER_S = 0.01
_EXPIRY_PERIOD_S = 0.25  # How often an idle server looks for expired sessions.
_MOST_ROUTING_ID_BYTES = 5  # What ZeroMQ generates; any JSON request is longer.
_SNDMORE, _POLLIN = int(zmq.SNDMORE), int(zmq.POLLIN)


def send_frames(socket: zmq.Socket[bytes], frames: Frames) -> None:
    """Send a message. This is `send_multipart` less its costly flag objects."""
    for frame in frames[:-1]:
        socket.send(frame, _SNDMORE)
    socket.send(frames[-1])


def receive_frames(socket: zmq.Socket[bytes]) -> list[Frame]:
    """Receive a message without copying it."""
    frames = [socket.recv(copy=False)]
    while frames[-1].more:
        frames.append(socket.recv(copy=False))
    return [frame.buffer for frame in frames]


def split_envelope(frames: Sequence[Frame]) -> tuple[Frames, Frames]:
    """Part a ROUTER's message into what a reply must begin with, and the request.

    After the sender's id, REQ puts an empty frame, and before that perhaps the short ids of
    ZMQ_REQ_CORRELATE or of proxies. A DEALER may put nothing.
    """
    for index in range(1, len(frames)):
        if len(frames[index]) == 0:
            return frames[: index + 1], frames[index + 1 :]
        if len(frames[index]) > _MOST_ROUTING_ID_BYTES:
            break
    return frames[:1], frames[1:]


class Dispatcher:
    """Passes the requests on a bound socket to a service, until it is closed."""

    def __init__(self, socket: zmq.Socket[bytes], service: Service) -> None:
        self._socket = socket
        self._service = service
        self._socket_lock = threading.Lock()
        self._receiver: threading.Thread | None = None
        """The thread whose turn it is to receive. It holds the lock, except while it answers."""
        self._released_s = 0.0
        self._replies: deque[Frames] = deque()
        self._wake_reader, self._wake_writer = sockets.socketpair()
        self._wake_writer.setblocking(False)
        self._poller = zmq.Poller()
        self._poller.register(socket, _POLLIN)
        self._poller.register(self._wake_reader.fileno(), _POLLIN)
        self._active = threading.Event()
        self._closed = False
        self._watcher = threading.Thread(target=self._watch, name="bridge-watch", daemon=True)
        self._start_receiver()
        self._watcher.start()

    def close(self) -> None:
        """Stop at once. An answer that is still being worked out is never sent."""
        self._closed = True
        self._active.set()
        self._wake_receiver()
        self._watcher.join()
        with self._socket_lock:
            self._receiver = None
            self._wake_reader.close()
            self._wake_writer.close()

    def _start_receiver(self) -> None:
        self._released_s = time.monotonic()
        self._receiver = threading.Thread(target=self._serve, name="bridge-serve", daemon=True)
        self._receiver.start()

    def _watch(self) -> None:
        while not self._closed:
            if self._active.wait(_EXPIRY_PERIOD_S):
                self._active.clear()
                time.sleep(_TAKEOVER_S)
            self._service.expire()
            if self._socket_lock.acquire(blocking=False):
                self._active.set()  # look again soon
                if time.monotonic() - self._released_s >= _TAKEOVER_S and not self._closed:
                    self._start_receiver()
                self._socket_lock.release()

    def _serve(self) -> None:
        me = threading.current_thread()
        while self._take_socket(me):
            try:
                frames = self._next_request()
                if frames is None:
                    return
                work = self._service.accept(*split_envelope(frames))
                self._released_s = time.monotonic()
                if work.expected_s > _INLINE_ANSWER_S:
                    self._start_receiver()
            finally:
                self._socket_lock.release()
            if not self._active.is_set():
                self._active.set()
            for reply in work.replies:
                self._replies.append(reply)
                if self._take_socket(me):
                    self._send_replies()
                    self._socket_lock.release()
                else:
                    self._wake_receiver()

    def _take_socket(self, me: threading.Thread) -> bool:
        """Take the lock, unless the turn has passed to another thread."""
        while self._receiver is me:
            if self._socket_lock.acquire(timeout=_TAKEOVER_S):
                if self._receiver is me:
                    return True
                self._socket_lock.release()
        return False

    def _next_request(self) -> list[Frame] | None:
        while not self._closed:
            self._send_replies()
            ready = dict(self._poller.poll())
            if self._wake_reader.fileno() in ready:
                self._wake_reader.recv(4096)
            if self._socket in ready:
                return receive_frames(self._socket)
        return None

    def _send_replies(self) -> None:
        # A ROUTER never blocks: it drops what a dead or deaf client cannot take.
        while self._replies:
            send_frames(self._socket, self._replies.popleft())

    def _wake_receiver(self) -> None:
        with suppress(OSError):  # a wake-up is pending already, or closed
            self._wake_writer.send(b"!")
