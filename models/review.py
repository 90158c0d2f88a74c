"""What is refused or warned of when a model is built."""

import re

import numpy as np

from ..stations.checks import findings
from ..stations.errors import InputError, argument, listing, warn
from ..stations.neighbours import Neighbourhood
from ..stations.pairs import spacings
from .assembly.problem import Problem
from .inference.posterior import Posterior
from .inputs.resampling import lag_one_correlation

_LAYER = re.compile(r"(layer|factor)_\d+_")


def review(posterior: Posterior) -> None:
    """Refuse a model that cannot learn from its data, and warn of one that may mislead."""
    problem = posterior.problem
    _refuse_unlearnable(problem)
    messages = findings(problem.network.data) + _lengths(problem)
    messages += [text for part in problem.margins.parts for text in part.advice()]
    if problem.likelihood.name in ("full", "vecchia") and problem.free:
        starts = [np.full(p.size, p.start or 0.0) for p in posterior.space.parameters]
        scores = np.ma.masked_invalid(posterior.loglik.records(np.concatenate(starts))[0])
        means = scores.reshape(len(scores), len(problem.network.variables), -1).mean(axis=2).T
        messages += _serial(problem, means) + _factors(problem, means)
    for message in messages:
        warn(message)


def _refuse_unlearnable(problem: Problem) -> None:
    if not problem.free:
        return
    network = problem.network
    weights = [x for name, x in problem.arrays.items() if name.startswith("weights")]
    together = (~np.isnan(network.values)).sum(axis=(1, 2)).max() > 1
    if not together or (weights and not any(x.size for x in weights)):
        raise InputError(
            "no two paired sites have a record at the same time, so dependence cannot be fitted"
        )
    noisy = [p for p in problem.parameters if p.name.endswith("nugget") and p.fixed != 0]
    # The layers of one correlation are one part, which a nugget anywhere in it makes noisy.
    parts = {_LAYER.sub("", p.name) for p in problem.parameters if p.name.endswith("range")}
    twins = Neighbourhood(network.stations.positions).pairs_within(1e-12 * network.distance)
    if len(twins) and len(noisy) < (len(parts) if problem.likelihood.name == "pairwise" else 1):
        names = network.sites.index[min(twins.tolist())]
        raise InputError(
            f"sites {listing(names)} are at the same place, where a copula without a nugget has no "
            "density; merge them, drop one, or give the copula a nugget"
        )


def _lengths(problem: Problem) -> list[str]:
    """Find ranges, fixed or by their priors, that seem to be in another unit than the sites."""
    network, found = problem.network, []
    spacing = float(np.median(spacings(network.stations.positions)))
    for parameter in problem.parameters:
        is_length = parameter.name.endswith(("range", "radius")) and not parameter.on
        if not is_length or parameter.name.startswith("margin"):
            continue
        low, high = parameter.prior.bulk() if parameter.prior else (parameter.fixed,) * 2
        if high < spacing / 10 or low > 30 * network.width:
            found.append(
                f"{parameter} seems to be in the wrong unit: distances are in "
                f"{network.frame.unit}, with neighbours {spacing:.4g} apart in a network "
                f"{network.width:.4g} across"
            )
    return found


def _serial(problem: Problem, means: np.ma.MaskedArray) -> list[str]:
    rho = max(
        (lag_one_correlation(x, problem.network.steps) for x in means.filled(np.nan)), key=abs
    )
    if problem.calibrated or abs(rho) < 0.3:
        return []
    remedy = (
        "use Autoregressive margins" if problem.latents else "pass " + argument("calibrate", True)
    )
    return [
        f"the records are serially dependent (lag-one correlation {rho:.2f}), but a "
        f"{problem.likelihood.name} likelihood takes them as independent, so the posterior will "
        "be too narrow; " + remedy
    ]


def _factors(problem: Problem, means: np.ma.MaskedArray) -> list[str]:
    if problem.copula.has_pairs:
        return []
    found, names, parts = [], problem.network.variables, problem.margins.parts
    if any(part.is_ranked() for part in parts):
        found.append(
            "ranks bias a FactorCopula's loadings and double their error, pooled ranks more so; a "
            "parametric margin does better if its tails fit, which plots.margin_quantiles shows"
        )
    for name, part, own in zip(names[1:], parts[1:], means[1:], strict=True):
        rho = np.ma.corrcoef(means[0], own)[0, 1] if len(own) > 9 else 0
        if not rho < -max(0.1, 2 / np.sqrt(len(own))):
            continue
        found.append(
            f"{name} falls when {names[0]} rises (correlation {rho:.2f}), which factors cannot "
            "describe; wrap the margin of one of them in margins.Reflected(...)"
            if part.sign == parts[0].sign
            else f"{name} rises with {names[0]} (correlation {-rho:.2f}), so reflecting just one "
            "of them leaves a negative relation, which factors cannot describe; drop Reflected"
        )
    return found
