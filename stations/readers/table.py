"""A table as it stands in a file: named columns of cells that know their line."""

import unicodedata
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import InputError, argument, listing
from ..headings import with_axes

# Text, or a number that the file stored as a number and whose decimal mark is not in doubt.
type Cell = str | float


def normalised(text: str) -> str:
    """Drop invisible characters, and spell accents one way so that equal ids compare equal."""
    return unicodedata.normalize("NFC", text.replace("\0", "").replace("\ufeff", ""))


def tidy(text: str) -> str:
    """Normalise a cell and drop its padding."""
    return normalised(text).strip()


def distinct(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the distinct cells and each cell's index among them, so that each is parsed once."""
    codes, uniques = pd.factorize(cells.ravel())
    return uniques, codes.reshape(cells.shape)


@dataclass(frozen=True)
class Table:
    """The cells under a header.

    Attributes
    ----------
    source : str
        The file, for messages.
    lines : ndarray of int
        Where each row is in the file.
    notes : str
        The text above the header.
    units : tuple of str
        The row of units under the header, if there is one.
    separator : str
    above : tuple of tuple
        The cells of the rows that `notes` holds as text.
    """

    source: str
    names: tuple[str, ...]
    cells: np.ndarray
    lines: np.ndarray
    notes: str = ""
    units: tuple[str, ...] = ()
    separator: str = ""
    above: tuple[tuple[Cell, ...], ...] = ()

    def error(self, message: str, row: int | None = None) -> InputError:
        """Make an error that names the file, and the line of a row."""
        line = "" if row is None else f", line {self.lines[row]}"
        return InputError(f"{self.source}{line}: " + message)

    @cached_property
    def _folded_names(self) -> list[str]:
        return [name.casefold() for name in self.names]

    def find(self, name: str) -> int | None:
        """Find the column of this name, in any letter case if none has it exactly."""
        found = [k for k, own in enumerate(self.names) if own == name] or [
            k for k, own in enumerate(self._folded_names) if own == tidy(name).casefold()
        ]
        if len(found) > 1:
            raise self.error(f"more than one column is named {name!r}")
        return found[0] if found else None

    def column(self, name: str, option: str) -> int:
        """Find the column that an option names."""
        found = self.find(name)
        if found is None:
            raise self.error(
                argument(option, name) + f" is none of the columns {listing(self.names, 50)}"
            )
        return found

    def with_axes(self, named: dict[str, str]) -> "Table":
        """Head the columns that the user named as coordinates by their axes, and no others so."""
        chosen = {self.column(name, axis): axis for axis, name in named.items()}
        return replace(self, names=tuple(with_axes(self.names, chosen))) if named else self

    def texts(self, column: int) -> np.ndarray:
        """Give a column as text."""
        uniques, codes = distinct(self.cells[:, column])
        return np.array([str(cell) for cell in uniques], dtype=object)[codes]

    def rows(self, kept: np.ndarray | slice) -> "Table":
        """Keep some rows."""
        return replace(self, cells=self.cells[kept], lines=self.lines[kept])
