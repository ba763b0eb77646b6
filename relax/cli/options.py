"""Every flag, declared once."""

from typing import Annotated, Any

import typer


def _flag(name: str, text: str, metavar: str | None = None, short: str | None = None) -> Any:
    return typer.Option(name, *([short] if short else []), help=text, metavar=metavar)


GraphFile = Annotated[
    str, typer.Argument(metavar="FILE", help="The graph, or - for standard input.")
]

Json = Annotated[bool, _flag("--json", "Print one JSON object, and nothing else.")]
Quiet = Annotated[bool, _flag("--quiet", "Show no progress or notices.", short="-q")]
Output = Annotated[
    str | None, _flag("--output", "Write the solution, as CSV or to a .json file.", "FILE", "-o")
]
Certificate = Annotated[
    str | None, _flag("--certificate", "Write a certificate for `relax verify`.", "FILE")
]

Seed = Annotated[int, _flag("--seed", "The same seed gives the same answer.", "N")]
Tol = Annotated[float, _flag("--tol", "Relative width of the relaxation's enclosure.", "X")]
TimeLimit = Annotated[
    float | None, _flag("--time-limit", "Stop by then, with a bound that still holds.", "SECONDS")
]
Search = Annotated[
    float | None,
    _flag(
        "--search",
        "Improve the solution for this long; 0 is plain rounding.  [default: fixed, short work]",
        "SECONDS",
    ),
]
Solver = Annotated[str, _flag("--solver", "auto or lowrank.", "NAME")]
Prove = Annotated[
    bool, _flag("--prove", "Never settle for a probabilistic bound, however long a proof takes.")
]
Threads = Annotated[int | None, _flag("--threads", "Use at most N cores.  [default: all]", "N")]

Format = Annotated[
    str | None, _flag("--format", "The file's format, if its content does not say.", "NAME")
]
Weight = Annotated[
    str | None, _flag("--weight", "The column or attribute with the edge weights.", "COLUMN")
]
Unweighted = Annotated[bool, _flag("--unweighted", "Give every edge weight 1.")]
Index = Annotated[int | None, _flag("--index", "Which graph, in a file of several.", "N")]
