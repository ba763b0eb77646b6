"""Depth-1 QAOA on random cubic graphs, beside the classical figures that it has to beat."""

import math
from statistics import mean

import networkx as nx

import relax


def qaoa_cut(graph: nx.Graph) -> float:
    """The expected cut of a cubic graph, at the angles that are best if it has no triangle."""
    gamma, beta = math.atan(0.5**0.5), math.pi / 8
    gain = math.sin(4 * beta) * math.sin(gamma) * math.cos(gamma) ** 2 / 2
    cut = 0.0
    for u, v in graph.edges:
        triangles = len(graph[u].keys() & graph[v].keys())
        loss = math.cos(gamma) ** (4 - 2 * triangles) * (1 - math.cos(2 * gamma) ** triangles)
        cut += 0.5 + gain - math.sin(2 * beta) ** 2 * loss / 4
    return cut


# Dividing by a proved bound, and not by the best cut known, can only understate a ratio.
print("Approximation ratios are at least these, as means over ten graphs:")
print("vertices   QAOA  hyperplane  best hyperplane  search")
for size in 20, 50, 100:
    graphs = [nx.random_regular_graph(3, size, seed=seed) for seed in range(10)]
    rows = []
    for graph, outcome in zip(graphs, relax.batch.solve(relax.maxcut, graphs), strict=True):
        result = outcome.result
        cuts = qaoa_cut(graph), result.rounding.mean, result.rounding.best, result.value
        rows.append([cut / result.bound for cut in cuts])
    qaoa, plain, best, searched = map(mean, zip(*rows, strict=True))
    print(f"{size:8}  {qaoa:.3f}  {plain:10.3f}  {best:15.3f}  {searched:6.3f}")
