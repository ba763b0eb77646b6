"""Checks the claims of a certificate against a CutForm, from nothing but the two of them."""

import numpy as np

from relax.certify import cut
from relax.certify.certificate import Certificate
from relax.certify.psd import Evidence, PsdChecker
from relax.core.budget import Budget
from relax.core.cutform import CutForm
from relax.core.errors import CertificateError


def recheck_cut(claim: Certificate, form: CutForm, budget: Budget, *, prove: bool) -> Evidence:
    """How sure the claimed bound is. Raises CertificateError unless every claim holds."""
    if claim.digest != form.digest:
        raise CertificateError("the certificate is for another graph: the digests differ")
    if len(claim.solution) != form.graph.vertices or not set(claim.solution) <= {0, 1}:
        raise CertificateError(
            f"the solution does not give each of the {form.graph.vertices} vertices a 0 or a 1"
        )
    value = cut.value(form, form.value(form.signs(claim.solution)))
    if value != claim.value:
        raise CertificateError(f"the cut weighs {value}, not the claimed {claim.value}")

    ceiling = cut.trivial_ceiling(form)
    if claim.dual is not None:
        if not cut.is_useful(form, claim.dual):
            raise CertificateError(
                f"the dual is not {form.size} numbers that beat the sum of the positive weights"
            )
        # Fresh randomness, which the certificate's author cannot have planned for.
        random = np.random.default_rng()
        checker = PsdChecker(
            form.matrix, random, budget, prove=prove or claim.guarantee == "proved"
        )
        checked = cut.dual_ceiling(form, claim.dual, checker)
        if checked is None:
            raise CertificateError("the dual's slack matrix is not shown positive semidefinite")
        ceiling = checked
    if not claim.bound >= (bound := cut.bound(form, ceiling)):
        raise CertificateError(f"the dual bounds the cut by {bound}, not the claimed {claim.bound}")
    if claim.upper != (upper := cut.upper(form, ceiling)):
        raise CertificateError(f"the dual's value is {upper}, not the claimed {claim.upper}")
    return ceiling.evidence
