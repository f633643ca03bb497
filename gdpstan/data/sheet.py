"""A grid of cells that remembers where each one stood, and the options that settle how to read it."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gdpstan.data import limits
from gdpstan.errors import InputError

_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b\u200e\u200f]")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}


@dataclass(frozen=True)
class Dialect:
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # point or comma
    date_order: str | None = None  # dmy or mdy


@lru_cache(maxsize=1 << 12, typed=True)
def key(name: object) -> str:
    """A name without its letter case, spacing and underscores, for matching."""
    return re.sub(r"[\s_-]+", "", str(name)).casefold()


def _tidy(cell: object) -> str | float:
    if isinstance(cell, str):
        return cell.strip() if cell.isascii() and cell.isprintable() else _tidy_text(cell)
    if isinstance(cell, datetime.date):
        return f"{cell.year:04}-{cell.month:02}-{cell.day:02}"
    if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
        return "" if math.isnan(cell) else float(cell)
    return "" if cell is None else str(cell)


def _tidy_text(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).translate(_FULL_WIDTH).split())


@dataclass(frozen=True)
class Sheet:
    name: str
    cells: np.ndarray  # Text or floats; "" where empty.
    row_numbers: np.ndarray
    column_numbers: np.ndarray
    delimiter: str = ""
    is_transposed: bool = False

    @classmethod
    def of(cls, name: str, rows: Sequence[Sequence], numbers: Iterable[int], delimiter: str = "") -> "Sheet":
        """Rows of any length, with their numbers in the file. Empty rows and columns are dropped."""
        width = max(map(len, rows), default=0)
        limits.enforce(len(rows) * width, limits.CELLS, name, "cells")
        cells = np.full((len(rows), width), "", dtype=object)
        for i, row in enumerate(rows):
            cells[i, : len(row)] = [_tidy(cell) for cell in row]
        filled = cells != ""
        used_rows, used_columns = filled.any(axis=1), np.flatnonzero(filled.any(axis=0))
        if not filled.any():
            raise InputError(f"{name} is empty. Give a table with a column of periods and a column of values.")
        row_numbers = np.fromiter(numbers, int)[used_rows]
        return cls(name, cells[used_rows][:, used_columns], row_numbers, used_columns + 1, delimiter)

    def transposed(self) -> "Sheet":
        return replace(
            self,
            cells=self.cells.T,
            row_numbers=self.column_numbers,
            column_numbers=self.row_numbers,
            is_transposed=not self.is_transposed,
        )

    @property
    def line(self) -> str:
        """What the user calls one of this sheet's rows."""
        return "column" if self.is_transposed else "row"

    def place(self, row: int, column: int | None = None) -> str:
        where = f"{self.name}, {self.line} {self.row_numbers[row]}"
        across = "row" if self.is_transposed else "column"
        return where if column is None else f"{where}, {across} {self.column_numbers[column]}"
