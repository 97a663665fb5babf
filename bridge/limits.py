"""What the server accepts from the wire. docs/protocol.md states the same figures."""

from bridge.errors import BridgeError

MESSAGE_BYTES = 64 * 2**20
HEADER_BYTES = 16 * 2**20
POLICY_BYTES = 4096
ID_CHARACTERS = 256
USERS = 100_000
CELLS = 10_000
GAINS = 4_000_000
ANTENNAS = 4096
SESSIONS = 256
IDLE_S = 600.0

# Together these keep a built-in controller's tick to about a minute.
PARAMETERS = {"iterations": 1000, "samples": 10_000}
DRAWS = 5_000_000
WORK = 2_000_000_000

# No antenna pair gains this much, so a larger figure is a path loss with the wrong sign.
GAIN_DB = 50.0
# Nothing is heard through this much loss, so a lower figure, such as -999, marks an unheard cell.
LEAST_GAIN_DB = -400.0


def check(what: str, count: float, limit: int) -> None:
    """Refuse a count past its limit."""
    if count > limit:
        raise BridgeError("too-large", f"{count:,} {what} is past the limit of {limit:,}")
