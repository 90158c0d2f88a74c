"""Bivariate copulas as quick numerical functions, and the reference records."""

from functools import cache

import numpy as np
import pytensor
import pytensor.tensor as pt

from geocopula.likelihoods import bivariate as bv

from . import reference

PYTHON = pytensor.compile.mode.Mode("py", None)
"""Runs the Ops' compiled kernels, and compiles no graph around them."""

CLASSES = {
    "gaussian": bv.Gaussian,
    "student": bv.Student,
    "chi_square": bv.ChiSquare,
    "v_transform": bv.VTransform,
    "max_normal": bv.MaxNormal,
    "clayton": bv.Clayton,
    "gumbel": bv.Gumbel,
    "husler_reiss": bv.HuslerReiss,
    "schlather": bv.Schlather,
    "teg": bv.TEG,
    "extremal_t": bv.ExtremalT,
    "inverted": bv.Inverted,
    "max_mixture": bv.MaxMixture,
}
RECORDS = reference("chi_square_values") + reference("extremes_values")


def build(record):
    params = {k: build(v) if isinstance(v, dict) else v for k, v in record["params"].items()}
    if record["family"] == "max_mixture":  # The reference names the family to be inverted.
        params["independent"] = bv.Inverted(params["independent"])
    return CLASSES[record["family"]](**params)


def differentiated(copula, name):
    """Give (u, v, *parameters) -> the value and every derivative, stacked. Arguments broadcast."""
    function = _differentiated(copula.outline(), name)

    def evaluate(*args):
        arrays = np.broadcast_arrays(*args)
        results = function(*(np.array(x, float).ravel() for x in arrays))
        return np.reshape(results, (-1, *arrays[0].shape))

    return evaluate


@cache
def _differentiated(outline, name):
    inputs = [pt.dvector() for _ in range(2 + len(outline.parameters()))]
    value = getattr(outline.with_parameters(iter(inputs[2:])), name)(*inputs[:2])
    slopes = pt.grad(value.sum(), inputs, disconnected_inputs="ignore")
    return pytensor.function(inputs, [value, *slopes], mode=PYTHON)


def value(copula, name, u, v):
    return differentiated(copula, name)(u, v, *copula.parameters())[0]


def differences(function, point, step=1e-5):
    """Give central differences of a function by each element of an array."""
    point = np.asarray(point, float)
    steps = step * np.eye(point.size).reshape(-1, *point.shape)
    changes = np.array([function(point + x) - function(point - x) for x in steps])
    return changes.reshape(point.shape + changes.shape[1:]) / (2 * step)
