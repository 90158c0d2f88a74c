"""The files that commands write: CF netCDF, CSV and pictures."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..stations.cells import Cells
from ..stations.observations import checked_observations
from ..stations.timeline import label
from ..stations.writing import replacing
from .zoo import is_rain

_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]+$)")
_LAYERS = ("quantile", "threshold")


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a label as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def as_written(cell: str) -> str:
    """Take from a cell the apostrophe that kept it from being run as a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def write_csv(path: str | os.PathLike, table: pd.DataFrame) -> None:
    """Write a table whose text stays text."""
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
    return xr.Dataset(columns).drop_vars(["crs", "spatial_ref"], errors="ignore")


def _by_variable(results: xr.Dataset) -> xr.Dataset:
    """Give each variable layers of its own: GIS programs cannot label bands with text."""
    layers = {}
    for variable in results["variable"].values:
        own = results.sel(variable=variable)
        unit = own["units"].item() if "units" in own.coords else ""
        for name, layer in own.drop_vars(["variable", "units"], errors="ignore").items():
            attrs = layer.attrs | {"long_name": f"{name} of {variable}"}
            if attrs.get("units") != "1":
                attrs = {k: x for k, x in (attrs | {"units": unit}).items() if x}
            layers[f"{variable}_{name}"] = layer.drop_attrs(deep=False).assign_attrs(attrs)
    return xr.Dataset(layers, attrs=results.attrs)


def _write_netcdf(path: str | os.PathLike, results: xr.Dataset) -> None:
    results = results.drop_dims([dim for dim, size in results.sizes.items() if size == 0])
    if "variable" in results.dims and "site" not in results.dims:
        results = _by_variable(results)
    names = {name: str(name).replace("/", "_") for name in results.variables if "/" in str(name)}
    results = results.rename(names).copy()
    for name, coordinate in list(results.coords.items()):
        if coordinate.dtype == object and name != "time":
            results.coords[name] = coordinate.fillna("").astype(str)
        results[name].encoding["_FillValue"] = None
    if "crs" in results.coords:
        for layer in results.data_vars.values():
            layer.encoding["grid_mapping"] = "crs"
    with replacing(path) as draft:
        results.to_netcdf(draft, engine="h5netcdf")


def write_table_or_netcdf(path: str | os.PathLike, results: xr.Dataset) -> None:
    """Write maps or scores, as the path's ending says."""
    if Path(path).suffix.lower() == ".csv":
        flat = _flattened(results)
        write_csv(path, flat.to_dataframe(dim_order=next(iter(flat.values())).dims).reset_index())
    else:
        _write_netcdf(path, results)


def _on_grid(records: xr.Dataset, cells: Cells) -> xr.Dataset:
    """Lay records at a grid's cells, which come row by row, out as maps."""
    dims, shape = cells.dims, (-1, *cells.sizes.values())
    return xr.Dataset(
        {name: (("time", *dims), x.values.reshape(shape), x.attrs) for name, x in records.items()},
        {"time": records["time"], **cells.coords()},
        {"Conventions": "CF-1.8"},
    )


def write_records(
    path: str | os.PathLike, records: xr.DataArray, cells: Cells | None = None
) -> None:
    """Write observations in a form that `read_observations` reads, or as netCDF maps of `cells`."""
    several = "variable" in records.dims
    names = list(records["variable"].values) if several else [records.name or "value"]
    each = [records.sel(variable=name) for name in names] if several else [records]
    results = xr.Dataset(
        {name: checked_observations(x).variable for name, x in zip(names, each, strict=True)},
        {k: x for k, x in records.coords.items() if "variable" not in x.dims and k not in names},
    )
    if Path(path).suffix.lower() == ".csv":
        kept = [name for name in ("time", "site", "lon", "lat", "x", "y") if name in results.coords]
        write_csv(path, results.to_dataframe().reset_index()[[*kept, *names]])
    else:
        _write_netcdf(path, results if cells is None else _on_grid(results, cells))


def _panels(maps: xr.Dataset, stations: xr.DataArray) -> Any:
    """Draw each variable's mean, spread and chances of exceedance in a row."""
    from matplotlib import pyplot

    from ..diagnostics import plots

    names = list(maps["variable"].values) if "variable" in maps.dims else [None]
    layers = [("mean", None), ("sd", None), *(("exceedance", x) for x in maps["threshold"].values)]
    size = 5.5 * len(layers), 4.5 * len(names)
    figure, axes = pyplot.subplots(
        len(names), len(layers), figsize=size, squeeze=False, layout="constrained"
    )
    for (row, column), ax in np.ndenumerate(axes):
        what, threshold = layers[column]
        plots.field_map(
            maps, what, threshold=threshold, variable=names[row], stations=stations, ax=ax
        )
        when = f", {label(maps['time'].values[0])}" if stations.sizes["time"] > 1 else ""
        ax.set_title(f"{names[row] or stations.name}{when}", loc="left", parse_math=False)
    return figure


def write_picture(path: str | os.PathLike, maps: xr.Dataset, stations: xr.DataArray) -> None:
    """Draw one time: the three rain maps, or else a panel for each summary."""
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    from ..diagnostics import plots

    rain = is_rain(stations) and maps["threshold"].values.tolist() == [0]
    figure = plots.rain_maps(maps, stations)[0].figure if rain else _panels(maps, stations)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150, format="png")
    pyplot.close(figure)
