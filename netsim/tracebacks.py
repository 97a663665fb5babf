"""Finding the user's own code in the traceback of a plug-in's exception."""

import sys
from pathlib import Path
from types import FrameType, TracebackType

OUR_PACKAGES = {"bridge", "ceas", "netsim"}


class OwnFramesFirst:
    """Lets an exception out with a traceback that starts in the plug-in, if it passed one.

    Under `python -X dev` the traceback stays whole.
    """

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, Exception) and not sys.flags.dev_mode and (own := _own_frames(error)):
            error.__traceback__ = own[0]


def own_line(error: BaseException | None) -> str | None:
    """Name the last line of the user's code that an exception passed, or else its cause."""
    while error is not None and not _own_frames(error):
        error = error.__cause__ or error.__context__
    if error is None:
        return None
    last = _own_frames(error)[-1]
    return f"{Path(last.tb_frame.f_code.co_filename).name}, line {last.tb_lineno}"


def _own_frames(error: BaseException) -> list[TracebackType]:
    found, entry = [], error.__traceback__
    while entry is not None:
        found += [entry] * _is_own(entry.tb_frame)
        entry = entry.tb_next
    return found


def _is_own(frame: FrameType) -> bool:
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    if package == "__main__":  # a script or a notebook
        return True
    if package in OUR_PACKAGES or package in sys.stdlib_module_names:
        return False
    file = frame.f_globals.get("__file__")
    if file and not {"site-packages", "dist-packages"} & set(Path(file).parts):
        return True
    # An installed plug-in differs from a library in that its class extends one of ours.
    classes = type(frame.f_locals.get("self")).__mro__
    homes = [str(kind.__module__).partition(".")[0] for kind in classes]
    return homes[0] == package and not OUR_PACKAGES.isdisjoint(homes)
