"""Reading the sources that a user names: FILE, NAME=FILE, FILE#SHEET or a DataFrame."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from gdpstan.data import limits
from gdpstan.data.formats import frame_sheet, read_bytes, read_sheets
from gdpstan.data.layouts import read_layout
from gdpstan.data.series import Data, Series
from gdpstan.data.sheet import Dialect, Sheet, key
from gdpstan.errors import InputError

Source: TypeAlias = str | os.PathLike | pd.DataFrame | pd.Series
Sources: TypeAlias = Source | Data | Sequence[Source] | Mapping[str, Source]

SIMULATED_MARK = "# Simulated"


def read(
    sources: Sources,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Data:
    """Read a file or DataFrame, a list of them, or a dict of them by series name.

    Layouts are recognised. The options settle what a file leaves open: `sheet` in a workbook with several
    tables, `encoding`, `decimal` ("point" or "comma") and `date_order` ("dmy" or "mdy").
    """
    if isinstance(sources, Data):
        return sources
    if decimal not in (None, "point", "comma") or date_order not in (None, "dmy", "mdy"):
        raise InputError("decimal must be point or comma, and date_order must be dmy or mdy.")
    series: list[Series] = []
    hashes: dict[str, str] = {}
    notes: list[str] = []
    is_simulated = False
    for name, source in _with_names(sources):
        dialect = Dialect(sheet, encoding, decimal, date_order)
        if isinstance(source, pd.DataFrame | pd.Series):
            origin, stem = f"DataFrame {name or len(hashes) + 1}", "gdp"
            content, sheets = source.to_csv().encode(), [frame_sheet(pd.DataFrame(source), origin)]
            is_simulated |= bool(source.attrs.get("simulated"))
        else:
            path = Path(source)
            if "#" in path.name and not path.exists():
                file, _, title = path.name.rpartition("#")
                path, dialect = path.with_name(file or path.name), replace(dialect, sheet=title)
            origin, stem, content = path.name, path.stem, read_bytes(path)
            sheets = read_sheets(content, str(path), dialect, notes)
            is_simulated |= str(sheets[0].cells[0, 0]).startswith(SIMULATED_MARK)
        hashes[origin if origin not in hashes else f"{origin} ({len(hashes) + 1})"] = hashlib.sha256(
            content
        ).hexdigest()
        found = _only_table(sheets, stem, dialect, notes)
        series += _renamed(found, name) if name else found
        limits.enforce(len(series), limits.SERIES, origin, "series")
    _check_names(series)
    return Data(tuple(series), hashes, tuple(notes), is_simulated)


def _with_names(sources: Source | Sequence[Source] | Mapping[str, Source]) -> Iterator[tuple[str, Source]]:
    if isinstance(sources, Mapping):
        yield from sources.items()
        return
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        if isinstance(source, str) and "=" in source and not Path(source).exists():
            name, _, file = source.partition("=")
            yield name.strip(), Path(file).expanduser()
        elif isinstance(source, str | os.PathLike | pd.DataFrame | pd.Series):
            yield "", source
        else:
            raise InputError(f"A source must be a file or a DataFrame, not a {type(source).__name__}.")


def _only_table(sheets: list[Sheet], stem: str, dialect: Dialect, notes: list[str]) -> list[Series]:
    tables: dict[str, list[Series] | InputError] = {}
    for sheet in sheets:
        try:
            if found := read_layout(sheet, stem, dialect, notes):
                tables[sheet.name] = found
        except InputError as error:
            tables[sheet.name] = error
    if not tables:
        raise InputError(
            f"{sheets[0].name} has no table with periods and numbers. It needs a header, and a column or row "
            "of periods written like 2008Q4, 2008-10-01 or 2008, with four digits for the year. Dates that show as "
            "numbers such as 39722 must be formatted as dates."
        )
    if len(tables) > 1:
        raise InputError(f"Several sheets hold a table: {', '.join(tables)}. Name one so, or with --sheet.")
    (table,) = tables.values()
    if isinstance(table, InputError):
        raise table
    return table


def _renamed(series: list[Series], name: str) -> list[Series]:
    """A name renames a file's only measure, or picks one of several."""
    measures = list(dict.fromkeys(one.name.partition("@")[0] for one in series))
    chosen = [one for one in series if len(measures) == 1 or key(one.name.partition("@")[0]) == key(name)]
    if not chosen:
        raise InputError(
            f"{series[0].source} has several series ({', '.join(measures)}) and none is '{name}'. "
            f"Leave out '{name}=', and choose with --measures."
        )
    return [replace(one, name=name + "".join(one.name.partition("@")[1:]), is_default=True) for one in chosen]


def _check_names(series: list[Series]) -> None:
    if not series:
        raise InputError("No source was given. Name at least one file.")
    earlier: dict[str, Series] = {}
    for one in series:
        if earlier.setdefault(key(one.name), one) is not one:
            raise InputError(
                f"{one.place()} has the same name as a series in {earlier[key(one.name)].source}. "
                "Rename one in the file, or give each file as NAME=FILE."
            )
