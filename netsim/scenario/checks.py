"""What a scenario's own types cannot check: its files, and the models and policies it names."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ceas.parameters import Parameters, explain
from ceas.policies import policy_class
from netsim.errors import InputError
from netsim.mobility import mobility_class
from netsim.path_loss import path_loss_class
from netsim.scenario.network import Tier
from netsim.scenario.users import Group

NS3_POLICY = "ns3-a3"
_KEYWORDS = (
    ("layout", "kind"),
    ("radio", "link"),
    ("radio", "interference"),
    ("radio", "scheduler"),
    ("handover", "signalling"),
    ("policy", "name"),
)
_KEYWORDS_OF_NAMED_TABLES = (("tiers", "path_loss"), ("tiers", "los"), ("users", "mobility"))


def fold_keywords(tables: dict[str, Any]) -> None:
    """Put the values that name a built-in choice in lower case."""
    entries = [(tables.get(name), key) for name, key in _KEYWORDS]
    for name, key in _KEYWORDS_OF_NAMED_TABLES:
        if isinstance(named := tables.get(name), dict):
            entries += [(table, key) for table in named.values()]
    for table, key in entries:
        if isinstance(table, dict) and isinstance(table.get(key), str) and ":" not in table[key]:
            table[key] = table[key].strip().lower()


def resolve_files(tables: dict[str, Any], folder: Path, overrides: Mapping[str, Any]) -> None:
    groups = tables["users"] if isinstance(tables.get("users"), dict) else {}
    entries = [(name, tables.get(name), "file") for name in ("layout", "gains")]
    entries += [(f"users.{name}", group, "trace") for name, group in groups.items()]
    for name, table, key in entries:
        if isinstance(table, dict) and isinstance(table.get(key), str | PathLike):
            given = Path(table[key]).expanduser()
            paths = [folder / given, folder / str(given).replace("\\", "/")]
            if name in overrides or f"{name}.{key}" in overrides:
                paths.append(given)  # what is typed in a shell is often relative to its folder
            found = next((path for path in paths if path.is_file()), None)
            if found is None:
                raise InputError(
                    f"{name}.{key}: no file {paths[0]}; paths are relative to the scenario file"
                )
            table[key] = found.resolve()


def check_models(users: Mapping[str, Group], tiers: Mapping[str, Tier]) -> None:
    """Check the names and parameters of mobility and path-loss models."""
    for name, group in users.items():
        with explained(Parameters, f"users.{name}.mobility"):
            mobility = mobility_class(group.mobility_name)
        with explained(mobility, f"users.{name}.mobility_parameters"):
            mobility(**group.mobility_parameters)
    for name, tier in tiers.items():
        if tier.path_loss is not None:
            with explained(Parameters, f"tiers.{name}.path_loss"):
                path_loss = path_loss_class(tier.path_loss)
            with explained(path_loss, f"tiers.{name}.path_loss_parameters"):
                path_loss(**tier.path_loss_parameters)


def check_policies(policy: Mapping[str, Any], chosen: str) -> None:
    """Check the table `[policy]`: the names of its policies, and their parameters."""
    tables: dict[str, Any] = {chosen: {}, **policy}
    for name, table in tables.items():
        if name == "name":
            continue
        if not isinstance(table, dict):
            raise InputError(
                f"policy.{name}: unknown key; [policy] holds only name, and a policy's "
                f"parameters go in its own table, as in policy.{chosen}.{name}"
            )
        if name != chosen and name.casefold() == chosen.casefold():
            raise InputError(f"policy.{name}: is not the chosen policy; did you mean {chosen!r}?")
        # Someone's own policy is imported only when it is to run.
        if name != NS3_POLICY and (name == chosen or ":" not in name):
            with explained(Parameters, f"policy.{name if name in policy else 'name'}"):
                parameters = policy_class(name).Parameters
            with explained(parameters, f"policy.{name}"):
                parameters(**table)


@contextmanager
def explained(model: type[Parameters], key: str) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise InputError(explain(error, model, key)) from None
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None
