"""Taking parameter draws from a posterior, after checking that it is this model's."""

import re
from typing import Any

import numpy as np
import xarray as xr

from ...stations.errors import InputError, listing, subject, warn
from ..assembly.fingerprint import FINGERPRINT, SPACING, fingerprint
from ..assembly.problem import Problem
from ..inputs.limits import MOST_DRAWS, check_count
from ..inputs.network import Network
from ..parameters import completed

_OUR_NAMES = re.compile(
    r"margin_.*|(dependent_|independent_|common_|own_\d+_)?(range|nugget|smoothness|ratio|angle|df"
    r"|noncentrality|power|radius|mixing|beta|weights|noise|(upper|lower)_(common|own))"
)


def _stored(idata: Any, group: str, name: str) -> np.ndarray | None:
    groups = idata.children if isinstance(idata, xr.DataTree) else {}
    found = groups[group].dataset.get(name) if group in groups else None
    return None if found is None else found.values


def _check_model(problem: Problem, idata: Any, samples: xr.Dataset) -> None:
    known = {p.name for p in problem.free} | set(problem.margins.site_draws(0, None))
    absent = [p.name for p in problem.free if p.name not in samples]
    extra = [k for k in map(str, samples.data_vars) if k not in known and _OUR_NAMES.fullmatch(k)]
    stamp = _stored(idata, "constant_data", FINGERPRINT)
    if absent or extra:
        difference = f"it lacks {listing(absent)}" if absent else f"it has {listing(extra)}"
    elif stamp is not None and stamp.ravel()[0] != fingerprint(problem):
        difference = "the parameters' names agree, but not the families, fixed values or axes"
    else:
        return
    raise InputError(
        f"the posterior is from another model than {problem.spec.copula!r} with margin "
        f"{problem.spec.margin!r}: {difference}"
    )


def _has_own_records(network: Network, idata: Any) -> bool:
    """Allow a posterior on other records, such as later days, but never in another unit."""
    seen = _stored(idata, "observed_data", "records")
    same = seen is None or np.array_equal(seen, network.data.values, equal_nan=True)
    if (stored := _stored(idata, "constant_data", SPACING)) is not None:
        spacing, leeway = stored.ravel()[0], 1.3 if same and seen is not None else 100
        if not spacing / leeway <= network.distance <= spacing * leeway:
            raise InputError(
                f"the posterior was fitted to sites {spacing:.4g} apart, and this model's are "
                f"{network.distance:.4g} apart; give the coordinates in the same unit, or fit again"
            )
    if not same:
        warn("the posterior was fitted to other records than this model's")
    return same


def _samples(idata: Any) -> xr.Dataset:
    found = idata.children.get("posterior", idata) if isinstance(idata, xr.DataTree) else idata
    samples = found.to_dataset() if isinstance(found, xr.DataTree) else found
    if not isinstance(samples, xr.Dataset) or not {"chain", "draw"} <= set(samples.dims):
        raise InputError(
            "idata must hold a posterior with the dimensions chain and draw, as fit() returns it, "
            f"or be None if every parameter is fixed; got {type(idata).__name__}"
        )
    if samples.sizes["chain"] * samples.sizes["draw"] == 0:
        raise InputError("the posterior has no draws")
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
    if count > MOST_DRAWS:
        raise InputError(subject("draws") + f" must be at most {MOST_DRAWS:,}, got {count:,}")
    drawn: dict[str, np.ndarray] = {}
    chains, by_site = 1, problem.margins.site_draws(0, None)
    if idata is None and problem.free:
        names = listing((p.name for p in problem.free), 9)
        raise InputError(f"idata is None, but {names} must be fitted first: idata = model.fit()")
    if idata is not None:
        samples = _samples(idata)
        _check_model(problem, idata, samples)
        own_records = _has_own_records(problem.network, idata)
        total = samples.sizes["chain"] * samples.sizes["draw"]
        chains = samples.sizes["chain"] if count % samples.sizes["chain"] == 0 else 1
        picks = ((np.arange(count) + (0.5 if spaced else rng.random())) * total / count).astype(int)
        wanted = {p.name: p.coords for p in problem.free}
        # On other records the sites' own values differ, so the margin draws them afresh.
        if own_records and all(name in samples for name in by_site):
            wanted |= {name: {"site": list(problem.network.sites.index)} for name in by_site}
        for name, coords in wanted.items():
            values = _labelled(samples[name], coords).values
            drawn[name] = np.array(values.reshape(total, *values.shape[2:])[picks], float)
        for parameter in problem.free:
            if not np.all(parameter.domain.holds(drawn[parameter.name])):
                raise InputError(
                    f"the posterior has values of {parameter.name} outside {parameter.domain}"
                )
        if broken := [name for name, values in drawn.items() if not np.isfinite(values).all()]:
            raise InputError(f"the posterior has values of {listing(broken)} that are not numbers")
    if by_site.keys() - drawn.keys():
        drawn |= problem.margins.site_draws(count, rng)
    return completed(problem.parameters, drawn, count), chains
