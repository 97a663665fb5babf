"""Radio maps: a grid of values for each cell, from a table or from NumPy arrays."""

import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from netsim.errors import InputError
from netsim.importers import positions
from netsim.importers.columns import as_names
from netsim.importers.notes import Notes
from netsim.importers.options import TIME_KEYS, GainOptions, refuse_idle
from netsim.importers.projection import Projection
from netsim.importers.quantities import to_decibels
from netsim.importers.reading import Reading

MAX_VALUES = 200_000_000
_ARRAY_NAMES = ("gain_db", "path_gain", "gain_linear", "path_loss_db", "rsrp_dbm", "power_dbm")


@dataclass(eq=False, kw_only=True)
class RadioMap(Reading):
    """`frame` has a row for each cell: its name, and what the file says of it."""

    quantity: str
    x_m: Floats
    y_m: Floats
    """The centres of the grid's columns and rows, rising."""
    values: Floats
    """rows x columns x cells, and -inf where a cell is unheard."""
    bounds_m: tuple[float, float, float, float] = field(init=False)

    def __post_init__(self) -> None:
        half_x, half_y = (np.diff(axis).min() / 2 for axis in (self.x_m, self.y_m))
        corners = (
            self.x_m[0] - half_x,
            self.y_m[0] - half_y,
            self.x_m[-1] + half_x,
            self.y_m[-1] + half_y,
        )
        self.bounds_m = float(corners[0]), float(corners[1]), float(corners[2]), float(corners[3])

    @property
    def cell_names(self) -> pd.Index:
        return pd.Index(self.frame["cell"])

    @property
    def cells(self) -> pd.DataFrame:
        return self.frame.set_index("cell")

    def long_table(self) -> pd.DataFrame:
        row, column, cell = np.nonzero(np.isfinite(self.values))
        place = {"x_m": self.x_m[column], "y_m": self.y_m[row]}
        names = self.frame["cell"].to_numpy()[cell]
        return pd.DataFrame(place | {"cell": names, self.quantity: self.values[row, column, cell]})


def to_grid(points: Floats, values: Floats, notes: Notes) -> tuple[Floats, Floats, Floats]:
    """Lay the values (points x cells) at distinct points (points x 2) on a grid."""
    (x_m, column), (y_m, row) = (np.unique(axis.round(3), return_inverse=True) for axis in points.T)
    if len(points) < 2:
        raise notes.error("a radio map needs at least two places")
    axes = [_even_axis(axis, other) for axis, other in ((x_m, y_m), (y_m, x_m))]
    if axes[0] is not None and axes[1] is not None:
        grid = _empty_grid(len(axes[1]), len(axes[0]), values.shape[1], notes)
        columns = np.interp(x_m, axes[0], range(len(axes[0]))).round().astype(int)
        rows = np.interp(y_m, axes[1], range(len(axes[1]))).round().astype(int)
        grid[rows[row], columns[column]] = values
        if len(x_m) == 1 or len(y_m) == 1:  # along a road: one step wide
            grid = grid.max(axis=int(len(x_m) == 1), keepdims=True) + np.zeros_like(grid)
        return axes[0], axes[1], grid
    if len(x_m) * len(y_m) == len(points):
        grid = _empty_grid(len(y_m), len(x_m), values.shape[1], notes)
        grid[row, column] = values
        return x_m, y_m, grid
    return _resample(points, values, notes)


def _even_axis(axis: Floats, other: Floats) -> Floats | None:
    """Return the evenly spaced axis on which these coordinates lie, with its gaps filled."""
    if len(axis) == 1:
        return np.asarray(axis[0] + np.diff(other).min() * np.array([-0.5, 0.5]))
    gaps = np.diff(axis)
    steps = np.round(gaps / gaps.min())
    if np.abs(gaps / gaps.min() - steps).max() > 0.05 or steps.sum() > 3 * len(axis):
        return None
    return np.linspace(axis[0], axis[-1], int(steps.sum()) + 1)


def _empty_grid(rows: int, columns: int, cells: int, notes: Notes) -> Floats:
    check_size(rows * columns * cells, notes)
    return np.full((rows, columns, cells), -np.inf, np.float32)


def check_size(values: int, notes: Notes) -> None:
    if values > MAX_VALUES:
        raise notes.error(
            f"as a grid it has {values:,} values, past the limit of {MAX_VALUES:,}; "
            "make it coarser or smaller"
        )


