"""The certificate of a cut, and its check from nothing but itself and the CutForm."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relax.certify import cut
from relax.certify.certificate import Certificate, checked_by, doubles, number, optional
from relax.certify.psd import Evidence, PsdChecker
from relax.core.arrays import Floats
from relax.core.budget import Budget
from relax.core.cutform import CutForm
from relax.core.errors import CertificateError


def _sides(item: Any) -> list[int]:
    if not (isinstance(item, list) and set(map(type, item)) <= {int} and set(item) <= {0, 1}):
        raise ValueError("a list of 0 and 1")
    return item


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CutCertificate(Certificate):
    problem = "maxcut"
    upper: float = checked_by(number)
    solution: list[int] = checked_by(_sides)
    dual: Floats | None = checked_by(optional(doubles))

    def check(self, form: CutForm, budget: Budget, *, prove: bool) -> tuple[Evidence, bool]:
        """How sure the bound is, and whether the cut is optimal. Raises if a claim fails."""
        if self.digest != form.digest:
            raise CertificateError(
                "the certificate is for another graph, or for this one read with other flags"
            )
        if len(self.solution) != form.graph.vertices:
            raise CertificateError(f"the solution does not have {form.graph.vertices} vertices")
        weight = form.value(form.signs(self.solution))
        if (value := cut.value(form, weight)) != self.value:
            raise CertificateError(f"the cut weighs {value}, not the claimed {self.value}")

        ceiling = self._ceiling(form, budget, prove or self.guarantee == "proved")
        if not self.bound >= (bound := cut.bound(form, ceiling)):
            raise CertificateError(f"the dual bounds the cut by {bound}, not by {self.bound}")
        if self.upper != (upper := cut.upper(form, ceiling)):
            raise CertificateError(f"the dual's value is {upper}, not the claimed {self.upper}")
        return ceiling.evidence, self.bound == bound and cut.is_optimal(form, weight, ceiling)

    def _ceiling(self, form: CutForm, budget: Budget, prove: bool) -> cut.Ceiling:
        if self.dual is None:
            return cut.trivial_ceiling(form)
        if not cut.is_useful(form, self.dual):
            raise CertificateError(
                f"the dual is not {form.size} numbers that beat the sum of the positive weights"
            )
        # Fresh randomness, which the certificate's author cannot have planned for.
        checker = PsdChecker(form.matrix, np.random.default_rng(), budget, prove=prove)
        if ceiling := cut.dual_ceiling(form, self.dual, checker):
            return ceiling
        raise CertificateError("the dual's slack matrix is not shown positive definite")
