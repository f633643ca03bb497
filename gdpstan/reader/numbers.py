"""Cells as numbers, with one decimal mark for a whole table."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from gdpstan.errors import InputError
from gdpstan.reader.sheet import Coded, Dialect, Sheet

_MISSING = re.compile(
    r"[.…·*]*|[-–—―−]+|[x/]|#n/a|#nv|n[/.]? ?[adcv]\.?|k\. ?a\.|nan|null|none|no data|not available"
    r"|\((?:[cdxslz]|na|nm)\)|\[[cuwxz]\]|(?::|\.\.+) ?(?:@?[a-z]{1,3}|\([a-z]{1,3}\))?",
    re.IGNORECASE,
)
# Letters that could be multipliers, as in 5k, 5m or 5bn, are flags only in brackets, or never.
_FLAGGED = re.compile(
    r"(?:[pre] )?(?P<number>.*?[\d)%])(?: ?(?:[*†‡]+|[¹²³⁴-⁹ᵖʳᵉ]+⁾?|\([a-z, ]{1,5}\)|\[[a-z\d, ]{1,12}\])"
    r"|[pre]| (?!bn)[bcdefinprsuvz]{1,3}| a)?",
    re.IGNORECASE,
)
_NEGATIVE = re.compile(r"\((?P<bracketed>[\d.,][^()]*?)%?\)|[△▲] ?(?P<marked>[\d.,].*)|(?P<trailing>[\d.,]+)-")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(,\d{3}){1,9}\.\d+", re.ASCII)  # Common enough for a short cut.
_FOOTNOTE_MARK = re.compile(r"\(\d\d?\)")
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{groups} '’])\d{{3}}(?:\1\d{{3}})*)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, decimal, groups in [("point", ".", ","), ("comma", ",", ".")]
}
_CLEANERS = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}
_UNFIT = math.inf  # The reading of a cell that a decimal mark does not fit.
_PLAIN_LENGTH, _BATCH = 24, 1 << 16


@lru_cache(maxsize=1 << 16)
def _readings(cell: str | float) -> tuple[float, ...]:
    """The cell's value with a decimal point, and with a decimal comma."""
    if isinstance(cell, float):
        return (cell if math.isfinite(cell) else _UNFIT,) * 2
    if _GROUPED.fullmatch(cell):
        return float(cell.replace(",", "")), _UNFIT
    if _MISSING.fullmatch(cell):
        return math.nan, math.nan
    flagged = _FLAGGED.fullmatch(cell) if len(cell) < 100 else None
    text = re.sub(r"[$£€¥] ?", "", flagged["number"] if flagged else cell).removesuffix("%").rstrip()
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{negative[negative.lastindex or 0]}"
    text = re.sub(r"^([-+]) ", r"\1", text.replace("−", "-").replace("–", "-"))
    values = [
        float(text.translate(_CLEANERS[mark])) if _SPELLINGS[mark].fullmatch(text) else _UNFIT for mark in _SPELLINGS
    ]
    return tuple(value if math.isfinite(value) else _UNFIT for value in values)


def is_number(cell: str | float) -> bool:
    """Whether the cell shows that its row or column holds data, which (1) alone does not."""
    return any(map(math.isfinite, _readings(cell))) and not _FOOTNOTE_MARK.fullmatch(str(cell))


def _all_readings(cells: np.ndarray) -> np.ndarray:
    """`_readings` of many cells. Floats, and text of only digits, a sign and a point, are converted together."""
    readings = np.empty((len(cells), 2))
    is_done = np.fromiter(map(float.__instancecheck__, cells), bool, len(cells))
    floats = cells[is_done].astype(float)
    readings[is_done] = np.where(np.isfinite(floats), floats, _UNFIT)[:, None]
    texts = np.flatnonzero(~is_done)
    for start in range(0, len(texts), _BATCH):
        batch = texts[start : start + _BATCH]
        is_done[batch], readings[batch] = _plain_readings(cells[batch])
    readings[~is_done] = np.array(list(map(_readings, cells[~is_done]))).reshape(-1, 2)
    return readings


