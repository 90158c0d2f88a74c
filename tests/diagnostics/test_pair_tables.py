import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.stats import kendalltau, rankdata, spearmanr

from geocopula import diagnostics
from geocopula.stations.errors import GeocopulaWarning, InputError
from support.dependent_records import as_rain, gaussian, gumbel, on_a_line

quiet = pytest.mark.filterwarnings("ignore::geocopula.stations.errors.GeocopulaWarning")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ESTIMATORS = [
    diagnostics.asymmetry,
    diagnostics.eta,
    diagnostics.extremal_coefficient,
    diagnostics.extreme_variogram,
    diagnostics.extremogram,
    diagnostics.f_madogram,
    diagnostics.gev_extremal_coefficient,
    diagnostics.kendall_tau,
    diagnostics.spearman_rho,
    partial(diagnostics.chi, levels=[0.8, 0.9]),
    partial(diagnostics.chi_bar, levels=0.8),
    partial(diagnostics.f_lambda_madogram, powers=[1, 3]),
    partial(diagnostics.hill_extremogram, levels=0.99),
    partial(diagnostics.lambda_madogram, weights=[0, 0.3], corrected=True),
    partial(diagnostics.mixture_coefficients, mixing=0.5),
    partial(diagnostics.pickands, weights=[0.3, 1]),
    partial(diagnostics.tail_weighted, truncation=0.3),
]


def untidy(seed, times=300, sites=3):
    """Rounded records with zeros and gaps."""
    rng = np.random.default_rng(seed)
    values = np.round(as_rain(gumbel(1.4, times, sites, seed), rng.uniform(0, 0.6, sites)), 2)
    return np.where(rng.random(values.shape) < 0.2, np.nan, values)


@quiet
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_only_the_common_records_matter_and_not_their_order(estimator):
    values = untidy(0)
    table = estimator(on_a_line(values)).query("site_a == 's0' and site_b == 's1'")
    common = values[np.isfinite(values[:, :2]).all(axis=1), :2]
    alone = estimator(on_a_line(np.random.default_rng(0).permutation(np.exp(common))))
    assert table.estimate.notna().all() and (table.records == len(common)).all()
    pd.testing.assert_frame_equal(table, alone, atol=1e-6)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_empty_and_constant_sites_give_nan(estimator):
    values = gumbel(1.4, 200, sites=4)
    values[:, 2], values[:, 3] = np.nan, 0
    with pytest.warns(GeocopulaWarning, match="records of 's3' do not vary"):
        table = estimator(on_a_line(values))
    assert (table.estimate.notna() == (table.site_b == "s1")).all()


@quiet
@given(st.integers(0, 10_000), st.integers(25, 80))
def test_against_plain_versions(seed, times):
    values = untidy(seed, times, sites=2)
    x, y = values[np.isfinite(values).all(axis=1)].T
    data = on_a_line(values)
    madogram = np.mean(abs(rankdata(x) - rankdata(y))) / (2 * len(x) + 2)
    assert diagnostics.f_madogram(data).estimate[0] == pytest.approx(madogram)
    assert diagnostics.kendall_tau(data).estimate[0] == pytest.approx(kendalltau(x, y)[0])
    assert diagnostics.spearman_rho(data).estimate[0] == pytest.approx(spearmanr(x, y)[0])


def test_a_trend_outside_the_overlap_does_not_weaken_a_pair():
    values = np.tile(np.arange(100.0), (2, 1)).T
    values[50:, 1] = np.nan
    assert diagnostics.extremal_coefficient(on_a_line(values)).estimate[0] == pytest.approx(1)


def test_lags_mind_gaps_and_direction():
    days = pd.date_range("2000-01-01", periods=200)
    noise = np.random.default_rng(0).random(202)
    kept = np.arange(200) % 7 != 3
    data = on_a_line(np.column_stack([noise[2:], noise[:-2]])[kept], days[kept])
    table = diagnostics.kendall_tau(data, lags=[0, 2]).set_index(["lag", "site_a", "site_b"])
    assert len(table) == 5
    assert table.estimate[2, "s0", "s1"] == pytest.approx(1)
    assert table.records[2, "s0", "s1"] == (kept[2:] & kept[:-2]).sum()
    assert table.estimate.drop((2, "s0", "s1")).abs().max() < 0.2
    own = diagnostics.spearman_rho(data, lags=1, max_distance=0)
    assert own.site_a.tolist() == own.site_b.tolist() == ["s0", "s1"]


def test_rows_follow_the_datas_order():
    table = diagnostics.kendall_tau(on_a_line(gaussian(0.5, 50, 3)).isel(site=[2, 0, 1]))
    assert (table.site_a + table.site_b).tolist() == ["s2s0", "s2s1", "s0s1"]
    assert table.distance.tolist() == [2, 1, 1] and table.bearing.tolist() == [270, 270, 90]


def test_bins_weigh_by_records_and_keep_levels_apart():
    table = pd.DataFrame(
        {
            "distance": [0, 1, 2, 2, 5, 1.0],
            "level": [0.9] * 5 + [0.95],
            "estimate": [1, 0.8, 0.4, np.nan, 0, 0.1],
            "records": [10, 30, 10, 10, 10, 10],
        }
    )
    binned = diagnostics.bin_by_distance(table, [0, 2, 4])
    np.testing.assert_allclose(binned.estimate, [1, 0.7, 0.1])
    assert binned.distance.tolist() == [0, 1.25, 1] and binned.pairs.tolist() == [1, 2, 1]


def test_a_count_of_bins_shares_out_the_pairs_and_sectors_wrap():
    table = pd.DataFrame({"distance": np.arange(1.0, 9), "estimate": 0.0, "records": 5})
    assert diagnostics.bin_by_distance(table, 4).pairs.tolist() == [2] * 4
    table["bearing"] = [0, 170, 350, 185, 50, 225, 90, 300]
    binned = diagnostics.bin_by_distance(table, 1, directions=4)
    assert dict(zip(binned.direction, binned.pairs, strict=True)) == {0: 4, 45: 2, 90: 1, 135: 1}


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda x: diagnostics.chi(x, 95), "levels must lie"),
        (lambda x: diagnostics.chi(x, []), "levels must be a number or a list"),
        (lambda x: diagnostics.pickands(x, "half"), "weights must be numeric"),
        (lambda x: diagnostics.extremal_coefficient(x, censor=1), "censor must lie"),
        (lambda x: diagnostics.extremogram(x, tail="top"), "tail must be one of"),
        (lambda x: diagnostics.kendall_tau(x, lags=0.5), "whole time steps"),
        (lambda x: diagnostics.kendall_tau(x, lags=49), "at lag 49"),
        (lambda x: diagnostics.kendall_tau(x, max_distance=0.5), "no pair lies within"),
        (lambda x: diagnostics.kendall_tau(x.isel(time=[0])), "estimated over time"),
        (lambda x: diagnostics.kendall_tau(x.isel(site=[0])), "single series"),
        (lambda x: diagnostics.kendall_tau(x.values), "must be a DataArray"),
        (lambda x: diagnostics.gev_extremal_coefficient(x, 1), "shape must lie"),
        (lambda x: diagnostics.bin_by_distance(diagnostics.chi(x), [3, 1]), "rising edges"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(on_a_line(gaussian(0.5, 50)))


@pytest.mark.slow
def test_import_leaves_out_matplotlib_and_pymc():
    code = "import sys, geocopula.diagnostics; print({'matplotlib', 'pymc'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
