"""Random maps S to fewer dimensions with E[S*S] = I, which nearly keep inner products."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, sparse

from relax.core.errors import InputError
from relax.core.memory import require_memory

Shape: TypeAlias = tuple[int, int]


def projector(
    kind: str,
    rows: int,
    columns: int,
    *,
    seed: int | np.random.Generator = 0,
    complex: bool = False,
) -> Any:
    """A `rows` by `columns` Johnson-Lindenstrauss transform. The last two kinds are SciPy sparse.

    `kind` is gaussian, rademacher, achlioptas, orthogonal, sparse:GAMMA (Gaussian entries with
    density GAMMA, by default 0.1) or kane-nelson:S (S signs a column, by default 8).

    >>> projector("kane-nelson:1", 3, 1000).nnz
    1000
    """
    draw = parse(kind)
    if not all(isinstance(side, Integral) and side > 0 for side in (rows, columns)):
        raise InputError(f"a projector's sides must be 1 or more, not {rows!r} and {columns!r}")
    if not (isinstance(seed, np.random.Generator) or (isinstance(seed, Integral) and seed >= 0)):
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    is_thin = str(kind).lower().startswith("kane")
    needed = 24.0 * columns * (min(rows, 64) if is_thin else rows)
    require_memory(needed, f"a {rows:,} by {columns:,} projector", "use fewer rows")
    random, shape = np.random.default_rng(seed), (int(rows), int(columns))
    if not complex:
        return draw(random, shape)
    if draw is _orthogonal:
        return _orthonormal_rows(projector("gaussian", *shape, seed=random, complex=True))
    return (draw(random, shape) + 1j * draw(random, shape)) / math.sqrt(2)


def parse(kind: str) -> Callable[[np.random.Generator, Shape], Any]:
    """What draws a real projector of this `kind`."""
    name, colon, setting = str(kind).lower().replace("_", "-").partition(":")
    if name in _DENSE and not colon:
        return _DENSE[name]
    try:
        if name == "sparse" and 0 < (density := float(setting or 0.1)) <= 1:
            return lambda random, shape: _sparse_gaussian(random, shape, density)
        if name == "kane-nelson" and (nonzeros := int(setting or 8)) > 0:
            return lambda random, shape: _kane_nelson(random, shape, min(nonzeros, shape[0]))
    except ValueError:
        pass
    raise InputError(
        f"--projector must be {', '.join(_DENSE)}, sparse:GAMMA with a density up to 1, or "
        f"kane-nelson:S with S nonzeros a column, not {kind!r}"
    )


def dimension(epsilon: float, delta: float, k: int) -> int:
    """Rows enough to keep the inner products of `k` unit vectors within `epsilon`.

    That fails with probability `delta` at most for the dense kinds, by Achlioptas' tail bound on
    the k² sums and differences. For the sparse kinds it is only a guide.

    >>> dimension(0.5, 0.01, 100)
    349
    """
    if (
        not all(isinstance(one, Real) and 1e-100 < one < 1 for one in (epsilon, delta))
        or not k >= 1
    ):
        raise InputError("epsilon and delta must be between 1e-100 and 1, and k must be 1 or more")
    return math.ceil(math.log(2 * k**2 / delta) / (epsilon**2 / 4 - epsilon**3 / 6))


def _gaussian(random: np.random.Generator, shape: Shape) -> Any:
    return random.normal(0, shape[0] ** -0.5, shape)


def _rademacher(random: np.random.Generator, shape: Shape) -> Any:
    return random.choice([-1.0, 1.0], shape) / math.sqrt(shape[0])


def _achlioptas(random: np.random.Generator, shape: Shape) -> Any:
    return random.choice([-1.0, 0, 0, 0, 0, 1.0], shape) * math.sqrt(3 / shape[0])


def _orthogonal(random: np.random.Generator, shape: Shape) -> Any:
    return _orthonormal_rows(_gaussian(random, shape))


def _orthonormal_rows(gaussian: Any) -> Any:
    rows, columns = gaussian.shape
    if rows > columns:
        raise InputError(f"an orthogonal projector cannot have {rows} rows in {columns} dimensions")
    basis, triangle = linalg.qr(gaussian.T, mode="economic")
    return (basis * np.sign(triangle.diagonal().real)).T * math.sqrt(columns / rows)


def _sparse_gaussian(random: np.random.Generator, shape: Shape, density: float) -> Any:
    cells = shape[0] * shape[1]
    places = random.choice(cells, random.binomial(cells, density), replace=False)
    values = random.normal(0, (shape[0] * density) ** -0.5, len(places))
    return sparse.csr_array((values, np.divmod(places, shape[1])), shape)


def _kane_nelson(random: np.random.Generator, shape: Shape, nonzeros: int) -> Any:
    """The rows fall into `nonzeros` bands, and each column has one sign in each band."""
    edges = np.arange(nonzeros + 1) * shape[0] // nonzeros
    rows = random.integers(edges[:-1], edges[1:], (shape[1], nonzeros)).ravel()
    values = random.choice([-1.0, 1.0], len(rows)) / math.sqrt(nonzeros)
    return sparse.csr_array((values, (rows, np.arange(len(rows)) // nonzeros)), shape)


_DENSE = {
    "gaussian": _gaussian,
    "rademacher": _rademacher,
    "achlioptas": _achlioptas,
    "orthogonal": _orthogonal,
}
