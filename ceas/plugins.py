"""Finding a class by its built-in name or as `module:Class`, and a function likewise."""

import importlib
import sys
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, TypeVar

from ceas.parameters import suggest

Base = TypeVar("Base")


def find_class(name: str, built_in: Mapping[str, str], base: type[Base], kind: str) -> type[Base]:
    """Import the class that `name` stands for. Never pass a name that came over the wire."""
    module_name, colon, class_name = built_in.get(name, name).rpartition(":")
    if not colon:
        raise ValueError(
            f"unknown {kind} {name!r}; {suggest(name, built_in)} Your own is named 'module:Class'"
        )
    found = getattr(_import(module_name, name, kind, name not in built_in), class_name, None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ValueError(f"{module_name} has no subclass of {base.__name__} named {class_name!r}")
    return found


def find_function(name: str, kind: str) -> Callable[..., Any]:
    """Import `module:function`. Never pass a name that came over the wire."""
    module_name, _, function_name = name.rpartition(":")
    found: object = getattr(_import(module_name, name, kind, True), function_name, None)
    if not callable(found):
        raise ValueError(f"{module_name} has no function named {function_name!r}")
    return found


def _import(module_name: str, name: str, kind: str, is_users: bool) -> ModuleType:
    # A console script, unlike `python`, does not search the working folder.
    if is_users and "" not in sys.path:
        sys.path.append("")
    try:
        return importlib.import_module(module_name.removesuffix(".py"))
    except (ImportError, SyntaxError, ValueError, TypeError) as error:
        raise ValueError(
            f"cannot import {kind} {name!r}: {error}. "
            "Its file must be in the working folder, beside the scenario or on PYTHONPATH"
        ) from error
