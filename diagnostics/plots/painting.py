"""Painting one layer on axes: colours, proportions, ticks and the colour bar."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, PowerNorm
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter
from matplotlib.transforms import BboxTransformTo, ScaledTranslation, blended_transform_factory

from ...stations.crs import stated_crs
from ...stations.geometry import site_table
from ...stations.shapes import Shapes
from . import canvas
from .gauges import Gauges
from .layers import axis_names, places_of

# Each runs one way in lightness, so it reads without colour vision, and in grey.
_RAIN = LinearSegmentedColormap.from_list(
    "rain", ["#FBFAF2", "#D7EFC4", "#7FCDBB", "#2DA3C2", "#225EA8", "#0B1D58"]
)
_COLOURS = {
    "sd": LinearSegmentedColormap.from_list(
        "spread", ["#FDFAF2", "#FDDFA0", "#F79A4B", "#C94A38", "#5E1733"]
    ),
    "exceedance": LinearSegmentedColormap.from_list(
        "chance", ["#FAFAFC", "#C6D6EA", "#8C96C6", "#7F4FA5", "#3F0A5C"]
    ),
}
_CHANCES = ("exceedance", "conditional_exceedance")
_MOST_RIMS = 500


def _stretch(layer: xr.DataArray) -> float:
    """Give the length on the ground of a unit northwards over that of a unit eastwards."""
    if axis_names(layer)[0] == "x":
        return 1.0
    return 1 / np.cos(np.radians(float(layer["lat"].min() + layer["lat"].max()) / 2))


def shape(layer: xr.DataArray) -> float:
    """Give the map's height over its width, within what a page can hold."""
    width, height = (np.ptp(layer[name].values) or 1.0 for name in axis_names(layer))
    return float(np.clip(height * _stretch(layer) / width, 0.25, 2))


def map_size(layer: xr.DataArray, longest: float) -> tuple[float, float]:
    """Give a map's width and height in inches. Layout engines clip axes of a fixed aspect."""
    ratio = shape(layer)
    width = longest / max(1, 1.2 * ratio)
    return width, width * ratio


def box(figure: tuple[float, float], *inches: float) -> tuple[float, float, float, float]:
    """Give a box in inches as shares of the figure."""
    left, bottom, width, height = np.divide(inches, figure * 2)
    return left, bottom, width, height


def colours(layer: xr.DataArray, gauges: Gauges | None, *, rain: bool) -> dict[str, Any]:
    """Choose one colour scale for the layer and the stations' records."""
    name = str(layer.name)
    if name in _CHANCES:
        return {"cmap": _COLOURS["exceedance"], "norm": Normalize(0, 1)}
    readings = gauges.readings(layer) if gauges else None
    values = np.append(layer.values, [] if readings is None else readings)
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    if rain and low >= 0:
        # On a linear scale one downpour would wash out all the light rain.
        return {"cmap": _COLOURS.get(name, _RAIN), "norm": PowerNorm(0.5, 0, high or 1)}
    return {"cmap": _COLOURS.get(name, "viridis"), "norm": Normalize(low, high)}


def _degrees(positive: str, negative: str) -> FuncFormatter:
    def text(value: float, _: int) -> str:
        value = round(180 - (180 - value) % 360, 6)
        return f"{abs(value):g}°{'' if value == 0 else positive if value > 0 else negative}"

    return FuncFormatter(text)


def _frame(ax: Axes, layer: xr.DataArray) -> None:
    east, north = axis_names(layer)
    ax.set_aspect(_stretch(layer))
    for axis, name, letters in ((ax.xaxis, east, "EW"), (ax.yaxis, north, "NS")):
        axis.set_major_locator(MaxNLocator("auto" if east == "lon" else 5, steps=[1, 2, 5, 10]))
        if east == "lon":
            axis.set_major_formatter(_degrees(*letters))
        else:
            unit = layer[name].attrs.get("units")
            axis.set_label_text(canvas.plain(f"{name} ({unit})" if unit else name))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.tick_params(labelsize="small", colors=canvas.GREY, length=2)
    ax.spines[:].set(visible=True, color="#999999", linewidth=0.6)


def paint(
    ax: Axes, layer: xr.DataArray, scale: dict[str, Any], *, smooth: bool = False
) -> ScalarMappable:
    """Paint sites as squares and a grid as cells; `smooth` blends between the cells' centres."""
    east, north = axis_names(layer)
    _frame(ax, layer)
    if layer.ndim == 1:
        # A rim keeps the palest squares visible, but would drown those of a dense layer.
        look: dict[str, Any] = scale | {"edgecolors": canvas.GREY}
        look["linewidths"] = 0.4 * (layer.size <= _MOST_RIMS)
        return ax.scatter(layer[east], layer[north], 30, layer.values, marker="s", **look)
    ax.set_facecolor("#E6E6E6")  # Cells without a value must not look dry.
    mesh = ax.pcolormesh(
        *(layer[east].values, layer[north].values, layer.values),
        shading="gouraud" if smooth else "nearest",
        rasterized=True,
        **scale,
    )
    # Fixed limits keep stations beyond the grid from widening the map.
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    return mesh


def draw_outlines(ax: Axes, layer: xr.DataArray, outlines: Any, stations: Any) -> None:
    """Draw the user's polygons and lines, without widening the map."""
    if outlines is None:
        return
    sites = places_of(layer) if stations is None else site_table(stations)
    lines = Shapes.of(outlines, sites).to(axis_names(layer), stated_crs(layer), "the map").lines()
    if axis_names(layer)[0] == "lon":
        centre = float(layer["lon"].median())
        lines = [x - [360 * np.round((x[:, 0].mean() - centre) / 360), 0] for x in lines]
    halo = [withStroke(linewidth=2.2, foreground="white", alpha=0.7)]
    drawn = LineCollection(lines, colors=canvas.INK, linewidths=1, path_effects=halo, zorder=3.5)
    ax.add_collection(drawn, autolim=False)


def round_amounts(top: float) -> list[float]:
    """Give round numbers below `top` that keep their distance on the square-root scale of rain."""
    ladder = np.outer(10 ** (np.floor(np.log10(top)) - np.arange(3)), [5, 2, 1]).ravel()
    amounts = [ladder[ladder <= top][0]]
    for amount in ladder[ladder >= top / 100]:
        if np.sqrt(amounts[-1] / top) - np.sqrt(amount / top) > 0.1:
            amounts.append(amount)
    return [0.0, *amounts[::-1]]


def colour_bar(ax: Axes, painted: ScalarMappable, layer: xr.DataArray, label: str) -> None:
    """Attach a bar of fixed width that is as high as the map, which its aspect decides."""
    corner = ScaledTranslation(1, 0, BboxTransformTo(ax.bbox))
    inches = ax.figure.dpi_scale_trans + corner
    place = blended_transform_factory(inches, ax.transAxes)
    bar = ax.figure.colorbar(painted, cax=ax.inset_axes((0.08, 0, 0.12, 1), transform=place))
    bar.set_label(label, color=canvas.INK, fontsize="small")
    if layer.name in _CHANCES:
        bar.formatter = PercentFormatter(1)
    elif isinstance(painted.norm, PowerNorm) and painted.norm.vmin == 0 and painted.norm.vmax:
        amounts = round_amounts(painted.norm.vmax)
        bar.set_ticks(amounts, labels=[f"{amount:g}" for amount in amounts])
    bar.ax.tick_params(labelsize="small", length=2, color=canvas.GREY)
    bar.ax.spines[:].set(color="#999999", linewidth=0.6)
