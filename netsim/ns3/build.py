"""Find ns-3, and build the C++ program against it once."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import bridge
from netsim.errors import InputError
from netsim.ns3.process import Ns3Error, child, last_lines

ADAPTER = Path(bridge.__file__).with_name("ns3")
PROGRAM = Path(__file__).with_name("program")
PROGRAM_NAME = "netsim-ns3.exe" if sys.platform == "win32" else "netsim-ns3"

INSTALL_ADVICE = """On Debian or Ubuntu, install ns-3 and the tools with

    sudo apt-get install cmake g++ make libns3-dev cppzmq-dev libzmq3-dev nlohmann-json3-dev

In place of libns3-dev, use `pip install --no-deps ns3`, or set NS3_ROOT to a built ns-3 tree."""


@dataclass(frozen=True)
class Program:
    path: Path
    ns3_version: str


def ns3_root() -> Path | None:
    """Return NS3_ROOT, or else the folder of the PyPI wheel, or else None for the system's ns-3."""
    if root := os.environ.get("NS3_ROOT"):
        return Path(root).expanduser().resolve()
    try:
        return Path(str(metadata.distribution("ns3").locate_file("ns3"))).resolve()
    except metadata.PackageNotFoundError:
        return None


def cache_folder() -> Path:
    """Return the folder of built programs. It is safe to delete."""
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or Path.home() / ".cache").absolute() / "ceas-netsim" / "ns3"


def find_program(announce: Callable[[str], None] = lambda _: None) -> Program:
    """Return the program, and build it first if our sources or ns-3 have changed."""
    root = ns3_root()
    folder = cache_folder() / _fingerprint(root)
    if not _is_current(folder):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            scratch = tempfile.TemporaryDirectory(prefix="build-", dir=folder)
        except OSError as error:
            raise InputError(
                f"cannot build in {folder}: {error.strerror}; set XDG_CACHE_HOME to another folder"
            ) from None
        # Two runs may build at once, so each has its own folder and moves in what is finished.
        with scratch:
            build = Path(scratch.name)
            configure(PROGRAM, build, root)
            announce(f"Building the ns-3 program, once, into {folder}")
            compile_all(build)
            library = Path((build / "library.txt").read_text("utf-8"))
            (build / "linked.txt").write_text(_identity(library), "utf-8")
            for name in (PROGRAM_NAME, "linked.txt"):
                (build / name).replace(folder / name)
    library_name = (folder / "linked.txt").read_text("utf-8").splitlines()[1]
    minor = re.search(r"(?:libns3|\.so)\.(\d+(?:\.\d+)?)", library_name)
    return Program(folder / PROGRAM_NAME, f"3.{minor[1]}" if minor else "3-dev")


def configure(source: Path, build: Path, root: Path | None) -> None:
    """Run CMake on a project that uses the adapter. It fails only for what is not installed."""
    status, output = _cmake(["-S", source, "-B", build, f"-DNS3_ROOT={root or ''}"], build)
    if status:
        if "Could NOT find Ns3" in output:
            fault = f"ns-3 with its LTE module was not found{f' in {root}' if root else ''}."
        else:
            fault = f"a tool or library that ns-3 needs was not found:\n{last_lines(output, 8)}"
        raise InputError(f"{fault}\n{INSTALL_ADVICE}")


def compile_all(build: Path) -> None:
    """Build a configured project."""
    jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or "2"  # Each takes about 1 GB.
    status, output = _cmake(["--build", build, "--parallel", jobs], build)
    if status:
        errors = [line for line in output.splitlines() if "error" in line.lower()][:10]
        raise Ns3Error(
            "the ns-3 program did not build; it is tested with ns-3.37 and 3.44:\n"
            + ("\n".join(errors) or last_lines(output))
        )


def _cmake(arguments: list[str | Path], build: Path) -> tuple[int, str]:
    cmake = shutil.which("cmake")
    if cmake is None:
        raise InputError(f"CMake, which builds the ns-3 program, was not found.\n{INSTALL_ADVICE}")
    # A compiler that is killed leaves its temporary files, so they go where we clean up.
    environment = os.environ | {"TMPDIR": str(build)}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with child([cmake, *arguments], env=environment, **pipes) as process:
        output = process.communicate()[0]
    return process.returncode, output


def _fingerprint(root: Path | None) -> str:
    digest = hashlib.sha256(repr(str(root)).encode())
    for folder in (ADAPTER, PROGRAM):
        for path in sorted(folder.iterdir()):
            if path.suffix in (".cc", ".h", ".cmake", ".txt"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _identity(library: Path) -> str:
    status = library.stat()
    return f"{library}\n{library.resolve().name}\n{status.st_size} {status.st_mtime_ns}"


def _is_current(folder: Path) -> bool:
    try:
        linked = (folder / "linked.txt").read_text("utf-8")
        library = Path(linked.partition("\n")[0])
        return (folder / PROGRAM_NAME).is_file() and _identity(library) == linked
    except OSError:
        return False
