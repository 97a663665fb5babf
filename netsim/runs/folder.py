"""Writing a result folder all at once, without destroying what is there."""

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netsim.errors import InputError
from netsim.report.files import PAGE, RUN_FIGURES

SUMMARY = "summary.json"


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse a place where a result cannot go, or would replace something unasked."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is a file; name a new folder for the result")
    if not folder.exists() or not any(folder.iterdir()):
        return
    if not _holds_result(folder):
        raise InputError(f"{folder}: holds other files; name a new or empty folder for the result")
    if not overwrite:
        raise InputError(
            f"{folder}: holds an earlier result; name another folder, or pass --overwrite "
            "(overwrite=True in Python)"
        )


@contextmanager
def writing(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a draft folder, which takes the place of `folder` if the block succeeds."""
    check_destination(folder, overwrite)
    folder = folder.resolve()
    draft = draft_beside(folder)
    try:
        yield draft
        check_destination(folder, overwrite)
        _put_in_place(draft, folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the result: {error}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def draft_beside(folder: Path) -> Path:
    """Make a hidden folder on the same disk as `folder`."""
    folder = folder.resolve()
    draft = folder.parent / f".{folder.name}.{uuid.uuid4().hex[:8]}.draft"
    try:
        draft.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error}; name another folder") from None
    return draft


def _holds_result(folder: Path) -> bool:
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return False
    return isinstance(summary, dict) and {"format", "seed", "policy"} <= summary.keys()


def _put_in_place(draft: Path, folder: Path) -> None:
    if not folder.exists():
        draft.rename(folder)
        return
    # The folder itself stays, since it may be someone's working folder and hold their own files.
    # The summary goes first and returns last, so a half-replaced result never opens.
    (folder / SUMMARY).unlink(missing_ok=True)
    for table in draft.glob("*.parquet"):
        (folder / f"{table.stem}.csv").unlink(missing_ok=True)
    for stale in (PAGE, "figures"):
        _remove_generated(folder / stale)
    for path in sorted(draft.rglob("*"), key=lambda path: path == draft / SUMMARY):
        if path.is_file():
            target = folder / path.relative_to(draft)
            target.parent.mkdir(exist_ok=True)
            path.replace(target)


def _remove_generated(path: Path) -> None:
    if path.is_dir():
        for name in RUN_FIGURES:
            for suffix in (".png", ".pdf"):
                (path / name).with_suffix(suffix).unlink(missing_ok=True)
    else:
        path.unlink(missing_ok=True)
