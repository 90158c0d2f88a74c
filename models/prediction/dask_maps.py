"""Maps as Dask arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any
from uuid import uuid4

import numpy as np

from ...stations.errors import InputError, listing
from ..inputs.limits import check_chunks
from .layout import Layout
from .maps import Summary
from .predictor import Predictor

_AUTO = {"time": 16, "site": 50_000}
_AUTO_CELLS = 250


@dataclass(frozen=True, eq=False)
class _Job:
    predictor: Predictor
    layout: Layout
    summary: Summary

    def block(self, where: tuple[slice, ...]) -> np.ndarray:
        rows, size = self.predictor.rows[where[1]], self.summary.size

        def compute(targets: Any) -> np.ndarray:
            return self.predictor.summaries(targets, rows, self.summary, size, threads=1)

        return self.layout.filled(compute, where[2:-1])


def _chunk_sizes(chunks: Any, sizes: dict[str, int]) -> tuple[int, ...]:
    chosen = {dim: _AUTO.get(dim, _AUTO_CELLS) for dim in sizes}
    if isinstance(chunks, Mapping):
        if unknown := set(chunks) - set(sizes):
            raise InputError(
                f"chunks names {listing(unknown)}, but the maps' dimensions are {listing(sizes)}"
            )
        chosen |= {dim: size for dim, size in chunks.items() if size != "auto"}
    elif chunks is not True and chunks != "auto":
        chosen |= {dim: chunks for dim in sizes if dim != "time"}
    if not all(isinstance(x, Integral) and (x == -1 or int(x) > 0) for x in chosen.values()):
        raise InputError(f"chunks must be 'auto', a size, or sizes by dimension; got {chunks!r}")
    return tuple(n if chosen[dim] == -1 else min(n, chosen[dim]) for dim, n in sizes.items())


def lazy_summaries(predictor: Predictor, layout: Layout, summary: Summary, chunks: Any) -> Any:
    """Give (k, time, *targets, variable), with a task for each chunk and the model held once."""
    try:
        import dask.array
        from dask.array.core import normalize_chunks, slices_from_chunks
    except ImportError:
        raise InputError("chunks needs Dask: pip install 'dask[array]' zarr") from None
    sizes = {"time": len(predictor.rows), **layout.sizes}
    shape = (summary.size, *sizes.values(), len(predictor.problem.network.variables))
    chunk = (shape[0], *_chunk_sizes(chunks, sizes), shape[-1])
    check_chunks(math.prod(-(-n // k) for n, k in zip(shape, chunk, strict=True)), math.prod(chunk))
    chunked = normalize_chunks(chunk, shape)
    name = f"krige-{uuid4().hex}"
    blocks = zip(np.ndindex(*map(len, chunked)), slices_from_chunks(chunked), strict=True)
    graph: dict[Any, Any] = {
        (name, *index): (_Job.block, f"model-{name}", where) for index, where in blocks
    }
    graph[f"model-{name}"] = _Job(predictor, layout, summary)
    return dask.array.Array(graph, name, chunked, meta=np.empty((0,) * len(shape)))
