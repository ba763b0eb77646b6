"""Sparsifiers: the default beside sampling and the barrier method; large graphs; hypergraphs."""

import math
import tempfile
from pathlib import Path

import networkx as nx
from harness import RELAX, Run, conclude, data_folder, heading, row, run, warm_up

import relax

TARGETS = [("K300", 2400, 2.7), ("K300", 12000, 1.42), ("G1", 6400, 2.75), ("G1", 9600, 1.9)]


def sparsify(*arguments: object) -> Run:
    return run(RELAX, "sparsify", *arguments, "--json", "--quiet", codes=(0, 2))


def by_size(files: dict[str, Path]) -> dict[str, bool]:
    heading("Graph", "Edges kept", "auto", "sampling", "barrier")
    met = {}
    for name, keep, ratio in TARGETS:
        runs = [
            sparsify(files[name], "--keep", keep, "--method", method)
            for method in ("auto", "sampling", "barrier")
        ]
        cells = [
            f"{1 + one.result['epsilon']:.3f} in {one.seconds:.1f} s" if one.output else "none"
            for one in runs
        ]
        row(name, f"{keep:,}", *cells)
        found = runs[0].result
        is_met = 1 + found["epsilon"] <= ratio and found["kept"] <= keep and runs[0].seconds <= 15
        met[f"{name} with {keep:,} edges: {ratio} in 15 s"] = is_met
    return met


def by_epsilon(complete: Path) -> dict[str, bool]:
    heading("Method", "Edges kept", "Epsilon", "Seconds")
    methods = ("auto", "sampling", "barrier", "mmwum", "width-free", "pessimistic")
    runs = {method: sparsify(complete, "--epsilon", 1, "--method", method) for method in methods}
    for method, one in runs.items():
        row(method, f"{one.result['kept']:,}", f"{one.result['epsilon']:.3f}", f"{one.seconds:.1f}")
    bound, barrier = 299 * ((math.sqrt(2) + 1) / (math.sqrt(2) - 1)) ** 2, runs["barrier"]
    is_met = barrier.result["kept"] <= bound and barrier.seconds <= 60
    return {f"barrier on K300 at epsilon 1: {bound:,.0f} edges and 60 s": is_met}


def other_inputs(data: Path, large: Path) -> dict[str, bool]:
    heading("Input", "Asked", "Terms", "Kept", "Epsilon", "Guarantee", "Seconds", "GB")
    files = sorted(path for path in (data / "hypergraphs").rglob("*") if path.is_file())
    met = {}
    for path, epsilon in [(large, 3), *((path, 1) for path in files)]:
        one = run(RELAX, "sparsify", path, "--epsilon", epsilon, "--json", "--quiet")
        found, read = one.result, one.result["input"]
        terms, kept = read.get("edges") or read["hyperedges"], found["kept"]
        figures = f"{found['epsilon']:.3f}", found["guarantee"], f"{one.seconds:.1f}"
        row(path.name, epsilon, f"{terms:,}", f"{kept:,}", *figures, f"{one.gigabytes:.2f}")
        if path == large:
            is_met = kept < terms / 3 and one.seconds <= 90 and one.gigabytes <= 3
            met["5 million edges: under a third, in 90 s and 3 GB"] = is_met
        if "primary-school" in path.name:
            is_met = kept <= terms / 4 and found["guarantee"] == "proved"
            met["primary school: a quarter of its hyperedges, proved"] = is_met
    return met


def main() -> None:
    data = data_folder(__doc__)
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        complete, large = Path(folder, "K300"), Path(folder, "gnp-50000")
        relax.datasets.write_graph(nx.complete_graph(300), complete)
        run(RELAX, "generate", "gnp", 50_000, 0.004, "--output", large)
        relax.maxcut(nx.complete_graph(40), sparsify=2)
        relax.sparsify.graph(nx.complete_graph(20))
        met = by_size({"K300": complete, "G1": data / "gset" / "G1"})
        conclude(met | by_epsilon(complete) | other_inputs(data, large))


if __name__ == "__main__":
    main()
