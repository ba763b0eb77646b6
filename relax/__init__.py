"""Good solutions and proved bounds from semidefinite relaxations."""

from typing import TYPE_CHECKING

from relax.core.errors import CertificateError, InputError, Interrupted, RelaxError, TooLargeError
from relax.core.lazy import lazy_names

if TYPE_CHECKING:
    from relax import batch, datasets, sdp, sketching, sparsify
    from relax.certify.certificate import Certificate
    from relax.core.graph import Graph
    from relax.core.linear import LinearSystem
    from relax.relaxations.design import DesignResult, optimal_design
    from relax.relaxations.feasible import FeasibilityResult, feasible
    from relax.relaxations.geometry import (
        orthonormal_representation,
        squared_radius,
        vector_chromatic_number,
    )
    from relax.relaxations.max2sat import Max2SatResult, max2sat
    from relax.relaxations.maxcut import MaxCutResult, maxcut
    from relax.relaxations.qubo import QuboResult, ising, qubo
    from relax.relaxations.stable import StableSetResult, stable_set
    from relax.relaxations.theta import ThetaResult, theta
    from relax.relaxations.twosat import TwoSatResult, twosat
    from relax.relaxations.uncertainty import UncertaintyResult, uncertainty, variance_tradeoff
    from relax.relaxations.verify import Verification, verify
    from relax.relaxations.witnesses import radius_subgraph, theta_supergraph

__version__ = "0.1.0"
__all__ = [
    "Certificate",
    "CertificateError",
    "DesignResult",
    "FeasibilityResult",
    "Graph",
    "InputError",
    "Interrupted",
    "LinearSystem",
    "Max2SatResult",
    "MaxCutResult",
    "QuboResult",
    "RelaxError",
    "StableSetResult",
    "ThetaResult",
    "TooLargeError",
    "TwoSatResult",
    "UncertaintyResult",
    "Verification",
    "batch",
    "datasets",
    "feasible",
    "ising",
    "max2sat",
    "maxcut",
    "optimal_design",
    "orthonormal_representation",
    "qubo",
    "radius_subgraph",
    "sdp",
    "sketching",
    "sparsify",
    "squared_radius",
    "stable_set",
    "theta",
    "theta_supergraph",
    "twosat",
    "uncertainty",
    "variance_tradeoff",
    "vector_chromatic_number",
    "verify",
]

__getattr__ = lazy_names(
    __name__,
    {
        "relax.certify.certificate": ["Certificate"],
        "relax.core.graph": ["Graph"],
        "relax.core.linear": ["LinearSystem"],
        "relax.datasets": ["datasets"],
        "relax.relaxations.feasible": ["FeasibilityResult", "feasible"],
        "relax.relaxations.maxcut": ["MaxCutResult", "maxcut"],
        "relax.relaxations.max2sat": ["Max2SatResult", "max2sat"],
        "relax.relaxations.qubo": ["QuboResult", "ising", "qubo"],
        "relax.relaxations.twosat": ["TwoSatResult", "twosat"],
        "relax.relaxations.geometry": [
            "orthonormal_representation",
            "squared_radius",
            "vector_chromatic_number",
        ],
        "relax.relaxations.stable": ["StableSetResult", "stable_set"],
        "relax.relaxations.theta": ["ThetaResult", "theta"],
        "relax.relaxations.verify": ["Verification", "verify"],
        "relax.relaxations.design": ["DesignResult", "optimal_design"],
        "relax.relaxations.uncertainty": ["UncertaintyResult", "uncertainty", "variance_tradeoff"],
        "relax.relaxations.witnesses": ["radius_subgraph", "theta_supergraph"],
        "relax.batch": ["batch"],
        "relax.sparsify": ["sparsify"],
        "relax.sdp": ["sdp"],
        "relax.sketching": ["sketching"],
    },
)


def __dir__() -> list[str]:
    return __all__
