"""What a run's report costs: `python -m benchmarks.report`."""

import tempfile
import time

import netsim
from netsim.report import write_run_report


def main() -> None:
    print("| scenario | run (CPU s) | first report (CPU s) | second (CPU s) | page (MB) |")
    print("| --- | --- | --- | --- | --- |")
    for name in ("hetnet", "city"):
        clock_s = [time.process_time()]
        result = netsim.run(name)
        clock_s.append(time.process_time())
        with tempfile.TemporaryDirectory() as folder:
            for _ in range(2):  # the very first also imports Matplotlib
                size_mb = write_run_report(result, folder).stat().st_size / 1e6
                clock_s.append(time.process_time())
        spent = " | ".join(f"{clock_s[i + 1] - clock_s[i]:.1f}" for i in range(3))
        print(f"| `{name}` | {spent} | {size_mb:.1f} |")


if __name__ == "__main__":
    main()
