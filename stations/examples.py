"""Real observations that come with the package."""

from collections.abc import Sequence
from importlib.resources import files
from importlib.resources.abc import Traversable

import pandas as pd
import xarray as xr

from .errors import InputError, listing
from .observations import observations

_UNITS = {
    "belgium_hourly": {
        "precipitation": "mm",
        "temperature": "degC",
        "pressure": "hPa",
        "humidity": "%",
    },
    "emilia_romagna_radar": {"precipitation": "mm"},
}
_ATTRS = {
    "belgium_hourly": {
        "credit": "VLINDER network, Ghent University, through metobs-toolkit (MIT licence)",
        "blocked": "vlinder05,vlinder09,vlinder10,vlinder16,vlinder22,vlinder23,vlinder28",
    },
    "emilia_romagna_radar": {
        "credit": "OpenRainER, by Covi and Roversi, ARPAE-SIMC; doi:10.5281/zenodo.10593848 "
        "(CC BY 4.0)"
    },
}
_GRIDS = {"emilia_romagna_radar": ["radar"]}
_FAULTY = {
    "belgium_hourly": [f"vlinder{k:02}" for k in (5, 9, 10, 13, 16, 22, 23, 28)],
    "emilia_romagna_radar": ["ER262"],
}


def load_example(
    name: str = "belgium_hourly",
    variable: str | Sequence[str] = "precipitation",
    *,
    drop_faulty: bool = False,
) -> xr.DataArray:
    """Load observations that come with the package.

    `belgium_hourly` has 28 stations of Ghent University's VLINDER network, hourly from 1 to 15
    September 2022 (UTC), with gaps. Eight of its rain gauges were probably blocked or out of
    order: two never record rain, five total under 5 mm where the median gauge has 37 mm, and
    `vlinder13` records none after 7 September. Their false zeros would read as patchy rain, so
    leave them out of a fit with `drop_faulty=True`.

    `emilia_romagna_radar` has 280 rain gauges in northern Italy, for 11 quarter-hours of 17
    September 2022, with the covariate `radar` at each. The variable `"radar"` gives the grid
    itself. Its provider has already corrected it with these gauges. `drop_faulty=True` leaves
    out `ER262`, which has the coordinates of `ER261`.

    Parameters
    ----------
    name : str
    variable : str or list of str
        `precipitation` (mm in the hour ending at `time`), `temperature` (degC), `pressure` (hPa
        at sea level) or `humidity` (%). A list gives a `variable` dimension.
    drop_faulty : bool
        Leave out the stations whose rain gauges are faulty, whichever variable is loaded.

    Returns
    -------
    DataArray
        As from `observations`, with the attributes `units` and `credit`. Unless they were left
        out, `blocked` lists the seven gauges that record next to nothing.

    Examples
    --------
    >>> gc.load_example("belgium_hourly", drop_faulty=True).shape
    (359, 20)
    """
    example_folder(name)
    grids = {grid: _grid(name, grid) for grid in _GRIDS.get(name, [])}
    if isinstance(variable, str) and variable in grids:
        return grids[variable]
    if isinstance(variable, str):
        values = _records(name, variable)
    else:
        values = {each: _records(name, each) for each in variable}
    data = observations(values, _table(name, "stations"), covariates=grids).assign_attrs(
        _ATTRS[name]
    )
    if drop_faulty:
        data = data.drop_sel(site=_FAULTY.get(name, []))
        data.attrs.pop("blocked", None)
    return data


def example_folder(name: str) -> Traversable:
    """Find the files of an example."""
    if name not in _UNITS:
        raise InputError(f"there is no example {name!r}; choose from {listing(_UNITS)}")
    return files(__package__) / "data" / name


def _grid(name: str, stem: str) -> xr.DataArray:
    with (example_folder(name) / f"{stem}.nc").open("rb") as file:
        grid = xr.load_dataset(file, engine="h5netcdf")[stem].drop_encoding()
    return grid.assign_attrs(_ATTRS[name])


def _table(name: str, stem: str) -> pd.DataFrame:
    with (example_folder(name) / f"{stem}.csv").open("rb") as file:
        return pd.read_csv(file, index_col=0)


def _records(name: str, variable: str) -> pd.DataFrame:
    units = _UNITS[name]
    if variable not in units:
        known = listing([*units, *_GRIDS.get(name, [])])
        raise InputError(f"{name} has no variable {variable!r}; choose from {known}")
    table = _table(name, variable)
    table.attrs.update(name=variable, units=units[variable])
    return table
