"""Fill the kernel cache before the tests: the policies on one core and the simulator on another."""

import os
from concurrent.futures import ProcessPoolExecutor

os.environ["NUMBA_NUM_THREADS"] = "1"  # so that a run starts no helper of its own


def policies():
    from bridge.warm_up import warm_up

    warm_up(["ceas"])


def simulator():
    import netsim
    from bridge.warm_up import warm_up
    from ceas.policies import BUILT_IN

    for name in ("hetnet", "ftp", "highway", "night", "nr-layers"):
        netsim.run(name, policy="a3", overrides={"duration_s": 2, "warmup_s": 0})
    warm_up(reversed(BUILT_IN))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(policies), pool.submit(simulator)]:
            job.result()
