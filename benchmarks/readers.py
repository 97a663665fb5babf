"""Time and memory of the file readers, the set-up of large lists, or the replay of a drive test.

python -m benchmarks.readers [--sumo-mb 500]
python -m benchmarks.readers --set-up
python -m benchmarks.readers --replay LOG.csv
"""

import argparse
import gzip
import math
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

from benchmarks.measuring import apart, peak_mb

USERS = 500


def movers() -> Iterator[tuple[int, int, float, float]]:
    for step in count():
        for user in range(USERS):
            yield step, user, 1000 + 10.0 * step + user, 500 * (1 + math.sin(user + step / 99))


def sumo() -> Iterator[str]:
    for step, user, x, y in movers():
        opening = "<fcd-export>\n" * (step == 0) + f'    <timestep time="{step}.00">\n'
        yield (
            opening
            * (user == 0)
            + f'        <vehicle id="v{step // 300}.{user}" x="{x:.2f}" y="{y:.2f}" angle="90.00" '
            f'type="DEFAULT_VEHTYPE" speed="10.00" pos="{x:.2f}" lane="e12_0" slope="0.00"/>\n'
            + "    </timestep>\n"
            * (user == USERS - 1)
        )


def gpx() -> Iterator[str]:
    yield "<gpx><trk><trkseg>\n"
    for second in count():
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(1_700_000_000 + second))
        yield f'<trkpt lat="45.{second:07}" lon="13.7"><ele>9</ele><time>{stamp}</time></trkpt>\n'


def ns2() -> Iterator[str]:
    for step, user, x, y in movers():
        start = f"$node_({user}) set X_ 0\n$node_({user}) set Y_ 0\n" * (step == 0)
        yield f'{start}$ns_ at {step}.0 "$node_({user}) setdest {x:.2f} {y:.2f} 10.00"\n'


def bonnmotion() -> Iterator[str]:
    for user in count():
        yield " ".join(f"{t}.0 {user + t / 3} {900 + t / 7}" for t in range(101)) + "\n"


def rows(header: str, row: Callable[[int, int, float, float], str]) -> Iterator[str]:
    yield header + "\n"
    yield from (row(*mover) + "\n" for mover in movers())


FILES: dict[str, Callable[[], Iterator[str]]] = {
    "SUMO": sumo,
    "GPX": gpx,
    "ns-2": ns2,
    "BonnMotion": bonnmotion,
    "trace table": lambda: rows("user,t,x_m,y_m", lambda t, u, x, y: f"{u},{t},{x:.2f},{y:.2f}"),
    "OpenCelliD": lambda: rows(
        "radio,mcc,net,area,cell,unit,lon,lat,range,samples",
        lambda t, u, x, y: (
            f"LTE,262,2,80,{t * USERS + u},,{13 + x / 1e5:.6f},{52 + y / 1e4:.6f},9,7"
        ),
    ),
    "gain table": lambda: rows(
        "t,user,cell,gain_db", lambda t, u, x, y: f"{t},{u // 10},{u % 10},{-60 - y / 20:.2f}"
    ),
}
ENDINGS = {"SUMO": "</fcd-export>\n", "GPX": "</trkseg></trk></gpx>\n"}


def write(path: Path, name: str, megabytes: float) -> Path:
    with path.open("w") as file:
        size = 0
        for text in FILES[name]():
            size += file.write(text)
            if size >= megabytes * 1e6 and (name != "SUMO" or text.endswith("</timestep>\n")):
                break
        file.write(ENDINGS.get(name, ""))
    return path


def read(warm_up: Path, path: Path) -> tuple[float, int, float, float]:
    """Return the CPU time, the rows (0 if refused), and the peak memory before and after."""
    from netsim.errors import InputError
    from netsim.importers.inspection import read_any

    read_any(warm_up, {})
    before_mb, start_s = peak_mb(), time.process_time()
    try:
        size = len(read_any(path, {})[1].frame)
    except InputError:
        size = 0
    return time.process_time() - start_s, size, before_mb, peak_mb()


