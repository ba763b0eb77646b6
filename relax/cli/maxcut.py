"""`relax maxcut`."""

from collections.abc import Iterator
from typing import Any

import relax
from relax.cli import options, report, solving
from relax.core.decimals import above


def declare(commands: options.Commands) -> None:
    text = "find a heavy cut of a graph, and prove a bound on the heaviest"
    examples = "graph.txt", "edges.csv --search 10 -o cut.csv", "graphs/ --jobs 2 --csv cuts.csv"
    parser = options.add_command(commands, "maxcut", text, _run, *examples)
    parser.add_file("the graph")
    parser.add_flags(*options.SIGNS, "export", *options.READING)
    text = "solve on a sparsifier with this epsilon; the cut and the bound are the original's"
    parser.add_own_flag("sparsify", float, "EPS", text)


def _run(**keywords: Any) -> None:
    solving.run(relax.maxcut, _details, **keywords)


def _details(result: "relax.MaxCutResult") -> Iterator[report.Row]:
    yield from report.relaxation_rows(result)
    if thin := result.sparsifier:
        epsilon = f"epsilon {above(thin.epsilon, 4)} ({thin.guarantee})"
        yield "sparsifier", thin.note or f"{thin.kept:,} edges, {epsilon}"
