"""Large networks, lazy maps and the limits."""

import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import geocopula as gc
from geocopula.models.prediction import dask_maps as lazy, predictor as prediction
from geocopula.models.prediction.conditioning import eras
from support.stand_ins import gauges, normal_table, rain, stand_in_posterior

dask = pytest.importorskip("dask")
pytestmark = pytest.mark.filterwarnings("ignore::geocopula.GeocopulaWarning")
margins = gc.margins
KNOWN = gc.Gaussian(gc.PoweredExponential(60, 0.1, 1))


def simple_kriging(sites, values, targets):
    seen = values.notna()
    stations, targets = sites.loc[seen, ["x", "y"]], targets[["x", "y"]]
    towards = 0.9 * np.exp(-cdist(stations, targets) / 60)
    matrix = 0.9 * np.exp(-cdist(stations, stations) / 60) + 0.1 * np.eye(len(stations))
    weights = np.linalg.solve(matrix, towards)
    return values[seen].to_numpy() @ weights, np.sqrt(1 - np.sum(weights * towards, axis=0))


def test_nearby_stations_give_nearly_what_all_give():
    sites, targets = gauges(400), gauges(60, seed=1)
    table = normal_table(sites, 2)
    table.iloc[0, 12:] = np.nan  # The network in its first year.
    model = gc.Model(gc.observations(table, sites), KNOWN, margins.Normal(0, 1))
    maps = model.krige(None, targets, draws=50, random_seed=0)
    few = targets[:3]
    draws = model.predict(None, few, draws=100, random_seed=0).stack(k=("chain", "draw"))
    for row, tolerance in ((0, 1e-8), (1, 0.06)):
        mean, sd = simple_kriging(sites, table.iloc[row], targets)
        assert_allclose(maps["mean"][row], mean, atol=tolerance)
        assert_allclose(maps["sd"][row], sd, rtol=tolerance / 6)
        assert (abs(draws[row].mean("k") - mean[:3]) < 0.35 * sd[:3]).all()


@given(arrays(bool, st.tuples(st.integers(1, 12), st.integers(1, 9))))
def test_half_of_an_eras_stations_report_at_each_of_its_times(reporting):
    runs = eras(reporting)
    assert_array_equal(np.concatenate(runs), np.arange(len(reporting)))
    for run in runs:
        counts = reporting[run].sum(axis=1)
        assert len(run) > 0
        assert (2 * counts[counts > 0] >= reporting[run].any(axis=0).sum()).all()


def test_more_draws_than_can_be_held_at_once(monkeypatch):
    monkeypatch.setattr(prediction, "_MATRICES", 64 * 100)
    sites, targets, table = gauges(), gauges(20, seed=1), normal_table(gauges(), 2)
    model = gc.Model(gc.observations(table, sites), KNOWN, margins.Normal(0, 1))
    maps = model.krige(None, targets, draws=450, random_seed=0)
    mean, sd = simple_kriging(sites, table.iloc[1], targets)
    assert_allclose(maps["mean"][1], mean, atol=1e-8)
    assert_allclose(maps["sd"][1], sd, rtol=0.01)


def models():
    sites = gauges()
    table = normal_table(sites)
    lasting = gc.observations(table.ewm(alpha=0.7).mean(), sites)
    two = gc.observations({"a": table, "b": normal_table(sites, seed=1)}, sites)
    growing = rain(210, 40)
    growing[:35, 30:] = np.nan
    yield "rain", lambda: gc.Model(rain(), gc.ChiSquare(), margins.Rain())
    yield "large", lambda: gc.Model(growing, gc.ChiSquare(), margins.Rain())
    yield "extremes", lambda: gc.Model(lasting, gc.BrownResnick())
    yield "recursion", lambda: gc.Model(lasting, KNOWN, margins.Autoregressive(margins.Normal()))
    yield "variables", lambda: gc.Model(two, gc.Gaussian())


MODELS = dict(models())


def mapping(name):
    model = MODELS[name]()
    idata = stand_in_posterior(model) if model.free_RVs else None
    options = {"times": model.data["time"][[38, 20, 33]], "draws": 12, "thresholds": [0.05]}

    def krige(sites=None, **more):
        sites = gc.grid(model.data, 7) if sites is None else sites
        return model.krige(idata, sites, random_seed=1, **options | more)

    return krige


@pytest.mark.parametrize("name", MODELS)
def test_the_numbers_depend_on_neither_threads_nor_chunks(name, monkeypatch):
    krige = mapping(name)
    monkeypatch.setenv("GEOCOPULA_THREADS", "1")
    wanted = krige()
    monkeypatch.setenv("GEOCOPULA_THREADS", "3")
    xr.testing.assert_identical(krige(), wanted)
    chunked = krige(chunks={"time": 1, "x": 4, "y": 5})
    serial = chunked.compute(scheduler="synchronous")
    xr.testing.assert_allclose(serial, wanted, rtol=1e-9, atol=1e-11)
    xr.testing.assert_identical(chunked.compute(scheduler="threads"), serial)
    xr.testing.assert_allclose(krige(gauges(5, 1), chunks=2), krige(gauges(5, 1)), atol=1e-11)


