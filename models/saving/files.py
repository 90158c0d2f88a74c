"""A model and its posterior in one netCDF file. docs/saving.md describes the format."""

import json
import os
from dataclasses import asdict, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from ...stations.errors import InputError, listing
from ...stations.writing import replacing
from ..assembly.fingerprint import stamps
from ..assembly.problem import Problem
from ..inference.calibration import Calibration
from ..inference.density import all_added
from ..inputs.limits import check_count
from ..model import Model, posterior_of, restored
from ..parameters import require
from ..prediction.posterior_draws import select_draws
from .encoding import from_json, prior_from_json, prior_to_json, to_json
from .inspection import MOST_BYTES, TooLarge, check_structure
from .records import records_from, records_to

FORMAT = 1
_FORMAT = "geocopula_format"
_GROUP = "geocopula"
_JSON_ATTRS = "attrs_as_json"
_MALFORMED = ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError
_CHECKED = {"fletcher32": True, "zlib": True, "complevel": 1}
"""Without a checksum, HDF5 reads a damaged number as just another number."""


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _parameters(problem: Problem) -> dict[str, Any]:
    """Give each parameter's fixed values, with None where it is free."""
    return {p.name: np.where(np.isnan(p.fixed), None, p.fixed).tolist() for p in problem.parameters}  # type: ignore[call-overload]


def _description(model: Model) -> dict[str, Any]:
    problem, calibration = posterior_of(model).problem, posterior_of(model).known_calibration
    if added := all_added(model, posterior_of(model).space):
        raise InputError(f"save cannot hold what you added to the model: {listing(added)}")
    return {
        "model": to_json(problem.spec),
        "likelihood": problem.likelihood.name,
        "parameters": _parameters(problem),
        "priors": {p.name: prior_to_json(p.prior) for p in problem.free if p.prior},
        "calibration": calibration and asdict(calibration),
    }


def _with_attributes(group: xr.Dataset) -> list[Any]:
    return [group, *group.variables.values()]


def _storable(group: xr.Dataset) -> xr.Dataset:
    """Hold attributes as JSON, since netCDF has no None, booleans or nesting."""
    stored = group.drop_encoding()
    for item in _with_attributes(stored):
        item.attrs = {_JSON_ATTRS: json.dumps(item.attrs, default=_plain)} if item.attrs else {}
    for variable in stored.variables.values():
        if variable.ndim and variable.size:
            # Characters can have a checksum, and strings of any length cannot.
            variable.encoding = _CHECKED | ({"dtype": "S1"} if variable.dtype.kind in "OUT" else {})
    return stored


def _restored(group: xr.Dataset) -> xr.Dataset:
    group = group.drop_encoding()
    for item in _with_attributes(group):
        item.attrs = json.loads(item.attrs.get(_JSON_ATTRS, "{}"))
    return group


