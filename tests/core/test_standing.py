import re

import networkx as nx
import pytest

import relax


@pytest.mark.parametrize(
    ("function", "graph"),
    [(relax.maxcut, nx.gnp_random_graph(60, 0.2, 1)), (relax.theta, nx.cycle_graph(45))],
)
def test_progress_shows_the_value_and_the_bound_closing(function, graph):
    lines = []
    result = function(graph, progress=lines.append)
    pairs = [tuple(map(float, one)) for one in re.findall(r"(\S+), bound (\S+)", "\n".join(lines))]
    values, bounds = zip(*pairs, strict=True)
    assert (list(values), list(bounds)) == (sorted(values), sorted(bounds, reverse=True))
    assert values[-1] <= result.value <= result.bound <= bounds[-1] < bounds[0]
    estimate = re.findall(r"about (\S+) to", "\n".join(lines))[-1]
    assert float(estimate) == pytest.approx(result.relaxation.upper, rel=1e-3)
