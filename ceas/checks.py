"""Turning what a caller passes into checked arrays, with errors that name the cause."""

from typing import Any

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.network import NO_CAP


def as_numbers(values: Any, name: str, none_means: float = np.nan) -> Floats:
    """Return a float64 copy of an array, nested list or scalar."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = np.where(np.equal(array, np.array(None)), none_means, array)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, order="C")
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must hold real numbers, in rows of equal length")


def one_each(values: Any, name: str, count: int, of: str, none_means: float = np.nan) -> Floats:
    """Return one number for each of `count` users or cells, given that many or a single one."""
    array = as_numbers(values, name, none_means)
    if array.ndim == 0:
        return np.full(count, array)
    if array.shape != (count,):
        raise ValueError(
            f"{name} has shape {array.shape}, but the problem has {count} {of}s; "
            f"give one value for each {of}"
        )
    return array


def require(valid: Any, values: Floats | Ints, name: str, rule: str) -> None:
    """Refuse `values`, naming the first one that is not `valid`."""
    if not valid.all():
        where = np.unravel_index(valid.argmin(), valid.shape)
        value = spell(values.item(*map(int, where)))
        raise ValueError(f"{name}[{', '.join(map(str, where))}] is {value}; {rule}")


def spell(value: float) -> str:
    """Write a number for a message."""
    return "NaN" if np.isnan(value) else f"{value:g}"


def as_caps(caps: Any, cell_count: int) -> Ints:
    """Return the most users in each cell, with `NO_CAP` for None and inf."""
    limits = one_each(caps, "caps", cell_count, "cell", none_means=np.inf)
    rule = "a cap must be a whole number and not negative, or inf for none"
    require((limits >= 0) & (limits == np.floor(limits)), limits, "caps", rule)
    return np.minimum(limits, NO_CAP).astype(np.int64)


def as_cells(values: Any, name: str, user_count: int, cell_count: int) -> Ints:
    """Return one cell or -1 for each user."""
    cells = one_each(values, name, user_count, "user", none_means=-1)
    valid = (cells >= -1) & (cells < cell_count) & (cells == np.floor(cells))
    require(valid, cells, name, f"cells are 0 to {cell_count - 1}, and -1 is none")
    return cells.astype(np.int64)
