"""Taking parameter draws from a posterior, after checking that it is this model's."""

import re
import zlib
from typing import Any

import numpy as np
import xarray as xr

from ..stations.errors import InputError, listing, warn
from .limits import check_count
from .parameters import Component, completed
from .problem import Problem

FINGERPRINT = "model_fingerprint"
_OUR_NAMES = re.compile(
    r"margin_.*|(dependent_|independent_|common_|own_\d+_)?(range|nugget|smoothness|ratio|angle|df"
    r"|noncentrality|power|radius|mixing|beta|weights|noise|(upper|lower)_(common|own))"
)


def _classes(part: Component) -> list:
    return [type(part).__name__, *(_classes(child) for *_, child, _ in part._children(""))]


def fingerprint(problem: Problem) -> int:
    """Sum up what gives a posterior's parameters their meaning: the families and the distance."""
    parts = [_classes(part) for part in (problem.copula, problem.serial) if part is not None]
    laws = [part.family() for part in problem.margins.parts]
    return zlib.crc32(repr([parts, laws, problem.network.frame.axes]).encode()) >> 1


def _check_origin(problem: Problem, idata: Any, samples: xr.Dataset) -> None:
    mine = f"{problem.spec.copula!r} with margin {problem.spec.margin!r}"
    if absent := [p.name for p in problem.free if p.name not in samples]:
        raise InputError(
            f"the posterior is from another model than {mine}: it lacks {listing(absent)}"
        )
    known = {p.name for p in problem.free} | set(problem.margins.site_draws(0, None))
    if extra := [
        str(k) for k in samples.data_vars if k not in known and _OUR_NAMES.fullmatch(str(k))
    ]:
        raise InputError(
            f"the posterior is from another model than {mine}: it has {listing(extra)}"
        )
    groups = idata.children if isinstance(idata, xr.DataTree) else {}
    stamp = groups["constant_data"].get(FINGERPRINT) if "constant_data" in groups else None
    if stamp is not None and stamp.values.ravel()[0] != fingerprint(problem):
        raise InputError(
            f"the posterior is from another model than {mine}, with the same parameter names"
        )
    seen = groups["observed_data"].get("records") if "observed_data" in groups else None
    if seen is not None and not np.array_equal(
        seen.values, problem.network.data.values, equal_nan=True
    ):
        warn("the posterior was fitted to other records than this model's")


def _samples(idata: Any) -> xr.Dataset:
    found = idata.children.get("posterior", idata) if isinstance(idata, xr.DataTree) else idata
    samples = found.to_dataset() if isinstance(found, xr.DataTree) else found
    if not isinstance(samples, xr.Dataset) or not {"chain", "draw"} <= set(samples.dims):
        raise InputError(
            f"idata must hold a posterior, as fit() returns it; got {type(idata).__name__}"
        )
    return samples


def _labelled(array: xr.DataArray, coords: dict) -> xr.DataArray:
    if set(array.dims) != {"chain", "draw", *coords}:
        raise InputError(
            f"the posterior is from another model: {array.name} has dimensions {array.dims}"
        )
    for dim, labels in coords.items():
        if absent := sorted(set(labels) - set(array[dim].values.tolist())):
            raise InputError(
                f"the posterior is from another model: {array.name} lacks {listing(absent)}"
            )
    return array.sel({dim: list(x) for dim, x in coords.items()}).transpose(
        "chain", "draw", *coords
    )


def select_draws(
    problem: Problem, idata: Any, count: int, rng: np.random.Generator, spaced: bool = True
) -> tuple[dict[str, np.ndarray], int]:
    """Give `count` complete draws, chain by chain, and the number of chains among them."""
    check_count(count, "draws")
    drawn: dict[str, np.ndarray] = {}
    chains, by_site = 1, problem.margins.site_draws(0, None)
    if idata is None and problem.free:
        names = listing((p.name for p in problem.free), 9)
        raise InputError(f"idata is None, but {names} must be fitted first: idata = model.fit()")
    if idata is not None:
        samples = _samples(idata)
        _check_origin(problem, idata, samples)
        total = samples.sizes["chain"] * samples.sizes["draw"]
        chains = samples.sizes["chain"] if count % samples.sizes["chain"] == 0 else 1
        picks = ((np.arange(count) + (0.5 if spaced else rng.random())) * total / count).astype(int)
        wanted = {p.name: p.coords for p in problem.free}
        if all(name in samples for name in by_site):
            wanted |= {name: {"site": list(problem.network.sites.index)} for name in by_site}
        for name, coords in wanted.items():
            values = _labelled(samples[name], coords).values
            drawn[name] = np.array(values.reshape(total, *values.shape[2:])[picks], float)
        for parameter in problem.free:
            if not np.all(parameter.domain.holds(drawn[parameter.name])):
                raise InputError(
                    f"the posterior has values of {parameter.name} outside {parameter.domain}"
                )
    if by_site.keys() - drawn.keys():
        drawn |= problem.margins.site_draws(count, rng)
    return completed(problem.parameters, drawn, count), chains


def some(draws: dict[str, np.ndarray], index: Any) -> dict[str, np.ndarray]:
    """Keep some of the draws."""
    return {name: values[index] for name, values in draws.items()}
