"""A model in words."""

from collections.abc import Mapping

import numpy as np

from ..stations.timeline import label
from .inference.posterior import Posterior


def describe(posterior: Posterior) -> str:
    """List the data, the parts, the likelihood and every prior in force."""
    problem = posterior.problem
    network, spec = problem.network, problem.spec
    span = " to ".join(label(time) for time in network.times[[0, -1]])
    times = f"{len(network.times):,} times ({span})" if len(network.times) > 1 else "one snapshot"
    margins = spec.margin.items() if isinstance(spec.margin, Mapping) else [("", spec.margin)]
    likelihood = [str(problem.likelihood)]
    if spec.censor is not None:
        likelihood.append(f"censored at {spec.censor:g}")
    if problem.calibrated:
        likelihood.append(str(posterior.known_calibration or "calibrated when first used"))
    elif problem.likelihood.name == "pairwise" and problem.free:
        likelihood.append("not calibrated")
    rows = {
        "data": [
            f"{', '.join(network.variables)}: {len(network.sites):,} sites, {times}, "
            f"{np.isnan(network.values).mean():.0%} missing"
        ],
        "copula": [repr(problem.copula)],
        "margin": [f"{name}{': ' * bool(name)}{margin!r}" for name, margin in margins]
        + [line for part in problem.margins.parts for line in part.notes()],
        "serial": [repr(spec.serial)] if spec.serial else [],
        "likelihood": [", ".join(likelihood)],
        "distance": [f"{network.frame.unit}; the median between sites is {network.distance:.4g}"],
        "priors": [str(p) for p in (*problem.parameters, *problem.latents)],
    }
    lines = [
        f"  {title * (k == 0):<12}{text}"
        for title, texts in rows.items()
        for k, text in enumerate(texts)
    ]
    return "\n".join(["Spatial copula model", *lines])
