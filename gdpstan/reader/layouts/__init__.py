"""Recognising how a sheet is laid out."""

import re
from dataclasses import replace

import numpy as np

from gdpstan.reader.layouts import headers
from gdpstan.reader.layouts.axis import find_axis
from gdpstan.reader.layouts.bea import read_bea_history
from gdpstan.reader.layouts.found import Found
from gdpstan.reader.layouts.joining import with_whole_periods
from gdpstan.reader.layouts.long import read_long
from gdpstan.reader.layouts.matrices import with_matrices_folded
from gdpstan.reader.layouts.roles import named_roles, panel_roles
from gdpstan.reader.layouts.wide import read_wide
from gdpstan.reader.sheet import Dialect, Sheet


def read_layout(sheet: Sheet, default_name: str, dialect: Dialect, notes: list[str]) -> list[Found]:
    """The sheet's series, or none if it holds no table of periods."""
    found = read_bea_history(sheet, dialect) or _read_table(_with_vintage_apart(sheet), default_name, dialect, notes)
    is_sdmx = any(headers.find_all(row, ["obsvalue"]) for row in sheet.cells[:3])  # Its code Q1 is never a quarter.
    return found if is_sdmx else with_matrices_folded(found, sheet, default_name)


def _read_table(sheet: Sheet, default_name: str, dialect: Dialect, notes: list[str]) -> list[Found]:
    roles = named_roles(with_whole_periods(sheet))
    if roles and (found := read_long(roles, default_name, dialect, notes)):
        return found
    axis = find_axis(sheet)
    if axis is None:
        return []
    roles = panel_roles(axis)
    return (roles and read_long(roles, default_name, dialect, notes)) or read_wide(axis, default_name, dialect, notes)


def _with_vintage_apart(sheet: Sheet) -> Sheet:
    """Eurostat's TSV joins a series' keys in one cell, under `unit,geo\\time`. A vintage among them gets a column."""
    corner = re.fullmatch(r"([\w,]+)(\\\w+)", str(sheet.cells[0, 0]))
    position = headers.find(corner[1].split(","), headers.EDITION + headers.SNAPSHOT) if corner else None
    if corner is None or position is None:
        return sheet
    rows = [str(cell).split(",") for cell in (corner[1], *sheet.cells[1:, 0])]
    vintages = ["".join(parts[position : position + 1]) for parts in rows]
    keys = [",".join(parts[:position] + parts[position + 1 :]) for parts in rows]
    keys[0] += corner[2]
    cells = np.column_stack([np.array(keys, object), np.array(vintages, object), sheet.cells[:, 1:]])
    return replace(sheet, cells=cells, column_numbers=np.insert(sheet.column_numbers, 0, sheet.column_numbers[0]))
