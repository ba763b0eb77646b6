"""A cut or a set of vertices on its graph, and hyperplane cuts against the final one."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np

from relax.core.arrays import Array, Floats
from relax.core.decimals import above, below, nearest
from relax.core.graph import Graph
from relax.plots.canvas import BLUE, GREEN, GREY, ORANGE, PALE, RED, legend, literal, panels

_MOST_VERTICES, _MOST_EDGES = 1000, 8000
_MOST_BY_DISTANCE, _MOST_LABELS = 300, 40


def _is_drawable(graph: Graph) -> bool:
    """Whether a drawing would show more than ink."""
    return graph.vertices <= _MOST_VERTICES and graph.edges <= _MOST_EDGES


def cut_figure(result: Any, noun: str, graph: Graph | None = None) -> Any:
    """The hyperplanes of a `result` whose value is called `noun`, beside the cut on its `graph`."""
    graph = graph if graph is not None and graph.edges and _is_drawable(graph) else None
    figure, axes = panels(1 if graph is None else 2)
    if graph is not None:
        _draw_cut(axes[0], graph, result.solution)
    _draw_hyperplanes(axes[-1], result, noun)
    return figure


def set_figure(result: Any, graph: Graph) -> Any:
    """A stable set or a clique on its graph, or if that is too large, among the degrees."""
    figure, (axes,) = panels(1)
    members, noun = set(result.solution), "clique" if result.complement else "stable set"
    chosen = np.array([label in members for label in graph.labels], bool)
    if _is_drawable(graph):
        inside = chosen[graph.tails] & chosen[graph.heads]
        edges = {(PALE, ""): ~inside, (RED, ""): inside}
        _draw(axes, graph, edges, {(RED, f"the {noun}"): chosen, (GREY, "the rest"): ~chosen})
    else:
        degrees = np.bincount(np.r_[graph.tails, graph.heads], minlength=graph.vertices)
        bins = np.unique(np.linspace(degrees.min(), degrees.max() + 1, 50).round()) - 0.5
        axes.hist(degrees, bins, color=PALE, label="all vertices", log=True)
        axes.hist(degrees[chosen], bins, color=RED, label=f"the {noun}")
        axes.set(xlabel="degree", ylabel="vertices")
    size = f"{'weight ' * result.weighted}{nearest(result.value)}"
    axes.set_title(f"A {noun} of {size}; at most {above(result.bound)} ({result.guarantee})")
    legend(axes)
    return figure


def _draw_cut(axes: Any, graph: Graph, solution: Mapping[Hashable, int]) -> None:
    sides = np.array([solution[label] for label in graph.labels], bool)
    is_cut, is_negative = sides[graph.tails] != sides[graph.heads], graph.weights < 0
    is_lost = (is_cut == is_negative) & (graph.weights != 0)
    names = ("as its sign asks", "against its sign") if is_negative.any() else ("cut", "not cut")
    edges = {(PALE, names[0]): ~is_lost, (RED, names[1]): is_lost}
    _draw(axes, graph, edges, {(BLUE, "side 0"): ~sides, (ORANGE, "side 1"): sides})
    axes.set_title(f"The cut of {graph.vertices:,} vertices and {graph.edges:,} edges")
    legend(axes)


def _draw_hyperplanes(axes: Any, result: Any, noun: str) -> None:
    if rounding := result.rounding:
        label = f"{rounding.trials} hyperplanes, mean {nearest(rounding.mean, 6)}"
        axes.hist(
            rounding.values, _bins(np.array(rounding.values)), color=BLUE, rwidth=0.9, label=label
        )
    if result.value is None:
        axes.set_title(f"The problem is {result.status}")
        return
    bound = (above if result.sense == "max" else below)(result.bound)
    axes.axvline(result.value, color=GREEN, lw=2.5, label=f"final {noun} {nearest(result.value)}")
    axes.axvline(result.bound, color="black", ls="--", label=f"bound {bound} ({result.guarantee})")
    axes.set(xlabel=noun, ylabel="hyperplanes", title="Rounding, search and the bound")
    axes.locator_params("x", nbins=6)
    axes.margins(x=2 if result.gap == 0 and rounding and rounding.mean == result.value else 0.05)
    legend(axes)


def _bins(values: Floats) -> Any:
    """Whole numbers get bins that each hold as many of the values that can occur."""
    low, high = values.min(), values.max()
    if high - low <= 1e-9 * abs(high):
        return low + np.array([-1, 1]) * (1e-2 * abs(low) or 0.5)
    if (values % 1).any() or abs(high) > 2**50:
        return 20
    step = np.gcd.reduce((values - low).astype(np.int64))
    width = step * np.ceil((high - low + step) / step / 25)
    return np.arange(low, high + width + step, width) - step / 2


def _draw(
    axes: Any,
    graph: Graph,
    edges: Mapping[tuple[str, str], Array],
    vertices: Mapping[tuple[str, str], Array],
) -> None:
    """Each kind of edge and of vertex is a colour and a name, with a mask."""
    from matplotlib.collections import LineCollection

    places, is_labelled = _layout(graph), graph.vertices <= _MOST_LABELS
    segments = np.stack([places[graph.tails], places[graph.heads]], axis=1)
    width = float(np.clip(25 / max(graph.edges, 1) ** 0.5, 0.25, 1.8))
    for (colour, name), chosen in edges.items():
        axes.add_collection(
            LineCollection(list(segments[chosen]), colors=colour, lw=width, label=name)
        )
    size = float(np.clip(6000 / max(graph.vertices, 1), 6, 110))
    for (colour, name), chosen in vertices.items():
        axes.scatter(
            *places[chosen].T, size, colour, edgecolors="white", lw=0.5, zorder=3, label=name
        )
    labels: Collection[Hashable] = graph.labels if is_labelled else ()
    for label, place in zip(labels, places, strict=False):
        axes.annotate(literal(label, 14), place, (5, 5), textcoords="offset points", fontsize=8)
    axes.margins(0.08)
    axes.set_axis_off()


def _layout(graph: Graph) -> Floats:
    import networkx as nx

    plain = nx.empty_graph(graph.vertices)
    plain.add_edges_from(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))
    places = nx.spring_layout(plain, seed=0)
    if 2 < graph.vertices <= _MOST_BY_DISTANCE and nx.is_connected(plain):
        places = nx.kamada_kawai_layout(plain, pos=places)
    return np.array([places[vertex] for vertex in plain]).reshape(-1, 2)
