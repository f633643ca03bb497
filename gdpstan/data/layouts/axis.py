"""Finding the rows that hold data, and the period of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gdpstan.data.layouts import headers
from gdpstan.data.layouts.joining import with_whole_periods
from gdpstan.data.numbers import is_number
from gdpstan.data.period_words import read_part
from gdpstan.data.periods import Stamp, read_stamp
from gdpstan.data.sheet import Sheet
from gdpstan.errors import InputError

_PERIOD_COLUMNS = 20  # How far across the periods are looked for.
_MOST_NOTES = 5


@dataclass(frozen=True)
class Axis:
    sheet: Sheet
    column: int
    rows: np.ndarray
    stamps: list[Stamp]  # Each spelling once.
    which: np.ndarray  # The stamp of each row.
    is_named: bool = False

    def place(self, i: int) -> str:
        return self.sheet.place(self.rows[i], self.column)

    @property
    def is_of_years(self) -> bool:
        return 2 * sum(stamp.kind == "year" for stamp in self.stamps) >= len(self.stamps)

    def other_rows(self, below: int) -> np.ndarray:
        is_other = np.arange(len(self.sheet.cells)) > below
        is_other[self.rows] = False
        return np.flatnonzero(is_other)


def axis_at(sheet: Sheet, column: int, below: int = -1, *, is_named: bool = False) -> Axis:
    coded = sheet.coded(column)
    rows = np.flatnonzero(coded.where(_stamp_of))
    periods = coded.at(rows := rows[rows > below])
    return Axis(sheet, column, rows, list(filter(None, map(_stamp_of, periods.cells))), periods.codes, is_named)


def _stamp_of(cell: object) -> Stamp | None:
    """SDMX may label a period with itself: `2021-Q1: 2021-Q1`."""
    return read_stamp(cell) or (
        read_stamp(cell.partition(": ")[0])
        if isinstance(cell, str) and cell[:4].isdigit() and cell[-1].isdigit() and ": " in cell[:12]
        else None
    )


def _holds_periods(axis: Axis) -> bool:
    """Whole numbers count as years only if they mostly step by one, or the column says that they are."""
    if axis.is_named or not axis.stamps or not axis.is_of_years:
        return bool(axis.stamps)
    years = np.array([stamp.year if stamp.kind == "year" else 0 for stamp in axis.stamps])[axis.which]
    years = years[years > 0]
    if len(years) > 2 * len(axis.stamps) - 1 and years.min() > 1200 and years.max() < 2200:
        years = np.unique(years)  # Each stands beside several series.
    return len(years) > 2 and bool(np.mean(np.abs(np.diff(years)) == 1) > 0.7)


def _best_axis(sheet: Sheet, columns: int) -> Axis | None:
    sheet = with_whole_periods(sheet)
    named = {headers.find(row, headers.PERIOD) for row in sheet.cells[: headers.HEADER_ROWS, :columns]}
    candidates = [axis_at(sheet, j, is_named=j in named) for j in range(min(columns, sheet.cells.shape[1]))]
    valid = [axis for axis in candidates if _holds_periods(axis)]
    most = max((len(axis.stamps) for axis in valid), default=0)
    valid = [axis for axis in valid if len(axis.stamps) > most / 2]
    # Row numbers from 100 on look like years.
    return next(iter([axis for axis in valid if axis.is_named or not axis.is_of_years] or valid), None)


def find_axis(sheet: Sheet) -> Axis | None:
    """Periods run down or across. In a triangle both edges have dates, and the periods start first."""
    down = _best_axis(sheet, _PERIOD_COLUMNS)
    top = headers.HEADER_ROWS if down is None or len(down.rows) < 3 else min(down.rows[0], headers.HEADER_ROWS)
    above = replace(sheet, cells=sheet.cells[:top], row_numbers=sheet.row_numbers[:top])
    across = _best_axis(above.transposed(), top) if top else None
    if across is None or len(across.rows) < 2:
        return down
    if down and len(down.stamps) > 1:
        first_down, first_across = (min(stamp.month for stamp in axis.stamps) for axis in (down, across))
        are_line_numbers = down.is_of_years and not down.is_named and first_down < 12 * 1000 < first_across
        if first_down <= first_across and not are_line_numbers:
            return down
    whole = with_whole_periods(sheet.transposed())
    columns = np.flatnonzero(whole.column_numbers == across.sheet.column_numbers[across.column])
    found = axis_at(whole, int(columns[0])) if len(columns) else None
    return found if found and found.stamps else down


class Stray(NamedTuple):
    row: int
    fault: InputError


def strays(axis: Axis, header: int, value_columns: Sequence[int], notes: list[str]) -> Iterator[Stray]:
    """A row with numbers but no period is a mistake, unless it is a labelled line outside the table."""
    sheet, noted = axis.sheet, 0
    for row in axis.other_rows(header).tolist():
        text = str(sheet.cells[row, axis.column])
        inside = axis.rows[0] < row < axis.rows[-1]
        if not any(map(is_number, sheet.cells[row, value_columns])):
            if inside and text[:1].isdigit():
                problem = "is not a period with values. Check the separators."
                yield Stray(row, InputError(f"{sheet.place(row)}: '{text[:40]}' {problem}"))
        elif inside or not text or read_part(text) or (len(text) <= 10 and any(map(str.isdigit, text))):
            problem = "is not a period. Write it like 2008Q4, 2008-10-01 or 2008."
            yield Stray(row, InputError(f"{sheet.place(row, axis.column)}: '{text[:40]}' {problem}"))
        elif headers.word(text) not in headers.CODE and (noted := noted + 1) <= _MOST_NOTES:
            notes.append(f"{sheet.place(row)} ('{text[:40]}') is not a period and was left out.")


def remarks(axis: Axis, rows: Sequence[int] | np.ndarray) -> list[str]:
    """The sheet's name, and these lines from around the table."""
    lines = [" ".join(map(str, filter(None, axis.sheet.cells[row]))) for row in rows[: 2 * headers.HEADER_ROWS]]
    return [axis.sheet.name.partition("#")[2], *lines]
