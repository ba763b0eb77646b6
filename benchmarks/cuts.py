"""Cuts on G-set and Biq Mac, beside the simulated annealing of dwave-samplers."""

import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dimod
import harness
from dwave.samplers import SimulatedAnnealingSampler

import relax

SEARCH_SECONDS = 5


def peer_cut(path: Path, reads: int) -> tuple[int, float]:
    """The best of `reads` anneals that take about SEARCH_SECONDS together, and their seconds."""
    graph = relax.datasets.as_graph(path)
    couplings = graph.tails, graph.heads, graph.weights
    model = dimod.BQM.from_numpy_vectors([0] * graph.vertices, couplings, 0, "SPIN")

    def anneal(sweeps: int) -> tuple[int, float]:
        began = time.perf_counter()
        found = SimulatedAnnealingSampler().sample(
            model, num_reads=reads, num_sweeps=sweeps, seed=0
        )
        return round((graph.weights.sum() - found.first.energy) / 2), time.perf_counter() - began

    sweeps, seconds = 100, 0.0
    while seconds < 0.95 * SEARCH_SECONDS:
        if seconds:
            sweeps = round(sweeps * 1.03 * SEARCH_SECONDS / seconds)
        value, seconds = anneal(sweeps)
    return value, seconds


def main() -> None:
    data = harness.data_folder(__doc__)
    best_known = harness.references(data, "maxcut")
    harness.warm_up()
    shortfalls, slowest = [], 0.0
    harness.heading(
        "Graph", "Best known", "Default", "Command, s", "--search 5", "dwave", "dwave, s"
    )
    for path in harness.gset(data):
        default, searched = harness.maxcut(path), harness.maxcut(path, "--search", SEARCH_SECONDS)
        # The peer has one thread, so it gets two processes: one long anneal and four shorter ones.
        with ProcessPoolExecutor(2) as pool:
            peer, peer_seconds = max(pool.map(peer_cut, [path, path], [1, 4]))
        cuts = default.result["value"], searched.result["value"], peer
        shortfalls.append([100 * (1 - cut / best_known[path]) for cut in cuts])
        slowest = max(slowest, default.seconds)
        known, seconds = round(best_known[path]), f"{default.seconds:.1f}"
        harness.row(path.name, known, cuts[0], seconds, *cuts[1:], f"{peer_seconds:.1f}")
    means = [statistics.mean(column) for column in zip(*shortfalls, strict=True)]
    shown = [f"{mean:.3f}%" for mean in means]
    harness.row("mean shortfall", "", shown[0], "", *shown[1:], "")

    optima = {path: value for path, value in best_known.items() if "biqmac" in path.parts}
    missed = [path.name for path in optima if harness.maxcut(path).result["value"] != optima[path]]
    print(f"\nBiq Mac: {len(optima) - len(missed)} of {len(optima)} at the optimum", *missed)
    harness.conclude(
        {
            "by default within 0.6% of the best known": means[0] <= 0.6,
            "each command under 4 s": slowest < 4,
            "with --search 5 within 0.2%": means[1] <= 0.2,
            "ahead of dwave-samplers": means[1] < means[2],
            "every Biq Mac optimum": bool(optima) and not missed,
        }
    )


if __name__ == "__main__":
    main()
