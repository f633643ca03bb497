"""A grid of cells that remembers where each one stood, and the options that say how to read it."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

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
    has_forecasts: bool = False  # Whether a value may be dated before its period.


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


class Coded(NamedTuple):
    """A column as its distinct cells and which of them each row has, so that each is looked at once."""

    codes: np.ndarray
    cells: np.ndarray

    def at(self, rows: np.ndarray) -> "Coded":
        codes, is_used = self.codes.take(rows), np.zeros(len(self.cells), bool)
        is_used[codes] = True
        return Coded(_small(np.cumsum(is_used) - 1).take(codes), self.cells[is_used])

    def mapped(self, change: Callable) -> "Coded":
        codes, cells = pd.factorize(np.fromiter(map(change, self.cells), object, len(self.cells)))
        return Coded(_small(codes).take(self.codes), cells)

    def where(self, test: Callable) -> np.ndarray:
        return np.fromiter(map(bool, map(test, self.cells)), bool, len(self.cells))[self.codes]


def _small(codes: np.ndarray) -> np.ndarray:
    """Memory, not arithmetic, is what takes the time in a long table."""
    return codes.astype(np.min_scalar_type(-1 - len(codes)))


def tidy_column(heading: str, column: pd.Series) -> Coded:
    """A column as pandas parsed it, under its first cell."""
    first = np.array([_tidy(heading), ""], object)
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, cells = column.cat.codes.to_numpy(), column.cat.categories.to_numpy(object)
    elif column.dtype.kind == "f" and (column[:1000] % 1 > 0).any() and first[0]:
        # Values, which are no keys: they need no tidying, and are not worth searching for repeats.
        codes = np.where(column.isna(), 1, np.arange(2, len(column) + 2))
        return Coded(np.append(0, codes), np.concatenate([first, column.fillna(0).to_numpy()]))
    else:
        codes, cells = pd.factorize(column.to_numpy(float if column.dtype.kind in "fiu" else object))
    coded = Coded(np.append(np.int32(0), codes + np.int32(2)), np.concatenate([first, cells]))
    return coded if cells.dtype == float and first[0] else coded.mapped(_tidy)


@dataclass(frozen=True)
class Sheet:
    name: str
    cells: np.ndarray  # Text or floats; "" where empty.
    row_numbers: np.ndarray
    column_numbers: np.ndarray
    delimiter: str = ""
    is_transposed: bool = False
    _coded: dict[int, Coded] = field(default_factory=dict, init=False, repr=False)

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
        _require_cells(name, len(used_columns))
        row_numbers = np.fromiter(numbers, int)[used_rows]
        return cls(name, cells[used_rows][:, used_columns], row_numbers, used_columns + 1, delimiter)

    @classmethod
    def of_columns(cls, name: str, columns: list[Coded], delimiter: str) -> "Sheet":
        """The same from tidy columns, without a step for each cell."""
        tidy = {number: column for number, column in enumerate(columns, 1) if any(cell != "" for cell in column.cells)}
        _require_cells(name, len(tidy))
        blank = np.arange(len(columns[0].codes))
        for column in tidy.values():
            blank = blank[column.cells[column.codes[blank]] == ""]
        rows = np.delete(np.arange(len(columns[0].codes)), blank)
        kept = [Coded(column.codes[rows], column.cells) if len(blank) else column for column in tidy.values()]
        cells = np.empty((len(kept), len(rows)), object)
        for j, column in enumerate(kept):
            column.cells.take(column.codes, out=cells[j], mode="clip")
        sheet = cls(name, cells.T, rows + 1, np.array(list(tidy)), delimiter)
        sheet._coded.update(enumerate(kept))
        return sheet

    def coded(self, column: int) -> Coded:
        if column not in self._coded:
            self._coded[column] = Coded(*pd.factorize(self.cells[:, column]))
        return self._coded[column]

    def with_column(self, column: int, cells: Sequence | np.ndarray, without: Sequence[int] = ()) -> "Sheet":
        changed = self.cells.copy()
        changed[:, column] = cells
        kept = np.delete(np.arange(changed.shape[1]), list(without))
        return replace(self, cells=changed[:, kept], column_numbers=self.column_numbers[kept])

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


def _require_cells(name: str, columns: int) -> None:
    if not columns:
        raise InputError(f"{name} is empty. Give a table with a column of periods and a column of values.")
