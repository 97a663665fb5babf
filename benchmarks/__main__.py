"""`python -m benchmarks`: the simulator against its peers, and its growth."""

from benchmarks import against_crrm, against_handoverlab, growth, model_costs, neighbour_error

if __name__ == "__main__":
    for benchmark in (against_crrm, against_handoverlab, growth, model_costs, neighbour_error):
        benchmark.main()
