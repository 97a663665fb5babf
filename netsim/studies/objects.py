"""Packing policy objects and classes of a script or notebook, which no worker can import."""

import dis
import hashlib
import io
import sys
from dataclasses import dataclass
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
from pydantic import BaseModel

from netsim.errors import InputError


@dataclass(frozen=True)
class Packed:
    data: bytes
    digest: str
    """The same in the next session, if the code and the state are."""
    modules: frozenset[str]
    """What must be importable to unpack and run it."""


def pack(value: Any, label: str) -> Packed:
    try:
        data = cloudpickle.dumps(value)
        stream = io.BytesIO()
        pickler = _DigestPickler(stream)
        pickler.dump(value)
    except Exception as error:
        raise InputError(
            f"{label} cannot be sent to a worker process: {error}. Open files, sockets and the "
            "like in start(), or name the policy as 'module:Class'"
        ) from error
    # Compiled code means something only to the Python that made it.
    digest = hashlib.sha256(sys.implementation.cache_tag.encode() + stream.getvalue()).hexdigest()
    return Packed(data, digest, frozenset(pickler.modules))


class _DigestPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles for a digest only, without the addresses, line numbers and ids of one session.

    A function counts as cloudpickle sends it. Its source would not do: a prompt keeps none, and a
    file may have been edited since the function was compiled.
    """

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.modules: set[str] = set()

    def persistent_id(self, value: Any) -> bytes | None:
        if type(value) in (set, frozenset) and all(type(item) is str for item in value):
            return repr(sorted(value)).encode()
        return None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, CodeType) and value.co_filename:
            steps = dis.get_instructions(value)
            self.modules |= {step.argval for step in steps if step.opname == "IMPORT_NAME"}
            return tuple, ((value.replace(co_filename="", co_firstlineno=1, co_linetable=b""),),)
        elif isinstance(value, type | FunctionType):
            self.modules.add(value.__module__ or "")
            if isinstance(value, type) and not _is_importable(value):
                return str, (value.__qualname__,), (value.__bases__, _members(value))
        return super().reducer_override(value)


def _is_importable(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    return module is not None and module.__name__ != "__main__" and "<" not in kind.__qualname__


def _members(kind: type) -> dict[str, Any]:
    derived = ("__pydantic", "_abc_", "__dict__", "__weakref__", "__slotnames__", "__signature__")
    derived_too = ("__firstlineno__", "model_fields", "model_computed_fields")
    members = {k: v for k, v in vars(kind).items() if not k.startswith((*derived, *derived_too))}
    if issubclass(kind, BaseModel):
        members["fields"] = {
            name: (field.annotation, field.default, field.default_factory)
            for name, field in kind.model_fields.items()
        }
    return members
