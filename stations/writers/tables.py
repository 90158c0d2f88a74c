"""CSV that a spreadsheet shows as it is."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..calendars import is_dated
from ..crs import COORDINATE
from .layers import by_level

_FORMULA = re.compile(
    # A spreadsheet that splits at another separator starts a cell there, inside our quotes too.
    r"(?:^|(?<=[;,|\t\r\n]))"
    r"(?=[\s\"]*(?:[=@\uff1d\uff20\uff0b\uff0d]|[+-](?![\d.]+(?:$|[;,|\t\r\n]))))|^(?=[\t\r])"
)


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a label, or any part of it, as a formula."""
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def as_written(cell: str) -> str:
    """Take from a cell the apostrophes that kept it from being run as a formula."""
    bare = re.sub(r"(?:^|(?<=[;,|\t\r\n]))'", "", cell)
    return bare if _as_text(bare) == cell else cell


def _cells(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "O":
        return column
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    labels = pd.Series([_as_text(cell) for cell in distinct], dtype=object)
    if is_dated(labels.to_numpy()):  # As pandas writes its own dates.
        days = labels.map(str).str.removesuffix(" 00:00:00")
        labels = labels if days.str.contains(" ").any() else days
    return labels.take(codes).set_axis(column.index).rename(column.name)


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a table, with its index unless that only counts the rows."""
    counted = table.index.names == [None] and table.index.dtype.kind == "i"
    table = table.reset_index(drop=counted)
    cells = pd.concat([_cells(column) for _, column in table.items()], axis=1)
    cells.rename(columns=_as_text).to_csv(path, index=False, float_format="%.10g")


def write_csv(path: Path, results: xr.Dataset) -> None:
    """Write a row for each time and place."""
    flat = by_level(results).drop_vars(["crs", COORDINATE], errors="ignore")
    order = list({dim: 0 for x in flat.data_vars.values() for dim in x.dims} | dict(flat.sizes))
    write_table(path, flat.to_dataframe(order) if order else flat.expand_dims("row").to_dataframe())
