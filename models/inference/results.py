"""Draws of a posterior, laid out as PyMC's samplers return them."""

from typing import Any

import arviz as az
import numpy as np
import xarray as xr

from ...stations.errors import InputError, listing, subject, warn
from ..assembly.fingerprint import stamps
from ..inputs.limits import MOST_DRAWS, MOST_VALUES
from ..work import in_threads, progress
from .density import OBSERVED
from .posterior import Posterior

_PIECE = 25
_FEW_DRAWS = 400
_MOST_R_HAT = 1.05
_MOST_DIVERGING = 0.02


def check_size(posterior: Posterior, draws: int) -> None:
    """Refuse more draws than the limit, or than would fit in memory."""
    problem = posterior.problem
    each = posterior.space.size + sum(
        x.shape[1] for x in problem.margins.site_draws(0, None).values()
    )
    each += len(problem.network.times) * problem.likelihood.pointwise
    if draws > (most := min(MOST_DRAWS, MOST_VALUES // each)):
        raise InputError(
            subject("draws")
            + f" must be at most {most:,} for this model, over all chains; got {draws:,}"
        )


def as_idata(posterior: Posterior, values: np.ndarray, attrs: dict[str, Any]) -> xr.DataTree:
    """Name the values (chain, draw, element), and add the records and the model's stamps."""
    problem, space = posterior.problem, posterior.space
    coords = {dim: list(labels) for p in space.parameters for dim, labels in p.coords.items()}
    dims = {p.name: list(p.coords) for p in space.parameters}
    idata = az.from_dict({"posterior": space.split(values)}, coords=coords, dims=dims)
    idata["posterior"].attrs.update(attrs)
    idata["observed_data"] = problem.network.data.reset_coords(drop=True).to_dataset(name=OBSERVED)
    held = space.constants.vector
    constants = {held.name: (f"{held.name}_dim_0", held.get_value())}
    idata["constant_data"] = xr.Dataset({**stamps(problem), **constants})
    return idata


def warn_unless_converged(idata: xr.DataTree, posterior: Posterior) -> None:
    """Warn of chains that plainly failed. Short ones are too noisy to judge."""
    samples = idata["posterior"].to_dataset()
    names = [p.name for p in posterior.problem.free if p.name in samples]
    if not names or samples.sizes["draw"] < _FEW_DRAWS:
        return
    found = []
    if samples.sizes["chain"] > 1:
        r_hat = {name: float(x.max()) for name, x in az.rhat(samples[names]).items()}
        if apart := [name for name, x in r_hat.items() if x > _MOST_R_HAT]:
            worst = max(r_hat[name] for name in apart)
            found.append(f"the chains disagree on {listing(apart)} (R-hat {worst:.2f})")
    diverging = idata["sample_stats"].get("diverging") if "sample_stats" in idata else None
    if diverging is not None and (share := float(diverging.mean())) > _MOST_DIVERGING:
        found.append(f"{share:.0%} of the draws diverged")
    if found:
        warn(
            f"{' and '.join(found)}, so this posterior cannot be trusted. Look at az.summary; "
            "fix a parameter that the records do not determine, or sample with a longer tune and "
            "a higher target_accept"
        )


def add_site_draws(idata: xr.DataTree, posterior: Posterior, rng: np.random.Generator) -> None:
    """Add draws of the margins that were fitted before the copula."""
    problem, samples = posterior.problem, idata["posterior"].to_dataset()
    shape = samples.sizes["chain"], samples.sizes["draw"], -1
    drawn = problem.margins.site_draws(shape[0] * shape[1], rng)
    if drawn:
        added = {name: (("chain", "draw", "site"), x.reshape(shape)) for name, x in drawn.items()}
        idata["posterior"] = samples.assign(added).assign_coords(
            site=problem.network.data["site"].values
        )


def add_log_likelihood(idata: xr.DataTree, posterior: Posterior, shown: bool) -> None:
    """Add each replicate's log density under each draw, where it is known."""
    problem, samples = posterior.problem, idata["posterior"].to_dataset()
    if any(p.name not in samples for p in posterior.space.parameters):
        return
    shape = samples.sizes["chain"], samples.sizes["draw"], -1
    parts = [samples[p.name].values.reshape(shape) for p in posterior.space.parameters]
    values = np.concatenate(parts, axis=-1).reshape(shape[0] * shape[1], -1)
    if posterior.pointwise(values[0]) is None:
        return
    # Importance sampling repeats its draws.
    distinct, index = np.unique(values, axis=0, return_inverse=True)
    pieces, terms = np.array_split(distinct, -(-len(distinct) // _PIECE)), []
    with progress("Scoring replicates", len(distinct), shown) as advance:
        for own in in_threads(lambda piece: list(map(posterior.pointwise, piece)), pieces):
            terms += own
            advance(len(own))
    coords = {"chain": samples["chain"], "draw": samples["draw"], "time": problem.network.times}
    idata["log_likelihood"] = xr.Dataset(
        {OBSERVED: (tuple(coords), np.array(terms)[index].reshape(shape))}, coords
    )
