"""Semidefinite programs: one model, and solvers that propose what `relax.certify` decides."""

from typing import TYPE_CHECKING

from relax.core.lazy import lazy_names

if TYPE_CHECKING:
    from relax.core.matrices import Factored, entries, rank_ones
    from relax.core.problem import Problem, at_least, at_most, equal
    from relax.datasets.sdpa import read_sdpa, write_sdpa
    from relax.relaxations.sdp import solve
    from relax.sdp.result import SdpResult

__all__ = [
    "Factored",
    "Problem",
    "SdpResult",
    "at_least",
    "at_most",
    "entries",
    "equal",
    "rank_ones",
    "read_sdpa",
    "solve",
    "write_sdpa",
]

__getattr__ = lazy_names(
    __name__,
    {
        "relax.core.matrices": ["Factored", "entries", "rank_ones"],
        "relax.core.problem": ["Problem", "at_least", "at_most", "equal"],
        "relax.datasets.sdpa": ["read_sdpa", "write_sdpa"],
        "relax.relaxations.sdp": ["solve"],
        "relax.sdp.result": ["SdpResult"],
    },
)


def __dir__() -> list[str]:
    return __all__
