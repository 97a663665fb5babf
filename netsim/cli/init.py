"""`netsim init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from netsim.errors import InputError


def init(
    files: Annotated[
        list[Path] | None,
        Argument(help="Site lists, traces or gains, told apart by content; a .toml is --out."),
    ] = None,
    sites: Annotated[Path | None, Option(metavar="FILE", help="A site list.")] = None,
    trace: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A trace; one for each group of users.")
    ] = None,
    gains: Annotated[Path | None, Option(metavar="FILE", help="Measured gains or a map.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A scenario key, as layout.read.operator=SFR."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write.  [default: scenario.toml]")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace that file.")] = False,
) -> None:
    """Write a commented scenario around your own files, or a plain one without any."""
    from netsim.importers.inspection import identify
    from netsim.scenario.overrides import parse_setting
    from netsim.starter.scenario import starter_scenario

    given = {"sites": sites, "gains": gains, "scenario": out}
    found = {kind: [path] if path else [] for kind, path in given.items()} | {"trace": trace or []}
    for path in files or []:
        found["scenario" if path.suffix == ".toml" else identify(path, {})[0]].append(path)
    for kind in ("sites", "gains", "scenario"):
        if len(found[kind]) > 1:
            raise InputError(
                f"{found[kind][0]} and {found[kind][1]} were both taken as {kind}, and there can "
                "be only one; say what each is with --sites, --trace, --gains or --out"
            )
    sites, gains, out = (next(iter(found[kind]), None) for kind in ("sites", "gains", "scenario"))
    out = out or Path("scenario.toml")
    if out.resolve() in [path.resolve() for path in (sites, gains, *found["trace"]) if path]:
        raise InputError(f"{out} is one of the input files; give --out another name")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists; give --out another name, or add --overwrite")
    overrides = dict(map(parse_setting, settings or []))
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        text, choices = starter_scenario(out, sites, found["trace"], gains, overrides)
        out.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    for choice in choices:
        print(choice)
    if choices:
        print("Edit these in the file, or give others with --set.")
    print(f"wrote {out}; run it with: netsim run {out}")
