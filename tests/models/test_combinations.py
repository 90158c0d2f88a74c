"""Combinations that make no sense are refused by name, when the model is built."""

import numpy as np
import pytest

import geocopula as gc
from geocopula import margins
from support.fields import gaussian_records, observed, square_sites

SITES = square_sites(14)
VALUES = gaussian_records(SITES, 30)
DATA, RAIN = observed(VALUES, SITES), observed(np.maximum(VALUES, 0), SITES)
SNAPSHOT = observed(VALUES[:1], SITES)
TWO = gc.observations({"a": DATA.to_pandas(), "b": DATA.to_pandas() ** 3}, SITES)

FULL = {"likelihood": "full"}
REFUSED = {
    "no full likelihood for dry": (RAIN, gc.Gaussian(), {"margin": margins.Rain()} | FULL),
    "no full likelihood for ChiSquare at 14": (DATA, gc.ChiSquare(), FULL),
    "no full likelihood for BrownResnick": (DATA, gc.BrownResnick(), FULL),
    "no full likelihood for serial": (DATA, gc.Gaussian(), {"serial": gc.AR1()} | FULL),
    "a choice of pairs": (DATA, gc.Gaussian(), {"pairs": gc.Nearest(3)} | FULL),
    "not ScaleMixture": (DATA, gc.ScaleMixture(), {"serial": gc.MA1()}),
    "not Schlather": (DATA, gc.Schlather(), {"serial": gc.MA1()}),
    "needs consecutive times": (SNAPSHOT, gc.Gaussian(), {"serial": gc.AR1()}),
    "BySite needs": (SNAPSHOT, gc.Gaussian(), {"margin": margins.Normal(gc.BySite())}),
    "ChiSquare is for one variable": (TWO, gc.ChiSquare(), {}),
    "must be an LMC": (TWO, gc.Gaussian(gc.Matern()), {}),
    "FactorCopula has only a full": (RAIN, gc.FactorCopula(), {"margin": margins.Rain()}),
    r"use Rain\(wet=Gamma": (RAIN, gc.Gaussian(), {"margin": margins.Gamma()}),
    "rain cannot be negative": (DATA, gc.Gaussian(), {"margin": margins.Rain()}),
    "strictly between 0 and 1": (DATA, gc.Gaussian(), {"margin": margins.Uniform()}),
    "censor must be a level": (DATA, gc.Gaussian(), {"censor": 90}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message):
    data, copula, options = REFUSED[message]
    with pytest.raises(gc.InputError, match=message):
        gc.Model(data, copula, **options)


@pytest.mark.parametrize(
    ("data", "copula", "options", "chosen"),
    [
        (DATA, gc.Gaussian(), {}, "full"),
        (DATA[:, :5], gc.ChiSquare(), {}, "full"),
        (DATA, gc.ChiSquare(), {}, "pairwise"),
        (DATA, gc.Gaussian(), {"pairs": "all"}, "pairwise"),
        (RAIN, gc.Gaussian(), {"margin": margins.Rain()}, "pairwise"),
    ],
)
def test_the_likelihood_is_full_where_that_is_tractable(data, copula, options, chosen):
    assert gc.Model(data, copula, **options).likelihood == chosen
