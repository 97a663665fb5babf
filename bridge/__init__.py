"""The policies of `ceas`, served over ZeroMQ to a simulator that owns the clock."""

from bridge.client import Client
from bridge.errors import BridgeError, BridgeTimeout
from bridge.recording import read_recording
from bridge.remote import RemotePolicy
from bridge.replaying import replay
from bridge.server import Server

__all__ = [
    "BridgeError",
    "BridgeTimeout",
    "Client",
    "RemotePolicy",
    "Server",
    "read_recording",
    "replay",
]
