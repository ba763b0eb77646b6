"""The standard form of a semidefinite program, which solvers and the certifier work on.

    primal  maximise  ⟨A₀, X⟩  over X ⪰ 0  with ⟨Aᵢ, X⟩ = bᵢ for i = 1 … m
    dual    minimise  bᵀy      over y      with Z = Σ yᵢAᵢ - A₀ ⪰ 0

All matrices are real, symmetric and block diagonal. `relax.core.problem` makes this form from a
user's problem with no rounding.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from relax.core.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Block:
    """One diagonal block of all the matrices, each in the form B Eᵢ Bᵀ with a sparse Eᵢ.

    B is the identity, followed by the columns of `factors`. Eᵢ has `coefficients[i, p]` at
    (`rows[p]`, `columns[p]`) and at its mirror image, where `rows <= columns`. So sparse, dense
    and factored matrices are one thing, and none is ever multiplied out.
    """

    size: int
    rows: Array
    columns: Array
    coefficients: Any
    factors: Floats
    diagonal: bool = False
    """Only the diagonal of X matters, and X is held as a vector."""
    slack: bool = False
    """It turns inequalities into equalities, and is no part of the user's X."""
    doubled: bool = False
    """It is the real form of a complex block of half the size."""

    @property
    def factored(self) -> bool:
        return bool(self.factors.shape[1])

    @cached_property
    def multiplicities(self) -> Floats:
        """How often each position counts in an inner product."""
        return np.where(self.rows == self.columns, 1.0, 2.0)

    @cached_property
    def frame(self) -> tuple[Floats, Array, Array]:
        """The columns of B that are used, as the rows of an array, and the positions among them."""
        used, places = np.unique(np.r_[self.rows, self.columns], return_inverse=True)
        plain = used[used < self.size]
        vectors = np.zeros((len(used), self.size))
        vectors[np.arange(len(plain)), plain] = 1
        vectors[len(plain) :] = self.factors.T[used[len(plain) :] - self.size]
        rows, columns = np.split(places, 2)
        return vectors, rows, columns


@dataclass(frozen=True, eq=False)
class Program:
    """Row 0 of each block's coefficients is the objective, and `rhs` is b."""

    blocks: tuple[Block, ...]
    rhs: Floats
    trace_bound: float | None = None


@dataclass(frozen=True, eq=False)
class Point:
    """A block F Fᵀ + Diag(s) of X, which is semidefinite by its form if s >= 0."""

    factor: Floats
    cushion: Floats


def symmetric(size: int, rows: Array, columns: Array, values: Array) -> Any:
    """The CSR matrix with these entries of one triangle, and their mirror images."""
    off = rows != columns
    where = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
    return sparse.csr_array((np.r_[values, values[off]], where), (size, size))


def row_products(left: Floats, right: Floats, rows: Array, columns: Array) -> Floats:
    """The entries (rows, columns) of left @ right.T, which is formed only if many are wanted."""
    if 40 * len(rows) > len(left) * len(right):
        return (left @ right.T)[rows, columns]
    products, step = np.empty(len(rows)), max(1, (1 << 18) // max(left.shape[1], 1))
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        products[part] = np.einsum("ij,ij->i", left[rows[part]], right[columns[part]])
    return products
