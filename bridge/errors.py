"""What can go wrong on either side of the bridge."""


class BridgeError(Exception):
    """A request failed. `code` is the protocol's `error` field, or "timeout"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class BridgeTimeout(BridgeError):
    """The server did not answer in time."""


def bad_request(message: str) -> BridgeError:
    """Return the error for a malformed request."""
    return BridgeError("bad-request", message)
