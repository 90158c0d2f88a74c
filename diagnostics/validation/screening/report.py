"""Screening a model's records, and masking what was found."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ....models.assembly.problem import Problem
from ....models.model import Model, posterior_of
from ....models.parameters import require
from ....models.prediction.posterior_draws import select_draws
from ....models.work import one_blas_thread
from ....stations.errors import InputError, argument, listing, warn
from ....stations.observations import checked_observations
from ....stations.timeline import TimeAxis
from ...estimators.arguments import number
from . import faults, rain_faults
from .expected import Comparison, RainComparison
from .search import Finding, Search

_PASSES = 3
_FEWEST_TIMES, _FEWEST_SITES = 20, 3
_REPLICATES = 3000
_COLUMNS = ("start", "end", "reason", "evidence", "records", "observed", "expected", "detail")
_IN_STEPS = ("late", "early", "accumulated")
_DETAILS = {
    "stuck": "the same value throughout, while the neighbours change",
    "blocked": "next to none of the rain that fell around it",
    "never wet": "no rain in its whole record, which is too short to show more",
    "late": "matches the neighbours' records of {lag} earlier",
    "early": "matches the neighbours' records of {lag} later",
    "accumulated": "the last record holds the rain of {lag}",
    "level shift": "{shift} from its usual level",
    "decimal slip": "about {size:g} times what the neighbours imply",
    "outlier": "far beyond every neighbour",
}


def _correlations(problem: Problem, idata: Any) -> list[np.ndarray]:
    """Give each variable's correlations of normal scores between the stations, under the model.

    Simulation finds them for every copula alike.
    """
    network, rng = problem.network, np.random.default_rng(0)
    copula = problem.bound(select_draws(problem, idata, 1, rng)[0])[0]
    scores = copula.field(None).simulate(network.points, _REPLICATES, rng)[0]
    return [np.corrcoef(x.T) for x in np.split(scores, len(network.variables), axis=1)]


def _cycles(axis: TimeAxis) -> np.ndarray:
    """Give the daily waves, and a yearly one if the record is long enough to tell it apart."""
    phases = []
    if axis.duration is not None and axis.duration < pd.Timedelta(hours=6):
        phases += [axis.phase("day"), 2 * axis.phase("day")]
    if axis.dated and np.ptp(axis.years()) > 2.7 and np.ptp(axis.phase("year")) > 0.7:
        phases += [axis.phase("year")]
    waves = [wave(2 * np.pi * phase) for phase in phases for wave in (np.sin, np.cos)]
    return np.reshape(waves, (len(waves), len(axis))).T


def _lags(axis: TimeAxis) -> tuple[int, ...]:
    """List the errors of timing to try, in steps: one step, a day, and a wrong time zone."""
    lags = {1}
    if axis.duration is not None and axis.duration < pd.Timedelta(days=1):
        lags |= {round(pd.Timedelta(hours=hours) / axis.duration) for hours in (1, 2, 24)} - {0}
    return tuple(sign * lag for lag in sorted(lags) for sign in (1, -1))


def comparisons(model: Model, idata: Any) -> dict[str, Comparison]:
    """Set each variable's records beside their neighbours'."""
    require(model, Model, "the first argument", "a Model")
    problem = posterior_of(model).problem
    network, found = problem.network, {}
    if len(network.times) < _FEWEST_TIMES or len(network.sites) < _FEWEST_SITES:
        raise InputError(
            f"screening needs {_FEWEST_TIMES} or more times at {_FEWEST_SITES} or more stations, "
            f"and the data have {len(network.times)} at {len(network.sites)}; look instead for "
            "values of pit near 0 or 1 in the result of cross_validate"
        )
    for k, correlation in enumerate(_correlations(problem, idata)):
        values = network.values[..., k]
        present = np.isfinite(values)
        has_atom = problem.spec.censor is None and problem.margins.parts[k].levels().censored.any()
        rain = values[present].min() >= 0 and (has_atom or np.mean(values[present] == 0) >= 0.1)
        found[network.variables[k]] = (RainComparison if rain else Comparison)(
            values, present, correlation, network.axis.steps, _cycles(network.axis)
        )
    return found


def _claimed(search: Search) -> list[Finding]:
    """Run the tests in turn. A record belongs to the first finding that claims it."""
    records, kept = search.records, []
    for test in (rain_faults if isinstance(records, RainComparison) else faults).TESTS:
        for finding in list(test(search)):
            present = np.isfinite(records.values[finding.rows, finding.site])
            free = search.open[finding.rows, finding.site]
            if 2 * free.sum() > present.sum():
                first, last = finding.first + np.flatnonzero(free)[[0, -1]]
                kept.append(finding._replace(first=first, last=last))
                free[:] = False
    return kept


def _findings(
    records: Comparison, enough: float, lags: tuple[int, ...]
) -> tuple[list[Finding], Comparison]:
    """Test every record against neighbours from which the last pass's findings are left out."""
    records = replace(records, wary=True)
    for _ in range(_PASSES):
        search = Search(records, np.isfinite(records.values), enough, lags)
        found = _claimed(search)
        records = replace(records, trusted=search.open, wary=False)
    return found, records


