"""The files that commands write: records, summaries and pictures."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..models.prediction.maps import Summary
from ..stations.cells import Cells
from ..stations.observations import checked_observations
from ..stations.timeline import label
from ..stations.writers import write
from ..stations.writing import replacing
from .zoo import is_rain


def summarised(draws: xr.DataArray, summary: Summary) -> xr.Dataset:
    """Reduce (chain, draw, ...) to the layers that `krige` gives."""
    like, split = draws.isel(chain=0, draw=0, drop=True), 2 + len(summary.quantiles)
    values = summary(draws.values.reshape(-1, *like.shape))
    values[:, like.isnull().values] = np.nan
    chance = like.drop_attrs(deep=False).assign_attrs(units="1")
    layers = {"mean": like, "sd": like, "quantiles": like.expand_dims(quantile=summary.quantiles)}
    layers["exceedance"] = chance.expand_dims(threshold=summary.thresholds)
    parts = values[0], values[1], values[2:split], values[split:]
    pairs = zip(layers.items(), parts, strict=True)
    return xr.Dataset({name: layer.copy(data=part) for (name, layer), part in pairs})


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
        write(path, results.to_dataframe().reset_index()[[*kept, *names]])
    else:
        write(path, results if cells is None else _on_grid(results, cells))


def _panels(maps: xr.Dataset, stations: xr.DataArray, outlines: Any) -> Any:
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
            maps,
            what,
            threshold=threshold,
            variable=names[row],
            stations=stations,
            outlines=outlines,
            ax=ax,
        )
        when = f", {label(maps['time'].values[0])}" if stations.sizes["time"] > 1 else ""
        ax.set_title(f"{names[row] or stations.name}{when}", loc="left", parse_math=False)
    return figure


def _plots() -> Any:
    import matplotlib

    matplotlib.use("agg")
    from ..diagnostics import plots

    return plots


def _save(path: str | os.PathLike, figure: Any) -> None:
    from matplotlib import pyplot

    with replacing(path) as draft:
        figure.savefig(draft, dpi=150, format="png")
    pyplot.close(figure)


def write_picture(
    path: str | os.PathLike,
    maps: xr.Dataset,
    stations: xr.DataArray,
    outlines: Any = None,
    radar: Any = None,
) -> None:
    """Draw one time: beside the radar, as the three rain maps, or in a panel for each summary."""
    plots, thresholds = _plots(), maps["threshold"].values.tolist()
    if radar is not None:
        figure = plots.radar_maps(maps, radar, stations, outlines=outlines)[0].figure
    elif is_rain(stations) and thresholds == [0]:
        figure = plots.rain_maps(maps, stations, outlines=outlines)[0].figure
    else:
        figure = _panels(maps, stations, outlines)
    _save(path, figure)


def write_series(path: str | os.PathLike, draws: xr.DataArray) -> None:
    """Draw the areas' series, a panel for each variable."""
    plots = _plots()
    from matplotlib import pyplot

    names = list(draws["variable"].values) if "variable" in draws.dims else [None]
    size = 8, 4 * len(names)
    figure, axes = pyplot.subplots(len(names), figsize=size, squeeze=False, layout="constrained")
    for name, ax in zip(names, axes[:, 0], strict=True):
        plots.areal_series(draws, variable=name, ax=ax)
    _save(path, figure)
