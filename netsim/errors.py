"""The error for a user's mistake, and the warning for what may be one."""


class InputError(ValueError):
    """A scenario, file or option is wrong. The message names the place and the remedy."""


class InputWarning(UserWarning):
    """A setting does nothing or is out of range, or part of a file was skipped or is in doubt."""
