"""Cells as numbers, with one decimal mark for a whole table."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gdpstan.data.sheet import Dialect, Sheet
from gdpstan.errors import InputError

_MISSING = re.compile(r"[.…]*|[-–—:x]|--+|#n/a|#nv|n/?a|n\.a\.?|nan|null|none|\((?:d|na|x|s|l|nm)\)", re.IGNORECASE)
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{groups} '’])\d{{3}}(?:\1\d{{3}})*)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, decimal, groups in [("point", ".", ","), ("comma", ",", ".")]
}
_CLEANERS = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}


@lru_cache(maxsize=1 << 16)
def _readings(cell: str | float) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it."""
    if isinstance(cell, float):
        return dict.fromkeys(_SPELLINGS, cell) if math.isfinite(cell) else {}
    if _MISSING.fullmatch(cell):
        return dict.fromkeys(_SPELLINGS, math.nan)
    text = cell.replace("−", "-").replace("–", "-").removesuffix("%").rstrip()
    fitting = [mark for mark, pattern in _SPELLINGS.items() if pattern.fullmatch(text)]
    values = {mark: float(text.translate(_CLEANERS[mark])) for mark in fitting}
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def is_number(cell: str | float) -> bool:
    return any(not math.isnan(value) for value in _readings(cell).values())


def read_numbers(sheet: Sheet, rows: Sequence[int], columns: Sequence[int], dialect: Dialect) -> np.ndarray:
    """A block of cells as floats, NaN where missing."""
    block = sheet.cells[np.ix_(rows, columns)]
    readings = {cell: _readings(cell) for cell in dict.fromkeys(block.flat)}

    def complain(cell: str | float, problem: str) -> InputError:
        i, j = np.argwhere(block == cell)[0]
        return InputError(f"{sheet.place(rows[i], columns[j])}: '{str(cell)[:40]}' {problem}")

    mark = dialect.decimal
    if mark is None:
        votes = [next(iter(values)) for values in readings.values() if len(values) == 1]
        mark = "comma" if votes.count("comma") > votes.count("point") else "point"
        for cell, values in readings.items() if not votes else ():
            unclear = len(values) == 2 and abs(values["point"] - values["comma"]) > 0
            if unclear and not (sheet.delimiter == "," and "." in str(cell)):
                raise complain(cell, "may have a decimal mark or a thousands separator. Use --decimal point or comma.")
    for cell, values in readings.items():
        if not values:
            raise complain(cell, "is not a number. Correct it, or leave the cell empty if it is missing.")
        if mark not in values:
            raise complain(cell, f"is not a number with a decimal {mark}. Use one decimal mark throughout.")
    return np.array([readings[cell][mark] for cell in block.flat], dtype=float).reshape(block.shape)
