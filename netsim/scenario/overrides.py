"""Changing a scenario's tables by dotted keys."""

import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from netsim.errors import InputError
from netsim.scenario.network import LAYOUT_KEYS
from netsim.scenario.users import FOREIGN_GROUP_KEYS

# A quoted part, a plug-in's name with the dots of its module, or a plain part.
_PART = re.compile(r'"([^"]+)"|((?<=^policy\.)[\w.]+:\w+)|([^."]+)')
_FOREIGN = {
    **FOREIGN_GROUP_KEYS,
    "session_s": {"file_mb"},
    "file_mb": {"session_s", "start_full"},
}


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


def apply_overrides(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of `tables` with each dotted key set, or removed where its value is None."""
    result = deepcopy(dict(tables))
    paths = {key: tuple("".join(part) for part in _PART.findall(key)) for key in overrides}
    for key, value in overrides.items():
        path = paths[key]
        table = _parent(result, path, key)
        if value is None:
            if table.pop(path[-1], None) is None:
                raise InputError(f"cannot remove {key}: it is not set")
            continue
        for displaced in _displaced(path, value, table):
            if (*path[:-1], displaced) not in paths.values():
                table.pop(displaced, None)
        table[path[-1]] = deepcopy(value.tolist() if hasattr(value, "tolist") else value)
    return result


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


def _displaced(path: tuple[str, ...], value: Any, table: dict[str, Any]) -> set[str]:
    """Return the neighbouring keys that lose their meaning with this override."""
    if path == ("layout", "kind") and value in list(LAYOUT_KEYS):
        return set(table) - LAYOUT_KEYS[value]
    if len(path) == 3 and path[0] == "users" and path[2] in _FOREIGN:
        return _FOREIGN[path[2]]
    if path[-1] in ("mobility", "path_loss") and table.get(path[-1]) != value:
        return {f"{path[-1]}_parameters"}
    return set()
