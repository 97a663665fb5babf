"""What a program may rely on, a line for each thing: `python tests/public_surface.py DOCS`.

A release stores these lines in `fixtures/surface`. Members count only if its API page names them.
"""

import inspect
import re
import sys
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from typing import get_args

import pydantic
import typer

import bridge
import ceas
import netsim
import netsim.gym.multi_agent
import netsim.ns3
import netsim.report
from ceas import policies
from ceas.solve import METHODS
from netsim import mobility, path_loss
from netsim.cli import app
from netsim.gym import env as gym_env

OURS = ("netsim", "ceas", "bridge")
PACKAGES = (netsim, netsim.report, netsim.ns3, netsim.gym, netsim.gym.multi_agent, ceas, bridge)
BUILT_BY_USERS = ("ceas.Network", "ceas.Reports", "ceas.Orders", "ceas.Candidates")


def arguments(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    named = [x for x in parameters if x.kind not in (x.VAR_POSITIONAL, x.VAR_KEYWORD)]
    named = [x for x in named if x.name != "self" and not x.name.startswith("_")]
    yield f"{name} requires ({', '.join(x.name for x in named if x.default is x.empty)})"
    for place, parameter in enumerate(named):
        at = "" if parameter.kind == parameter.KEYWORD_ONLY else f" @{place}"
        yield f"{name}({parameter.name}{at})"


def members(kind):
    own = [x for x in getattr(kind, "__mro__", ()) if x.__module__.startswith(OURS)]
    names = {name for x in own for name in (*vars(x), *inspect.get_annotations(x))}
    names |= {name for x in own for name in re.findall(r"self\.(\w+)", inspect.getsource(x))}
    return {name for name in names if not name.startswith("_")}


def python_names(is_documented):
    things = {f"{x.__name__}.{n}": getattr(x, n) for x in PACKAGES for n in x.__all__}
    for name, thing in things.items():
        yield name
        if not inspect.isclass(thing) or is_documented(name, f"{name}(") or name in BUILT_BY_USERS:
            yield from arguments(name, thing)
        for member in members(thing):
            if is_documented(name, f"{member}`", f"{member}("):
                yield f"{name}.{member}"
                if inspect.isroutine(method := getattr(thing, member, None)):
                    yield from arguments(f"{name}.{member}", method)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield from (f"netsim {name} {x}" for x in (*option.opts, *option.secondary_opts))


def keys(prefix, kind):
    if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
        for name, field in kind.model_fields.items():
            yield f"key {prefix}{name}"
            yield from keys(f"{prefix}{name}.", field.annotation)
    for part in get_args(kind):
        yield from keys(prefix, part)


def settings():
    """Yield what is chosen by name, and the keys or keywords of each."""
    tables = {"gym": gym_env.Options}
    tables |= {f"policy.{x}": policies.policy_class(x).Parameters for x in policies.BUILT_IN}
    tables |= {f"mobility.{x}": mobility.mobility_class(x) for x in mobility.BUILT_IN}
    tables |= {f"path_loss.{x}": path_loss.path_loss_class(x) for x in path_loss.BUILT_IN}
    for method in METHODS:
        tables[f"solve.{method}"] = import_module(
            f"ceas.solvers.{method.replace('-', '_')}"
        ).Options
    for name, table in tables.items():
        yield f"key {name}"
        yield from keys(f"{name}.", table)


def surface(is_documented=lambda name, *spellings: True):
    return {*python_names(is_documented), *flags(), *keys("", netsim.Scenario), *settings()}


def documented_in(page):
    """Return a test of whether the entry of a name on the API page quotes one of the spellings."""
    entries = defaultdict(str)
    for entry in re.split(r"^(?:-|###) (?=`\w+\.)", page, flags=re.MULTILINE)[1:]:
        entries[re.match(r"`([\w.]+)", entry)[1]] += entry
    return lambda name, *spellings: any(f"`{x}" in entries[name] for x in spellings)


if __name__ == "__main__":
    page = (Path(sys.argv[1]) / "api.md").read_text(encoding="utf-8")
    print(*sorted(surface(documented_in(page))), sep="\n")
