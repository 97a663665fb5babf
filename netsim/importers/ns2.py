"""ns-2 movement files, as setdest, BonnMotion and SUMO's traceExporter write them."""

import math
import re
from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netsim.importers.options import TraceOptions
from netsim.importers.text import Source
from netsim.importers.waypoints import Waypoints

SIGNATURE = re.compile(r"(?i)\$node_?\s*\(\s*[^\s()]+\s*\)\s+(set\s+[XYZ]_|setdest)\s")
JUMP_S = 1e-6
"""A node that is set down elsewhere takes this long to get there, so that times still rise."""

_COMMAND = re.compile(
    r"""(?ix) (?:\$ns_?\s+at\s+(\S+)\s+["{\u201c]\s*)? \\?\$node_?\s*\(\s*([^\s()]+)\s*\)\s+
    (?: set\s+([XYZ])_\s+([^\s"};\u201d]+) | setdest\s+(\S+)\s+(\S+)\s+([^\s"};\u201d]+) )
    \s*["}\u201d]?\s*;?\s*(?:\#.*)?$"""
)
_SET_X, _SET_Y = -1.0, -2.0  # in a command's place for speed


@dataclass
class _Node:
    start: dict[str, float] = field(default_factory=dict)
    commands: "array[float]" = field(default_factory=lambda: array("d"))
    """Four numbers each: time, x, y, speed."""
    height_m: float = 0.0


def read_ns2(source: Source, options: TraceOptions) -> pd.DataFrame:
    notes = source.notes
    nodes: dict[str, _Node] = defaultdict(_Node)
    for number, raw in enumerate(source.lines(), 1):
        line = raw.strip()
        if not line or line.startswith("#") or "$god_" in line:
            continue
        try:
            if match := _COMMAND.match(line):
                _record(nodes[match[2]], match)
            elif re.search(r"(?i)setdest\s|set\s+[XY]_", line) and "$" in line:
                raise ValueError
            else:
                notes.skip("line(s) that move no node", line=number)
        except ValueError:
            if not options.skip_bad_rows:
                raise notes.error(
                    f"cannot read {line!r:.80}; correct it, or set skip_bad_rows = true", number
                ) from None
            notes.skip("unreadable line(s)", line=number)
    waypoints = Waypoints()
    for name, node in nodes.items():
        commands = np.reshape(node.commands, (-1, 4))
        commands = commands[np.lexsort((commands[:, 3] >= 0, commands[:, 0]))].tolist()
        if not commands and not node.start:
            continue
        if node.height_m:
            waypoints.heights_m[len(waypoints.names)] = node.height_m
        path = waypoints.add_user(name)
        path.extend(_first_waypoint(name, node, commands, source))
        _follow(path, commands)
    return waypoints.to_frame(options.coordinates or "metres", options.crs, notes)


def _record(node: _Node, match: re.Match[str]) -> None:
    time_s, _, axis, value, *destination = match.groups()
    if not axis:
        x, y, speed = map(_number, destination)
        if speed < 0:
            raise ValueError
        node.commands.extend((_number(time_s or "0"), x, y, speed))
    elif axis in "Zz":
        node.height_m = node.height_m or _number(value)
    elif time_s is None:
        node.start[axis.upper()] = _number(value)
    else:
        kind = _SET_X if axis in "Xx" else _SET_Y
        node.commands.extend((_number(time_s), _number(value), _number(value), kind))


def _number(text: str) -> float:
    value = float(text.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError
    return value


def _first_waypoint(
    name: str, node: _Node, commands: list[list[float]], source: Source
) -> tuple[float, float, float]:
    first_s = commands[0][0] if commands else 0.0
    if len(node.start) == 2:
        x, y = node.start["X"], node.start["Y"]
        # This is how SUMO's export says that a vehicle has just entered.
        if first_s > 0 and commands[0][1:3] == [x, y] and commands[0][3] >= 0:
            source.notes.guess("a node whose first move is to its own place arrives at that time")
            return first_s, x, y
        return min(first_s, 0.0), x, y
    placed = {
        "X" if kind == _SET_X else "Y": value
        for time_s, value, _, kind in commands
        if time_s == first_s and kind < 0
    }
    start = node.start | placed
    if len(start) == 2:
        return first_s, start["X"], start["Y"]
    if start or not commands:
        raise source.notes.error(f"node {name} is given only one of X_ and Y_; add the other")
    source.notes.doubt("a node that is never placed starts at its first destination")
    return first_s, commands[0][1], commands[0][2]


def _follow(path: "array[float]", commands: list[list[float]]) -> None:
    """Extend a path by commands in order of time. Each cuts short the leg before it."""
    now_s, x, y = path[-3:]
    end_s, end_x, end_y = now_s, x, y
    for time_s, to_x, to_y, speed in commands:
        if time_s > now_s:
            if end_s <= time_s:
                x, y = end_x, end_y
                if now_s + JUMP_S < end_s < time_s - JUMP_S:
                    path.extend((end_s, x, y))
            else:
                share = (time_s - now_s) / (end_s - now_s)
                x, y = x + share * (end_x - x), y + share * (end_y - y)
            now_s = time_s
            path.extend((now_s, x, y))
        if speed < 0:
            x, y = (to_x, y) if speed == _SET_X else (x, to_y)
            if [x, y] != path[-2:].tolist():
                if now_s > time_s:
                    del path[-3:]  # the other half of the same jump
                now_s = time_s + JUMP_S
                path.extend((now_s, x, y))
        if speed > 0:
            end_s, end_x, end_y = now_s + math.hypot(to_x - x, to_y - y) / speed, to_x, to_y
        else:
            end_s, end_x, end_y = now_s, x, y
    if end_s > now_s:
        path.extend((end_s, end_x, end_y))
