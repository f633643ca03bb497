"""The columns of a long table that tell its series apart, and what they call each series."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from gdpstan.data.layouts import headers, naming
from gdpstan.data.layouts.roles import Roles
from gdpstan.data.numbers import is_number
from gdpstan.data.sheet import Coded, as_text, key
from gdpstan.errors import InputError

_ABOUT_THE_FILE = ("dataflow", "structure", "structureid", "structurename")
_FLAG = re.compile(r"[a-z*]{0,2}|[A-Z]|(prov|prel|fin|def|revi|est|endg|vorl|act|fore)\w*", re.IGNORECASE)
_CODE_AND_LABEL = re.compile(r"([\w.@$-]+): ?(\S.*)")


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
    column = roles.axis.sheet.coded(j).at(rows)
    if j == roles.find(headers.SERIES) and not roles.is_sdmx:  # Typed by hand, in any letter case.
        spellings: dict[str, str] = {}
        column = column.mapped(lambda cell: spellings.setdefault(key(cell), cell))
    if j < roles.axis.column and not roles.is_sdmx and column.cells[column.codes[0]] != "" and "" in column.cells:
        is_written = column.where(lambda cell: cell != "")
        filled = Coded(column.codes[np.maximum.accumulate(np.where(is_written, np.arange(len(rows)), 0))], column.cells)
        is_once_a_block = is_written.mean() <= 0.5 and (np.diff(column.codes[is_written]) != 0).all()
        return filled if is_once_a_block and not headers.may_qualify(roles.header[j]) else column
    return column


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
    if roles.is_sdmx and j < roles.axis.column:
        return (
            word not in _ABOUT_THE_FILE + headers.PERIOD and not roles.holds_dates(j)
            if " " in roles.header[j]
            else word not in _ABOUT_THE_FILE + headers.PERIOD and "date" not in word
        )
    return j == roles.find(headers.SERIES) or word in headers.PLACE


def _may_qualify(roles: Roles, j: int, column: Coded) -> bool:
    """Whether it may describe single values, and so change within a series."""
    name, cells = roles.header[j], list(map(as_text, column.cells))
    if headers.may_qualify(name) or headers.word(name) in headers.PERIOD or roles.holds_dates(j):
        return True
    return "" in cells or j > roles.values[0] or all(_FLAG.fullmatch(cell) or cell.isdecimal() for cell in cells)


@dataclass(frozen=True)
class Identity:
    name: str  # Empty if nothing but the file names the series.
    title: str
    codes: tuple[str, ...]
    said: tuple[str, ...]  # All that may state its convention.


def identities(roles: Roles, keys: dict[int, Coded], rows: np.ndarray, firsts: np.ndarray) -> list[Identity]:
    """For each series. `keys` has cells for `rows`, and `firsts` says where among them each series starts."""
    codes, labels = {}, {}
    for j in (j for j in roles.others if j not in roles.values and headers.word(roles.header[j]) not in headers.PERIOD):
        column = (
            Coded(keys[j].codes[firsts], keys[j].cells) if j in keys else roles.axis.sheet.coded(j).at(rows[firsts])
        )
        codes[j], labels[j] = _codes_and_labels(roles, j, column, rows[firsts])
    own = [j for j in keys if j in codes]
    dimensions = [j for j in own if headers.word(roles.header[j]) not in headers.CODE]
    full_keys = list(map(naming.joined, zip(*(codes[j] for j in dimensions), strict=True))) or [""] * len(firsts)
    names = _names(roles, codes, own, full_keys)

    about_the_file = headers.find_all(roles.header, _ABOUT_THE_FILE)
    described = [j for j in codes if j in own or not (j in about_the_file or headers.may_qualify(roles.header[j]))]
    titled = sorted(
        described, key=lambda j: (headers.word(roles.header[j]) not in headers.TITLE, len(set(codes[j])) == 1)
    )
    coded = [
        j
        for j in described
        if j in own or not roles.is_sdmx or headers.word(roles.header[j]) in headers.CODE + headers.TITLE
    ]
    stating = [labels[j] for j in codes] + [_for_conventions(roles.header[j], codes[j]) for j in codes]

    def by_series(fields: list[list[str]]) -> list[tuple[str, ...]]:
        return list(zip(*fields, strict=True)) or [()] * len(firsts)

    titles = by_series([labels[j] for j in titled if any(map(naming.is_label, set(labels[j])))])
    aliases = by_series(
        [full_keys, *(codes[j] for j in coded), *(labels[j] for j in coded if labels[j] is not codes[j])]
    )
    said = by_series(list({id(field): field for field in stating}.values()))
    return [
        Identity(name, naming.title(title, name), *rest)
        for name, title, *rest in zip(names, titles, aliases, said, strict=True)
    ]


def _codes_and_labels(roles: Roles, j: int, column: Coded, rows: np.ndarray) -> tuple[list[str], list[str]]:
    """A label has a column of its own, follows its code in one cell, or is the only thing given."""
    cells = list(map(as_text, column.cells[column.codes]))
    if j in roles.labels:
        return cells, list(map(as_text, roles.axis.sheet.cells[rows, roles.labels[j]]))
    if roles.is_sdmx and all(pairs := {cell: _CODE_AND_LABEL.fullmatch(cell) for cell in set(cells)}.values()):
        split = {pair[0]: pair.groups() for pair in pairs if pair}
        return [split[cell][0] for cell in cells], [split[cell][1] for cell in cells]
    return cells, cells


def _for_conventions(heading: str, cells: list[str]) -> list[str]:
    return [f"TRANSFORMATION={cell}" for cell in cells] if headers.word(heading) == "transformation" else cells


def _names(roles: Roles, codes: dict[int, list[str]], keys: list[int], full_keys: list[str]) -> list[str]:
    """A column that names each series alone; else the SDMX key; else as few keys as tell them apart."""
    count, series = len(full_keys), roles.find(headers.SERIES)
    if series in codes and len(set(codes[series])) == count:
        return codes[series]
    if count == 1 and _is_plain(roles):
        return [""]
    for j in headers.find_all(roles.header, headers.CODE):
        if j in codes and len(set(codes[j]) - {""}) == count and (j in keys or roles.vintage is None):
            return codes[j]
    if roles.is_sdmx and len(set(full_keys)) == count and not any(" " in name for name in full_keys):
        return full_keys
    fields = [codes[j] for j in keys]
    return (
        list(map(naming.joined, zip(*(fields[i] for i in naming.distinguishing(fields)), strict=True))) or [""] * count
    )


def _is_plain(roles: Roles) -> bool:
    """A table that would do as a plain one, with remarks beside it, keeps the name that it would have as such."""
    if roles.vintage is not None:
        return headers.word(roles.header[roles.vintage]) not in headers.EDITION
    rest = [j for j in range(len(roles.header)) if j not in roles.values]
    return not any(roles.has_numbers(j) or "updat" in headers.word(roles.header[j]) for j in rest)
