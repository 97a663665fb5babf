"""Finding a class by its built-in name or as `module:Class`."""

import importlib
import sys
from collections.abc import Mapping
from typing import TypeVar

from ceas.parameters import suggest

Base = TypeVar("Base")


def find_class(name: str, built_in: Mapping[str, str], base: type[Base], kind: str) -> type[Base]:
    """Import the class that `name` stands for. Never pass a name that came over the wire."""
    module_name, colon, class_name = built_in.get(name, name).rpartition(":")
    if not colon:
        raise ValueError(
            f"unknown {kind} {name!r}; {suggest(name, built_in)} Your own is named 'module:Class'"
        )
    # A console script, unlike `python`, does not search the working folder.
    if name not in built_in and "" not in sys.path:
        sys.path.append("")
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
    except (ImportError, SyntaxError, ValueError, TypeError) as error:
        raise ValueError(
            f"cannot import {kind} {name!r}: {error}. "
            "Its file must be in the working folder, beside the scenario or on PYTHONPATH"
        ) from error
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ValueError(f"{module_name} has no subclass of {base.__name__} named {class_name!r}")
    return found
