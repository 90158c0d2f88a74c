"""The files that commands write: CF netCDF, CSV and pictures."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .stations.writing import replacing

_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]+$)")
_LAYERS = ("quantile", "threshold")


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a label as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _write_csv(path: str | os.PathLike, table: pd.DataFrame) -> None:
    text = table.select_dtypes(exclude=["number", "datetime"])
    table = table.assign(**{name: column.map(_as_text) for name, column in text.items()})
    with replacing(path) as draft:
        table.rename(columns=_as_text).to_csv(draft, index=False, float_format="%.10g")


def _flattened(results: xr.Dataset) -> xr.Dataset:
    """Give each quantile and threshold a column of its own."""
    columns = {}
    for name, array in results.data_vars.items():
        dim = next((dim for dim in _LAYERS if dim in array.dims), None)
        if dim is None:
            columns[name] = array
        else:
            stem = str(name).removesuffix("s")
            columns |= {
                f"{stem}_{x:g}": array.isel({dim: k}, drop=True)
                for k, x in enumerate(array[dim].values)
            }
    return xr.Dataset(columns).drop_vars("crs", errors="ignore")


def _write_netcdf(path: str | os.PathLike, results: xr.Dataset) -> None:
    results = results.drop_dims([dim for dim, size in results.sizes.items() if size == 0])
    # GIS programs take the last two dimensions as the map.
    results = results.transpose(
        ..., *(dim for dim in ("lat", "lon", "y", "x") if dim in results.dims)
    ).copy()
    results = results.rename(
        {k: str(k).replace("/", "_") for k in results.variables if "/" in str(k)}
    )
    for name, coordinate in list(results.coords.items()):
        if coordinate.dtype == object:
            results.coords[name] = coordinate.fillna("").astype(str)
        results[name].encoding["_FillValue"] = None
    with replacing(path) as draft:
        results.to_netcdf(draft, engine="h5netcdf")


def write_table_or_netcdf(path: str | os.PathLike, results: xr.Dataset) -> None:
    """Write maps or scores, as the path's ending says."""
    if Path(path).suffix.lower() == ".csv":
        flat = _flattened(results)
        _write_csv(path, flat.to_dataframe(dim_order=flat["mean"].dims).reset_index())
    else:
        _write_netcdf(path, results)


def write_records(path: str | os.PathLike, records: xr.DataArray) -> None:
    """Write observations, with their coordinates, in a form that `read_observations` reads."""
    if "variable" in records.dims:
        results = records.drop_vars("units", errors="ignore").drop_attrs().to_dataset("variable")
    else:
        results = records.to_dataset(name=records.name or "value")
    if Path(path).suffix.lower() == ".csv":
        kept = [name for name in results.coords if name in ("time", "site", "lon", "lat", "x", "y")]
        _write_csv(path, results.to_dataframe().reset_index()[[*kept, *results.data_vars]])
    else:
        _write_netcdf(path, results)


def write_picture(path: str | os.PathLike, maps: xr.Dataset, stations: xr.DataArray) -> None:
    """Draw one time: the three rain maps, or else each variable's mean and spread."""
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    from .diagnostics import plots

    if "variable" not in maps.dims and stations.min() == 0 and 0 in maps["threshold"]:
        figure = plots.rain_maps(maps, stations)[0].figure
    else:
        names = list(maps["variable"].values) if "variable" in maps.dims else [None]
        layers = [
            ("mean", None),
            ("sd", None),
            *(("exceedance", x) for x in maps["threshold"].values),
        ]
        size = 5.5 * len(layers), 4.5 * len(names)
        figure, axes = pyplot.subplots(
            len(names), len(layers), figsize=size, squeeze=False, layout="constrained"
        )
        for (row, column), ax in np.ndenumerate(axes):
            what, threshold = layers[column]
            plots.field_map(
                maps, what, threshold=threshold, variable=names[row], stations=stations, ax=ax
            )
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150, format="png")
    pyplot.close(figure)
