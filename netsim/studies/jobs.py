"""One run as a worker receives it, and the identity under which its result is kept."""

import hashlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from netsim.results.distributions import Sample
from netsim.studies.engines import Ns3Build, parameters_of_policy
from netsim.studies.grid import Variant
from netsim.studies.objects import Packed, pack
from netsim.studies.sources import Source, find_sources, own_modules, simulator_digest

# Keys of a scenario that no metric depends on. The seed comes with the job.
_NO_EFFECT = {"name", "description", "seed", "output"}


@dataclass(frozen=True)
class Job:
    id: str
    """A digest of everything that the result depends on."""
    name: str
    tables: dict[str, Any]
    seed: int
    objects: bytes
    """A pickle of the policy object or None, and of the `__main__` classes by name."""
    files: tuple[str, ...]
    handover_cost: float | None = None
    """Makes this no run of a policy, but a point of the bound."""
    ns3: Ns3Build | None = None
    world: str | None = None
    """Jobs with the same text here may share their gains."""


@dataclass(frozen=True)
class Outcome:
    metrics: dict[str, float | None] = field(default_factory=dict)
    error: str = ""
    is_mistake: bool = False
    """The error is one that `netsim run` would put down to its input."""
    warnings: tuple[tuple[str, bool], ...] = ()
    """Each text, and whether it is an `InputWarning`."""
    samples: dict[str, Sample] = field(default_factory=dict, compare=False)
    """Of the run's distributions, by quantity."""


# Does a batch of jobs, and yields each one's outcome as it comes.
Workers = Callable[[Sequence[Job]], Iterator[tuple[Job, Outcome]]]


@dataclass(frozen=True)
class InputFile:
    digest: str
    stamp: tuple[int, int] | None


class JobInputs:
    """Makes a study's jobs, and gathers the files and source code that they need."""

    def __init__(self, ns3: Ns3Build | None = None) -> None:
        self.ns3 = ns3
        self.simulator = simulator_digest()
        self.sources: dict[str, Source] = {}
        self.files: dict[str, InputFile] = {}
        self._version = version("ceas-netsim")
        self._source_digests: dict[frozenset[str], dict[str, str]] = {}
        self._packs: dict[tuple[int, ...], Packed] = {}

    def jobs(self, variant: Variant, seeds: Iterable[int]) -> list[Job]:
        scenario, policy = variant.scenario, variant.policy_object
        tables = scenario.model_dump(exclude_defaults=True, exclude={"policy", *_NO_EFFECT})
        if policy is None:
            own_table = dict(sorted(parameters_of_policy(scenario).items()))
            tables["policy"] = {"name": scenario.policy_name, scenario.policy_name: own_table}
        plugins = dict(_plugins(variant))
        packed = self._pack(variant, plugins)
        parameters = [table for tables_of_one in plugins.values() for table in tables_of_one]
        parameters.append(policy_table(policy))
        files = [*map(str, scenario.input_files().values()), *_files_named_in(parameters)]
        digests = {path: self._file_digest(path) for path in files}
        modules = {name.rpartition(":")[0].removesuffix(".py") for name in plugins}
        facts = [
            self._version,
            self.simulator,
            replace_files(tables, digests.get),
            list(digests.values()),
            self._digest_sources(frozenset(modules | own_modules(packed.modules))),
            packed.digest,
            *(self.ns3 or ()),
        ]
        text = json.dumps(facts, default=repr)
        return [
            Job(
                _digest(f"{seed} {text}".encode()),
                scenario.name,
                tables,
                seed,
                packed.data,
                (*files,),
                ns3=self.ns3,
            )
            for seed in seeds
        ]

    def changed_file(self, paths: Iterable[str]) -> str | None:
        """Name one of these files that is no longer what its digest says."""
        return next((path for path in paths if _stamp(path) != self.files[path].stamp), None)

    def _pack(self, variant: Variant, plugins: Iterable[str]) -> Packed:
        names = [name.rpartition(":")[2] for name in plugins if name.startswith("__main__:")]
        classes = {name: getattr(sys.modules["__main__"], name) for name in names}
        key = (id(variant.policy_object), *map(id, classes.values()))
        if key not in self._packs:
            self._packs[key] = pack((variant.policy_object, classes), variant.policy)
        return self._packs[key]

    def _file_digest(self, path: str) -> str:
        if path not in self.files:
            stamp = _stamp(path)
            with Path(path).open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            self.files[path] = InputFile(digest, stamp)
        return self.files[path].digest

    def _digest_sources(self, modules: frozenset[str]) -> dict[str, str]:
        if modules not in self._source_digests:
            self._source_digests[modules] = {
                name: _digest(self.sources.setdefault(name, source).code)
                for name, source in find_sources(modules).items()
            }
        return self._source_digests[modules]


def policy_table(policy: Any) -> dict[str, Any]:
    """Return the parameters of a policy object, if it has any."""
    return dict(getattr(getattr(policy, "parameters", None), "__dict__", {}))


def replace_files(value: Any, replacement: Callable[[str], str | None]) -> Any:
    """Copy nested tables, with each path for which there is a replacement replaced."""
    if isinstance(value, Mapping):
        return {key: replace_files(item, replacement) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(replace_files(item, replacement) for item in value)
    if isinstance(value, str | Path) and (new := replacement(str(value))):
        return type(value)(new)
    return value


def _plugins(variant: Variant) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Yield each `module:Class` or function that a variant uses, with its tables of parameters."""
    scenario, policy = variant.scenario, variant.policy_object
    uses = [(group.mobility_name, group.mobility_parameters) for group in scenario.users.values()]
    uses += [(tier.path_loss or "", tier.path_loss_parameters) for tier in scenario.tiers.values()]
    if policy is None:
        uses.append((scenario.policy_name, scenario.policy_parameters()))
    own = scenario.policy_parameters() if policy is None else policy_table(policy)
    uses.append((str(own.get("utility", "")), {}))
    for name in dict.fromkeys(name for name, _ in uses if ":" in name):
        yield name, [table for used, table in uses if used == name]


def _files_named_in(parameters: list[dict[str, Any]]) -> list[str]:
    """Return the values that name a file with a suffix, such as a trained policy's weights."""
    found: list[str] = []

    def note(text: str) -> None:
        if Path(text).suffix and _stamp(text) and Path(text).is_file():
            found.append(text)

    replace_files(parameters, note)
    return found


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
