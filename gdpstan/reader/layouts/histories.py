"""The vintages of a long table, which lists them whole or only the values that changed."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gdpstan.data.names import as_text
from gdpstan.data.series import Series
from gdpstan.data.vintages import Vintages, as_releases, read_vintage, to_vintages
from gdpstan.errors import InputError
from gdpstan.reader.layouts import headers
from gdpstan.reader.layouts.assemble import Entries, assemble, carry_forward, distinct_vintages
from gdpstan.reader.layouts.roles import Roles
from gdpstan.reader.sheet import Coded, Dialect

_STILL_CURRENT = ("", ".", "#N/A", "#NA")


def with_vintages(name: str, entries: Entries, roles: Roles, start: int, rows: np.ndarray, dialect: Dialect) -> Series:
    """`rows` are those of the entries, and `start` the column of their vintages."""
    sheet, end, word = roles.axis.sheet, roles.vintage_end, headers.word(roles.header[start])
    if word == "validfrom":
        times = sheet.cells[rows, start]
        times = (
            times if end is None else np.where(times == "", sheet.cells[rows, end], times)
        )  # So a deletion is dated.
        dates = _read_dates(Coded(*pd.factorize(times)), roles, rows, start, dialect)
        kept = _last_of_each_day(entries.period, dates, times)
        entries = replace(entries, lines=entries.lines[kept], period=entries.period[kept], value=entries.value[kept])
        rows, dates = rows[kept], dates[kept]
    else:
        dates = _read_dates(sheet.coded(start).at(rows), roles, rows, start, dialect)
    vintages, index = distinct_vintages(dates)
    entries = replace(entries, vintages=vintages, vintage=index, has_forecasts=dialect.has_forecasts)
    if end is not None:
        ends = sheet.coded(end).at(rows).mapped(lambda cell: "9999-12-31" if cell in _STILL_CURRENT else cell)
        last_days = _read_dates(ends, roles, rows, end, dialect).dates
        if word == "validfrom":  # VALID_TO is the moment of the change, not the day before.
            last_days = np.maximum(last_days - 1, dates.dates)
        layout = "history of changes" if word == "validfrom" else "ALFRED long table"
        return assemble(name, entries, layout, partial(_while_current, vintages, last_days))
    listed = assemble(name, entries, "long table of whole vintages")
    if dialect.has_forecasts:
        return listed
    if word != "validfrom" and _lists_whole_vintages(listed.values, are_editions=word in headers.EDITION):
        return listed
    return assemble(name, entries, "long table of changed values", carry_forward)


def _read_dates(cells: Coded, roles: Roles, rows: np.ndarray, column: int, dialect: Dialect) -> Vintages:
    codes, labels = cells

    def place(i: int) -> str:
        return roles.axis.sheet.place(rows[np.argmax(codes == i)], column)

    stamps = []
    for i, text in enumerate(map(as_text, labels)):
        if (found := read_vintage(text.partition(": ")[0]) or read_vintage(text)) is None:
            raise InputError(f"{place(i)}: '{text[:40]}' is not a vintage. Write it like 2009-02 or 2009-02-27.")
        stamps.append(found[1])
    if any(stamp.kind == "release" for stamp in stamps) or headers.word(roles.header[column]) == "edition":
        stamps = as_releases(stamps)
    elif headers.dates_releases(roles.header[column]):
        stamps = [stamp._replace(kind="release") if stamp.kind == "month" else stamp for stamp in stamps]
    return to_vintages(stamps, dialect.date_order, place)[codes]


def _last_of_each_day(periods: np.ndarray, dates: Vintages, times: np.ndarray) -> np.ndarray:
    """A value may be replaced on the day that it came out. Two at one moment both stay, and clash."""
    frame = pd.DataFrame(
        {
            "period": periods,
            "day": dates.dates.astype(int),
            "time": np.unique(times.astype(str), return_inverse=True)[1],
        }
    )
    return np.flatnonzero(frame["time"] == frame.groupby(["period", "day"])["time"].transform("max"))


def _while_current(vintages: Vintages, last_days: np.ndarray, values: np.ndarray, entry: np.ndarray) -> np.ndarray:
    is_current = vintages.dates <= last_days[carry_forward(entry, entry)]
    return np.where(is_current, carry_forward(values, entry), np.nan)


def _lists_whole_vintages(values: np.ndarray, *, are_editions: bool) -> bool:
    """A table of changes does not repeat a value. In whole vintages, what is absent was withdrawn.

    An office's editions are whole unless they are plainly not, even where each revises every value.
    """
    seen = ~np.isnan(values)
    repeats = (values[:, 1:] == values[:, :-1]).sum()
    is_most = 2 * seen.sum(axis=0) > np.maximum.accumulate(seen, axis=1).sum(axis=0)
    return bool(
        repeats > seen.sum() / 2 or (repeats and is_most.all()) or (are_editions and (repeats or is_most.all()))
    )
