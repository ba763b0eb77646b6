"""Random projections of semidefinite and linear programs. docs/sketching.md says when they pay."""

from typing import TYPE_CHECKING

from relax.core.lazy import lazy_names

if TYPE_CHECKING:
    from relax.sketching.matrix_inequality import LmiResult, lmi
    from relax.sketching.membership import (
        Membership,
        cone_dimension,
        finite_dimension,
        hull_dimension,
        in_cone,
        in_hull,
        separating_coefficient,
        separation_dimension,
    )
    from relax.sketching.projected import Projected, project
    from relax.sketching.projectors import dimension, projector
    from relax.sketching.theorems import Estimate, estimate, packing_trace_bound, projection_errors

__all__ = [
    "Estimate",
    "LmiResult",
    "Membership",
    "Projected",
    "cone_dimension",
    "dimension",
    "estimate",
    "finite_dimension",
    "hull_dimension",
    "in_cone",
    "in_hull",
    "lmi",
    "packing_trace_bound",
    "project",
    "projection_errors",
    "projector",
    "separating_coefficient",
    "separation_dimension",
]

__getattr__ = lazy_names(
    __name__,
    {
        "relax.sketching.matrix_inequality": ["LmiResult", "lmi"],
        "relax.sketching.membership": [
            "Membership",
            "cone_dimension",
            "finite_dimension",
            "hull_dimension",
            "in_cone",
            "in_hull",
            "separating_coefficient",
            "separation_dimension",
        ],
        "relax.sketching.projected": ["Projected", "project"],
        "relax.sketching.projectors": ["dimension", "projector"],
        "relax.sketching.theorems": [
            "Estimate",
            "estimate",
            "packing_trace_bound",
            "projection_errors",
        ],
    },
)


def __dir__() -> list[str]:
    return __all__