def scaling(folder: Path, sumo_mb: float) -> None:
    print("| file | 3 MB, CPU s | 30 MB, CPU s | ratio |\n| --- | --- | --- | --- |")
    for name in FILES:
        warm_up = write(folder / "warm-up", name, 0.1)
        small, large = (apart(read, warm_up, write(folder / "file", name, mb))[0] for mb in (3, 30))
        print(f"| {name} | {small:.2f} | {large:.2f} | {large / small:.1f} |", flush=True)
    warm_up = write(folder / "warm-up", "SUMO", 0.1)
    cpu_s, size, before_mb, most_mb = apart(read, warm_up, write(folder / "file", "SUMO", sumo_mb))
    print(
        f"\nSUMO, {sumo_mb:g} MB: {size:,} waypoints in {cpu_s:.0f} CPU s. Memory rose from "
        f"{before_mb:.0f} to {most_mb:.0f} MB, {(most_mb - before_mb) * 1e6 / size:.0f} bytes each."
    )
    (folder / "file").write_bytes(gzip.compress(b" " * 10_000_000) * 1000)
    print(f"A gzip of 10 GB was refused in {apart(read, warm_up, folder / 'file')[0]:.2f} CPU s.")


def set_up_s(path: Path) -> float:
    """Return the CPU time from a scenario file to a simulation that is ready to run."""
    import netsim

    small = {"layout.read.area_m": [0, 0, 5e4, 5e4]}
    netsim.Simulation(netsim.load_scenario(path, small))  # loads the kernels
    start_s = time.process_time()
    netsim.Simulation(netsim.load_scenario(path))
    return time.process_time() - start_s


def set_up(folder: Path) -> None:
    """Half of the sites stand in towns of 250, and half in the country, at one in 10 km2."""
    import numpy as np

    (folder / "national.toml").write_text(
        'duration_s = 1\nlayout = { kind = "sites", file = "sites.csv" }\npolicy.name = "a3"\n'
        'tiers.macro = { power_dbm = 46, path_loss = "36814-macro", shadowing_db = 8 }\n'
        "users.all = { count = 100 }\n"
    )
    print("| sites | set-up, CPU s | ms a site |\n| --- | --- | --- |")
    for sites in (7000, 21_000, 70_000):
        rng, side_m = np.random.default_rng(0), math.sqrt(sites / 2 * 1e7)
        country = rng.uniform(0, side_m, (sites // 2, 2))
        towns = country[: sites // 500].repeat(250, axis=0) + rng.normal(0, 2000, country.shape)
        points = np.vstack([country, towns])
        np.savetxt(folder / "sites.csv", points, "%.1f", ",", header="x_m,y_m", comments="")
        cpu_s = apart(set_up_s, folder / "national.toml")
        print(f"| {sites:,} | {cpu_s:.1f} | {1e3 * cpu_s / sites:.2f} |", flush=True)


def replay(folder: Path, log: Path) -> None:
    """Run the scenario that `netsim init` writes for a drive test."""
    import netsim
    from netsim.importers.inspection import read_any
    from netsim.starter.scenario import starter_scenario

    warnings.simplefilter("ignore")
    path = folder / "replay.toml"
    path.write_text(starter_scenario(path, None, [], log, {})[0], encoding="utf-8")
    reading = read_any(log, {}, "gains")[1]
    listed = reading.frame.groupby("time_s")["cell"].agg(lambda cells: ",".join(map(str, cells)))
    print("| policy | `hold_s` | handovers | from a cell that the log had stopped listing |")
    print("| --- | --- | --- | --- |")
    print(f"| the network, as recorded | | {reading.counts['changes of serving cell']} | |")
    for hold_s in (0, 5):
        for policy in ("a3", "ceas"):
            overrides = {"policy.name": policy, "gains.read.hold_s": hold_s}
            result = netsim.run(netsim.load_scenario(path, overrides))
            starts = result.events[result.events["kind"] == "handover-started"]
            unlisted = sum(
                result.cells["name"][cell] not in listed.asof(time_s).split(",")
                for time_s, cell in zip(starts["time_s"], starts["cell"], strict=True)
            )
            print(
                f"| {policy} | {hold_s} | {result.summary['handovers']} | {unlisted} |", flush=True
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sumo-mb", type=float, default=500)
    parser.add_argument("--replay", type=Path, metavar="LOG", help="a drive test of one user")
    parser.add_argument("--set-up", action="store_true", help="time lists of up to 70,000 sites")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.replay:
            replay(Path(folder), arguments.replay)
        elif arguments.set_up:
            set_up(Path(folder))
        else:
            scaling(Path(folder), arguments.sumo_mb)


if __name__ == "__main__":
    main()
