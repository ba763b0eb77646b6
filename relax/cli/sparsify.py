"""`relax sparsify`."""

from collections.abc import Iterator
from typing import Any

import relax
from relax.cli import options, report, solving
from relax.core.decimals import above, below


def declare(commands: options.Commands) -> None:
    text = "thin a graph or a hypergraph, and prove how well its spectrum and cuts are kept"
    examples = "graph.txt --epsilon 0.5 -o sparse.txt", "circuit.hgr --keep 5000 --cuts"
    parser = options.add_command(commands, "sparsify", text, _run, *examples)
    parser.add_file("the graph or the hypergraph")
    own = parser.add_own_flag
    own("epsilon", float, "X", "keep the Laplacian within a factor from 1 to 1 + X (default: 1)")
    own("keep", int, "N", "keep at most N edges instead, with as small an epsilon as can be found")
    parser.add_flags(method="auto (default), sampling, barrier, mmwum, width-free or pessimistic")
    own("cost", list, "COLUMN", "also keep the sum of weight times this cost; may be repeated")
    own("colour", str, "COLUMN", "also keep the weight of each colour in this column")
    own("hypergraph", bool, "", "read a hypergraph, where the file does not tell")
    own("cuts", bool, "", "of a hypergraph, favour cuts that count each hyperedge once")
    parser.add_flags(
        "json",
        output="write the sparsifier, in the format of the extension",
        format="a graph's format, or hmetis, hyperedges or hif",
    )
    parser.add_flags("certificate", "plot", "seed", "time-limit", "prove", "weight", "unweighted")
    parser.add_flags("index", "threads", "quiet")


def _run(**keywords: Any) -> None:
    solving.run(relax.sparsify.file, _details, **keywords)


def _details(result: "relax.sparsify.Sparsifier") -> Iterator[report.Row]:
    count = len(result.weights)
    yield (
        "kept",
        f"{result.kept:,} of {count:,}" + f" ({result.kept / (count or 1):.1%})" * bool(count),
    )
    if result.note:
        yield "note", result.note
    if factors := result.cut_factors:
        ends = f"{below(factors.lower, 4)} to {above(factors.upper, 4)}"
        yield "cuts", f"change by a factor from {ends}, counting each hyperedge once"
    yield "method", result.method
