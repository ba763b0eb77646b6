import json
from fractions import Fraction
from itertools import product

import dimod
import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import relax
from relax.cli import run

coefficients = st.sampled_from(
    [
        st.integers(-9, 9),
        st.floats(-5, 5),
        st.integers(-9, 9).map(lambda k: k * 1e-12),
        st.integers(-3, 3).map(lambda k: k * 2**60 + 1),
        st.fractions(-3, 3, max_denominator=7),
    ]
)
labels = st.sampled_from(["a", "b", 3, (4, 5), "e", "f"])
terms = coefficients.flatmap(lambda kind: st.dictionaries(st.tuples(labels, labels), kind))
options = st.sampled_from([{}, {"search": 0}, {"time_limit": 0}, {"sketch": 4}])


def energy(linear, quadratic, x):
    pairs = sum(Fraction(q) * x[a] * x[b] for (a, b), q in quadratic.items())
    return pairs + sum(Fraction(h) * x[a] for a, h in linear.items())


def check(result, objective, values, sign, instance):
    names = list(result.solution)
    every = [dict(zip(names, x, strict=True)) for x in product(values, repeat=len(names))]
    optimum = max(sign * objective(x) for x in every)
    reached = sign * objective(result.solution)
    assert sign * result.value <= reached <= optimum <= sign * result.bound
    assert result.value == pytest.approx(float(sign * reached), rel=1e-15)
    assert result.status != "optimal" or reached == optimum
    assert optimum <= sign * (result.relaxation.upper if sign > 0 else result.relaxation.lower)
    assert sign * result.rounding.mean <= float(sign * result.rounding.best)
    claim = json.loads(json.dumps(result.certificate.to_dict(), allow_nan=False))
    checked = relax.verify(claim, instance)
    assert (checked.bound, checked.status) == (result.bound, result.status)


@settings(max_examples=150)
@given(terms, st.booleans(), st.sampled_from([0, 7, -0.3]), options)
def test_a_qubo_against_brute_force(quadratic, maximize, offset, options):
    result = relax.qubo(quadratic, maximize=maximize, offset=offset, **options)
    sign = 1 if maximize else -1
    check(result, lambda x: energy({}, quadratic, x) + Fraction(offset), (0, 1), sign, quadratic)


@settings(max_examples=100)
@given(st.dictionaries(labels, st.integers(-9, 9)), terms, st.booleans(), options)
def test_spins_against_brute_force(linear, quadratic, maximize, options):
    result = relax.ising(linear, quadratic, maximize=maximize, **options)
    instance, sign = (linear, quadratic), 1 if maximize else -1
    check(result, lambda x: energy(linear, quadratic, x), (-1, 1), sign, instance)


@pytest.mark.parametrize("kind", ["BINARY", "SPIN"])
def test_a_dimod_model_keeps_its_offset_and_its_variables(kind):
    model = dimod.generators.gnp_random_bqm("abcdefghi", 0.6, kind, random_state=1)
    model.add_variable("unused")
    model.scale(-1)
    result = relax.qubo(model)
    assert result.value == pytest.approx(dimod.ExactSolver().sample(model).first.energy)
    assert result.value == pytest.approx(model.energy(result.solution))
    assert relax.verify(result.certificate, model).bound == result.bound


def test_a_matrix_counts_both_triangles():
    Q = np.array([[-3, 1, 0], [1, -3, 5], [0, 0, -4]])
    for matrix in (Q, Q.tolist(), sparse.csr_array(Q)):
        assert relax.qubo(matrix).solution == {0: 1, 1: 0, 2: 1}
        assert relax.qubo(matrix, maximize=True).value == 0
    assert relax.ising([1, 0], [[0, 2], [2, 0]]).value == -5