def _row(finding: Finding, records: Comparison, axis: TimeAxis) -> tuple:
    rain, size = isinstance(records, RainComparison), finding.size
    own = records.values[finding.rows, finding.site]
    around = records.unscaled(records.expected[finding.rows, finding.site])
    both = np.isfinite(own + around)
    totals = [
        x[both].sum() / (1 if rain else both.sum()) if both.any() else np.nan for x in (own, around)
    ]
    detail = _DETAILS[finding.reason].format(
        size=size,
        lag=axis.describe(size * axis.step) if finding.reason in _IN_STEPS else "",
        shift=f"a factor of {size:.2g}" if rain else f"{size:+.3g}",
    )
    ends = axis.times[[finding.first, finding.last]]
    return (*ends, finding.reason, finding.evidence, np.isfinite(own).sum(), *totals, detail)


def _warn_of_unchecked(records: Comparison, name: str, sites: pd.Index) -> None:
    present = np.isfinite(records.values)
    alone = 2 * (present & np.isnan(records.expected)).sum(axis=0) > present.sum(axis=0)
    if alone.any():
        warn(
            f"most records of {name} at {listing(sites[alone])} could not be screened: under the "
            "model, fewer than two stations that report with them are like them"
        )


def screen(model: Model, idata: Any, *, evidence: float = 10) -> pd.DataFrame:
    """List the stretches of records that the other stations contradict. No record is changed.

    The model's dependence says which stations vouch for each other, and with what weights. How
    far a sound record may stray from them is learned from the records. A finding is a reason to
    look, since a cloudburst at one gauge looks just like a slipped decimal point.

    Parameters
    ----------
    model : Model
    idata : DataTree or None
        Its posterior. A quick fit to the faulty records is good enough.
    evidence : float
        The least evidence to report, roughly a log-likelihood ratio. Raise it for a shorter list.
        A rain gauge that is never wet is reported whatever its evidence.

    Returns
    -------
    DataFrame
        A row for each finding, the strongest first: `site`, with several variables `variable`,
        the first and last times `start` and `end`, `reason`, `evidence`, the number of `records`,
        what was `observed` and `expected` (totals for rain, and otherwise means), and a `detail`.
        The reasons are "blocked", "never wet", "stuck", "late", "early", "accumulated",
        "level shift", "decimal slip" and "outlier".

    See Also
    --------
    mask_suspect, plots.screening

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly")
    >>> model = gc.Model(rain, gc.Gaussian(gc.PoweredExponential(150, 0.1, 1)), gc.margins.Rain())
    >>> report = gc.screen(model, None)
    >>> report.loc[report["site"] == "vlinder13", "reason"].tolist()
    ['blocked']
    """
    enough = number("evidence", evidence, 0, np.inf)
    if enough < 3:
        raise InputError(argument("evidence", evidence) + " would report chance; give 3 or more")
    rows = []
    with one_blas_thread():
        for name, records in comparisons(model, idata).items():
            network = posterior_of(model).problem.network
            found, records = _findings(records, enough, _lags(network.axis))
            _warn_of_unchecked(records, name, network.sites.index)
            rows += [
                (network.sites.index[x.site], name, *_row(x, records, network.axis)) for x in found
            ]
    report = pd.DataFrame(rows, columns=["site", "variable", *_COLUMNS])
    report = report.sort_values("evidence", ascending=False, kind="stable", ignore_index=True)
    return report if "variable" in model.data.dims else report.drop(columns="variable")


def suspect(data: xr.DataArray, report: pd.DataFrame) -> xr.DataArray:
    """Mark the records of checked observations that lie in a report's stretches."""
    if not isinstance(report, pd.DataFrame) or not {"site", "start", "end"} <= set(report.columns):
        raise InputError("the report must be a table with site, start and end, as from screen")
    keys = [dim for dim in ("site", "variable") if dim in data.dims and dim in report.columns]
    places = [data.indexes[dim].get_indexer(report[dim].astype(str)) for dim in keys]
    for dim, found in zip(keys, places, strict=True):
        if (found < 0).any():
            unknown = listing(report[dim][found < 0].unique())
            raise InputError(f"the report has {dim}s that are not in the data: {unknown}")
    if report[["start", "end"]].isna().any(axis=None):
        raise InputError("every row of the report needs a start and an end")
    marks, axis = np.zeros(data.shape, bool), TimeAxis.of(data)
    for start, end, *where in zip(report["start"], report["end"], *places, strict=True):
        marks[axis.locate(slice(start, end)), *where] = True
    return xr.DataArray(marks, data.coords, data.dims) & data.notnull()


def mask_suspect(data: xr.DataArray, report: pd.DataFrame) -> xr.DataArray:
    """Copy observations, with the records that a report lists made missing.

    Parameters
    ----------
    data : DataArray
    report : DataFrame
        From `screen`, or some of its rows, or your own table of `site`, `start` and `end`. Both
        ends are included.

    Returns
    -------
    DataArray

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly")
    >>> report = pd.DataFrame({"site": ["vlinder13"], "start": "2022-09-08", "end": "2022-09-15"})
    >>> int(rain.count() - gc.mask_suspect(rain, report).count())
    166
    """
    data = checked_observations(data)
    return data.copy(data=np.where(suspect(data, report), np.nan, data))
