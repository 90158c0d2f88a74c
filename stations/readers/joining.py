"""Join the records of several files, such as one for each station or year."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..calendars import label
from ..errors import InputError, listing, naming
from ..geometry import axis_names
from ..sites import joined_sites, labelled_sites
from ..times import checked_times, kind_of
from .frames import Records


def joined_files(parts: Sequence[Records], paths: Sequence[Path]) -> Records:
    """Join what files hold of the same variables, for different sites or times."""
    # A wide table's variable is named after its file, so only a column's name can disagree.
    named = [part for part in parts if not part.named_by_file]
    if len({tuple(map(str.casefold, part.values)) for part in named}) > 1:
        found = dict.fromkeys(name for part in named for name in part.values)
        raise InputError(
            f"the files hold different variables, {listing(found)}; " + naming("set {value}")
        )
    parts = named_by_place(parts)
    frames = zip(*(part.values.values() for part in parts), strict=True)
    values = {
        name: _merged(each, paths) for name, each in zip(parts[0].values, frames, strict=True)
    }
    return with_sites_of(values, parts)


def with_sites_of(values: dict[str, pd.DataFrame], parts: Sequence[Records]) -> Records:
    """Give records the sites and the headings of all the files that they came from."""
    tables = [labelled_sites(part.sites) for part in parts if part.sites is not None]
    return Records(
        values,
        joined_sites(tables) if tables else None,
        headings=tuple(name for part in parts for name in part.headings),
        unnamed=all(part.unnamed for part in parts),
    )


def named_by_place(parts: Sequence[Records]) -> list[Records]:
    """Give one id to each place of the files that have no ids, since their own are only counts."""
    ids: dict[tuple, str] = {}
    taken: set[str] = set()

    def renamed(part: Records) -> Records:
        if not part.unnamed or part.sites is None or len(parts) == 1:
            return part
        table, spelling = labelled_sites(part.sites), {}
        places = table[list(axis_names(table))].round(6)
        # Samples that share a place within one file stay apart.
        places["repeat"] = places.groupby(list(places.columns), dropna=False).cumcount()
        for site, *place in places.itertuples():
            new = site if site not in taken else f"{len(taken)}" if site.isdigit() else None
            new = f"{site}_{len(taken)}" if new is None or new in taken else new
            spelling[site] = ids.setdefault(tuple(place), new)
            taken.add(spelling[site])
        values = {name: frame.rename(columns=spelling) for name, frame in part.values.items()}
        return replace(part, values=values, sites=table.rename(index=spelling))

    return [renamed(part) for part in parts]


def _merged(frames: Sequence[pd.DataFrame], paths: Sequence[Path]) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    own_times = [checked_times(frame.index) for frame in frames]
    kinds = {
        f"{frame.attrs.get('units', 'no unit')} by {kind_of(times)}"
        for frame, times in zip(frames, own_times, strict=True)
    }
    if len(kinds) > 1:
        raise InputError(f"the files differ in their units or times: {listing(sorted(kinds))}")
    times = np.unique(np.concatenate(own_times))
    ids = pd.Index(np.concatenate([frame.columns for frame in frames])).unique()
    values = np.full((len(times), len(ids)), np.nan)
    for frame, own, path in zip(frames, own_times, paths, strict=True):
        block = np.ix_(times.searchsorted(own), ids.get_indexer(frame.columns))
        old, new = values[block], frame.to_numpy()
        for row, column in np.argwhere(np.abs(old - new) > 0)[:1]:
            raise InputError(
                f"{path}: site {frame.columns[column]!r} has {new[row, column]:g} at time "
                f"{label(own[row])}, but {old[row, column]:g} in an earlier file. "
                "For different variables, pass a dict of files by variable"
            )
        values[block] = np.where(np.isnan(new), old, new)
    merged = pd.DataFrame(values, times, ids)
    merged.attrs = frames[0].attrs
    return merged
