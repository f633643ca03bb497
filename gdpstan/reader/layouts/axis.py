"""Finding the rows that hold data, and the period of each."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gdpstan.data.period_words import read_part
from gdpstan.data.periods import Stamp, read_stamp
from gdpstan.errors import InputError
from gdpstan.reader.layouts import headers
from gdpstan.reader.layouts.joining import with_whole_periods
from gdpstan.reader.numbers import is_number
from gdpstan.reader.sheet import Sheet

_PERIOD_COLUMNS = 20  # How far across the periods are looked for, unless the first row names them.
_FEW_DATES = 8
_LABELLED = re.compile(r"(?P<before>(.*[^\d.])?)(?P<period>[12]\d{3}([-. ]?[KMQTkmqt]\d\d?)?)(?P<after>( \D.*)?)")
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
    doubled = isinstance(cell, str) and re.fullmatch(r"(\d{4}[\w-]*): .*\d", cell)
    return read_stamp(cell) or (read_stamp(doubled[1]) if doubled else None)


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
    head = sheet.cells[: headers.HEADER_ROWS]
    named = {headers.find(row, headers.PERIOD) for row in (*head[:, :columns], *head[:1])}
    near = [j for j in range(head.shape[1]) if j < columns or j in named]
    usable = [j for j in near if not (sheet.is_transposed and headers.dates_metadata(head[0, j]))]
    valid = [axis for j in usable if _holds_periods(axis := axis_at(sheet, j, is_named=j in named))]
    most = max((len(axis.stamps) for axis in valid), default=0)
    valid = [axis for axis in valid if len(axis.stamps) > most / 2]
    # Row numbers from 100 on look like years.
    return next(iter([axis for axis in valid if axis.is_named or not axis.is_of_years] or valid), None)


def _across(sheet: Sheet, rows: int) -> Axis | None:
    """A row of periods among the first rows, in a sheet that holds only those."""
    rows = min(rows, headers.HEADER_ROWS)
    above = replace(sheet, cells=sheet.cells[:rows], row_numbers=sheet.row_numbers[:rows])
    axis = _best_axis(above.transposed(), rows) if rows else None
    return axis if axis and len(axis.rows) > 1 else None


def find_axis(sheet: Sheet) -> Axis | None:
    """Periods run down or across. In a triangle both edges have dates, and the periods start first."""
    down = _best_axis(sheet, _PERIOD_COLUMNS)
    across = _across(sheet, headers.HEADER_ROWS if down is None else down.rows[0])
    if down and across and len(down.stamps) > 1 and not _starts_first(across, down):
        return down
    if down and not across and len(down.rows) < _FEW_DATES:  # They may be dates among the titles.
        across = _across(sheet, headers.HEADER_ROWS)
        across = across if across and len(across.stamps) > max(2, len(down.stamps)) else None
    if across is None:
        return down or _labelled_across(sheet)
    whole = with_whole_periods(sheet.transposed())
    columns = np.flatnonzero(whole.column_numbers == across.sheet.column_numbers[across.column])
    found = axis_at(whole, int(columns[0])) if len(columns) else None
    return found if found and found.stamps else down


def _starts_first(across: Axis, down: Axis) -> bool:
    first_down, first_across = (min(stamp.month for stamp in axis.stamps) for axis in (down, across))
    are_line_numbers = down.is_of_years and not down.is_named and first_down < 12 * 1000 < first_across
    return first_across < first_down or are_line_numbers


def _labelled_across(sheet: Sheet) -> Axis | None:
    """Periods across that all carry one label, as in PX-Web's `GDP 2019K1` or R's `X2019`."""
    for row, cells in enumerate(sheet.cells[:_FEW_DATES]):
        matches = [_LABELLED.fullmatch(str(cell)[:200]) for cell in cells]
        if (
            len(
                {
                    (match["before"], match["after"])
                    for match in matches
                    if match and (match["before"] or match["after"])
                }
            )
            == 1
        ):
            bare = [match["period"] if match else cell for match, cell in zip(matches, cells, strict=True)]
            axis = axis_at(sheet.transposed().with_column(row, bare), row)
            if len(axis.stamps) > 2 and _holds_periods(axis):
                return axis
    return None


def refuse_second_axis(axis: Axis, header: int, value_columns: list[int]) -> None:
    """Two tables side by side may each have their own periods."""
    sheet, used = axis.sheet, {axis.column, *value_columns}
    for j in range(value_columns[0] + 1, value_columns[-1]):
        if j not in used and headers.word(sheet.cells[header, j]).rstrip(".0123456789") in headers.PERIOD:
            for row in axis.rows:
                own, other = read_stamp(sheet.cells[row, axis.column]), read_stamp(sheet.cells[row, j])
                if own and other and own.kind == other.kind and own.month != other.month:
                    raise InputError(
                        f"{sheet.place(row, j)}: a second table has other periods. Give each table a file of its own."
                    )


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
        elif headers.word(text) not in headers.CODE + headers.TRANSFORM and (noted := noted + 1) <= _MOST_NOTES:
            notes.append(f"{sheet.place(row)} ('{text[:40]}') is not a period and was left out.")


def remarks(axis: Axis, rows: Sequence[int] | np.ndarray) -> list[str]:
    """The sheet's name, and these lines from around the table."""
    lines = [" ".join(map(str, filter(None, axis.sheet.cells[row]))) for row in rows[: 2 * headers.HEADER_ROWS]]
    return [axis.sheet.name.partition("#")[2], *lines]
