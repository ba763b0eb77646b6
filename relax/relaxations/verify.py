"""Checks a certificate against its instance. No solver runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from relax.certify.certificate import Certificate, as_certificate
from relax.certify.cut_certificate import CutCertificate
from relax.certify.linear_certificate import LinearCertificate
from relax.certify.sdp_certificate import SdpCertificate
from relax.core.budget import Budget
from relax.core.cutform import CutForm
from relax.core.files import PathLike
from relax.core.graph import Graph
from relax.core.options import Options
from relax.core.result import (
    GraphInput,
    Guarantee,
    LinearInput,
    ProblemInput,
    Record,
    Seconds,
    Status,
    relative_gap,
)
from relax.datasets import as_graph
from relax.datasets.mps import as_system
from relax.datasets.sdpa import as_problem


@dataclass(frozen=True, kw_only=True, repr=False)
class Verification(Record):
    """The claims of a certificate that was accepted, and how sure its bound now is."""

    verified: bool = True
    problem: str
    sense: str | None
    input: GraphInput | ProblemInput | LinearInput
    value: float | None
    bound: float | None
    gap: float | None
    guarantee: Guarantee
    failure_probability: float
    assumes: tuple[str, ...] = ()
    status: Status
    seconds: Seconds

    _shown = ("value", "bound", "guarantee")


def verify(
    certificate: Certificate | Mapping[str, Any] | PathLike,
    instance: Any,
    *,
    prove: bool = False,
    threads: int | None = None,
    format: str | None = None,
    weight: str | None = None,
    unweighted: bool = False,
    index: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Verification:
    """Recompute a certificate's value and prove its bound again, or raise `CertificateError`.

    `instance` is anything that the problem's own function takes, with the same reading options.
    For `feasible` it is a path, a pair (A, b) or a `LinearSystem`.

    >>> from relax import maxcut
    >>> triangle = [(1, 2), (2, 3), (3, 1)]
    >>> verify(maxcut(triangle).certificate, triangle)
    Verification(value=2, bound=2, guarantee='proved')
    """
    options = Options(prove=prove, threads=threads)
    with Budget(None, options.threads, progress) as budget:
        with budget.stage("read"):
            claim = as_certificate(certificate, [CutCertificate, SdpCertificate, LinearCertificate])
        if isinstance(claim, LinearCertificate):
            return _verify_linear(claim, instance, format, budget)
        if isinstance(claim, SdpCertificate):
            return _verify_sdp(claim, instance, options, budget)
        assert isinstance(claim, CutCertificate)
        with budget.stage("read"):
            graph = as_graph(
                instance, format=format, weight=weight, unweighted=unweighted, index=index
            )
        return _verify_cut(claim, graph, options, budget)


def _verify_cut(
    claim: CutCertificate, graph: Graph, options: Options, budget: Budget
) -> Verification:
    with budget.stage("certify"):
        evidence, optimal = claim.check(CutForm(graph), budget, prove=options.prove)
    return Verification(
        problem=claim.problem,
        sense="max",
        input=GraphInput(graph.format, graph.vertices, graph.edges, graph.notes),
        value=claim.value,
        bound=claim.bound,
        gap=0.0 if optimal else relative_gap(claim.value, claim.bound),
        guarantee=evidence.guarantee,
        failure_probability=evidence.failure_probability,
        status="optimal" if optimal else "bounded",
        seconds=budget.seconds(),
    )


def _verify_linear(
    claim: LinearCertificate, instance: Any, format: str | None, budget: Budget
) -> Verification:
    with budget.stage("read"):
        system = as_system(instance, format)
    with budget.stage("certify"):
        claim.check(system)
    return Verification(
        problem=claim.problem,
        sense=None,
        input=system.summary,
        value=None,
        bound=None,
        gap=None,
        guarantee=claim.guarantee,
        failure_probability=0.0,
        assumes=claim.assumes,
        status=claim.verdict,
        seconds=budget.seconds(),
    )


def _verify_sdp(
    claim: SdpCertificate, instance: Any, options: Options, budget: Budget
) -> Verification:
    with budget.stage("read"):
        problem = as_problem(instance)
    with budget.stage("certify"):
        evidence = claim.check(problem, budget, prove=options.prove)
    value, bound = claim.value, claim.bound
    return Verification(
        problem=claim.problem,
        sense=problem.sense,
        input=problem.summary,
        value=value,
        bound=bound,
        gap=None if value is None or bound is None else relative_gap(value, bound),
        guarantee=evidence.guarantee,
        failure_probability=evidence.failure_probability,
        assumes=claim.assumes,
        status=claim.verdict or "bounded",
        seconds=budget.seconds(),
    )
