"""What a run of the engine comes to: a verdict, or an enclosure and how sure its ends are."""

from dataclasses import dataclass
from fractions import Fraction

from relax.certify.psd import Evidence
from relax.core.arrays import Floats
from relax.core.program import Point
from relax.core.result import Status
from relax.sdp.engine import Outcome
from relax.sdp.ledger import Ledger
from relax.sdp.proposal import Residuals

_NUMERICAL = Evidence("numerical")
_NEARLY_FEASIBLE = 1e-6


@dataclass
class Answer:
    """In the terms of the standard form."""

    status: Status = "unknown"
    evidence: Evidence = _NUMERICAL
    lower: Fraction | None = None
    lower_is_proved: bool = False
    upper: Fraction | None = None
    points: list[Point] | None = None
    dual: Floats | None = None
    shift: float = 0.0
    residuals: Residuals | None = None


def conclude(outcome: Outcome, tol: float) -> Answer:
    return _verdict(outcome) or _enclosure(outcome.ledger, tol)


def _verdict(outcome: Outcome) -> Answer | None:
    ledger, ray = outcome.ledger, outcome.ledger.suspicion
    if ray is None:
        return None
    if proof := ledger.infeasible:
        return Answer("infeasible", proof.evidence, dual=proof.dual, shift=proof.shift)
    if ledger.direction and ledger.lower:
        return Answer("unbounded", Evidence(), points=ledger.direction)
    if ledger.seems_solved or ray.residuals.worst > _NEARLY_FEASIBLE:
        return None
    if ray.finding == "infeasible" and ray.dual_is_plausible and not ledger.lower:
        return Answer("infeasible", dual=ray.dual, residuals=ray.residuals)
    if ray.finding == "unbounded" and outcome.seems_feasible and not ledger.upper:
        return Answer("unbounded", points=ray.primal(), residuals=ray.residuals)
    return None


def _enclosure(ledger: Ledger, tol: float) -> Answer:
    answer, estimate = Answer(), ledger.estimate
    if estimate is None:
        return answer
    answer.residuals, answer.dual, slight = estimate.residuals, estimate.dual, max(tol, 1e-6)
    if proof := ledger.upper:
        answer.evidence, answer.upper = proof.evidence, proof.value
        answer.dual, answer.shift = proof.dual, proof.shift
    elif estimate.dual_is_plausible and estimate.residuals.dual <= slight:
        answer.upper = Fraction(estimate.upper)

    def closes(lower: Fraction | float) -> bool:
        return answer.upper is not None and ledger.is_closed(lower, answer.upper)

    # A proved value gives way only to a numerical one that meets the tolerance where it does not.
    estimate_closes = ledger.seems_solved and closes(estimate.lower)
    if ledger.lower and (closes(ledger.lower[0]) or not estimate_closes):
        (answer.lower, answer.points), answer.lower_is_proved = ledger.lower, True
    else:
        answer.points = estimate.primal()
        if estimate.residuals.primal <= slight:
            answer.lower = Fraction(estimate.lower)
    if answer.upper is None:
        answer.status = "unknown" if answer.lower is None else "feasible"
    elif answer.lower is None:
        answer.status = "bounded"
    else:
        closed = closes(answer.lower) and (answer.lower_is_proved or ledger.seems_solved)
        answer.status = "optimal" if closed else "bounded"
        # Numerical ends may cross. The less certain one gives way.
        if answer.lower_is_proved and not (proof and not proof.shift):
            answer.upper = max(answer.upper, answer.lower)
        answer.lower = min(answer.lower, answer.upper)
    return answer
