"""Changing a scenario's tables by dotted keys."""

import difflib
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

from netsim.errors import InputError, InputWarning
from netsim.scenario.network import LAYOUT_KEYS
from netsim.scenario.users import FOREIGN_GROUP_KEYS

# A quoted part, a plug-in's name with the dots of its module, or a plain part.
_PART = re.compile(r'"([^"]+)"|((?<=^policy\.)[\w.]+:\w+)|([^."]+)')
# A user stays for a session or for one file, unless it asks for files during its session.
_OTHER_STAY = {"session_s": {"file_mb"}, "file_mb": {"session_s", "start_full"}}


def parse_setting(setting: str) -> tuple[str, Any]:
    """Read `key=value`. The value is TOML, or else plain text; `none` removes the key."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set {setting!r}: write key=value, such as policy.name=a3")
    if text == "none":
        return key, None
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text


def split_key(key: str) -> tuple[str, ...]:
    return tuple("".join(part) for part in _PART.findall(key))


def describe_tables(tables: Mapping[str, Any], name: str = "") -> Iterator[tuple[str, str]]:
    """Yield the dotted name of each table, and its own keys and values as one text."""
    inner = {key: value for key, value in tables.items() if isinstance(value, Mapping)}
    if own := [f"{key} = {value}" for key, value in tables.items() if key not in inner]:
        yield name, ", ".join(own)
    for key, table in inner.items():
        yield from describe_tables(table, f"{name}.{key}" if name else key)


def apply_overrides(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of `tables` with each dotted key set, or removed where its value is None."""
    result = deepcopy(dict(tables))
    paths = {key: split_key(key) for key in overrides}
    for key, value in overrides.items():
        path = paths[key]
        _warn_of_near_name(result, path, key)
        table = _parent(result, path, key)
        if value is None:
            if table.pop(path[-1], None) is None:
                raise InputError(f"cannot remove {key}: it is not set")
            continue
        beside = {x[-1]: overrides[k] for k, x in paths.items() if x and x[:-1] == path[:-1]}
        for displaced in _displaced(path, value, table, beside) - beside.keys():
            table.pop(displaced, None)
        table[path[-1]] = deepcopy(value.tolist() if hasattr(value, "tolist") else value)
    return result


def _warn_of_near_name(tables: dict[str, Any], path: tuple[str, ...], key: str) -> None:
    """A mistyped name would add a second group or tier beside the one that was meant."""
    named = tables.get(path[0]) if len(path) > 2 and path[0] in ("users", "tiers") else None
    if isinstance(named, dict) and path[1] not in named:
        for near in difflib.get_close_matches(path[1], named, n=1, cutoff=0.75):
            text = f"{key} adds {path[1]!r} beside {near!r}; was that meant?"
            warnings.warn(text, InputWarning, stacklevel=2)


def _parent(tables: dict[str, Any], path: tuple[str, ...], key: str) -> dict[str, Any]:
    table: Any = tables
    for part in path[:-1]:
        if isinstance(table, list) and part.isdigit() and int(part) < len(table):
            table = table[int(part)]
        elif isinstance(table, dict):
            table = table.setdefault(part, {})
        else:
            table = None
    if not path or not isinstance(table, dict):
        raise InputError(f"cannot set {key!r}: {'.'.join(path[:-1])!r} is not a table")
    return table


def _displaced(
    path: tuple[str, ...], value: Any, table: dict[str, Any], beside: dict[str, Any]
) -> set[str]:
    """Return the neighbouring keys that lose their meaning with this override."""
    if path == ("layout", "kind") and value in list(LAYOUT_KEYS):
        return set(table) - LAYOUT_KEYS[value]
    if len(path) == 3 and path[0] == "users":
        stays = {} if (table | beside).get("files_per_s") else _OTHER_STAY
        if foreign := (FOREIGN_GROUP_KEYS | stays).get(path[2]):
            return foreign
    if path[-1] in ("mobility", "path_loss") and table.get(path[-1]) != value:
        return {f"{path[-1]}_parameters"}
    return set()