def _plain_readings(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    texts = cells.astype(f"U{_PLAIN_LENGTH}")
    signs, length = texts.view(np.uint32).reshape(len(cells), -1), np.strings.str_len(texts)
    digits = np.count_nonzero(signs - np.uint32(ord("0")) < 10, axis=1)
    has_minus, point = signs[:, 0] == ord("-"), np.strings.find(texts, ".")
    is_plain = (digits > 0) & (digits + has_minus + (point >= 0) == length) & (length < _PLAIN_LENGTH)
    with_point = np.zeros(len(cells))
    with_point[is_plain] = cells[is_plain].astype(float)
    is_nonzero = signs[np.arange(len(cells)), has_minus.astype(int)] > ord("0")
    may_be_thousands = (length - point == 4) & (point - has_minus <= 3) & is_nonzero
    with_comma = np.where(point < 0, with_point, np.where(may_be_thousands, np.round(1000 * with_point), _UNFIT))
    return is_plain, np.column_stack([with_point, with_comma])


@dataclass(frozen=True)
class Numbers:
    """A block of cells as floats. A bad cell is infinite, so that it can stop its own series and no other."""

    sheet: Sheet
    rows: np.ndarray
    columns: Sequence[int]
    values: np.ndarray
    mark: str
    is_bracketed: np.ndarray | None

    def checked(self, which: np.ndarray, j: int) -> np.ndarray:
        """These rows of one column, NaN where missing."""
        values = self.values[which, j]
        if np.isinf(values).any():
            i = which[np.isinf(values).argmax()]
            if is_number(self.sheet.cells[self.rows[i], self.columns[j]]):
                raise self.fault(i, j, f"is not a number with a decimal {self.mark}. Use one decimal mark throughout.")
            raise self.fault(i, j, "is not a number. Correct it, or leave the cell empty if it is missing.")
        if self.is_bracketed is not None and _brackets_are_doubtful(values, self.is_bracketed[which, j]):
            problem = "may be negative, or only uncertain. Write it with a minus sign, or without its brackets."
            raise self.fault(which[self.is_bracketed[which, j].argmax()], j, problem)
        return values

    def fault(self, i: int, j: int, problem: str) -> InputError:
        row, column = self.rows[i], self.columns[j]
        return InputError(f"{self.sheet.place(row, column)}: '{str(self.sheet.cells[row, column])[:40]}' {problem}")


def _brackets_are_doubtful(values: np.ndarray, is_bracketed: np.ndarray) -> bool:
    """Some offices bracket unreliable figures: so it seems beside minus signs, or among steady levels."""
    others, sizes = values[~is_bracketed & ~np.isnan(values)], np.abs(values[~np.isnan(values)])
    if not is_bracketed.any() or len(others) == 0:
        return False
    is_steady = len(sizes) > 3 and sizes.min() > 25 and (np.abs(np.diff(sizes)) < 0.15 * sizes[1:]).all()
    return bool(is_steady or (others < 0).any())


def read_block(sheet: Sheet, rows: Sequence[int] | np.ndarray, columns: Sequence[int], dialect: Dialect) -> Numbers:
    rows = np.asarray(rows, int)
    if len(columns) == 1:
        block = sheet.coded(columns[0]).at(rows)
    else:
        block = Coded(*pd.factorize(sheet.cells[np.ix_(rows, np.array(columns))].ravel()))
    codes, readings = block.codes.reshape(len(rows), len(columns)), _all_readings(block.cells)
    for_point, for_comma = (np.isfinite(readings) & np.isinf(readings[:, ::-1])).sum(axis=0)
    mark = dialect.decimal or ("comma" if for_comma > for_point else "point")
    values = readings[:, list(_SPELLINGS).index(mark)]
    is_bracketed = values < 0
    is_bracketed[is_bracketed] = [isinstance(cell, str) and "(" in cell[:3] for cell in block.cells[is_bracketed]]
    numbers = Numbers(sheet, rows, columns, values[codes], mark, is_bracketed[codes] if is_bracketed.any() else None)
    if not (dialect.decimal or for_point or for_comma):
        for code in np.flatnonzero(np.isfinite(values) & (readings[:, 0] != readings[:, 1])):
            if not (sheet.delimiter == "," and "." in block.cells[code]):
                problem = "may have a decimal mark or a thousands separator. Use --decimal point or comma."
                i, j = np.argwhere(codes == code)[0]
                raise numbers.fault(i, j, problem)
    return numbers


def read_numbers(sheet: Sheet, rows: Sequence[int], columns: Sequence[int], dialect: Dialect) -> np.ndarray:
    """A block of cells that must all be numbers, or missing and so NaN."""
    numbers = read_block(sheet, rows, columns, dialect)
    return np.column_stack([numbers.checked(np.arange(len(rows)), j) for j in range(len(columns))])
