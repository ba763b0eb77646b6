"""A sparsifier of whichever a file holds, a graph or a hypergraph."""

import os
from typing import Any

from relax.core.errors import InputError
from relax.core.files import check_destinations
from relax.datasets import hypergraphs
from relax.datasets.text.source import Source, load
from relax.sparsify.graphs import graph
from relax.sparsify.hypergraphs import hypergraph as of_hypergraph
from relax.sparsify.result import Sparsifier


def file(
    path: Any,
    *,
    hypergraph: bool = False,
    cuts: bool = False,
    index: int | None = None,
    weight: str | None = None,
    **options: Any,
) -> Sparsifier:
    """What `relax sparsify` runs. The `options` are those of `graph`, or of `hypergraph`."""
    files = options.get("output"), options.get("certificate")
    check_destinations(path, *files, plot=options.get("plot"))
    source = load(path) if isinstance(path, str | os.PathLike) else path
    format = options.get("format")
    tells = isinstance(source, Source) and not format and hypergraphs.is_hypergraph(source)
    if not (hypergraph or cuts or tells or format in hypergraphs.FORMATS):
        try:
            return graph(source, index=index, weight=weight, **options)
        except InputError as error:
            if any(hint in str(error) for hint in ("--format metis", "not square")):
                raise InputError(f"{error}; for a hypergraph, pass --hypergraph") from None
            raise
    unfit = [name for name in ("cost", "colour", "subgraphs") if options.get(name) is not None]
    if unfit := unfit + ["index"] * (index is not None):
        raise InputError(f"--{unfit[0]} is for graphs, and this is a hypergraph; leave it out")
    return of_hypergraph(source, cuts=cuts, weight=weight, **options)
