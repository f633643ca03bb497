"""Reading the sources that a user names: FILE, NAME=FILE, FILE#SHEET or a DataFrame."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from gdpstan.data import limits
from gdpstan.data.names import key
from gdpstan.data.series import Data, Series, Unread
from gdpstan.errors import InputError
from gdpstan.reader.formats import frame_sheet, read_bytes, read_sheets
from gdpstan.reader.sheet import Dialect
from gdpstan.reader.tables import build_series, find_series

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

    Layouts are recognised. The options decide what a file leaves open: `sheet` in a workbook with several
    tables, `encoding`, `decimal` ("point" or "comma") and `date_order` ("dmy" or "mdy").
    """
    if isinstance(sources, Data):
        return sources
    if decimal not in (None, "point", "comma") or date_order not in (None, "dmy", "mdy"):
        raise InputError("decimal must be point or comma, and date_order must be dmy or mdy.")
    return read_with(sources, Dialect(sheet, encoding, decimal, date_order))


def read_with(sources: Source | Sequence[Source] | Mapping[str, Source], given: Dialect) -> Data:
    series: list[Series] = []
    unread: list[Unread] = []
    hashes: dict[str, str] = {}
    notes: list[str] = []
    is_simulated = False
    for name, source in _with_names(sources):
        dialect = given
        if isinstance(source, pd.DataFrame | pd.Series):
            origin, stem = f"DataFrame {name or len(hashes) + 1}", "gdp"
            content, sheets = source.to_csv().encode(), [frame_sheet(pd.DataFrame(source), origin)]
            is_simulated |= bool(source.attrs.get("simulated"))
        else:
            path = Path(source)
            if "#" in path.name and not path.exists():
                file, _, title = path.name.rpartition("#")
                path, dialect = path.with_name(file or path.name), replace(dialect, sheet=title)
            origin, stem, content = path.name, _stem(path), read_bytes(path)
            sheets = read_sheets(content, str(path), dialect, notes)
            is_simulated |= str(sheets[0].cells[0, 0]).startswith(SIMULATED_MARK)
        hashes[origin if origin not in hashes else f"{origin} ({len(hashes) + 1})"] = hashlib.sha256(
            content
        ).hexdigest()
        built, faulty = build_series(find_series(sheets, name, stem, dialect, notes), origin, notes)
        series, unread = series + built, unread + faulty
        limits.enforce(sum(one.is_default for one in series), limits.SERIES, origin, "series")
    _check_names(series)
    return Data(tuple(series), hashes, tuple(dict.fromkeys(notes)), is_simulated, tuple(unread))


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip") else path.stem


def _with_names(sources: Source | Sequence[Source] | Mapping[str, Source]) -> Iterator[tuple[str, Source]]:
    if isinstance(sources, Mapping):
        yield from sources.items()
        return
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        if isinstance(source, str) and "=" in source and not Path(source).exists():
            cuts = [(source[:i], source[i + 1 :]) for i, sign in enumerate(source) if sign == "="]
            name, file = next((cut for cut in cuts if Path(cut[1]).is_file()), cuts[0])
            yield name.strip(), Path(file).expanduser()
        elif isinstance(source, str | os.PathLike | pd.DataFrame | pd.Series):
            yield "", source
        else:
            raise InputError(f"A source must be a file or a DataFrame, not a {type(source).__name__}.")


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
