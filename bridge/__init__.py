"""The policies of `ceas`, served over ZeroMQ to a simulator that owns the clock."""

from bridge.errors import BridgeError, BridgeTimeout
from bridge.recording import read_recording
from bridge.server import Server

__all__ = ["BridgeError", "BridgeTimeout", "Server", "read_recording"]