# Each is -3x₁ - 3x₂ + 2x₁x₂, whose minimum is -4.
FILES = {
    "biqmac": "2 3\n1 1 -3\n1 2 1\n2 2 -3\n",
    "biqmac, both triangles": "2 4\n1 1 -3\n1 2 1\n2 1 1\n2 2 -3\n",
    "qbsolv": "c note\np qubo 0 2 2 1\n0 0 -3\n1 1 -3\nc couplers\n0 1 2\n",
    "coo": "# vartype=BINARY\n0 0 -3\n0 1 2\n1 1 -3\n",
    "coo with a header": "i,j,value\n0,0,-3\n0,1,1\n1,0,1\n1,1,-3\n",
    "coo with the values first": "weight,u,v\n-3,0,0\n2,0,1\n-3,1,1\n",
    "numbered columns": "0,1,2\n-3,2,0\n0,-3,0\n0,0,5\n",
    "spins": "# vartype=SPIN\n0 0 1\n0 1 -2\n1 1 1\n",
    "matrix": "-3 2\n0 -3\n",
    "labelled": ",a,b\na,-3,1\nb,1,-3\n",
    "symmetric": "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 -3\n2 1 1\n2 2 -3\n",
    "general": "%%MatrixMarket matrix array real general\n2 2\n-3\n1\n1\n-3\n",
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_counts_its_entries_rightly(name, tmp_path, capsys):
    path, proof = tmp_path / "model", str(tmp_path / "proof.json")
    path.write_text(FILES[name])
    assert run(["qubo", str(path), "--json", "--certificate", proof]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["value"], result["bound"], result["sense"]) == (-4, -4, "min")
    assert run(["verify", proof, str(path)]) == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2 3\n1 1 -3\n1 2 1\n", "cut short"),
        ("2 1\n1 3 1\n", "line 2.*out of range"),
        ("2 1\n1 2 nan\n", "line 2"),
        ("3 3\n1 2 1\n2 1 1\n1 3 1\n", "both triangles"),
        ("p qubo 0 2 1 0\n2 2 1\n", "out of range"),
        ("2\n2 1\n1 1 5\n2 1\n1 1 4\n", "OR-Library"),
        ("0 0 -4.0\n0 1 12.0\n1 1 -10.0\n", "--format matrix or --format coo"),
        ("-5 0 0\n7 0 1\n", "negative"),
        ("1 2 3 4\n5 6 7 8\n", "not square"),
    ],
)
def test_bad_files_name_their_fault(text, cause, tmp_path):
    (tmp_path / "model").write_text(text)
    with pytest.raises(relax.InputError, match=cause):
        relax.qubo(tmp_path / "model")


@pytest.mark.parametrize(
    "change",
    [
        lambda claim: claim.update(bound=claim["bound"] + 1),
        lambda claim: claim.update(value=claim["value"] - 1),
        lambda claim: claim.update(dual=[0.9 * z for z in claim["dual"]]),
        lambda claim: claim.update(solution=[1 - bit for bit in claim["solution"]]),
        lambda claim: claim["options"].update(maximize=True),
        lambda claim: claim["options"].update(offset=1),
        lambda claim: claim["options"].update(spins=True),
    ],
)
def test_a_corrupted_certificate_is_rejected(change):
    Q = np.random.default_rng(0).integers(-9, 9, (15, 15))
    claim = relax.qubo(Q).certificate.to_dict()
    change(claim)
    with pytest.raises(relax.CertificateError):
        relax.verify(claim, Q)


def test_objects_that_look_like_something_else(tmp_path):
    assert relax.ising(pandas.Series({"a": 1, "b": -2}), {("a", "b"): -1}).value == -2
    assert relax.qubo(pandas.DataFrame({0: [-(2**60) - 1, 0], 1: [0.0, 1]})).value == -(2**60) - 1
    assert relax.qubo(sparse.dok_array(-np.eye(2))).value == -2
    assert relax.qubo(np.ma.array(-np.eye(2), mask=[[1, 0], [0, 0]])).value == -1
    np.savez(tmp_path / "model.npz", h=np.ones(2), J=np.eye(2))
    for model in (dimod.BinaryPolynomial({(0, 1): 1}, "SPIN"), tmp_path / "model.npz"):
        with pytest.raises(relax.InputError):
            relax.qubo(model)
