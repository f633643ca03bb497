"""Stata's .dta files as sheets."""

import io
import re
import warnings

import pandas as pd

from gdpstan.data import limits
from gdpstan.data.periods import ANNUAL, MONTHLY, QUARTERLY, label
from gdpstan.reader.formats.archives import damaged
from gdpstan.reader.sheet import Sheet

_START = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_EPOCH = 1960


def is_stata(content: bytes) -> bool:
    return bool(_START.match(content))


def stata_sheet(content: bytes, name: str) -> Sheet:
    """Variable labels stand above the names, where they serve as titles."""
    try:
        with warnings.catch_warnings(action="ignore"), pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            frame, titles = reader.read(), reader.variable_labels()
            stored = pd.read_stata(io.BytesIO(content), convert_dates=False, convert_categoricals=False)
    except Exception as error:  # pandas checks little, so a damaged file fails in any way.
        raise damaged(name, error) from None
    limits.enforce(frame.size, limits.WORKBOOK_CELLS, name, "cells")
    columns = [_cells(frame.iloc[:, j], stored.iloc[:, j]) for j in range(frame.shape[1])]
    above = [titles.get(column) if dtype.kind == "f" else "" for column, dtype in frame.dtypes.items()]
    return Sheet.of(name, [above, list(frame.columns), *zip(*columns, strict=True)], range(-1, len(frame) + 1))


def _cells(column: pd.Series, stored: pd.Series) -> list:
    if column.dtype == "float32":  # As Stata shows it: 9208.9, not 9208.900390625.
        return column.to_numpy().astype(str).astype(float).tolist()
    if column.dtype.kind == "M":
        # pandas turns %tq and %tm into first days. What Stata stored shows which they were.
        months, known = 12 * column.dt.year + column.dt.month - 1, column.notna()
        for frequency, start in ((ANNUAL, 0), (QUARTERLY, _EPOCH), (MONTHLY, _EPOCH)):
            periods = months // (12 // frequency)
            if (periods == stored.astype(float) + start * frequency)[known].all():
                return [label(period, frequency) if pd.notna(period) else None for period in periods]
    return column.astype(object).where(column.notna(), None).tolist()
