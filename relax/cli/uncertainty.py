"""`relax uncertainty`."""

from argparse import SUPPRESS
from collections.abc import Iterator
from typing import Any

import relax
from relax.cli import options, report, solving
from relax.core.decimals import below, nearest

_SHOWN = 8


def declare(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "uncertainty",
        "prove how small the variances of quantum observables can be at once",
        _run,
        "--spin 3/2 --axes xz",
        "A.npy B.npy --weights 1,2 --certificate proof.json",
        "--pauli 'XI + IX' 'ZZ - 0.5 ZI' --output state.npy",
        "A.mtx B.mtx --mean 0.3,0.2 --window 0.01 --sketch auto",
    )
    parser.add_file(
        "Hermitian matrices: .npy, .npz, Matrix Market or text", optional=True, together=True
    )
    parser.add_own_flag("spin", str, "J", "take the components of a spin: 1/2, 1, 3/2, ...")
    parser.add_own_flag("axes", str, "AXES", "which components: xz (default), xy, yz or xyz")
    text = "observables such as 'XX - 0.5 ZI' or 'X0 X1'; write --pauli=-X for a leading minus"
    parser.add_argument(
        "--pauli", nargs="+", action="extend", default=SUPPRESS, metavar="SUM", help=text
    )
    parser.add_own_flag("weights", str, "W,W", "a weight for each variance (default: 1)")
    text = "minimise the sum of second moments instead, over the states with these means"
    parser.add_own_flag("mean", str, "A,B", text)
    text = "how far the means may be off: one number, or one for each (default: 0)"
    parser.add_own_flag("window", str, "W", text)
    parser.add_flags(
        "json",
        output="write the state: as .npy, .npz or .json, else as CSV",
        tol="relative width of the optimum's enclosure (default: 1e-6)",
        solver="with --mean: auto, interior, admm, scs, clarabel or mosek",
        sketch="with --mean, solve a projection: a dimension (80), a share (10%%) or auto",
        format="npy, npz, mtx or text (default: by content)",
    )
    parser.add_flags("certificate", "plot", "time-limit", "projector", "seed", "threads", "quiet")


def _run(**keywords: Any) -> None:
    solving.run(relax.uncertainty, _details, **keywords)


def _details(result: "relax.UncertaintyResult") -> Iterator[report.Row]:
    if result.bound is None or result.variance_bound is None:
        yield "so", "no state has its means in these windows"
    elif result.mean is None:
        yield "so", f"{_sum(result, 'Var({})')} >= {below(result.bound)} in every state"
    else:
        moments, variances = _sum(result, "<({})^2>"), _sum(result, "Var({})")
        yield "so", f"{moments} >= {below(result.bound)} in every state with such means"
        yield "and", f"{variances} >= {below(result.variance_bound)}"
    if result.means and result.variances:
        scale = max(*map(abs, result.means), *(variance**0.5 for variance in result.variances))
        yield "means", _listed(result.means, scale)
        yield "variances", _listed(result.variances, scale**2)
    elif result.bound is not None:
        yield "state", "none found with such means, so there is none to write"
    yield "method", result.method


def _sum(result: "relax.UncertaintyResult", shape: str) -> str:
    terms = [
        f"{weight!r} ".replace(".0 ", " ") * (weight != 1) + shape.format(name)
        for weight, name in zip(result.weights, result.names, strict=True)
        if weight
    ]
    return " + ".join(terms if len(terms) <= _SHOWN else [*terms[:2], "...", terms[-1]])


def _listed(numbers: tuple[float, ...], scale: float) -> str:
    """Those of the state that was found. What is only rounding noise is shown as 0."""
    shown = [nearest(one, 7) if abs(one) > 1e-14 * scale else "0" for one in numbers]
    return ", ".join(shown[:_SHOWN]) + ", ... (--json has all)" * (len(shown) > _SHOWN)
