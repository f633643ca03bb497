"""Tables with one row for each period, and a column for each series, release or vintage."""

from dataclasses import replace

import numpy as np

from gdpstan.data import limits
from gdpstan.data.layouts import headers
from gdpstan.data.layouts.assemble import Entries, assemble, distinct_vintages, with_units
from gdpstan.data.layouts.axis import Axis, axis_at, check_other_rows, holds_periods, remarks, with_joined_periods
from gdpstan.data.numbers import is_number, read_numbers
from gdpstan.data.periods import Stamp, to_periods
from gdpstan.data.series import Series
from gdpstan.data.sheet import Dialect, Sheet, key
from gdpstan.data.vintages import read_vintage, to_vintages
from gdpstan.errors import InputError

_PERIOD_COLUMNS = 12  # How far across the periods are looked for.
_RELEASE_NAMES = {"first": "first", "second": "second", "third": "third", "mostrecent": "latest"}
_GDPPLUS_MEASURES = {"grgdpdata", "grgdidata"}


def _find_axis(sheet: Sheet, columns: int) -> Axis | None:
    sheet = with_joined_periods(sheet)
    named = {headers.find(row, headers.PERIOD) for row in sheet.cells[: headers.HEADER_ROWS]}
    candidates = [axis_at(sheet, column) for column in range(min(columns, sheet.cells.shape[1]))]
    valid = [axis for axis in candidates if holds_periods(axis, is_named=axis.column in named)]
    most = max((len(axis.rows) for axis in valid), default=0)
    return next((axis for axis in valid if len(axis.rows) > most / 2), None)


def _orient(sheet: Sheet) -> Axis | None:
    """Periods run down or across. In a triangle both edges have dates, and the periods start first."""
    down = _find_axis(sheet, _PERIOD_COLUMNS)
    above = sheet if down is None or len(down.rows) < 3 else _rows_above(sheet, down.rows[0])
    across = _find_axis(above.transposed(), headers.HEADER_ROWS) if len(above.cells) else None
    if across is None or len(across.rows) < 2:
        return down
    if down and len(down.rows) > 1:
        first_down, first_across = (min(stamp.month for stamp in axis.stamps) for axis in (down, across))
        if first_down <= first_across:
            return down
    return axis_at(with_joined_periods(sheet.transposed()), across.column)


def _rows_above(sheet: Sheet, row: int) -> Sheet:
    return replace(sheet, cells=sheet.cells[:row], row_numbers=sheet.row_numbers[:row])


def _find_header(axis: Axis, columns: list[int]) -> int:
    """Among titles and metadata: the row that names most columns, and the periods if any does."""
    cells = axis.sheet.cells

    def merit(row: int) -> tuple[int, int, int]:
        corner = key(cells[row, axis.column])
        names = {cell for cell in cells[row, columns] if cell != "" and (read_vintage(cell) or not is_number(cell))}
        is_remark = corner.endswith(":") or corner in headers.METADATA
        return len(names), 3 if corner in (*headers.PERIOD, "title") else 0 if is_remark else 2 if corner else 1, row

    best = max(range(max(0, axis.rows[0] - headers.HEADER_ROWS), axis.rows[0]), key=merit, default=None)
    if best is None or merit(best)[0] == 0:
        raise InputError(f"{axis.place(0)}: the numbers start without a header. Name the series above them.")
    return best


def read_wide(sheet: Sheet, default_name: str, dialect: Dialect, notes: list[str]) -> list[Series]:
    axis = _orient(sheet)
    if axis is None:
        return []
    sheet, body = axis.sheet, axis.sheet.cells[axis.rows]
    columns = [j for j in range(body.shape[1]) if j != axis.column and any(map(is_number, body[:, j]))]
    if not columns:
        return []
    top = _find_header(axis, columns)
    header = [str(cell).removesuffix(".0") for cell in sheet.cells[top]]
    for j in [j for j in columns if not header[j]]:
        if j > axis.column:
            row = next(row for row in axis.rows if is_number(sheet.cells[row, j]))
            raise InputError(
                f"{sheet.place(row, j)}: a value under no header. Name the series, or check the separators."
            )
        columns.remove(j)  # Row numbers, as R and pandas write them.
    check_other_rows(axis, top, columns, notes)
    values = read_numbers(sheet, axis.rows, columns, dialect)
    frequency, periods = to_periods(axis.settled(dialect), axis.place)

    labels = [read_vintage(header[j]) for j in columns]
    if sum(map(bool, labels)) > len(labels) / 2:
        if None in labels:
            j = columns[labels.index(None)]
            raise InputError(
                f"{sheet.place(top, j)}: '{header[j]}' is not a vintage like its neighbours. Correct or remove it."
            )
        whole = Entries(axis, np.arange(len(periods)), frequency, periods, values)
        series = _triangles(whole, list(filter(None, labels)), default_name, dialect, sheet.place(top))
        series = with_units(series, [[one.name] for one in series], remarks(axis, top, columns))
        return [replace(one, units="log") if key(one.name) == "gdpplus" else one for one in series]

    limits.enforce(len(columns), limits.SERIES, sheet.name, "series")
    if unused := [name for j, name in enumerate(header) if name and j != axis.column and j not in columns]:
        notes.append(f"{sheet.name}: left out, since they hold no numbers: {', '.join(unused)}.")
    series = [
        assemble(header[j], Entries(axis, np.arange(len(periods)), frequency, periods, column), "table")
        for j, column in zip(columns, values.T, strict=True)
    ]
    above = [row for row in range(axis.rows[0]) if row >= top or (sheet.cells[row, columns] != "").sum() > 1]
    own = [[str(cell) for cell in sheet.cells[above, j]] for j in columns]
    return _recognise(with_units(series, own, remarks(axis, top, columns)), default_name)


def _triangles(
    whole: Entries, labels: list[tuple[str, Stamp]], default_name: str, dialect: Dialect, place: str
) -> list[Series]:
    """`whole` has a row of values for each period, with one column for each label."""
    result = []
    for name in {key(name): name for name, _ in reversed(labels)}.values():
        columns = [j for j, (own, _) in enumerate(labels) if key(own) == key(name)]
        stamps = [labels[j][1] for j in columns]
        vintages, index = distinct_vintages(to_vintages(stamps, dialect.date_order, lambda _: place))
        which, column = np.nonzero(~np.isnan(whole.value[:, columns]))
        cells = replace(
            whole,
            which=which,
            period=whole.period[which],
            value=whole.value[:, columns][which, column],
            vintages=vintages,
            vintage=index[column],
        )
        result.append(assemble(name or default_name, cells, "a column for each vintage"))
    return result[::-1]


def _recognise(series: list[Series], default_name: str) -> list[Series]:
    keys = {key(one.name) for one in series}
    if keys >= _GDPPLUS_MEASURES:
        return [
            replace(one, layout="GDPplus workbook", units="log", is_default=key(one.name) in _GDPPLUS_MEASURES)
            for one in series
        ]
    if len(keys) > 1 and keys <= set(_RELEASE_NAMES):
        series = [replace(one, name=f"{default_name}@{_RELEASE_NAMES[key(one.name)]}") for one in series]
    return [replace(one, layout="table of releases") if "@" in one.name else one for one in series]
