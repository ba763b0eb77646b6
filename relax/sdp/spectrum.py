"""Cheap estimates of a least eigenvalue. They lie above it, and prove nothing."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from relax.core.arrays import Floats


def least_ritz_pair(gram: Floats, projected: Floats) -> tuple[float, Floats, float]:
    """Minimise xᵀ(UᵀMU)x over xᵀ(UᵀU)x = 1, given UᵀU and UᵀMU.

    Returns the minimum, x, and how full the rank of U is: its least squared singular value over
    its greatest.
    """
    scales, axes = np.linalg.eigh(gram)
    kept = scales > 1e-9 * scales[-1]
    basis = axes[:, kept] / np.sqrt(scales[kept])
    values, vectors = np.linalg.eigh(basis.T @ projected @ basis)
    return float(values[0]), basis @ vectors[:, 0], float(scales[0] / scales[-1])


def lanczos(multiply: Callable[[Floats], Floats], start: Floats, stride: int) -> Iterator[float]:
    """The least Ritz value after every `stride` steps, for a matrix with a norm near 1.

    SciPy's `eigsh` gives no estimate until it has converged, which takes many times longer.
    """
    vector, previous = start / np.linalg.norm(start), np.zeros_like(start)
    diagonal: list[float] = []
    couplings = [0.0]
    while couplings[-1] > 1e-13 or not diagonal:
        product = multiply(vector)
        product -= couplings[-1] * previous
        diagonal.append(float(product @ vector))
        product -= diagonal[-1] * vector
        couplings.append(float(np.linalg.norm(product)))
        if len(diagonal) % stride == 0 or couplings[-1] <= 1e-13:
            least = eigvalsh_tridiagonal(diagonal, couplings[1:-1], "i", (0, 0), False)
            yield float(least[0])
        previous, vector = vector, product / max(couplings[-1], 1e-13)
