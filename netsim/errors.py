"""The error for a user's mistake."""


class InputError(ValueError):
    """A scenario, file or option is wrong. The message names the place and the remedy."""
