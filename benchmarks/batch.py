"""Batches: thousands of tiny graphs in one call, and two jobs against one on the G-set."""

import json
import random
import shutil
import tempfile
import time
from pathlib import Path

import networkx as nx
from harness import RELAX, Run, conclude, data_folder, gset, heading, row, run, warm_up

COUNT, SAMPLE = 1000, 5
TARGETS = {"theta": 15.0, "maxcut": 10.0}


def families(size: int) -> dict[str, list[nx.Graph]]:
    """Regular graphs are the hard case for theta: few of them are settled without a program."""
    draw, seeds = random.Random(0), range(COUNT)
    return {
        f"G({size}, 1/2)": [nx.gnp_random_graph(size, 0.5, seed) for seed in seeds],
        f"G({size}, any p)": [nx.gnp_random_graph(size, draw.random(), seed) for seed in seeds],
        f"4-regular on {size}": [nx.random_regular_graph(4, size, seed) for seed in seeds],
    }


def batch(*arguments: object) -> Run:
    return run(RELAX, *arguments, "--json", "--quiet")


def answers(done: Run) -> list[dict]:
    return [json.loads(line) | {"seconds": None} for line in done.output.splitlines()]


def one_call_each(command: str, path: Path) -> float:
    """Seconds for all the graphs, judged by a few."""
    calls = (batch(command, path, "--index", index) for index in range(SAMPLE))
    return sum(call.seconds for call in calls) * COUNT / SAMPLE


def csdp_theta(graphs: list[nx.Graph], folder: Path) -> str:
    """Seconds for all the graphs, a process each. It proves nothing."""
    if not shutil.which("csdp-theta"):
        return "not installed"
    began, path = time.perf_counter(), folder / "graph"
    for graph in graphs:
        edges = "".join(f"{u + 1} {v + 1}\n" for u, v in graph.edges)
        path.write_text(f"{len(graph)}\n{graph.size()}\n{edges}")
        run("csdp-theta", path, codes=tuple(range(10)))
    return f"{time.perf_counter() - began:.1f}"


def tiny_graphs(command: str, size: int, folder: Path) -> bool:
    heading(f"{command} of {COUNT:,} graphs", "Batch (s)", "--jobs 2", "A call each", "csdp-theta")
    met, path = True, folder / "graphs.g6"
    for name, graphs in families(size).items():
        path.write_bytes(b"".join(nx.to_graph6_bytes(graph, header=False) for graph in graphs))
        batch(command, path)  # Compiles every kernel that these need.
        serial, parallel = batch(command, path), batch(command, path, "--jobs", 2)
        peer = csdp_theta(graphs, folder) if command == "theta" else ""
        times = serial.seconds, parallel.seconds, one_call_each(command, path)
        row(name, *(f"{seconds:.1f}" for seconds in times), peer)
        found = answers(serial)
        met &= len(found) == COUNT and found == answers(parallel)
        met &= all((one["guarantee"], one["stop"]) == ("proved", "converged") for one in found)
        met &= serial.seconds <= TARGETS[command]
    return met


def main() -> None:
    files = gset(data_folder(__doc__))
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        theta, maxcut = (
            tiny_graphs("theta", 12, Path(folder)),
            tiny_graphs("maxcut", 20, Path(folder)),
        )

    one, two = (batch("maxcut", *files, "--jobs", jobs) for jobs in (1, 2))
    heading("G-set files", "--jobs 1 (s)", "--jobs 2 (s)", "Speed-up")
    row(len(files), f"{one.seconds:.1f}", f"{two.seconds:.1f}", f"{one.seconds / two.seconds:.2f}")
    conclude(
        {
            "theta of 1,000 graphs of 12 vertices in 15 s": theta,
            "MAXCUT of 1,000 graphs of 20 vertices in 10 s": maxcut,
            "--jobs 2 is 1.6 times as fast on the G-set": one.seconds >= 1.6 * two.seconds,
            "--jobs 2 gives the same answers": answers(one) == answers(two),
        }
    )


if __name__ == "__main__":
    main()
