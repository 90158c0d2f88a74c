"""What a saved file keeps of the observations, and what `load` refuses to do on its word."""

import json
import shutil

import h5py
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import geocopula as gc
from support.stand_ins import gauges, normal_table, stand_in_posterior

pytestmark = pytest.mark.filterwarnings("ignore::geocopula.GeocopulaWarning")


def model_of(data):
    copula = gc.Gaussian(gc.Matern(pm.LogNormal.dist(4, 1), 0.1, 0.5))
    return gc.Model(data, copula, gc.margins.Autoregressive(gc.margins.Normal(gc.BySite())))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    gc.save(path, model_of(gc.observations(normal_table(gauges(), 30), gauges())))
    return path


@pytest.fixture
def file(sound, tmp_path):
    return shutil.copy(sound, tmp_path)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_covariates_in_time_the_crs_and_the_calendar_come_back(tmp_path, calendar):
    table = normal_table(gauges(), 30)
    table.index = xr.date_range("2001-02-15", periods=30, calendar=calendar)
    radar = (table**2).where(table > -1)
    data = gc.observations(table, gauges(), covariates={"radar 1/h": radar}, crs="EPSG:25832")
    data["elevation"].attrs["units"] = "m"
    model = model_of(data)
    idata = stand_in_posterior(model)
    idata["observed_data"] = data.reset_coords(drop=True).to_dataset(name="records")
    gc.save(tmp_path / "fit.nc", model, idata)
    loaded, drawn = gc.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.data, data)
    xr.testing.assert_identical(drawn, idata)
    np.testing.assert_array_equal(loaded.data["radar 1/h"], radar)
    assert "UTM zone 32N" in loaded.data["spatial_ref"].attrs["crs_wkt"]


def stored_outside(root, other):
    root.create_dataset("v", (16,), "u1", external=[(other, 0, 16)])


def virtual(root, other):
    layout = h5py.VirtualLayout((30, 8), "f8")
    layout[:] = h5py.VirtualSource(other, "geocopula/records", (30, 8))
    root.create_virtual_dataset("v", layout)


def linked_outside(root, other):
    root["geocopula/v"] = h5py.ExternalLink(other, "/geocopula")


def linked_softly(root, other):
    root["v"] = h5py.SoftLink("/geocopula")


def looped(root, other):
    root["geocopula/v"] = root["/"]


def filtered(root, other):
    root.create_dataset("v", data=np.arange(99), compression="lzf")


def declared(root, other):
    root.create_dataset("v", (10**10,), "f8", chunks=(1000,))


def padded(root, other):
    scale = root.create_dataset("k", (10**10,), "f4", chunks=(1000,), maxshape=(None,))
    scale.make_scale("This is a netCDF dimension but not a netCDF variable.")
    root.create_dataset("v", data=[1.0], maxshape=(None,)).dims[0].attach_scale(scale)


def many_texts(root, other):
    root.create_dataset("v", data=["a"] * 100, dtype=h5py.string_dtype())


def many_texts_in_an_attribute(root, other):
    root.attrs["v"] = ["a"] * 100


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (stored_outside, "another file"),
        (virtual, "another file"),
        (linked_outside, "is a link"),
        (linked_softly, "is a link"),
        (looped, "twice"),
        (filtered, "unknown filter"),
        (declared, "does not hold"),
        (padded, "does not hold"),
        (many_texts, "neither numbers nor characters"),
        (many_texts_in_an_attribute, "too many parts"),
    ],
)
def test_a_file_must_hold_all_that_it_declares(file, sound, change, reason):
    with h5py.File(file, "r+") as root:
        change(root, str(sound))
    with pytest.raises(gc.InputError, match=f"fit.nc.*{reason}"):
        gc.load(file)


def test_the_limit_counts_what_packed_arrays_unpack_to(file):
    zeros = xr.Dataset({"v": ("k", np.zeros(10**6))})
    zeros.to_netcdf(file, "a", group="extra", engine="h5netcdf", encoding={"v": {"zlib": True}})
    with pytest.raises(gc.InputError, match="limit of 8,000,000 bytes.*max_bytes"):
        gc.load(file, max_bytes=8 * 10**6)
    assert gc.load(file, max_bytes=12 * 10**6)[1]["extra"]["v"].size == 10**6


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('"shape": []', '"shape": [10000000000]', "a prior of the shape"),
        ('"sigma": 1.0', '"sigma": 1.0, "size": 1e10', "unknown argument 'size'"),
        ('"sigma": 1.0', '"sigma": [[1.0], [1.0]]', "a matrix"),
        ('"dtype": "object"', '"dtype": "U500000000"', "unknown dtype"),
        ('"harmonics": 0', '"harmonics": 10000000000', "harmonics must be at most"),
        ('"degree": 0', '"degree": 10000000000', "degree must be at most"),
        ('"lags": 1', '"lags": 10000000000', "lags.* must be at most"),
        ('"attrs": {}, "coords"', '"attrs": {"time_zone": "dateutil/x"}, "coords"', "time zone"),
        ('"censor": null', '"censor": ' + "[" * 10**5 + "]" * 10**5, "recursion"),
    ],
    ids=lambda text: text[:25],
)
def test_a_description_cannot_ask_for_endless_memory(file, old, new, reason):
    tree = xr.load_datatree(file, engine="h5netcdf")
    text = json.dumps(json.loads(tree["geocopula/description"].item()))
    assert old in text
    tree["geocopula/description"] = xr.DataArray([text.replace(old, new)], dims="text")
    tree.to_netcdf(file, engine="h5netcdf")
    with pytest.raises(gc.InputError, match=f"cannot be loaded.*{reason}"):
        gc.load(file)
