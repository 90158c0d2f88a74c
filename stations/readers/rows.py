"""A file's rows, of any lengths, before it is known which of them are the table."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .table import Cell


@dataclass(frozen=True)
class Rows:
    """Rows as stretches of one flat array, since millions of tuples are slow to make and hold.

    Attributes
    ----------
    lines : ndarray of int
        Where each row is in the file.
    starts, widths : ndarray of int
        Where each row is in `cells`.
    """

    cells: np.ndarray
    lines: np.ndarray
    starts: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, rows: Iterable[tuple[int, Iterable[Cell]]]) -> Self:
        """Gather rows, each with its line, and leave out the empty ones."""
        flat: list[Cell] = []
        lines, ends = [], [0]
        for line, row in rows:
            flat += row
            lines.append(line)
            ends.append(len(flat))
        cells, bounds = np.array(flat, dtype=object), np.array(ends)
        filled = np.diff(np.flatnonzero(cells != "").searchsorted(bounds)) > 0
        return cls(cells, np.array(lines, dtype=int), bounds[:-1], np.diff(bounds)).only(filled)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, row: int) -> tuple[Cell, ...]:
        return tuple(self.cells[self.starts[row] : self.starts[row] + self.widths[row]])

    def head(self, count: int) -> list[tuple[Cell, ...]]:
        """Give the first rows."""
        return [self[row] for row in range(min(count, len(self)))]

    def only(self, kept: np.ndarray | slice) -> Self:
        """Keep some rows."""
        return replace(
            self, lines=self.lines[kept], starts=self.starts[kept], widths=self.widths[kept]
        )

    def column(self, index: int) -> np.ndarray:
        """Give a column, which is empty where a row ends before it."""
        column = self.cells.take(self.starts + index, mode="clip")
        column[self.widths <= index] = ""
        return column