@pytest.mark.parametrize("thresholds", [(), (0, 1)])
def test_nothing_is_computed_until_zarr_asks_and_then_each_chunk_once(
    tmp_path, monkeypatch, thresholds
):
    def counted(job, where):
        calls.append(where)
        return block(job, where)

    calls, block, krige = [], lazy._Job.block, mapping("rain")
    monkeypatch.setattr(lazy._Job, "block", counted)
    maps = krige(chunks=4, thresholds=thresholds)
    assert not calls
    assert maps["mean"].chunks[:2] == ((3,), (4, 3))
    maps.to_zarr(tmp_path / "maps.zarr", consolidated=False)
    assert len(calls) == maps["mean"].data.npartitions
    written = xr.open_zarr(tmp_path / "maps.zarr", consolidated=False)
    xr.testing.assert_allclose(written, krige(thresholds=thresholds), atol=1e-11)


def test_a_cluster_gives_what_one_process_gives(tmp_path):
    from dask.distributed import Client, LocalCluster

    cases = [mapping(name)(chunks=4) for name in ("rain", "recursion")]
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # Even without a dashboard, the scheduler serves HTTP, by default on a fixed port.
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=True, **local) as cluster,
        Client(cluster),
    ):
        assert cluster.scheduler_address.startswith("tcp://127.0.0.1:")
        for k, maps in enumerate(cases):
            maps.to_zarr(tmp_path / f"{k}.zarr", consolidated=False)
    for k, maps in enumerate(cases):
        written = xr.open_zarr(tmp_path / f"{k}.zarr", consolidated=False)
        xr.testing.assert_equal(written, maps.compute(scheduler="synchronous"))


@pytest.mark.parametrize(
    ("chunks", "message"),
    [({"lon": 5}, "names 'lon'.*'y', 'x'"), (0, "chunks must be"), ("1GB", "chunks must be")],
)
def test_bad_chunks(chunks, message):
    with pytest.raises(gc.InputError, match=message):
        mapping("rain")(chunks=chunks)


def square(side):
    return xr.Dataset(coords=dict.fromkeys("xy", np.linspace(0, 100, side)))


def scattered(sites, times=2):
    values = pd.DataFrame(np.random.default_rng(0).random((times, sites)))
    return gc.observations(values, gauges(sites).reset_index(drop=True))


def pairwise(data, pairs):
    return gc.Model(data, gc.Smith(), margins.Uniform(), pairs=pairs)


@pytest.mark.parametrize(
    ("request_", "way_out"),
    [
        (lambda m: m.predict(None, square(1000), times="2020-01-01"), "1,000,000.*use krige"),
        (lambda m: m.predict(None, square(400)), "fewer times, draws or sites, or use krige"),
        (lambda m: m.simulate(None, 10**9), "fewer times"),
        (lambda m: m.replicate(None, 10**7), "fewer times, draws"),
        (lambda m: m.krige(None, square(2000)), "pass chunks= and write the result to Zarr"),
        (lambda m: m.krige(None, square(20_000), chunks="auto"), "in tiles"),
        (lambda m: m.krige(None, square(2000), chunks=1), "12,000,000 chunks.*other sizes"),
        (lambda m: m.krige(None, square(9000), chunks=-1), "other sizes"),
        (lambda m: m.krige(None, draws=2**40), "at most 1,000,000"),
        (lambda m: gc.grid(m.data, 10**9), "at most 100,000"),
        (lambda _: gc.Model(scattered(40), gc.ChiSquare(), likelihood="full"), "'pairwise'"),
        (lambda _: pairwise(scattered(2000, 200), "all"), r"Nearest\(4\)"),
        (lambda _: pairwise(scattered(12_000), "all"), r"Nearest\(8\)"),
        (lambda _: pairwise(scattered(12_000), gc.Within(distance=1e5)), r"Nearest\(8\)"),
        (
            lambda _: gc.Model(scattered(6000), KNOWN, margins.Uniform(), censor=0.5).predict(None),
            "use krige",
        ),
    ],
)
def test_a_request_past_a_limit_is_refused_at_once_with_the_way_that_works(request_, way_out):
    model, start = gc.Model(rain(), KNOWN, margins.Rain()), time.process_time()
    with pytest.raises(gc.InputError, match=way_out):
        request_(model)
    assert time.process_time() - start < 5
