"""Messages as frames: a JSON header, then the raw arrays that the header describes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json

from bridge import limits
from bridge.errors import bad_request

VERSION = 1

Frame = bytes | memoryview
Message = dict[str, Any]

_DTYPES = {
    name: np.dtype(name).newbyteorder("<")
    for name in ("uint8", "int32", "int64", "float32", "float64")
}
_DTYPE_NAMES = {np.dtype(name): name for name in _DTYPES}


def encode(message: Mapping[str, Any]) -> list[Frame]:
    """Return the frames of a message. Each NumPy array in it becomes a frame of its own."""
    header: Message = {}
    frames: list[Frame] = []
    for name, value in message.items():
        if isinstance(value, np.ndarray):
            dtype = _DTYPE_NAMES[value.dtype]
            described = {"name": name, "dtype": dtype, "shape": value.shape}
            header.setdefault("frames", []).append(described)
            frames.append(np.ascontiguousarray(value, _DTYPES[dtype]).ravel().data.cast("B"))
        else:
            header[name] = value
    return [to_json(header, inf_nan_mode="null", fallback=_plain), *frames]


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be sent as JSON")


def check_size(frames: Sequence[Frame]) -> None:
    """Refuse a message that is past the limits on size."""
    if (size := sum(map(len, frames))) > limits.HEADER_BYTES:
        limits.check("bytes of JSON (use binary frames)", len(frames[0]), limits.HEADER_BYTES)
        limits.check("bytes in one message", size, limits.MESSAGE_BYTES)


def decode(frames: Sequence[Frame]) -> Message:
    """Return the message in `frames`, with each further frame as an array under its name."""
    if not frames:
        raise bad_request("the message is empty; its first frame must be a JSON object")
    check_size(frames)
    try:
        message = from_json(bytes(frames[0]), allow_inf_nan=False)
    except ValueError as error:
        raise bad_request(f"the first frame is not JSON (use null for NaN): {error}") from None
    if not isinstance(message, dict):
        raise bad_request("the first frame must be a JSON object")
    described = message.pop("frames", [])
    if not isinstance(described, list) or len(described) != len(frames) - 1:
        raise bad_request(f"frames: must describe the {len(frames) - 1} frames after the header")
    for description, frame in zip(described, frames[1:], strict=True):
        name, array = _array(description, frame)
        if name in message:
            raise bad_request(f"frames: {name!r:.80} is given twice")
        message[name] = array
    return message


def _array(description: Any, frame: Frame) -> tuple[str, np.ndarray]:
    try:
        name, dtype, shape = description["name"], description["dtype"], description["shape"]
    except (KeyError, TypeError):
        name = dtype = shape = None
    if type(name) is not str or type(dtype) is not str or len(description) != 3:
        raise bad_request('frames: each entry must be {"name": ..., "dtype": ..., "shape": [...]}')
    if dtype not in _DTYPES:
        raise bad_request(f"{name:.80}: dtype must be one of {', '.join(_DTYPES)}")
    if not _is_shape(shape):
        raise bad_request(f"{name:.80}: shape must be a list of one or two sizes")
    expected = math.prod(shape) * _DTYPES[dtype].itemsize
    if len(frame) != expected:
        raise bad_request(
            f"{name:.80}: {dtype} of shape {shape} is {expected} bytes, not {len(frame)}"
        )
    array = np.ndarray(shape, _DTYPES[dtype], frame)
    # Only an aligned and writable array fits the kernels that are compiled already.
    return name, array.astype(dtype, copy=not array.flags.behaved)


def _is_shape(shape: Any) -> bool:
    if type(shape) is not list or len(shape) not in (1, 2):
        return False
    rows, columns = shape[0], shape[-1]
    return (
        type(rows) is int
        and type(columns) is int
        and 0 <= rows <= limits.MESSAGE_BYTES
        and 0 <= columns <= limits.MESSAGE_BYTES
    )
