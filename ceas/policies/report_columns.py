"""Finding cells among the columns of the users' reports."""

import numpy as np

from ceas.arrays import Bools, Floats, Ints, find_rows
from ceas.network import Reports


def serving_columns(reports: Reports) -> Bools:
    """Mark each user's serving cell, users x columns. A row may have none."""
    return np.asarray((reports.cells == reports.serving[:, None]) & (reports.gain_db > -np.inf))


def of_serving(reports: Reports, values: Floats) -> Floats:
    """Return each user's value for its serving cell, or -inf if it does not report that."""
    return np.asarray(values.max(axis=1, initial=-np.inf, where=serving_columns(reports)))


def pair_columns(reports: Reports, users: Ints, cells: Ints) -> Bools:
    """Mark these pairs of user (id) and cell, users x columns, where they are reported."""
    marked = np.zeros(reports.cells.shape, np.bool_)
    rows = find_rows(reports.users, users)
    rows, cells = rows[rows >= 0], cells[rows >= 0]
    pairs, columns = (reports.cells[rows] == cells[:, None]).nonzero()
    marked[rows[pairs], columns] = True
    return marked


def best_cells(reports: Reports, scores: Floats) -> Ints:
    """Return each user's best-scored cell, or -1 if all its scores are -inf."""
    if scores.size == 0:
        return np.full(len(scores), -1)
    rows, columns = np.arange(len(scores)), scores.argmax(axis=1)
    return np.where(scores[rows, columns] > -np.inf, reports.cells[rows, columns], -1)


def only_where(reports: Reports, levels_db: Floats, open_columns: Bools | None) -> Floats:
    """Return the levels with -inf for each neighbour that is not open. None opens all."""
    if open_columns is None:
        return levels_db
    kept = open_columns | (reports.cells == reports.serving[:, None])
    return np.where(kept, levels_db, levels_db.dtype.type(-np.inf))
