"""Match the sites of the records with those of the table of sites."""

import pandas as pd

from ..errors import InputError, argument, listing, naming, warn
from ..identity import indexed_like, known_ids, matched_ids
from ..sites import labelled_sites
from .frames import Records
from .options import Options


def _refuse_unknown_ignores(
    records: Records, stations: pd.DataFrame | None, options: Options
) -> None:
    """A misspelt name would leave a bad gauge in without a word."""
    ids = {site for frame in records.values.values() for site in frame.columns}
    ids.update([] if stations is None else known_ids(stations))
    columns = {name.casefold() for name in records.headings}
    if odd := [n for n in options.ignore if n not in ids and n.casefold() not in columns]:
        raise InputError(
            listing(odd) + naming(", given to {ignore}, is neither a column nor a site")
        )


def paired(
    records: Records, stations: pd.DataFrame | None, options: Options
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Give the records and the table of sites, with the same ids for the same sites."""
    _refuse_unknown_ignores(records, stations, options)
    values = {
        name: frame.drop(columns=list(options.ignore), errors="ignore")
        for name, frame in records.values.items()
    }
    ids = pd.Index([site for frame in values.values() for site in frame.columns]).unique()
    if ids.empty:
        raise InputError(argument("ignore", list(options.ignore)) + " leaves no site")
    if stations is None:
        if records.sites is None:
            raise InputError(
                f"found no coordinates for sites {listing(ids)}; "
                + naming(
                    "give a table of their ids with 'lon' and 'lat', or 'x' and 'y', as {sites}"
                )
            )
        return values, records.sites
    stations = labelled_sites(indexed_like(stations, ids))
    spelling = dict(zip(ids, matched_ids(ids, stations.index), strict=True))
    absent = [site for site, matched in spelling.items() if matched not in stations.index]
    if absent:
        raise InputError(
            f"{listing(absent)} have values but are not in the table of sites, whose ids are "
            f"{listing(stations.index)}; "
            + naming(
                "add them, or leave them out with {ignore}. If they are not sites, name the "
                "file's columns with {site}, {time} and {value}"
            )
        )
    unused = stations.index.difference([*spelling.values(), *options.ignore], sort=False)
    if len(unused):
        warn(f"sites {listing(unused)} are in the table of sites but not among the records")
    return {name: frame.rename(columns=spelling) for name, frame in values.items()}, stations
