"""Finding the rows that hold data, and the period of each."""

from dataclasses import dataclass, replace

import numpy as np

from gdpstan.data.layouts import headers
from gdpstan.data.numbers import is_number
from gdpstan.data.periods import Stamp, read_stamp, settle
from gdpstan.data.sheet import Dialect, Sheet
from gdpstan.errors import InputError


@dataclass(frozen=True)
class Axis:
    sheet: Sheet
    column: int
    rows: list[int]
    stamps: list[Stamp]

    def place(self, i: int) -> str:
        return self.sheet.place(self.rows[i], self.column)

    def settled(self, dialect: Dialect) -> list[Stamp]:
        return settle(self.stamps, dialect.date_order, self.place)


def axis_at(sheet: Sheet, column: int, below: int = -1) -> Axis:
    found = {row: read_stamp(sheet.cells[row, column]) for row in range(below + 1, len(sheet.cells))}
    stamps = {row: stamp for row, stamp in found.items() if stamp}
    return Axis(sheet, column, list(stamps), list(stamps.values()))


def holds_periods(axis: Axis, *, is_named: bool) -> bool:
    """Whole numbers count as years only if they mostly step by one, or the column says that they are."""
    years = [stamp.year for stamp in axis.stamps if stamp.kind == "year"]
    if is_named or len(years) < len(axis.stamps) / 2:
        return bool(axis.stamps)
    return len(years) > 2 and bool(np.mean(np.abs(np.diff(years)) == 1) > 0.7)


def with_joined_periods(sheet: Sheet) -> Sheet:
    """Join a year column and a quarter or month column into one. A blank year repeats the one above."""
    for top, header in enumerate(sheet.cells[: headers.HEADER_ROWS]):
        year, quarter = headers.find(header, headers.YEAR), headers.find(header, headers.QUARTER)
        part = headers.find(header, headers.MONTH) if quarter is None else quarter
        if year is None or part is None:
            continue
        cells, current = sheet.cells.copy(), ""
        cells[top, year] = "period"
        for row in cells[top + 1 :]:
            within = str(row[part]).removesuffix(".0")
            if within:
                current = str(row[year]).removesuffix(".0") or current
                unit = ("M" if quarter is None else "Q") if within.isdigit() else ""
                row[year] = within if len(within) > 4 and read_stamp(within) else f"{current} {unit}{within}"
        kept = np.arange(cells.shape[1]) != part
        return replace(sheet, cells=cells[:, kept], column_numbers=sheet.column_numbers[kept])
    return sheet


def check_other_rows(axis: Axis, header: int, value_columns: list[int], notes: list[str]) -> None:
    """A row with numbers but no period is a mistake, unless it is a labelled line outside the table."""
    sheet = axis.sheet
    for row in sorted(set(range(header + 1, len(sheet.cells))) - set(axis.rows)):
        text = str(sheet.cells[row, axis.column])
        inside = axis.rows[0] < row < axis.rows[-1]
        if not any(map(is_number, sheet.cells[row, value_columns])):
            if inside and text[:1].isdigit():
                raise InputError(
                    f"{sheet.place(row)}: '{text[:40]}' is not a period with values. Check the separators."
                )
        elif inside or not text or (len(text) <= 10 and any(map(str.isdigit, text))):
            raise InputError(
                f"{sheet.place(row, axis.column)}: '{text[:40]}' is not a period. "
                "Write it like 2008Q4, 2008-10-01 or 2008."
            )
        else:
            notes.append(f"{sheet.place(row)} ('{text[:40]}') is not a period and was left out.")


def remarks(axis: Axis, header: int, columns: list[int]) -> list[str]:
    """The sheet's name and the lines around the table that belong to no one column."""
    sheet = axis.sheet
    lines = [sheet.name.partition("#")[2]]
    for row in sorted(set(range(len(sheet.cells))) - set(axis.rows) - {header}):
        if (sheet.cells[row, columns] != "").sum() <= 1 or not any(sheet.cells[row, columns[-1:]]):
            lines.append(" ".join(map(str, sheet.cells[row])))
    if sheet.is_transposed:
        lines += [str(row[header]) for row in sheet.cells.T if (row != "").sum() == 1]
    return [*lines, str(sheet.cells[header, axis.column])]
