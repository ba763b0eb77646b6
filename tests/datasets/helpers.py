"""Ways to compare graphs."""


def edges_of(graph):
    """The graph as {(u, v): weight}, by label."""
    ends = zip(graph.tails.tolist(), graph.heads.tolist(), graph.weights.tolist(), strict=True)
    return {(graph.labels[tail], graph.labels[head]): weight for tail, head, weight in ends}


def content(graph):
    """All that a certificate depends on."""
    vertex_weights = None if graph.vertex_weights is None else graph.vertex_weights.tolist()
    return list(graph.labels), edges_of(graph), vertex_weights


def has_note(graph, words):
    return any(words in note for note in graph.notes)
