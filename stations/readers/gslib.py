"""The GeoEAS files of GSLIB and SGeMS: a title, a count, a line for each name, and the numbers."""

import re

import numpy as np

from ..errors import InputError
from .numbers import looks_like_number
from .table import Table


def table(text: str, source: str) -> Table | None:
    """Read such a file, or give None if the text is something else."""
    start = text.split("\n", 2)
    counted = len(start) == 3 and re.fullmatch(
        r"\s*([1-9]\d{0,3})((\s+[-+.\deE]+)*|\s+[^\d,;\t]+)\s*", start[1]
    )
    if not counted:
        return None
    count, lines = int(counted[1]), text.rstrip("\x1a").split("\n")
    names = lines[2 : 2 + count]
    rows = [(k, _cells(x)) for k, x in enumerate(lines[2 + count :], 3 + count) if x.strip()]
    if not rows or any(map(_is_numeric, names)) or not _is_numeric(lines[rows[0][0] - 1]):
        return None
    for line, cells in rows:
        if len(cells) != count:
            raise InputError(
                f"{source}, line {line}: this GSLIB file names {count} columns, but the row has "
                f"{len(cells)} numbers"
            )
    # GeoEAS puts a unit or a remark after the name, in a column of its own.
    headings, units = zip(
        *((*re.split(r"\t| {2,}", x.strip()), "")[:2] for x in names), strict=True
    )
    numbers, body = zip(*rows, strict=True)
    return Table(source, headings, np.array(body, object), np.array(numbers), lines[0], units, " ")


def _cells(line: str) -> list[str]:
    """Split a row, whose exponents may be Fortran's."""
    return re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", line).replace(",", " ").split()


def _is_numeric(line: str) -> bool:
    cells = _cells(line)
    return not cells or 2 * sum(map(looks_like_number, cells)) > len(cells)
