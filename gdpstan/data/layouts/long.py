"""Tables with one row for each value."""

from dataclasses import replace
from functools import partial

import numpy as np

from gdpstan.data import limits
from gdpstan.data.layouts import headers
from gdpstan.data.layouts.assemble import Entries, assemble, carry_forward, distinct_vintages, with_units
from gdpstan.data.layouts.axis import Axis, axis_at, check_other_rows, remarks, with_joined_periods
from gdpstan.data.numbers import is_number, read_numbers
from gdpstan.data.periods import to_periods
from gdpstan.data.series import Series
from gdpstan.data.sheet import Dialect, Sheet, key
from gdpstan.data.vintages import Vintages, read_vintage, to_vintages
from gdpstan.errors import InputError

_STILL_CURRENT = ("", ".", "#N/A", "#NA")


def read_long(sheet: Sheet, default_name: str, dialect: Dialect, notes: list[str]) -> list[Series]:
    sheet = with_joined_periods(sheet)
    words = (headers.PERIOD, headers.VINTAGE, headers.VINTAGE_END, headers.SERIES, headers.VALUE)
    for top, header in enumerate(sheet.cells[: headers.HEADER_ROWS]):
        period, vintage, end, names, value = found = [headers.find(header, choices) for choices in words]
        if period is not None and (vintage is not None or None not in (names, value)):
            axis = axis_at(sheet, period, below=top)
            break
    else:
        return []
    others = [j for j in range(len(header)) if j not in found and any(map(is_number, sheet.cells[axis.rows, j]))]
    value_columns = others if value is None else [value]
    if not axis.rows or not value_columns:
        return []
    if unnamed := [j for j in others if header[j] == ""]:
        row = next(row for row in axis.rows if sheet.cells[row, unnamed[0]] != "")
        raise InputError(f"{sheet.place(row, unnamed[0])}: a value under no header. Check the row's separators.")
    check_other_rows(axis, top, value_columns, notes)
    values = read_numbers(sheet, axis.rows, value_columns, dialect)
    stamps = axis.settled(dialect)

    spellings: dict[str, str] = {}
    groups: dict[tuple[str, int], list[int]] = {}
    for j, column in enumerate(value_columns):
        for i, row in enumerate(axis.rows):
            own = "" if column == value else str(header[column])
            parts = [str(sheet.cells[row, names]) if names is not None else "", own]
            name = " ".join(filter(None, parts if len(value_columns) > 1 or not parts[0] else parts[:1]))
            name = spellings.setdefault(key(name), name or default_name)
            groups.setdefault((name, j), []).append(i)
    limits.enforce(len(groups), limits.SERIES, sheet.name, "series")

    result, own_cells, cells = [], [], 0
    for (name, j), members in groups.items():
        if np.isnan(values[members, j]).all():
            notes.append(f"{sheet.name}: '{name}' has no numbers and was left out.")
            continue
        part = replace(axis, rows=[axis.rows[i] for i in members], stamps=[stamps[i] for i in members])
        frequency, periods = to_periods(part.stamps, part.place)
        entries = Entries(part, np.arange(len(members)), frequency, periods, values[members, j])
        if vintage is None or not any(sheet.cells[part.rows, vintage]):
            result.append(assemble(name, entries, "long table"))
        else:
            result.append(_with_vintages(name, entries, vintage, end, dialect))
        own_cells.append([name, *(cell for cell in sheet.cells[part.rows[0]] if isinstance(cell, str))])
        cells += result[-1].values.size
        limits.enforce(cells, 4 * limits.CELLS, sheet.name, "periods times vintages")
    return with_units(result, own_cells, remarks(axis, top, []))


def _read_dates(axis: Axis, column: int, dialect: Dialect, *, open_ended: bool = False) -> Vintages:
    stamps = []
    for row in axis.rows:
        cell = axis.sheet.cells[row, column]
        found = read_vintage("9999-12-31" if open_ended and cell in _STILL_CURRENT else cell)
        if found is None:
            raise InputError(
                f"{axis.sheet.place(row, column)}: '{str(cell)[:40]}' is not a vintage. "
                "Write it like 2009-02 or 2009-02-27."
            )
        stamps.append(found[1])
    return to_vintages(stamps, dialect.date_order, replace(axis, column=column).place)


def _with_vintages(name: str, entries: Entries, start: int, end: int | None, dialect: Dialect) -> Series:
    vintages, index = distinct_vintages(_read_dates(entries.axis, start, dialect))
    entries = replace(entries, vintages=vintages, vintage=index)
    if end is not None:
        last_days = _read_dates(entries.axis, end, dialect, open_ended=True).dates
        return assemble(name, entries, "ALFRED long table", partial(_while_current, vintages, last_days))
    listed = assemble(name, entries, "long table of whole vintages")
    if _lists_whole_vintages(listed.values):
        return listed
    return assemble(name, entries, "long table of changed values", carry_forward)


def _while_current(vintages: Vintages, last_days: np.ndarray, values: np.ndarray, entry: np.ndarray) -> np.ndarray:
    is_current = vintages.dates <= last_days[carry_forward(entry, entry)]
    return np.where(is_current, carry_forward(values, entry), np.nan)


def _lists_whole_vintages(values: np.ndarray) -> bool:
    """A table of changes does not repeat a value. In whole vintages, what is absent was withdrawn."""
    seen = ~np.isnan(values)
    repeats = (values[:, 1:] == values[:, :-1]).sum()
    known_so_far = np.maximum.accumulate(seen, axis=1).sum(axis=0)
    return bool(repeats > seen.sum() / 2 or (repeats and (2 * seen.sum(axis=0) > known_so_far).all()))
