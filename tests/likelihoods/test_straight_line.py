"""Straight-line Python gives what PyTensor's own interpreter gives."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import Phase, example, given, settings, strategies as st
from pytensor.compile.mode import Mode
from pytensor.raise_op import Assert

from geocopula.likelihoods.straight_line import straight_line

STEPS = [
    lambda x, s: x * s - 2,
    lambda x, s: -x / (1 + s**2),
    lambda x, s: pt.exp(-(x**2)) + pt.softplus(s),
    lambda x, s: pt.switch(x > s, x, 0) + pt.switch(s < 0, 1, s),
    lambda x, s: pt.switch((x > -1) & (x < 1), pt.sigmoid(x), pt.log1p(abs(x))),
    lambda x, s: x[::-1] + x[1] + x[:, -1, None],
    lambda x, s: x[1:, 0].set(s)[0].inc(x[2]),
    lambda x, s: x.T.reshape(x.shape),
    lambda x, s: x[None, :, :, None].dimshuffle(2, "x", 1, 3)[:, 0, :, 0].T,
    lambda x, s: x - x.sum(axis=0) + x.mean() + x.max(axis=1, keepdims=True),
    lambda x, s: x[np.array([2, 0, 0])] * pt.stack([s, 1.0, 2 * s, s]),
    lambda x, s: pt.concatenate([x[:1], pt.full((2, 4), s)]),
    lambda x, s: pt.linalg.cholesky(x @ x.T + np.eye(3)) @ pt.tanh(x),
    lambda x, s: pt.special.softmax(x, axis=1) + pt.logsumexp(x) + pt.diag(x[0])[:3],
    lambda x, s: (x * 1.0 + 0.0) ** 1.0 / 1.0 + s * 0.0 - (np.zeros((3, 4)) + x[0]) + (0.0 - x) / 2,
    lambda x, s: pt.switch(np.ones((3, 4), bool), x[0], s) + pt.switch(np.zeros(4, bool), s, x),
    lambda x, s: x.ravel()[np.arange(12) // 2].reshape((3, 4)) + x[0][np.array([-1, 0, 0, 2])],
    lambda x, s: pt.concatenate([x[:, 2:] * s, x[:, :2]], axis=1),
    lambda x, s: x * (x > 0).sum() + pt.clip(s, -0.5, 0.5) + (x < 0).astype("float64"),
]


@settings(max_examples=20, derandomize=True, deadline=None, phases=[Phase.explicit, Phase.generate])
@example(STEPS[-5:], 0)
@given(st.lists(st.sampled_from(STEPS), min_size=2, max_size=5), st.integers(0, 99))
@pytensor.config.change_flags(cxx="")  # The interpreter would compile inner graphs.
def test_values_and_gradients_are_pytensors(steps, seed):
    inputs = x, s = pt.matrix("x"), pt.scalar("s")
    for step in steps:
        x = step(x, s)
    outputs = [x, *pt.grad(pt.sin(x).sum(), inputs, disconnected_inputs="ignore")]
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(3, 4)), np.float64(rng.normal())
    kept = values[0].copy()
    found = straight_line(inputs, outputs)(*values)
    oracle = pytensor.function(inputs, outputs, mode=Mode("py", None), on_unused_input="ignore")
    for ours, theirs in zip(found, oracle(*values), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-12, strict=True)
    assert np.array_equal(values[0], kept)


def test_checks_still_raise():
    s = pt.scalar()
    function = straight_line([s], [Assert("negative")(pt.log(s), s > 0)])
    assert function(np.float64(1)) == [0]
    with pytest.raises(AssertionError, match="negative"):
        function(np.float64(-1))


def test_threads_share_a_function():
    x = pt.vector()
    function = straight_line([x], [pt.cumsum(x * pytensor.shared(np.arange(5000.0)))[-1]])
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda k: function(np.full(5000, float(k)))[0], range(200)))
    assert found == [k * 4999 * 2500 for k in range(200)]
