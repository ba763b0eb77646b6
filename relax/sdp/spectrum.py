"""Cheap estimates of a least eigenvalue. They lie above it, and prove nothing."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from relax.core.arrays import Floats


def least_ritz_pair(gram: Floats, projected: Floats, noise: float) -> tuple[float, Floats, Floats]:
    """Minimise xᵀ(UᵀMU)x over xᵀ(UᵀU)x = 1, given UᵀU and UᵀMU to a relative `noise`.

    Returns the minimum, x, and the squared singular values of U in ascending order.
    """
    scales, axes = np.linalg.eigh(gram)
    kept = scales > noise * scales[-1]
    basis = axes[:, kept] / np.sqrt(scales[kept])
    values, vectors = np.linalg.eigh(basis.T @ projected @ basis)
    return float(values[0]), basis @ vectors[:, 0], scales


def lanczos(
    multiply: Callable[[Floats], Floats], start: Floats, stride: int, is_late: Callable[[], bool]
) -> Iterator[float]:
    """The least Ritz value every `stride` steps and at the end, for a matrix of norm about 1.

    SciPy's `eigsh` gives no estimate until it has converged, which takes many times longer.
    """
    vector, previous = start / np.linalg.norm(start), np.zeros_like(start)
    diagonal: list[float] = []
    couplings = [0.0]
    while True:
        product = multiply(vector)
        product -= couplings[-1] * previous
        diagonal.append(float(product @ vector))
        product -= diagonal[-1] * vector
        couplings.append(float(np.linalg.norm(product)))
        finished = couplings[-1] < 1e-13 or is_late()
        if finished or len(diagonal) % stride == 0:
            yield float(eigvalsh_tridiagonal(diagonal, couplings[1:-1], "i", (0, 0), False)[0])
        if finished:
            return
        previous, vector = vector, product / couplings[-1]
