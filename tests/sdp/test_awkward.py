"""Small problems that are easy to state and easy to get wrong."""

import numpy as np
import pytest
from scipy import sparse

import relax
from relax.sdp import Factored, Problem, at_most, entries, equal, solve

CANCELLING = [1e16, 1, -1e16]
OFF_DIAGONAL = [[0, 1], [1, 0]]

KNOWN = {
    "repeats": (entries(1, [0] * 3, [0] * 3, CANCELLING, owners=[0] * 3), equal([1], 1), 1),
    "sparse repeats": (sparse.coo_array((CANCELLING, ([0] * 3, [0] * 3))), equal([1], 1), 1),
    "a variable in many constraints": (
        {"X": [[0, 0], [0, 1]], "t": [0]},
        [equal({"X": entries(2, [0, 1], [0, 1]), "t": [-1]}, 0), equal({"t": [1]}, 3)],
        3,
    ),
    "an unused variable": ([1, 0], equal([1, 0], 1), 1),
    "an unused row": (np.pad([[2, 1], [1, 2]], (0, 1)), equal([1, 1, 0], 1), 3),
    "a large coefficient": ([-1e6, 1, 2], equal([1, 1, 1], 1), 2),
    "no objective": (None, equal(OFF_DIAGONAL, 1), 0),
    "a distant solution": ([0, -1], [equal([1, 0], 1e-9), equal(OFF_DIAGONAL, 2)], -1e9),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_optimum_is_enclosed_tightly_with_a_proof(name):
    objective, constraints, optimum = KNOWN[name]
    problem = Problem(maximize=objective, subject_to=constraints)
    result = solve(problem)
    assert (result.status, result.guarantee) == ("optimal", "proved")
    assert optimum - 2e-6 * abs(optimum) <= result.value <= optimum
    assert optimum <= result.bound <= optimum + 2e-6 * abs(optimum)
    assert relax.verify(result.certificate, problem).bound == result.bound


def test_both_triangles_count_beside_a_huge_entry():
    lopsided = [[-1e12, 0, 0], [0, 0, 0], [0, 50, 0]]
    stated = [equal([0, 1, 0], 1), equal([0, 0, 1], 1)]
    assert solve(Problem(maximize=lopsided, subject_to=stated)).bound >= 50


def test_a_wide_enclosure_is_not_optimal_however_large_the_data():
    result = solve(Problem(maximize=[-1e10, 1, 2], subject_to=equal([1, 1, 1], 1)))
    assert result.value <= 2 <= result.bound
    assert (result.status == "optimal") == (result.gap <= 1e-6)


def test_the_tolerance_counts_the_offset():
    result = solve(Problem(maximize=[[2e4, 1], [1, 2e4]], subject_to=equal([1, 1], 1), offset=-2e4))
    assert 1 - 1e-6 <= result.value <= 1 <= result.bound <= 1 + 1e-6


@pytest.mark.parametrize(
    "constraints", [[equal([1, 1], 1), equal([1, 1], 1.0001)], equal(np.zeros((2, 2)), 1)]
)
def test_contradictory_equations_are_infeasible(constraints):
    result = solve(Problem(maximize=[[-2, 1], [1, -2]], subject_to=constraints))
    assert (result.status, result.guarantee) == ("infeasible", "proved")


@pytest.mark.parametrize("rhs", [1e200, 1e-200, 1e300])
def test_data_out_of_range_are_refused(rhs):
    with pytest.raises(relax.InputError, match="rescale"):
        solve(Problem(maximize=OFF_DIAGONAL, subject_to=equal([1, 1], rhs)))


@pytest.mark.parametrize(
    "state",
    [
        lambda: Problem(maximize=[[1, 2], [3]]),
        lambda: entries(2.0, [0], [0]),
        lambda: Problem(maximize=[2**53 + 1, 0.5]),
    ],
)
def test_malformed_data_are_input_errors(state):
    with pytest.raises(relax.InputError):
        state()


def test_an_external_solver_takes_a_zero_factor_and_prints_nothing(capfd):
    objective = {"a": Factored([1, 1], [0]), "b": [1]}
    result = solve(Problem(maximize=objective, subject_to=at_most({"b": [1]}, 1)), solver="scs")
    assert result.value == pytest.approx(1, abs=1e-5)
    assert capfd.readouterr().out == ""


def test_a_certificate_cannot_assume_a_smaller_trace_than_the_problem_states():
    problem = Problem(minimize=[1], subject_to=equal([1], 3), trace_bound=100)
    claim = solve(problem).certificate.to_dict()
    claim.update(dual=[334.0], shift=334.0, options={"trace_bound": 1e-9}, bound=1000.0)
    with pytest.raises(relax.CertificateError, match="the problem says 100"):
        relax.verify(claim, problem)
    with pytest.raises(relax.CertificateError, match="the trace bound is false"):
        relax.verify(claim, problem.with_trace_bound(None))
