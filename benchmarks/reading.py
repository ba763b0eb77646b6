"""Every graph file's counts against an independent reader, and the time for ten million edges."""

import csv
import re
import sys
import tempfile
import time
from pathlib import Path

import harness
import networkx as nx
import numpy as np
import scipy.io

from relax.datasets import read_graphs

FOLDERS = ("graphs", "dimacs", "gset", "biqmac/rudy", "biqmac/ising")
EDGES = 10_000_000
BLOCK = 100_000
LINES = {"u v": "{} {}\n", "u v 0.123": "{} {} {:.3f}\n", "u v 17 digits": "{} {} {!r}\n"}
READERS = {
    "relax": ("from relax.datasets import read_graph as read", "read(path)"),
    "numpy.loadtxt": (
        "from numpy import loadtxt",
        "loadtxt(path, dtype='i8,i8,f8' if len(open(path).readline().split()) > 2 else 'i8')",
    ),
}


def simple_counts(graph: nx.Graph) -> tuple[int, int]:
    simple = nx.Graph(graph)
    return len(simple), simple.number_of_edges() - nx.number_of_selfloops(simple)


def listed_counts(pairs: list[list[str]], vertices: str | None = None) -> tuple[int, int]:
    named, edges = simple_counts(nx.Graph((pair[0], pair[1]) for pair in pairs))
    return int(vertices or named), edges


def independent_counts(path: Path) -> tuple[str, list[tuple[int, int]]]:
    """Who counted, and each graph's vertices and edges. The folder's name gives the format."""
    kind = path.parent.name
    if kind == "graphml":
        return "networkx", [simple_counts(nx.read_graphml(path))]
    if kind == "gml":
        return "networkx", [simple_counts(nx.read_gml(path, label="id"))]
    if kind == "graph6":
        return "networkx", [
            simple_counts(nx.from_graph6_bytes(g)) for g in path.read_bytes().split()
        ]
    text = path.read_text(encoding="latin-1")
    lines = [line for line in text.splitlines() if line.strip() and line[0] not in "#%"]
    rows = [line.split() for line in lines]
    if kind == "pajek":
        graph = nx.parse_pajek(line for line in lines if not line.lower().startswith("*network"))
        return "networkx", [simple_counts(graph)]
    if kind == "mtx" and text.startswith("%%"):
        matrix = scipy.io.mmread(path, spmatrix=False)
        return "SciPy", [simple_counts(nx.from_scipy_sparse_array(matrix))]
    if kind == "metis":
        return "its header", [(int(rows[0][0]), int(rows[0][1]))]
    if kind == "csv":
        return "csv, networkx", [listed_counts(list(csv.reader(lines))[1:])]
    if header := re.search(r"(?m)^p \w+\s+(\d+)\s+(\d+)", text):
        if kind == "binary":
            return "its header", [(int(header[1]), int(header[2]))]
        pairs = [row[1:] for row in rows if row[0] == "e"]
        return "str.split, networkx", [listed_counts(pairs, header[1])]
    if text.startswith("#"):
        return "networkx", [simple_counts(nx.read_edgelist(path))]
    return "str.split, networkx", [listed_counts(rows[1:], rows[0][0])]


def check_counts(data: Path) -> bool:
    agreed = []
    harness.heading("File", "Format", "Graphs", "Vertices", "Edges", "ms", "Checked by", "Agrees")
    for folder in FOLDERS:
        for path in sorted(filter(Path.is_file, (data / folder).rglob("*"))):
            began = time.perf_counter()
            graphs = list(read_graphs(path))
            milliseconds = (time.perf_counter() - began) * 1e3
            counts = [(graph.vertices, graph.edges) for graph in graphs]
            checker, expected = independent_counts(path)
            agreed.append(counts == expected)
            harness.row(
                path.relative_to(data),
                graphs[0].format,
                len(graphs),
                *(f"{count:,}" for count in counts[0]),
                f"{milliseconds:.0f}",
                checker,
                "yes" if agreed[-1] else f"NO: {expected[0]}",
            )
    print(f"\n{sum(agreed)} of {len(agreed)} files agree")
    return bool(agreed) and all(agreed)


def write_edges(path: Path, edges: int, line: str) -> None:
    """Unsorted random edges, ten for each vertex."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        for _ in range(edges // BLOCK):
            ends = random.integers(edges // 10, size=(2, BLOCK)).tolist()
            file.writelines(map(line.format, *ends, random.normal(size=BLOCK).tolist()))


def measure(reader: str, path: Path) -> tuple[float, float]:
    """The seconds of the call and the peak gigabytes, in a process of its own."""
    setup, call = READERS[reader]
    script = (
        f"import sys, time; {setup}; path = sys.argv[1]; began = time.perf_counter(); {call}; "
        "print(time.perf_counter() - began)"
    )
    run = harness.run(sys.executable, "-c", script, path)
    return run.result, run.gigabytes


def time_edge_lists() -> dict[str, bool]:
    print("\nnumpy.loadtxt only parses; relax also numbers the vertices, sorts and merges.")
    harness.heading(
        "Line", "Edges", "MB", *(f"{name}, {unit}" for name in READERS for unit in ("s", "GB"))
    )
    measured = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.txt")
        for kind, edges in [("u v", EDGES // 4), *((kind, EDGES) for kind in LINES)]:
            write_edges(path, edges, LINES[kind])
            figures = [measure(reader, path) for reader in READERS]
            measured[kind, edges] = figures[0]
            cells = (f"{figure:.2f}" for pair in figures for figure in pair)
            harness.row(kind, f"{edges:,}", f"{path.stat().st_size / 1e6:.0f}", *cells)
    targets = {f"ten million lines '{kind}' in 5 s": measured[kind, EDGES][0] < 5 for kind in LINES}
    growth = measured["u v", EDGES][1] / measured["u v", EDGES // 4][1]
    return targets | {"memory grows no faster than the edges": growth < 4.2}


def main() -> None:
    data = harness.data_folder(__doc__)
    # Timing goes first: a child's peak memory starts from that of this process.
    targets = time_edge_lists()
    harness.conclude(targets | {"every file's counts are confirmed": check_counts(data)})


if __name__ == "__main__":
    main()
