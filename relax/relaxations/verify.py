"""Checks a certificate against its instance. No solver runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from relax.certify.certificate import Certificate, as_certificate
from relax.certify.cut_certificate import CutCertificate
from relax.core.budget import Budget
from relax.core.cutform import CutForm
from relax.core.files import PathLike
from relax.core.options import Options
from relax.core.result import GraphInput, Guarantee, Record, Seconds, relative_gap
from relax.datasets import as_graph


@dataclass(frozen=True, kw_only=True, repr=False)
class Verification(Record):
    """The claims of a certificate that was accepted, and how sure its bound now is."""

    verified: bool = True
    problem: str
    sense: str
    input: GraphInput
    value: float
    bound: float
    gap: float
    guarantee: Guarantee
    failure_probability: float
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

    >>> from relax import maxcut
    >>> triangle = [(1, 2), (2, 3), (3, 1)]
    >>> verify(maxcut(triangle).certificate, triangle)
    Verification(value=2, bound=2, guarantee='proved')
    """
    options = Options(prove=prove, threads=threads)
    with Budget(None, options.threads, progress) as budget:
        with budget.stage("read"):
            claim = as_certificate(certificate, [CutCertificate])
            assert isinstance(claim, CutCertificate)
            graph = as_graph(
                instance, format=format, weight=weight, unweighted=unweighted, index=index
            )
            form = CutForm(graph)
        with budget.stage("certify"):
            evidence, optimal = claim.check(form, budget, prove=options.prove)
        return Verification(
            problem=claim.problem,
            sense="max",
            input=GraphInput(graph.format, graph.vertices, graph.edges, graph.notes),
            value=claim.value,
            bound=claim.bound,
            gap=0.0 if optimal else relative_gap(claim.value, claim.bound),
            guarantee=evidence.guarantee,
            failure_probability=evidence.failure_probability,
            seconds=budget.seconds(),
        )
