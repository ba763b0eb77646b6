"""Problems with a known optimum, and the optimality check that every solver must pass."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from relax import sdp

RELATIONS = {0: sdp.equal, 1: sdp.at_most, -1: sdp.at_least}


def dense(matrix):
    array = matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
    return np.diag(array) if array.ndim == 1 else array


def inner(matrices, point):
    return sum(np.vdot(dense(matrix), dense(point[name])).real for name, matrix in matrices.items())


@dataclass
class Planted:
    sign: int
    objective: dict
    constraints: list
    """Each is (blocks, right-hand side, 0 for = or 1 for <= or -1 for >=)."""
    optimum: float

    def problem(self, **options):
        stated = [RELATIONS[kind](blocks, rhs) for blocks, rhs, kind in self.constraints]
        goal = {"maximize" if self.sign > 0 else "minimize": self.objective}
        return sdp.Problem(**goal, subject_to=stated, **options)

    def check(self, result, tol=1e-6):
        """Judge a result from the original data alone."""
        size, point, dual = abs(self.optimum), result.solution, result.dual
        assert (result.status, result.stop, result.guarantee) == ("optimal", "converged", "proved")
        assert -1e-11 * size <= self.sign * (result.bound - self.optimum) <= 2 * tol * size
        assert abs(result.value - self.optimum) <= 2 * tol * size
        if result.value_guarantee == "proved":
            assert self.sign * (self.optimum - result.value) >= -1e-11 * size
        assert abs(inner(self.objective, point) - self.optimum) <= 3 * tol * size
        assert abs(dual @ [rhs for _, rhs, _ in self.constraints] - result.bound) <= 1e-10 * size
        for (blocks, rhs, kind), multiplier in zip(self.constraints, dual, strict=True):
            excess = inner(blocks, point) - rhs
            scale = inner(*({k: abs(dense(v)) for k, v in d.items()} for d in (blocks, point)))
            assert (kind * excess if kind else abs(excess)) <= 30 * tol * max(scale, abs(rhs))
            assert self.sign * kind * multiplier >= 0
        for name, block in point.items():
            terms = [y * dense(c[0][name]) for y, c in zip(dual, self.constraints) if name in c[0]]  # noqa: B905
            for matrix in (dense(block), self.sign * (sum(terms) - dense(self.objective[name]))):
                roots = np.sqrt(np.abs(np.diag(matrix))) + 1e-150
                assert np.linalg.eigvalsh(matrix / np.outer(roots, roots))[0] > -1e-9


def planted(seed, sizes=(6, 3, -4), count=9, *, complex_data=False, spread=0, sign=1):
    """Complementary X and Z, and data to match. A negative size is a diagonal block.

    Rows and indices are scaled by up to 2^±spread. The first constraint bounds the trace.
    """
    random = np.random.default_rng(seed)

    def gaussian(*shape):
        real = random.standard_normal(shape)
        return real + 1j * random.standard_normal(shape) if complex_data else real

    scales = {k: 2.0 ** random.integers(-spread, spread + 1, abs(n)) for k, n in enumerate(sizes)}
    point, slack = {}, {}
    for name, size in enumerate(sizes):
        basis = np.linalg.qr(gaussian(size, size))[0] if size > 0 else np.eye(-size)
        values, inside = (
            random.uniform(1, 2, abs(size)),
            np.arange(abs(size)) < (abs(size) + 2) // 3,
        )
        both = np.outer(scales[name], scales[name])
        point[name] = (basis * (values * inside)) @ basis.conj().T / both
        slack[name] = (basis * (values * ~inside)) @ basis.conj().T * both

    def matrix(name, number, weight):
        size, scale = sizes[name], scales[name]
        if number == 0 or size < 0:
            return weight * scale**2 * (random.standard_normal(abs(size)) if number else 1)
        if number % 3 == 0:
            return sdp.Factored(scale[:, None] * gaussian(size, 2), weight * np.array([1, -0.5]))
        square = gaussian(size, size) * (
            random.random((size, size)) < 0.4 if number % 3 == 1 else 1
        )
        full = weight * (square + square.conj().T + np.eye(size)) * np.outer(scale, scale)
        return sparse.csr_array(full) if number % 3 == 1 else full

    constraints, objective = [], {name: -slack[name] for name in slack}
    for number in range(count):
        weight = 2.0 ** random.integers(-3 * spread, 3 * spread + 1)
        blocks = {name: matrix(name, number, weight) for name in point}
        kind, loose = (0, False) if number < count - 3 else (random.choice([-1, 1]), number % 2)
        multiplier = (kind or 1) * random.uniform(0.5, 1) * (not loose) / weight
        constraints.append((blocks, inner(blocks, point) + kind * loose * weight, int(kind)))
        for name in blocks:
            objective[name] = objective[name] + multiplier * dense(blocks[name])
    objective = {k: sign * (np.diag(c).real if sizes[k] < 0 else c) for k, c in objective.items()}
    return Planted(sign, objective, constraints, inner(objective, point))


def planted_diagonal(seed, sizes=(12, 5), *, complex_data=False, spread=0, sign=1):
    """The same for constraints that only fix the diagonal."""
    random = np.random.default_rng(seed)
    objective, point, constraints = {}, {}, []
    for name, size in enumerate(sizes):
        real, imaginary = random.standard_normal((2, size, size))
        basis = np.linalg.qr(real + 1j * imaginary if complex_data else real)[0]
        scale = 2.0 ** random.integers(-spread, spread + 1, size)
        point[name] = basis[:, :2] @ basis[:, :2].conj().T / np.outer(scale, scale)
        slack = basis[:, 2:] @ basis[:, 2:].conj().T * np.outer(scale, scale)
        objective[name] = sign * (np.diag(scale**2) - slack)
        for index, weight in enumerate(random.choice([-3, 1, 2.0**spread], size)):
            rhs = weight * point[name][index, index].real
            constraints.append(({name: weight * np.eye(size)[index]}, rhs, 0))
    return Planted(sign, objective, constraints, inner(objective, point))