def _resample(points: Floats, values: Floats, notes: Notes) -> tuple[Floats, Floats, Floats]:
    """Serve grids that are turned or in degrees, and meshes: take the nearest point's values."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    gaps_m = tree.query(points, min(5, len(points)))[0]
    step_m, reach_m = float(np.median(gaps_m[:, 1])) / 2, float(np.median(gaps_m[:, -1]))
    low, counts = points.min(axis=0), (np.ptp(points, axis=0) / step_m).astype(int) + 2
    grid = _empty_grid(int(counts[1]), int(counts[0]), values.shape[1], notes)
    x_m, y_m = (start + step_m * np.arange(count) for start, count in zip(low, counts, strict=True))
    for row, y in enumerate(y_m):
        places = np.column_stack([x_m, np.full(len(x_m), y)])
        nearest = tree.query(places, distance_upper_bound=reach_m)[1]
        grid[row, nearest < len(points)] = values[nearest[nearest < len(points)]]
    notes.guess(f"the points are no grid along x and y, so they were laid on one of {step_m:.3g} m")
    return x_m, y_m, grid


def is_arrays(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            if file.read(6) == b"\x93NUMPY":
                return True
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return False


def read_arrays(path: Path, options: GainOptions, projection: Projection | None) -> RadioMap:
    """Read what `numpy.savez` wrote: values (cells x rows x columns), and where they lie."""
    notes = Notes(path)
    refuse_idle(options, (*TIME_KEYS, "delimiter", "decimal", "encoding"), "a radio map", notes)
    arrays = _load(path, options, notes)
    wanted = [options.columns["value"]] if "value" in options.columns else _ARRAY_NAMES
    name = next((str(name) for name in wanted if name in arrays), None)
    if name is None:
        raise notes.error(
            f"has no array named {' or '.join(map(str, wanted))} (found {', '.join(arrays):.200}); "
            'set columns = { value = "NAME" }'
        )
    values = arrays[name]
    read = {"cell_centers": "position", "x": "x", "x_m": "x", "y": "y", "y_m": "y", "cells": "cell"}
    notes.used = {key: (read | {name: "value"})[key] for key in arrays if key in (*read, name)}
    notes.unused = [key for key in arrays if key not in notes.used]
    try:
        if "cell_centers" in arrays:
            x, y = np.moveaxis(arrays["cell_centers"][..., :2].astype(float), -1, 0)
        else:
            x, y = (arrays[axis if axis in arrays else f"{axis}_m"] for axis in "xy")
            x, y = np.meshgrid(x, y) if np.ndim(x) == 1 else (x, y)
        x, y = np.asarray(x, float), np.asarray(y, float)
        if values.shape[1:] != x.shape or x.shape != y.shape or not np.isfinite(x + y).all():
            raise ValueError
        values = values.reshape(len(values), -1).T.astype(np.float32)
        cells = pd.DataFrame(
            {"cell": as_names(map(str, arrays.get("cells", range(values.shape[1]))))}
        )
        if len(cells) != values.shape[1] or not cells["cell"].is_unique:
            raise ValueError
    except (ValueError, TypeError, LookupError):
        raise notes.error(
            f"{name} has the shape {arrays[name].shape}, but must be cells x rows x columns, "
            "beside x_m (columns) and y_m (rows) or cell_centers, and any names in cells distinct"
        ) from None
    # Sionna's path_gain is linear by definition.
    stated = options.quantity or ("gain_linear" if name == "path_gain" else None)
    quantity, values = to_decibels(values, name, stated, notes)
    unit = options.coordinates or ("metres" if {"x_m", "cell_centers"} & set(arrays) else None)
    places = positions.locate(x.ravel(), y.ravel(), unit, options.crs, notes)
    projection = positions.project(places, projection, options, notes)
    if places.duplicated(["x_m", "y_m"]).any():
        raise notes.error("gives the same place more than once; save one height only")
    values[np.isnan(values)] = -np.inf
    x_m, y_m, grid = to_grid(places[["x_m", "y_m"]].to_numpy(), values, notes)
    return RadioMap(
        "NumPy arrays", cells, notes, projection, quantity=quantity, x_m=x_m, y_m=y_m, values=grid
    )


def _load(path: Path, options: GainOptions, notes: Notes) -> dict[str, np.ndarray]:
    if not zipfile.is_zipfile(path):
        raise notes.error(
            "is one array without positions; save it with numpy.savez, beside x_m and y_m"
        )
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > options.max_mb * 1e6:
                raise notes.error(
                    f"holds more than the limit of {options.max_mb:g} MB; raise max_mb"
                )
        with np.load(path, allow_pickle=False) as arrays:
            return {name: np.asarray(arrays[name]) for name in arrays.files}
    except InputError:
        raise
    except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise notes.error(f"cannot be read as plain NumPy arrays: {error}") from None
