"""Serial dependence: recovered from rain simulated here, and reproduced by `simulate`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import geocopula as gc
from geocopula import margins
from support.fields import gaussian_records, observed, quick_fit, square_sites

SITES = square_sites(6)
CORRELATION = gc.PoweredExponential(0.5, 0.1, 1)


def moving_average(beta, times):
    noise = gaussian_records(SITES, times + 1)
    return (noise[1:] + beta * noise[:-1]) / np.sqrt(1 + beta**2)


def autoregression(beta, times):
    return lfilter([np.sqrt(1 - beta**2)], [1, -beta], gaussian_records(SITES, times), axis=0)


def chi_square_rain(latent):
    return observed(np.maximum((latent + 1.5) ** 2 - 2.5, 0), SITES)


def mean_spells(rain):
    """The mean lengths of wet and of dry spells."""
    wet = rain.values > 0
    return [np.sum(state) / np.sum(state[1:] & ~state[:-1]) for state in (wet, ~wet)]


@pytest.mark.parametrize(("serial", "latent"), [(gc.MA1, moving_average), (gc.AR1, autoregression)])
def test_beta_is_recovered_from_rain_and_its_spells_are_reproduced(serial, latent):
    rain = chi_square_rain(latent(0.5, 1500))
    model = gc.Model(rain, gc.ChiSquare(CORRELATION, 1.5), margins.Rain(), serial=serial())
    idata = quick_fit(model)
    beta = idata.posterior["beta"]
    assert abs(beta.mean() - 0.5) < 3 * beta.std() < 0.25
    assert_allclose(
        mean_spells(model.simulate(idata, 6000, random_seed=0)), mean_spells(rain), 0.08
    )


def test_each_site_can_have_its_own_beta():
    betas = np.array([0.1, 0.1, 0.1, 0.6, 0.6, 0.6])
    data = observed(moving_average(betas, 1500), SITES)
    model = gc.Model(data, gc.Gaussian(CORRELATION), serial=gc.MA1(gc.BySite()))
    found = model.estimate()
    assert np.all(abs(found.params["beta"] - betas) < 3.5 * found.stderr["beta"])
    assert found.stderr["beta"].max() < 0.1


def test_a_full_likelihood_warns_of_serial_dependence_and_calibration_widens_it():
    data, copula = (
        observed(autoregression(0.85, 600), SITES),
        gc.Gaussian(gc.Matern(None, 0.1, 0.5)),
    )
    with pytest.warns(gc.GeocopulaWarning, match="serially dependent.*calibrate=True"):
        plain = gc.Model(data, copula)
    widths = [
        quick_fit(model, draws=300).posterior["range"].std()
        for model in (plain, gc.Model(data, copula, calibrate=True))
    ]
    assert widths[1] > 1.8 * widths[0]
