"""From a client's list of cells to a `ceas.Network`, in which each cell keeps its index."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bridge import limits
from bridge.errors import BridgeError, bad_request
from bridge.optional import CELL_ARRAYS
from bridge.requests import Cell, Open, Procedures
from ceas.arrays import Ints
from ceas.jit import kernel
from ceas.network import NO_CAP, Network


class CellTable:
    """Every cell that a session has had. One that is no longer listed has a cap of 0."""

    def __init__(self, opening: Open, listed: Sequence[Cell], earlier: Sequence[Cell] = ()) -> None:
        [(commonest, count)] = Counter(cell.id for cell in listed).most_common(1)
        if count > 1:
            raise bad_request(f"cells: id {commonest!r} appears more than once")
        by_id = {cell.id: cell.model_copy(update={"cap": 0}) for cell in earlier}
        by_id |= {cell.id: cell for cell in listed}
        limits.check("cells, counting removed ones,", len(by_id), limits.CELLS)
        self._opening = opening
        self._cells = list(by_id.values())
        self._index: dict[Any, int] = {None: -1} | {id_: index for index, id_ in enumerate(by_id)}
        self.ids = list(by_id)
        self.network = _network(opening, self._cells)
        self.listed = np.array([self._index[cell.id] for cell in listed], np.int32)
        """The index of each listed cell, which is the order of a dense snapshot's columns."""
        self._ids_or_none = np.array([*self.ids, None], object)
        self._dense = np.empty((0, len(listed)), np.int32)

        self._framed: _FramedIds | None = None
        if all(isinstance(id_, int) and 0 <= id_ < 2**63 for id_ in self.ids):
            self._framed = _FramedIds(self.ids)

    def relisted(self, listed: Sequence[Cell]) -> "CellTable":
        """Return the table after the client has sent a new list."""
        if [self._cells[index] for index in self.listed] == listed:
            return self
        return CellTable(self._opening, listed, self._cells)

    def indices_of(self, name: str, ids: list[Any] | np.ndarray) -> Ints:
        """Return the index of each of the field's cell ids, or -1 for none."""
        if isinstance(ids, list):
            try:
                return np.array([self._index[id_] for id_ in ids], np.int64)
            except KeyError as error:
                raise _unknown_cell(name, error.args[0]) from None
        if self._framed is None:
            raise bad_request(f"{name}: can be a frame only if all cell ids are integers from 0")
        return self._framed.indices_of(name, ids)

    def id_frame(self, indices: Ints) -> Ints:
        """Like `ids_of` with -1 for no cell, in answer to a frame that `indices_of` accepted."""
        assert self._framed is not None
        return self._framed.ids.take(indices)

    def ids_of(self, indices: Ints) -> list[Any]:
        """Return the client's id of each index, and None for -1."""
        ids: list[Any] = self._ids_or_none.take(indices).tolist()
        return ids

    def dense(self, users: int) -> Ints:
        """Return `Reports.cells` for users who report every listed cell."""
        if len(self._dense) < users:
            self._dense = np.tile(self.listed, (users + users // 8, 1))
        return self._dense[:users]


class _FramedIds:
    """Cell ids as a frame has them: integers from 0, and -1 for no cell."""

    def __init__(self, ids: list[Any]) -> None:
        self.ids = np.array([*ids, -1], np.int64)
        order = self.ids.argsort()
        self._ascending = self.ids[order]
        self._indices = np.where(self._ascending < 0, -1, order)

    def indices_of(self, name: str, ids: Ints) -> Ints:
        indices = np.empty(ids.shape, np.int64)
        unknown = _look_up(self._ascending, self._indices, ids.ravel(), indices.ravel())
        if unknown >= 0:
            raise _unknown_cell(name, int(ids.flat[unknown]))
        return indices


@kernel
def _look_up(ascending: Ints, values: Ints, keys: Ints, found: Ints) -> int:
    """Fill `found` with the value of each key, and return the index of an unknown key, or -1."""
    for index in range(len(keys)):
        first, count = 0, len(ascending)
        while count > 1:
            half = count // 2
            first += half * (ascending[first + half] <= keys[index])
            count -= half
        if ascending[first] != keys[index]:
            return index
        found[index] = values[first]
    return -1


def _unknown_cell(name: str, id_: Any) -> BridgeError:
    return bad_request(f"{name}: {id_!r} is not the id of a cell of this session")


def _network(opening: Open, cells: Sequence[Cell]) -> Network:
    labels = dict.fromkeys(cell.carrier for cell in cells)
    carriers = {label: number for number, label in enumerate(labels)}
    return Network(
        power_dbm=np.array([cell.power_dbm for cell in cells], np.float64),
        caps=np.array([_cap(cell) for cell in cells], np.int64),
        tiers=tuple(cell.tier for cell in cells),
        carriers=np.array([carriers[cell.carrier] for cell in cells], np.int64),
        bandwidth_mhz=np.array([cell.bandwidth_mhz or opening.bandwidth_mhz for cell in cells]),
        noise_figure_db=opening.noise_figure_db,
        link=opening.link,
        interference=opening.interference,
        **{name: getattr(opening, name) for name in Procedures.model_fields},
        **_optional_arrays(opening, cells),
    )


def _cap(cell: Cell) -> int:
    return 0 if cell.asleep else NO_CAP if cell.cap is None else cell.cap


def _optional_arrays(opening: Open, cells: Sequence[Cell]) -> dict[str, Any]:
    """Return those that any cell gives a value for. Some come only as a group."""
    wanted = {"subcarrier_khz"} if opening.subcarrier_khz else set()
    if any(cell.sleep_w is not None for cell in cells):
        wanted |= {"wake_s", "asleep"}
    if any(cell.antennas or cell.streams for cell in cells):
        wanted |= {"antennas", "streams"}
    arrays = {}
    for name, (dtype, field, absent) in CELL_ARRAYS.items():
        values = [getattr(cell, field) for cell in cells]
        if name in wanted or values.count(None) < len(values):
            usual = getattr(opening, field, None) or absent
            arrays[name] = np.array([usual if value is None else value for value in values], dtype)
    return arrays
