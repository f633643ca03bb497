"""The columns of a long table that tell its series apart."""

import re
from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd

from gdpstan.data.names import as_text, key
from gdpstan.errors import InputError
from gdpstan.reader.layouts import headers
from gdpstan.reader.layouts.roles import Roles
from gdpstan.reader.numbers import is_number
from gdpstan.reader.sheet import Coded

_FLAG = re.compile(r"[a-z*]{0,2}|[A-Z]|(prov|prel|fin|def|revi|est|endg|vorl|act|fore)\w*", re.IGNORECASE)


def combined(columns: Iterable[Coded], length: int) -> np.ndarray:
    """One whole number for each distinct combination of cells."""
    result, size = np.zeros(length, np.int64), 1
    for column in columns:
        if size * len(column.cells) >= 1 << 62:
            result, size = pd.factorize(result)[0], length
        if len(column.cells) > 1:
            result, size = result * len(column.cells) + column.codes, size * len(column.cells)
    return result


def key_column(roles: Roles, j: int, rows: np.ndarray) -> Coded:
    """Without the differences that typing makes, and filled where a key is written once for a block of rows."""
    column = roles.axis.sheet.coded(j).at(rows)
    same = key if j == roles.series and not roles.is_sdmx else lambda cell: str(cell).casefold()
    spellings = {same(cell): cell for cell in column.cells[::-1]}
    if len(spellings) < len(column.cells):
        column = column.mapped(lambda cell: spellings[same(cell)])
    if roles.is_sdmx or j > roles.axis.column or "" not in column.cells or headers.may_qualify(roles.header[j]):
        return column
    is_written = column.where(lambda cell: cell != "")
    if not is_written[0] or is_written.mean() > 0.5 or (np.diff(column.codes[is_written]) == 0).any():
        return column
    return Coded(column.codes[np.maximum.accumulate(np.where(is_written, np.arange(len(rows)), 0))], column.cells)


def find_keys(roles: Roles) -> list[int]:
    """SDMX puts its dimensions before the period. Elsewhere a column is a key if the series need it."""
    axis, length = roles.axis, len(roles.axis.rows)
    column = cache(lambda j: key_column(roles, j, axis.rows))
    time = [
        Coded(axis.which, np.arange(len(axis.stamps))),
        *([roles.column(roles.vintage)] if roles.vintage is not None else []),
    ]

    def distinct(chosen: Iterable[int]) -> int:
        return len(pd.unique(combined([*time, *map(column, chosen)], length)))

    candidates = [j for j in roles.others if j not in roles.values]
    sure = [j for j in candidates if _is_dimension(roles, j)]
    if distinct(sure) == length:
        return sure
    # A column with a new cell in most rows would tell any rows apart.
    doubtful = [j for j in candidates if j not in sure and 1 < len(column(j).cells) <= length / 2]
    doubtful = [
        j for j in doubtful if not any(is_number(cell) and not as_text(cell).isdecimal() for cell in column(j).cells)
    ]
    keys = sorted(sure + doubtful)
    most = distinct(keys)
    if distinct(sure) == most:
        return sure
    qualifiers = [j for j in doubtful if _may_qualify(roles, j, column(j))]
    dispensable = doubtful if roles.vintage is not None or roles.is_sdmx else qualifiers
    for j in sorted(dispensable, key=lambda j: (j not in qualifiers, -len(column(j).cells), -j)):
        if distinct(other for other in keys if other != j) == most:
            keys.remove(j)
    for j in keys:
        if (
            j not in sure
            and roles.holds_dates(j)
            and not all(re.fullmatch(r"\d{3,4}", as_text(cell)) for cell in column(j).cells)
        ):
            raise InputError(
                f"{axis.sheet.place(roles.top, j)}: periods are repeated, once for each date under "
                f"'{roles.header[j]}'. If those date the vintages, call the column 'vintage'."
            )
    return keys


def _is_dimension(roles: Roles, j: int) -> bool:
    word = headers.word(roles.header[j])
    if roles.is_sdmx and j < roles.axis.column < roles.values[0]:
        return word not in headers.DATASET + headers.PERIOD and not ("date" in word and roles.holds_dates(j))
    return j == roles.series or word in headers.PLACE


def _may_qualify(roles: Roles, j: int, column: Coded) -> bool:
    """Whether it may describe single values, and so change within a series."""
    name, cells = roles.header[j], list(map(as_text, column.cells))
    if headers.may_qualify(name) or headers.word(name) in headers.PERIOD or roles.holds_dates(j):
        return True
    return "" in cells or j > roles.values[0] or all(_FLAG.fullmatch(cell) or cell.isdecimal() for cell in cells)
