"""A model and its posterior in one netCDF file."""

import json
import os
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..stations.errors import InputError
from ..stations.writing import replacing
from .calibration import Calibration
from .draws import select_draws
from .encoding import (
    array_from_json,
    array_to_json,
    from_json,
    prior_from_json,
    prior_to_json,
    to_json,
)
from .model import Model
from .parameters import require

FORMAT = 1
_GROUP = "geocopula"
_JSON_ATTRS = "attrs_as_json"


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _description(model: Model) -> dict[str, Any]:
    problem, calibration = model._problem, model._posterior.known_calibration
    if (
        len(model.free_RVs) != len(model._posterior.space.parameters)
        or model.potentials
        or len(model.observed_RVs) > 1
    ):
        raise InputError(
            "this model has variables or potentials of your own, which save cannot hold"
        )
    coords = {
        name: {"dims": x.dims, **array_to_json(x.values)}
        for name, x in model.data.coords.items()
        if x.ndim == 1
    }
    return {
        "model": to_json(problem.spec),
        "priors": {p.name: prior_to_json(p.prior) for p in problem.free if p.prior},
        "calibration": calibration and asdict(calibration),
        "data": {"name": model.data.name, "attrs": model.data.attrs, "coords": coords},
    }


def _storable(group: xr.Dataset) -> xr.Dataset:
    """Hold attributes as JSON, since netCDF has no None, booleans or nesting."""
    stored = group.drop_encoding()
    stored.attrs = {_JSON_ATTRS: json.dumps(group.attrs, default=_plain)}
    return stored


def save(path: str | os.PathLike, model: Model, idata: xr.DataTree | None = None) -> None:
    """Write the data, the model, its priors and calibration, and a posterior to one netCDF file.

    Nothing is pickled. An interrupted write leaves any earlier file whole.

    Parameters
    ----------
    path : str or Path
    model : Model
    idata : DataTree, optional
        All its groups are kept.
    """
    require(model, Model, "the second argument of save", "a Model")
    require(idata, xr.DataTree | None, "idata", "a DataTree, as fit() returns it")
    groups = {}
    if idata is not None:
        if "posterior" in idata.children:
            select_draws(model._problem, idata, 1, np.random.default_rng(0))
        groups = {node.path: _storable(node.to_dataset(inherit=False)) for node in idata.subtree}
    text = json.dumps(_description(model), default=_plain)
    groups[_GROUP] = xr.Dataset(
        {"records": (model.data.dims, model.data.values), "description": text}
    )
    tree = xr.DataTree.from_dict(groups)
    tree.attrs.update(geocopula_format=FORMAT, geocopula_version=version("geocopula"))
    with replacing(path) as draft:
        tree.to_netcdf(draft, engine="h5netcdf")


def _read(path: str | os.PathLike) -> xr.DataTree:
    name, file = os.fspath(path), Path(path).expanduser().absolute()
    if not file.is_file():
        raise InputError(f"there is no file {name!r}")
    try:
        dates = xr.coders.CFDatetimeCoder(time_unit="us")
        tree = xr.load_datatree(file, engine="h5netcdf", decode_times=dates, decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{name!r} is not a fit saved by geocopula, or is damaged ({error})"
        ) from None
    found = tree.attrs.get("geocopula_format")
    if not isinstance(found, int | np.integer):
        raise InputError(f"{name!r} is not a fit saved by geocopula")
    if found > FORMAT:
        raise InputError(
            f"{name!r} has format {found}, and this geocopula reads up to {FORMAT}; upgrade it"
        )
    return tree


def _model(group: xr.Dataset) -> Model:
    stored = json.loads(group["description"].item())
    about, records = stored["data"], group["records"]
    coords = {name: (x["dims"], array_from_json(x)) for name, x in about["coords"].items()}
    data = xr.DataArray(records.values, coords, records.dims, about["name"], about["attrs"])
    priors = {name: prior_from_json(prior) for name, prior in stored["priors"].items()}
    model = Model.__new__(Model)
    model._build(data, from_json(stored["model"]), priors)
    if stored["calibration"]:
        parts = {
            k: np.array(v, float) if isinstance(v, list) else v
            for k, v in stored["calibration"].items()
        }
        model._posterior.calibration = Calibration(**parts)
    return model


def load(path: str | os.PathLike) -> tuple[Model, xr.DataTree | None]:
    """Read what `save` wrote, in this or any earlier release. Nothing in the file is executed.

    Returns
    -------
    model : Model
    idata : DataTree, or None if none was saved
    """
    tree = _read(path)
    try:
        model = _model(tree[_GROUP].to_dataset())
        groups = {
            node.path: node.to_dataset(inherit=False)
            for node in tree.subtree
            if node.name != _GROUP
        }
        for group in groups.values():
            group.attrs = json.loads(group.attrs.get(_JSON_ATTRS, "{}"))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{os.fspath(path)!r} cannot be loaded: {error}") from error
    return model, xr.DataTree.from_dict(groups) if len(groups) > 1 else None
