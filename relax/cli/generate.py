"""`relax generate`."""

from typing import Any

import relax
from relax.cli import options

_NAMED = {
    "petersen": ("the generalised Petersen graph on 2N vertices", "N STEP"),
    "helm": ("a wheel whose N rim vertices each have a pendant one", "N"),
    "jahangir": ("a cycle, with a hub that is joined to every STEP-th vertex", "SPOKES STEP"),
    "cordones": ("K(K+1, K+1) with K disjoint edges subdivided", "K"),
    "paley": ("the squares of the field of Q elements", "Q"),
    "kneser": ("disjoint subsets of K among N", "N K"),
    "hamming": ("binary words that differ in at least DISTANCE places", "LENGTH DISTANCE"),
}


def declare(commands: options.Commands) -> None:
    parser = options.add_command(commands, "generate", "write a graph or a formula", None)
    kinds = parser.add_subparsers(title="kinds", dest="kind", metavar="KIND", required=True)
    gnp = options.add_command(kinds, "gnp", "each pair is an edge with probability P", _run)
    regular = options.add_command(kinds, "regular", "each vertex has DEGREE edges", _run)
    torus = options.add_command(kinds, "torus", "a grid that wraps round", _run)
    for kind in (gnp, regular):
        kind.add_argument("shape", metavar="N", type=int, action="append", help="vertices")
    gnp.add_argument("shape", metavar="P", type=float, action="append", help="from 0 to 1")
    regular.add_argument("shape", metavar="DEGREE", type=int, action="append", help="below N")
    torus.add_argument("shape", metavar="SIDE", type=int, nargs="+", help="one length a dimension")
    for kind in (gnp, regular, torus):
        kind.add_flags("weights", "seed")
    named = [options.add_command(kinds, name, text, _run) for name, (text, _) in _NAMED.items()]
    for kind, (_, numbers) in zip(named, _NAMED.values(), strict=True):
        for number in numbers.split():
            kind.add_argument("shape", metavar=number, type=int, action="append")
    for kind in (gnp, regular, torus, *named):
        kind.add_flags(
            complement="write the complement instead",
            output="where to write the graph (default: standard output)",
            format="the format to write (default: by the extension, else rudy)",
        )
    formula = options.add_command(kinds, "formula", "random clauses of two literals", _run_formula)
    formula.add_argument("variables", metavar="VARIABLES", type=int)
    formula.add_argument("clauses", metavar="CLAUSES", type=int)
    formula.add_flags("planted", "seed", output="where to write it (default: standard output)")


def _run_formula(kind: str, output: str = "-", **keywords: Any) -> None:
    relax.datasets.write_formula(relax.datasets.random_formula(**keywords), output)


def _run(
    kind: str,
    shape: list[float],
    output: str = "-",
    format: str | None = None,
    complement: bool = False,
    **keywords: Any,
) -> None:
    graph = getattr(relax.datasets, kind)(*shape, **keywords)
    graph = relax.datasets.complement(graph) if complement else graph
    relax.datasets.write_graph(graph, output, format=format)
