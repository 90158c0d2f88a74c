"""Ranking models by a score that means the same for all of them."""

from collections.abc import Mapping
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from ...models.assembly.problem import Problem
from ...models.inference.maximum_likelihood import estimate
from ...models.model import Model, posterior_of
from ...models.prediction.posterior_draws import select_draws
from ...models.work import one_blas_thread
from ...stations.errors import InputError, argument, listing, warn
from .cross_validation import cross_validate
from .scores import score_summary

type Fits = Mapping[str, tuple[Model, Any]]


def _scores_same_thing(first: Problem, second: Problem) -> bool:
    """Say whether two likelihoods are densities of the same records on the same scale."""
    for one, other in zip(first.margins.parts, second.margins.parts, strict=True):
        a, b = one.levels(), other.levels()
        seen = a.index >= 0
        known = "scores" in a.arrays
        if not np.array_equal(seen, b.index >= 0) or known != ("scores" in b.arrays):
            return False
        at_a, at_b = a.index[seen], b.index[seen]
        if not np.array_equal(a.censored[at_a], b.censored[at_b]):
            return False
        if known and not np.allclose(a.arrays["scores"][at_a], b.arrays["scores"][at_b]):
            return False
        # What was fitted first has seen the scored records and pays no penalty, so it would
        # flatter the more flexible margin. It cancels only where both models have the same.
        fitted_first = any(x.notes() or x.site_draws(1, None) for x in (one, other))
        if not known and fitted_first and repr(first.spec.margin) != repr(second.spec.margin):
            return False
    return True


def obstacle_to(problems: list[Problem], method: str) -> str | None:
    """Say why a likelihood-based method would mislead, if it would."""
    first, kinds = problems[0], {problem.likelihood.name for problem in problems}
    if any(problem.learning for problem in problems):
        return "a Learned likelihood is of records that were completed first, and has no terms"
    if len(kinds) > 1:
        one, other = sorted(kinds, reverse=True)[:2]
        return f"a {one} likelihood cannot be ranked against a {other} one"
    if method == "loo" and ("pairwise" in kinds or len(first.network.times) < 10):
        return "LOO needs a full likelihood and at least 10 replicates"
    if method == "loo" and any(problem.calibrated for problem in problems):
        return "LOO takes the times as independent, and a calibrated likelihood does not"
    if not all(_scores_same_thing(first, other) for other in problems[1:]):
        return (
            "their censoring differs, or their margins do and are not sampled with the copula, "
            "so their likelihoods are of different things"
        )
    links = [getattr(problem.likelihood, "links", 0) for problem in problems]
    if not all(np.array_equal(links[0], other) for other in links[1:]):
        return "they use different pairs"
    if method == "clic" and any(problem.latents for problem in problems):
        return "latent factors leave no likelihood to maximise"
    return None


def _by_loo(fits: Fits) -> pd.DataFrame:
    if lacking := [name for name, (_, idata) in fits.items() if not _has_log_likelihood(idata)]:
        raise InputError(
            f"the posterior of {lacking[0]!r} has no log_likelihood; get it from fit()"
        )
    return az.compare({name: idata for name, (_, idata) in fits.items()}, round_to="none")


def _has_log_likelihood(idata: Any) -> bool:
    return "log_likelihood" in getattr(idata, "children", ())


def _ranked(table: pd.DataFrame, score: str) -> pd.DataFrame:
    table = table.sort_values(score, kind="stable")
    table.insert(0, "rank", np.arange(len(table)))
    table.insert(2, f"{score}_diff", table[score] - table[score].iloc[0])
    return table


def _by_clic(fits: Fits) -> pd.DataFrame:
    with one_blas_thread():
        found = {name: estimate(posterior_of(model).loglik) for name, (model, _) in fits.items()}
    for name in (name for name, x in found.items() if x.doubts):
        warn(
            f"the CLIC of {name!r} is unreliable, because the estimates of "
            f"{listing(found[name].doubts)} are at a bound or not identified; fix them, or use "
            + argument("method", "cv")
        )
    rows = {name: (x.clic, x.loglik, x.clic / 2 + x.loglik) for name, x in found.items()}
    return _ranked(
        pd.DataFrame.from_dict(rows, "index", columns=["clic", "loglik", "penalty"]), "clic"
    )


