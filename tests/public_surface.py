"""What a program may rely on, a line for each thing: `python tests/public_surface.py DOCS`.

A release stores these lines in `fixtures/surface`. Members count only if its manual names them.
"""

import inspect
import re
import sys
from pathlib import Path
from typing import get_args

import pydantic
import typer

import bridge
import ceas
import netsim
import netsim.gym
import netsim.ns3
from ceas.policies import BUILT_IN
from netsim.cli import app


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


def python_names(is_documented):
    things = {f"{x.__name__}.{n}": getattr(x, n) for x in (netsim, ceas, bridge) for n in x.__all__}
    things |= {"netsim.ns3.run": netsim.ns3.run, "netsim.ns3.Ns3Error": netsim.ns3.Ns3Error}
    things |= {"netsim.gym.AssociationEnv": netsim.gym.AssociationEnv}
    for name, thing in things.items():
        yield name
        if not inspect.isclass(thing) or is_documented(f"{name}(") or name in BUILT_BY_USERS:
            yield from arguments(name, thing)
        own = [x for x in getattr(thing, "__mro__", ()) if x.__module__.startswith(PACKAGES)]
        members = {n for x in own for n in (*vars(x), *vars(x).get("__annotations__", ()))}
        for member in filter(is_documented, (n for n in members if not n.startswith("_"))):
            yield f"{name}.{member}"
            if inspect.isroutine(method := getattr(thing, member, None)):
                yield from arguments(f"{name}.{member}", method)


PACKAGES = ("netsim", "ceas", "bridge")
BUILT_BY_USERS = ("ceas.Network", "ceas.Reports", "ceas.Orders", "ceas.Candidates")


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


def surface(is_documented=lambda name: True):
    lines = {*python_names(is_documented), *flags(), *keys("", netsim.Scenario)}
    for name in BUILT_IN:
        lines |= {*keys(f"policy.{name}.", type(ceas.make_policy(name).parameters))}
    return lines


if __name__ == "__main__":
    manual = (Path(sys.argv[1]) / "api.md").read_text(encoding="utf-8")
    quoted = " ".join(re.findall(r"`[^`]+`", manual))
    print(*sorted(surface(lambda name: re.search(rf"\b{re.escape(name)}", quoted))), sep="\n")
