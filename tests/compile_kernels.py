"""Fill the kernel cache before the tests: the solvers on one core and the simulator on another."""

from concurrent.futures import ProcessPoolExecutor


def solvers():
    from bridge.warm_up import warm_up

    warm_up(["ceas"])


def simulator():
    import netsim

    scenario = netsim.load_scenario("hetnet", {"duration_s": 3, "warmup_s": 0})
    for policy in ("a3", "max-sinr", "dual"):
        netsim.run(scenario, policy=policy)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(solvers), pool.submit(simulator)]:
            job.result()
