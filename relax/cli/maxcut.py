"""`relax maxcut`."""

from collections.abc import Iterator
from typing import Any

import relax
from relax.cli import options, report, solving


def declare(commands: options.Commands) -> None:
    text = "find a heavy cut of a graph, and prove a bound on the heaviest"
    parser = options.add_command(commands, "maxcut", text, _run)
    parser.add_file("the graph")
    parser.add_flags("json", "output", "certificate", "export", "seed", "tol", "time-limit")
    parser.add_flags("search", "prove", "solver", "sketch", "projector")
    parser.add_flags(*options.READING, "threads", "quiet")


def _run(**keywords: Any) -> None:
    solving.run(relax.maxcut, _details, **keywords)


def _details(result: "relax.MaxCutResult") -> Iterator[report.Row]:
    enclosure, rounding = result.relaxation, result.rounding
    yield "relaxation", f"{report.below(enclosure.lower)} to {report.above(enclosure.upper)}"
    plain = f"best {report.nearest(rounding.best)}, mean {report.nearest(rounding.mean, 7)}"
    yield "rounding", f"{plain} over {rounding.trials} hyperplanes"
