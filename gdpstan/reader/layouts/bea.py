"""BEA's vintage history: a block for each quarter, with a row for each estimate of real growth."""

import re
from functools import partial

import numpy as np

from gdpstan.data.periods import QUARTERLY, read_stamp
from gdpstan.data.vintages import to_vintages
from gdpstan.errors import InputError
from gdpstan.reader.layouts import headers
from gdpstan.reader.layouts.assemble import Entries, assemble, carry_forward, distinct_vintages
from gdpstan.reader.layouts.found import Found
from gdpstan.reader.numbers import read_numbers
from gdpstan.reader.sheet import Dialect, Sheet

_DATE_BEFORE_REMARK = re.compile(r"[A-Za-z]{3,9}\.? \d\d?, \d{4}|\d{4}-\d\d-\d\d")


def read_bea_history(sheet: Sheet, dialect: Dialect) -> list[Found]:
    for top, header in enumerate(sheet.cells[: headers.HEADER_ROWS]):
        gdp, gdi, date = (headers.find(header, [word]) for word in ("realgdp", "realgdi", "releasedate"))
        if gdp is not None and gdi is not None and date is not None and any(map(read_stamp, sheet.cells[:top, 0])):
            break
    else:
        return []

    rows, quarters, dates, quarter = [], [], [], None
    for row, cells in enumerate(sheet.cells):
        quarter = read_stamp(cells[0]) or quarter
        if quarter and cells[date] not in ("", header[date]):
            found = _DATE_BEFORE_REMARK.match(str(cells[date]))
            stamp = read_stamp(found[0]) if found else None
            if stamp is None:
                raise InputError(f"{sheet.place(row, date)}: there is no release date. Write it like Oct 30, 2024.")
            rows.append(row)
            quarters.append(quarter)
            dates.append(stamp)
    if not rows:
        return []

    lines, periods = sheet.row_numbers[rows], np.array([quarter.month // 3 for quarter in quarters])
    vintages, index = distinct_vintages(to_vintages(dates, None, lambda i: sheet.place(rows[i], date)))
    result = []
    for name, values in zip(("gdp", "gdi"), read_numbers(sheet, rows, [gdp, gdi], dialect).T, strict=True):
        if not np.isnan(values).all():
            entries = Entries(sheet, lines, QUARTERLY, periods, values, vintages, index)
            build = partial(assemble, entries=entries, layout="BEA vintage history", fill=carry_forward)
            result.append(Found(name, build, QUARTERLY, units="compounded"))
    return result
