"""`relax theta` and `relax stable`."""

import math
from collections.abc import Iterator
from typing import Any

import relax
from relax.cli import options, report, solving
from relax.core.decimals import above, below

_SHOWN = 12


def declare(commands: options.Commands) -> None:
    text = "enclose Lovász's theta of a graph between two proved ends"
    examples = "graph.txt", "graph.clq --complement --variant schrijver", "all.g6 --csv theta.csv"
    theta = options.add_command(commands, "theta", text, _run_theta, *examples)
    theta.add_flags("variant")
    text = "find a large stable set or clique, and prove a bound on the largest"
    examples = "graph.txt -o set.csv", "graph.clq --complement --search 10", "graph.txt --level 2"
    stable = options.add_command(commands, "stable", text, _run_stable, *examples)
    stable.add_flags("level", "search", "output", "plot")
    for parser in (theta, stable):
        parser.add_file("the graph")
        parser.add_flags("complement", "weighted", "json", "certificate")
        parser.add_flags(
            tol="relative width of the relaxation's enclosure (default: 1e-6)",
            solver="auto, interior, admm, scs, clarabel or mosek",
        )
        parser.add_flags("time-limit", "sketch", "projector", "seed", "format", "index")
        parser.add_flags("threads", "quiet")


def _run_theta(**keywords: Any) -> None:
    solving.run(relax.theta, _theta_details, **keywords)


def _run_stable(**keywords: Any) -> None:
    solving.run(relax.stable_set, _stable_details, **keywords)


def _theta_details(result: "relax.ThetaResult") -> Iterator[report.Row]:
    kind = "clique" if result.complement else "stable set"
    if result.weighted:
        yield "so", f"no {kind} weighs more than {above(result.bound)}"
    elif result.complement:
        yield "so", f"the clique number is at most {math.floor(result.bound)}"
        yield "and", f"the chromatic number is at least {math.ceil(result.value)}"
    else:
        yield "so", f"the stability number is at most {math.floor(result.bound)}"
    yield "method", f"{result.variant}, {result.method}"


def _stable_details(result: "relax.StableSetResult") -> Iterator[report.Row]:
    more = " ... (--output writes all)" * (len(result.solution) > _SHOWN)
    labels = " ".join(map(str, result.solution[:_SHOWN])) + more
    yield "clique" if result.complement else "set", labels
    ends = f"{below(result.relaxation.lower)} to {above(result.relaxation.upper)}"
    yield "relaxation", ends + f" (level {result.level})" * bool(result.level)
    yield "method", result.method
