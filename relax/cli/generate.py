"""`relax generate`."""

from collections.abc import Callable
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
_EXAMPLES = {
    "gnp": "100 0.1 --seed 1 -o graph.txt",
    "regular": "1000 3 -o cubic.txt",
    "torus": "20 20 --weights signed -o glass.txt",
    "petersen": "5 2",
    "helm": "6",
    "jahangir": "4 2",
    "cordones": "3",
    "paley": "17 --format graph6",
    "kneser": "7 3",
    "hamming": "6 4 --complement",
    "formula": "50 200 -o formula.cnf",
}


def declare(commands: options.Commands) -> None:
    examples = [f"{name} {_EXAMPLES[name]}" for name in ("gnp", "torus", "formula")]
    parser = options.add_command(
        commands, "generate", "write a graph or a formula", None, *examples
    )
    kinds = parser.add_subparsers(title="kinds", dest="kind", metavar="KIND", required=True)

    def add_kind(name: str, text: str, run: Callable[..., None] = _run) -> options.Parser:
        return options.add_command(kinds, name, text, run, _EXAMPLES[name])

    gnp = add_kind("gnp", "each pair is an edge with probability P")
    regular = add_kind("regular", "each vertex has DEGREE edges")
    torus = add_kind("torus", "a grid that wraps round")
    for kind in (gnp, regular):
        kind.add_argument("shape", metavar="N", type=int, action="append", help="vertices")
    gnp.add_argument("shape", metavar="P", type=float, action="append", help="from 0 to 1")
    regular.add_argument("shape", metavar="DEGREE", type=int, action="append", help="below N")
    torus.add_argument("shape", metavar="SIDE", type=int, nargs="+", help="one length a dimension")
    for kind in (gnp, regular, torus):
        kind.add_flags("weights", "seed")
    named = [add_kind(name, text) for name, (text, _) in _NAMED.items()]
    for kind, (_, numbers) in zip(named, _NAMED.values(), strict=True):
        for number in numbers.split():
            kind.add_argument("shape", metavar=number, type=int, action="append")
    for kind in (gnp, regular, torus, *named):
        kind.add_flags(
            complement="write the complement instead",
            output="where to write the graph (default: standard output)",
            format="the format to write (default: by the extension, else rudy)",
        )
    formula = add_kind("formula", "random clauses of two literals", _run_formula)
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
