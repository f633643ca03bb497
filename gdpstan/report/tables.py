"""Tables as CSV and as text. Names from users' files never become spreadsheet formulas."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

# From pandas 3.1 on, exact reading is the default and the option is deprecated.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_TEXT_COLUMNS = dict.fromkeys(
    ("period", "of", "vintage", "version", "series", "other", "source", "parameter", "name"), str
)


def _guard(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unguard(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def _map_text(table: pd.DataFrame, change: Any) -> pd.DataFrame:
    texts = {name: table[name].map(change) for name in table if table[name].dtype.kind not in "fiub"}
    return table.assign(**texts).rename(columns=change)


def table_text(table: pd.DataFrame) -> str:
    return _map_text(table, _guard).to_csv(index=False, lineterminator="\n")


def write_table(table: pd.DataFrame, path: Path) -> None:
    path.write_text(table_text(table), encoding="utf-8")


def read_table(path: Path) -> pd.DataFrame:
    types = None if path.stem.endswith("_draws") else _TEXT_COLUMNS  # There, the headers are the user's names.
    table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""], **_EXACT)
    return _map_text(table, _unguard)


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Every cell as text, with as many decimals as a reader needs."""

    def text(name: str, value: Any, row: str) -> str:
        if pd.isna(value) or not isinstance(value, float):
            return "" if pd.isna(value) else str(value)
        is_fine = name == "rhat" or name.endswith("_p") or row.startswith("rho[")  # Those may be 0.998.
        decimals = 0 if name.startswith("ess") or abs(value) >= 1000 else 3 if is_fine else 2
        return f"{value:z.{decimals}f}"

    rows = table.get("parameter", [""] * len(table))
    return pd.DataFrame(
        {name: [text(str(name), *cell) for cell in zip(table[name], rows, strict=True)] for name in table}
    )


def as_text(table: pd.DataFrame) -> str:
    """Text to the left, numbers to the right."""
    cells, columns = rounded(table.dropna(axis="columns", how="all")), []
    for name in cells:
        texts = [str(name), *cells[name]]
        justify = str.rjust if table[name].dtype.kind in "fiu" else str.ljust
        columns.append([justify(text, max(map(len, texts))) for text in texts])
    return "\n".join("  " + "  ".join(row).rstrip() for row in zip(*columns, strict=True))
