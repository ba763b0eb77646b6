"""`relax generate`."""

from typing import Annotated

import typer

import relax
from relax.cli import options

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Write a random graph.")

Vertices = Annotated[int, typer.Argument(metavar="N", help="The number of vertices.")]
Weights = Annotated[
    str, typer.Option(metavar="KIND", help="unit, signed (+1 or -1), gaussian or uniform.")
]
Output = Annotated[
    str, typer.Option("--output", "-o", metavar="FILE", help="Where to; - is standard output.")
]
Format = Annotated[
    str | None, typer.Option(metavar="NAME", help="[default: by the extension, else rudy]")
]


@app.command()
def gnp(
    n: Vertices,
    p: Annotated[float, typer.Argument(metavar="P", help="The probability of each edge.")],
    weights: Weights = "unit",
    seed: options.Seed = 0,
    output: Output = "-",
    format: Format = None,
) -> None:
    """An Erdős-Rényi graph G(N, P)."""
    graph = relax.datasets.gnp(n, p, weights=weights, seed=seed)
    relax.datasets.write_graph(graph, output, format=format)


@app.command()
def regular(
    n: Vertices,
    degree: Annotated[int, typer.Argument(metavar="DEGREE", help="The edges at each vertex.")],
    weights: Weights = "unit",
    seed: options.Seed = 0,
    output: Output = "-",
    format: Format = None,
) -> None:
    """A random regular graph."""
    graph = relax.datasets.regular(n, degree, weights=weights, seed=seed)
    relax.datasets.write_graph(graph, output, format=format)


@app.command()
def torus(
    sides: Annotated[list[int], typer.Argument(metavar="SIDE...", help="One length a dimension.")],
    weights: Weights = "unit",
    seed: options.Seed = 0,
    output: Output = "-",
    format: Format = None,
) -> None:
    """A grid that wraps round, such as `torus 100 200 --weights signed`."""
    graph = relax.datasets.torus(*sides, weights=weights, seed=seed)
    relax.datasets.write_graph(graph, output, format=format)
