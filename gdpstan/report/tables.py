"""Tables as CSV and as text. Names from users' files never become spreadsheet formulas."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from gdpstan.data.names import Row
from gdpstan.report.words import release_words

# From pandas 3.1 on, exact reading is the default and the option is deprecated.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")  # A terminal would obey these.
_EFFECTIVE_DRAWS = re.compile(r"ess(_bulk|_tail|,? [^@]*)?")
_TEXT_COLUMNS = dict.fromkeys(
    ("period", "of", "as_of", "vintage", "version", "series", "measure", "other", "source", "parameter", "name"), str
) | dict.fromkeys(("group", "date", "nowcast"), str)
_COLUMN_TYPES: dict[str, Any] = _TEXT_COLUMNS | {"label": str, "last_period": str, "rank": "Int64"}


def _guard(cell: object) -> object:
    """The cell with an apostrophe before it if a spreadsheet would otherwise take it for a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unguard(cell: object) -> object:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def _map_text(table: pd.DataFrame, change: Callable[[object], object]) -> pd.DataFrame:
    changed = table.rename(columns=change)
    for i, kind in enumerate(table.dtypes):  # By position, since a header may be any name, even twice.
        if kind.kind not in "fiub":
            column = table.iloc[:, i]
            if any(change(cell) is not cell for cell in column.unique()):  # Seldom, so most columns are spared.
                changed.isetitem(i, column.map(change).array)
    return changed


def by_measure(table: pd.DataFrame) -> pd.DataFrame:
    """The table arranged for a chart, with a `panel` for each measure and that measure's releases as `series`."""
    rows = [Row.parse(name) for name in table["series"]]
    releases = [row.release and release_words(row.release) for row in rows]
    return table.assign(panel=[row.measure for row in rows], series=pd.Series(releases, table.index, object))


def table_text(table: pd.DataFrame) -> str:
    return _map_text(table, _guard).to_csv(index=False, lineterminator="\n")


def write_table(table: pd.DataFrame, path: Path) -> None:
    path.write_text(table_text(table), encoding="utf-8")


def read_table(path: Path) -> pd.DataFrame:
    types = None if path.stem.endswith("_draws") else _COLUMN_TYPES  # There, the headers are the user's names.
    table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""], **_EXACT)
    return _map_text(table, _unguard)


def _cell_text(value: object, column: str, row: str, usual: int) -> str:
    if not isinstance(value, float):
        return "" if value is None or value is pd.NA else str(value)
    if pd.isna(value):
        return ""
    if _EFFECTIVE_DRAWS.fullmatch(column) or abs(value) >= 1000:
        return f"{value:z.0f}"
    is_fine = column == "rhat" or column.endswith("_p") or row.startswith("rho[")  # Those may be 0.998.
    return f"{value:z.{3 if is_fine else usual}f}"


def rounded(table: pd.DataFrame, decimals: int = 2) -> pd.DataFrame:
    """Every cell as text, with as many decimals as a reader needs."""
    rows = table.get("parameter", [""] * len(table))
    columns = [
        [_cell_text(value, str(name), str(row), decimals) for value, row in zip(column, rows, strict=True)]
        for name, column in table.items()
    ]
    return pd.DataFrame(dict(enumerate(columns))).set_axis(table.columns, axis="columns")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def aligned(columns: list[list[str]], are_numbers: list[bool]) -> str:
    """Columns side by side, with text aligned to the left and numbers to the right."""
    padded = []
    for column, is_number in zip(columns, are_numbers, strict=True):
        texts = list(map(printable, column))
        width = max(map(len, texts))
        padded.append([text.rjust(width) if is_number else text.ljust(width) for text in texts])
    return "\n".join("  " + "  ".join(row).rstrip() for row in zip(*padded, strict=True))


def as_text(table: pd.DataFrame) -> str:
    """The table as text, under its own column names."""
    table = table.dropna(axis="columns", how="all")
    columns = [[str(name), *cells] for name, cells in rounded(table).items()]
    return aligned(columns, [kind.kind in "fiu" for kind in table.dtypes])