def _in_one_unit(scores: xr.Dataset) -> xr.Dataset:
    """Count each of several variables in its own standard deviation."""
    if "variable" not in scores.dims:
        return scores
    return scores.assign(
        scores[["crps", "mean", "observed"]] / scores["observed"].std(("time", "site"))
    )


def _by_validation(fits: Fits, options: dict[str, Any]) -> pd.DataFrame:
    scores = {name: _in_one_unit(cross_validate(*fit, **options)) for name, fit in fits.items()}
    table = _ranked(
        pd.DataFrame({name: score_summary(x).mean() for name, x in scores.items()}).T, "crps"
    )
    best, errors = scores[table.index[0]]["crps"], []
    for name in table.index:
        by_site = (scores[name]["crps"] - best).mean([dim for dim in best.dims if dim != "site"])
        errors.append(float(by_site.std(ddof=1) / np.sqrt(by_site.count())))
    table.insert(3, "dse", errors)
    return table.drop(columns="records")


def compare(fits: Fits, method: str = "auto", **validation: Any) -> pd.DataFrame:
    """Rank models of the same data, best first.

    Parameters
    ----------
    fits : dict
        `{name: (model, idata)}`. CLIC does not read `idata`, which may then be None.
    method : {"auto", "loo", "clic", "cv"}
        "auto" takes the first that is valid. "loo" needs full likelihoods that are not calibrated,
        and "clic" the same likelihood and pairs; both need the same margins, or margins that are
        wholly sampled with the copula. "cv", the CRPS of held-out records, ranks anything.
    **validation
        Options of `cross_validate`. Giving any makes "auto" choose "cv".

    Returns
    -------
    DataFrame
        A row for each model; `attrs["method"]` says which method ranked them. For "cv", `dse` is
        the standard error of the difference from the best, with stations taken as independent.

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature")
    >>> copulas = {"near": gc.Spherical(5, 0.01), "far": gc.Spherical(900, 0.01)}
    >>> fits = {name: (gc.Model(heat, gc.Gaussian(x)), None) for name, x in copulas.items()}
    >>> gc.compare(fits, folds=2, draws=20).index[0]
    'far'
    """
    pairs = list(fits.values()) if isinstance(fits, Mapping) else []
    if len(pairs) < 2 or not all(
        isinstance(x, tuple | list) and len(x) == 2 and isinstance(x[0], Model) for x in pairs
    ):
        raise InputError("compare needs two or more fits, as {name: (model, idata)}")
    if method not in ("auto", "loo", "clic", "cv"):
        raise InputError(f"method must be 'auto', 'loo', 'clic' or 'cv', got {method!r}")
    for name, (model, idata) in fits.items():
        if not model.data.reset_coords(drop=True).equals(pairs[0][0].data.reset_coords(drop=True)):
            raise InputError(f"{name!r} and {next(iter(fits))!r} are models of different records")
        if idata is not None:
            select_draws(posterior_of(model).problem, idata, 1, np.random.default_rng(0))
    problems = [posterior_of(model).problem for model, _ in pairs]
    if method == "auto":
        usable = (
            ["loo", "clic"] if all(_has_log_likelihood(idata) for _, idata in pairs) else ["clic"]
        )
        method = next((x for x in usable if not validation and not obstacle_to(problems, x)), "cv")
    elif method != "cv" and (
        obstacle := obstacle_to(problems, method)
        or (validation and f"{list(validation)} are for 'cv'")
    ):
        raise InputError(
            f"these models cannot be compared by {method!r}: {obstacle}; use "
            + argument("method", "cv")
        )
    table = (
        _by_validation(fits, validation)
        if method == "cv"
        else {"loo": _by_loo, "clic": _by_clic}[method](fits)
    )
    table.attrs["method"] = method
    return table
