"""The Ops as PyTensor needs them: no Python in compiled graphs, pickling, and caching."""

import os
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from geocopula.likelihoods import bivariate as bv
from geocopula.likelihoods.branches import BranchSum
from geocopula.likelihoods.elliptical import gaussian_logpdf
from geocopula.likelihoods.packing import packed
from geocopula.likelihoods.pairwise import Terms, _Term, collect_terms, pairwise_loglik
from geocopula.likelihoods.simd.program import Program
from support.copulas import PYTHON

RHO = pt.dvector("rho")


def pairwise():
    index = np.array([[0, 1, 2], [2, 2, -1], [1, 0, 0]])
    links = np.array([[0, 1, 0], [1, 2, 0]])
    (terms,) = collect_terms(index, np.zeros(3, bool), links, np.ones((2, 3)), 1)
    arrays = packed(terms._asdict() | {"scores": np.array([-1.0, 0.2, 0.9])})
    scores = arrays.pop("scores")
    return pairwise_loglik(bv.Gaussian(RHO), scores, [Terms(**arrays)])


def full():
    matrix, missing = np.eye(2) + (1 - np.eye(2)) * RHO[0], np.array([[0, 0], [0, 1]], bool)
    features = np.random.default_rng(0).standard_normal((4, 2, 2)) * ~missing
    terms = BranchSum()(matrix, features, missing)[0] + gaussian_logpdf(
        matrix, features[0], missing
    )
    return terms.sum()


@pytest.mark.parametrize("graph", [pairwise, pytest.param(full, marks=pytest.mark.slow)])
def test_graphs_compile_without_objects_and_pickle(graph):
    total = graph()
    outputs = [total, pt.grad(total, RHO)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Object mode announces itself by a warning.
        compiled = pytensor.function([RHO], outputs, mode="NUMBA")
        found = pickle.loads(pickle.dumps(compiled))([0.1, 0.8])
    expected = pytensor.function([RHO], outputs, mode=PYTHON)([0.1, 0.8])
    np.testing.assert_allclose(np.hstack(found), np.hstack(expected), rtol=1e-12)


def test_second_derivatives_are_refused():
    with pytest.raises(NotImplementedError, match="difference the gradient"):
        pt.grad(pt.grad(pairwise(), RHO).sum(), RHO)


def test_the_hot_loop_is_vector_arithmetic():
    term = _Term(bv.HuslerReiss(1.0).outline(), "pdf_formula", 2)
    scalar, vector = Program(term, 5, (), (0, 1, 2, 3, 4), (4,)).arithmetic()
    assert vector > 100
    assert scalar == 0


SCRIPT = """
import numba.core.event, pytensor, pytensor.tensor as pt
from geocopula.likelihoods import bivariate
rho = pt.dvector()
total = bivariate.Gaussian(rho).logpdf(0.3, 0.6).sum()
with numba.core.event.install_recorder("numba:run_pass") as passes:
    slope = pytensor.function([rho], pt.grad(total, rho), mode="NUMBA")([0.5])[0]
print(slope, *{event.data["qualname"] for _, event in passes.buffer})
"""


def test_a_second_process_compiles_nothing():
    def run(seed):
        environment = os.environ | {"PYTHONHASHSEED": seed}
        done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode().split()

    first, second = run("1"), run("2")
    assert second == first[:1]
