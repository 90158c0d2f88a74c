"""Abu-Awwad's model-free conditional exceedance, its P-P plot, and the choice of powers."""

import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import least_squares

import geocopula as gc
from geocopula import diagnostics
from geocopula.diagnostics.estimators import mixture
from geocopula.diagnostics.estimators.mixture_exceedance import exceedance_chance
from support import dependent_records as records

thetas = st.floats(1, 2)


def as_printed(a, theta_x, theta_y, level):
    with mpmath.workdps(60):
        u, a = mpmath.mpf(level), mpmath.mpf(a)
        inner = -1 + 2 * u ** (1 - a) + (1 - u ** (1 - a)) ** theta_y
        return float((1 - 2 * u + u ** (a * theta_x) * inner) / (1 - u))


@given(st.sampled_from([0, 0.34, 1]), thetas, thetas, st.sampled_from([0.1, 0.9, 1 - 1e-12]))
def test_the_formula_is_the_papers_even_far_out(a, theta_x, theta_y, level):
    expected = as_printed(a, theta_x, theta_y, level)
    assert exceedance_chance(a, theta_x, theta_y, np.array(level)) == pytest.approx(expected)


@pytest.mark.parametrize("mixing", [0, 0.5, 1])
def test_the_chance_is_recovered_from_records(mixing):
    data = records.on_a_line(records.mixture(min(max(mixing, 1e-9), 1 - 1e-9), 1.3, 1.6, 100_000))
    apart, levels = diagnostics.chi(data)["distance"][0], [0.9, 0.99, 0.999]
    found = diagnostics.conditional_exceedance(data, mixing, apart, levels)
    expected = [as_printed(mixing, 1.3, 1.6, level) for level in levels]
    assert list(found["estimate"]) == pytest.approx(expected, abs=0.03)
    with pytest.raises(gc.InputError, match="widen window"):
        diagnostics.conditional_exceedance(data[:100], mixing, 3 * apart)


def test_more_powers_are_fitted_as_by_scipy_and_find_the_true_weight():
    powers, each = mixture.Powers.of([0.5, 2, 6], 4), np.array([0.5, 2, 6, 4])
    exact = diagnostics.mixture_madogram(0.5, each[:, None], [1.3, 1.5], [1.6, 1.8])
    curve = [mixture.criterion(a, exact, np.zeros(2), powers) for a in (0, 0.25, 0.5, 0.75, 1)]
    assert np.argmin(curve) == 2
    noisy = exact * np.random.default_rng(1).normal(1, 0.01, exact.shape)

    def residual(theta):
        return 1e3 * (diagnostics.mixture_madogram(0.5, each, *theta) - noisy[:, 0])[:3]

    fitted = mixture.fit_coefficients(0.5, noisy, np.zeros(2), powers)[0][:, 0]
    assert (
        np.sum(residual(fitted) ** 2)
        <= 2 * least_squares(residual, [1.5, 1.5], bounds=(1, 2)).cost + 1e-7
    )


def test_the_chosen_powers_reach_the_records_and_are_checked():
    data = records.on_a_line(records.mixture(0.5, 1.3, 1.6, 2000))
    found = diagnostics.mixture_coefficients(data, 1, powers=[2, 2.001], judged_power=5)
    madogram = diagnostics.f_lambda_madogram(data, 2)["estimate"][0]
    implied = diagnostics.mixture_madogram(1, 2, found["estimate"][0], 2)
    assert implied == pytest.approx(madogram, rel=5e-3)
    for options, words in [({"powers": [2]}, "two or more"), ({"judged_power": 3}, "not be among")]:
        with pytest.raises(gc.InputError, match=words):
            diagnostics.decision_criterion(data, **options)


def test_the_true_model_and_the_model_free_curves_lie_near_the_diagonal():
    sites = pd.DataFrame({"x": np.arange(7.0), "y": 0.0}, ["$a$", *"bcdefg"])
    copula = gc.BrownResnick(2, 1)
    data = copula.simulate(sites, 5000, random_seed=1)
    model = gc.Model(data, copula)
    ax = gc.plots.conditional_exceedance(data, ["g", "$a$"], 1, levels=[0.8, 0.9], model=model)
    points = np.vstack([line.get_xydata() for line in ax.lines[:-1]])
    assert len(points) == 8 and np.abs(np.diff(points)).max() < 0.05
    assert ax.get_legend().get_texts()[1].get_text() == r"\$a\$"
    plt.close("all")
    with pytest.raises(gc.InputError, match="'z'"):
        gc.plots.conditional_exceedance(data, ["z"], 1)
