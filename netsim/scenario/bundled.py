"""Where the bundled scenario and study files are.

They are found by path, never by import, since `scenarios` is a likely name for a user's own module.
"""

from pathlib import Path


def bundled_folder() -> Path:
    """Return the copy that a wheel installs beside the packages, or else the checkout's folder."""
    root = Path(__file__).parents[2]
    installed = root / "ceas_netsim_scenarios"
    return installed if installed.is_dir() else root / "scenarios"


def bundled_scenarios() -> dict[str, Path]:
    """Return the files of the bundled scenarios, by name."""
    return _files_in(bundled_folder())


def bundled_studies() -> dict[str, Path]:
    """Return the files of the bundled studies, by name."""
    return _files_in(bundled_folder() / "studies")


def _files_in(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
