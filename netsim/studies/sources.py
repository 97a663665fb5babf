"""Finding the source code that a run depends on: ours, and the user's plug-ins."""

import ast
import hashlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

import ceas
from netsim.tracebacks import OUR_PACKAGES

# These parts of netsim cannot change the numbers of a run.
_WITHOUT_EFFECT_ON_RUNS = {"cli", "gym", "ns3", "paper", "report", "runs", "starter", "studies"}
_WITHOUT_EFFECT_ON_RUNS |= {"coverage_map.py", "html_table.py", "progress.py", "tracebacks.py"}
_WITHOUT_EFFECT_ON_RUNS |= {"export"}


@dataclass(frozen=True)
class Source:
    """A module as it was when the study began."""

    path: str
    code: bytes
    is_package: bool
    is_installed: bool
    """Workers have an installed module themselves, so it is not sent to them."""


def simulator_digest() -> str:
    """Digest the simulator's source, since a version number does not change with each edit."""
    digest = hashlib.sha256()
    for root in (Path(ceas.__path__[0]), Path(__file__).parents[1]):
        for parts in sorted(path.relative_to(root).parts for path in root.rglob("*.py")):
            if parts[0] not in _WITHOUT_EFFECT_ON_RUNS and not parts[-1].startswith("."):
                digest.update(root.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def find_sources(modules: Iterable[str]) -> dict[str, Source]:
    """Return these modules, and those of the user's own that they import, at any depth."""
    roots = set(modules)
    named_packages = {name.partition(".")[0] for name in roots}
    sources: dict[str, Source] = {}
    waiting, seen = list(roots), set()
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in seen or top in {"", "__main__", *OUR_PACKAGES}:
            continue
        seen.add(name)
        source = _read(name, installed_too=top in named_packages)
        if source is not None:
            sources[name] = source
            package = name if source.is_package else name.rpartition(".")[0]
            waiting += [package, name.rpartition(".")[0], *_imports(source.code, package)]
    return dict(sorted(sources.items()))


def own_modules(modules: Iterable[str]) -> set[str]:
    """Leave out the standard library and installed packages."""
    return {name for name in modules if _read(name, installed_too=False)}


def _read(name: str, *, installed_too: bool) -> Source | None:
    spec = _find(name)
    if spec is None:
        return None
    folders = list(spec.submodule_search_locations or [])
    if spec.origin is None and folders:
        path, code = Path(folders[0], "__init__.py"), b""  # a plain folder used as a package
    elif spec.origin and spec.origin.endswith(".py") and Path(spec.origin).is_file():
        path, code = Path(spec.origin), None
    else:
        return None
    is_installed = _is_installed(path)
    if is_installed and not installed_too:
        return None
    code = path.read_bytes() if code is None else code
    return Source(str(path.absolute()), code, bool(folders), is_installed)


def _find(name: str) -> ModuleSpec | None:
    """Locate a module without running it or its parents."""
    parent, dot, _ = name.rpartition(".")
    try:
        if not dot:
            return importlib.util.find_spec(name)
        spec = _find(parent)
        folders = spec and spec.submodule_search_locations
        # By its last part only: with the whole name, a plain folder needs its parent imported.
        for folder in folders or []:
            found = PathFinder.find_spec(name.rpartition(".")[2], [folder])
            if found is not None:
                return found
    except (ImportError, ValueError):
        pass
    return None


def _is_installed(path: Path) -> bool:
    folders = [sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")]
    folders += [site.getusersitepackages()]
    folders += [entry for entry in sys.path if entry.endswith(("site-packages", "dist-packages"))]
    return any(path.is_relative_to(folder) for folder in folders)


def _imports(code: bytes, package: str) -> Iterator[str]:
    """Yield every name that an import statement could mean, those inside functions too."""
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            try:
                module = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), package
                )
            except ImportError:
                continue
            yield module
            yield from (f"{module}.{alias.name}" for alias in node.names)