def save(path: str | os.PathLike, model: Model, idata: xr.DataTree | None = None) -> None:
    """Write the data, the model, its priors and calibration, and a posterior to one netCDF file.

    Nothing is pickled. An interrupted write leaves any earlier file whole.

    Parameters
    ----------
    path : str or Path
    model : Model
    idata : DataTree, optional
        All its groups are kept.

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
    >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
    >>> gc.save("rain.nc", model)
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"save(path, model, idata) takes the path first, not a {type(path).__name__}"
        )
    require(model, Model, "the second argument of save", "a Model")
    if not isinstance(idata, xr.DataTree | None):
        raise InputError(
            f"idata must be a DataTree, as fit() returns it; got {type(idata).__name__}"
        )
    groups = {}
    if idata is not None:
        if "posterior" in idata.children:
            select_draws(posterior_of(model).problem, idata, 1, np.random.default_rng(0))
        if not idata.is_root:
            raise InputError(f"save takes the whole DataTree, not its group {idata.name!r}")
        groups = {node.path: node.to_dataset(inherit=False) for node in idata.subtree}
    arrays, about = records_to(model.data)
    text = np.array([json.dumps(_description(model) | {"data": about}, default=_plain)], object)
    groups[_GROUP] = arrays.assign(description=("text", text))
    tree = xr.DataTree.from_dict({name: _storable(group) for name, group in groups.items()})
    tree.attrs.update({_FORMAT: FORMAT, "geocopula_version": version("geocopula")})
    with replacing(path) as draft:
        try:
            tree.to_netcdf(draft, engine="h5netcdf")
        except (ValueError, TypeError, NotImplementedError) as error:
            raise InputError(f"idata holds something that netCDF cannot store: {error}") from error


def _format(root: h5py.File) -> int | None:
    held = root.attrs.get_id(_FORMAT) if _FORMAT in root.attrs else None
    is_number = held is not None and held.dtype.kind in "iu" and held.shape in ((), (1,))
    return root.attrs[_FORMAT].item() if is_number else None


def is_saved_fit(path: str | os.PathLike) -> bool:
    """Say whether a file claims to have been written by `save`."""
    try:
        with h5py.File(Path(path).expanduser().absolute()) as root:
            return _format(root) is not None
    except OSError:
        return False


def _read(path: str | os.PathLike, max_bytes: int) -> xr.DataTree:
    name, file = os.fspath(path), Path(path).expanduser().absolute()
    if not file.is_file():
        raise InputError(f"there is no file {name!r}")
    try:
        with h5py.File(file) as root:
            if (found := _format(root)) is not None and found <= FORMAT:
                check_structure(root, name, max_bytes)
        if found is not None and found <= FORMAT:
            dates = xr.coders.CFDatetimeCoder(time_unit="us")
            return xr.load_datatree(
                file, engine="h5netcdf", decode_times=dates, decode_timedelta=False
            )
    except (PermissionError, MemoryError, TooLarge):
        raise
    except Exception as error:  # HDF5 and its readers report damage by errors of every kind.
        raise InputError(
            f"{name!r} is not a fit saved by geocopula, or is damaged ({error})"
        ) from error
    if found is None:
        raise InputError(f"{name!r} is not a fit saved by gc.save or `geocopula fit`")
    raise InputError(
        f"{name!r} has format {found}, and this geocopula reads up to {FORMAT}; upgrade it"
    )


def _calibration(stored: dict[str, Any] | None, release: str) -> Calibration | None:
    """It lives in the sampler's coordinates, which are no part of the format, so may be redone."""
    names = {field.name for field in fields(Calibration)}
    if not stored or release != version("geocopula") or set(stored) != names:
        return None
    parts: dict[str, Any] = {
        name: np.array(x, float) if isinstance(x, list) else x for name, x in stored.items()
    }
    return Calibration(**parts)


def _model(group: xr.Dataset, release: str) -> Model:
    stored = json.loads(group["description"].item())
    data = records_from(group, stored["data"])
    priors = {name: prior_from_json(prior) for name, prior in stored["priors"].items()}
    model = restored(
        data, replace(from_json(stored["model"]), likelihood=stored["likelihood"]), priors
    )
    if (found := _parameters(posterior_of(model).problem)) != stored["parameters"]:
        raise ValueError(f"its parameters are {stored['parameters']}, but its model has {found}")
    if calibration := _calibration(stored["calibration"], release):
        posterior_of(model).calibration = calibration
    return model


def load(
    path: str | os.PathLike, *, max_bytes: int = MOST_BYTES
) -> tuple[Model, xr.DataTree | None]:
    """Read what `save` wrote, in this or any earlier release.

    Nothing in the file is executed, and no other file is read on its word.

    Parameters
    ----------
    path : str or Path
    max_bytes : int
        A file whose arrays and texts would unpack to more is refused before they are read.
        The default is 4 GiB.

    Returns
    -------
    model : Model
    idata : DataTree, or None if none was saved

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
    >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
    >>> gc.save("rain.nc", model)
    >>> again, idata = gc.load("rain.nc")
    >>> again.data.equals(model.data)
    True
    """
    check_count(max_bytes, "max_bytes")
    tree = _read(path, max_bytes)
    try:
        model = _model(tree[_GROUP].to_dataset(), tree.attrs["geocopula_version"])
        groups = {
            node.path: _restored(node.to_dataset(inherit=False))
            for node in tree.subtree
            if node.name != _GROUP
        }
    except _MALFORMED as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{os.fspath(path)!r} cannot be loaded: {cause}") from error
    if constants := groups.get("/constant_data"):
        # `save` checked that the two belong together, and stamps may change between releases.
        constants.update(
            {k: x for k, x in stamps(posterior_of(model).problem).items() if k in constants}
        )
    return model, xr.DataTree.from_dict(groups) if len(groups) > 1 else None
