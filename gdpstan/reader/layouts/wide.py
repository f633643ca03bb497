"""Tables with one row for each period, and a column for each series, release or vintage."""

from dataclasses import replace
from functools import partial

import numpy as np

from gdpstan.data import limits
from gdpstan.data.names import as_text, key
from gdpstan.data.rows import Row
from gdpstan.data.series import Series
from gdpstan.errors import InputError
from gdpstan.reader.conventions import stated_units
from gdpstan.reader.layouts import naming
from gdpstan.reader.layouts.assemble import Entries, assemble
from gdpstan.reader.layouts.axis import Axis, axis_at, refuse_second_axis, strays
from gdpstan.reader.layouts.found import Found, by_frequency, empty, failing
from gdpstan.reader.layouts.frequencies import Stretch, Times
from gdpstan.reader.layouts.heading import Heading, read_heading
from gdpstan.reader.layouts.triangles import read_triangles
from gdpstan.reader.numbers import Numbers, is_number, read_block
from gdpstan.reader.sheet import Dialect

_RELEASE_NAMES = {"first": "first", "second": "second", "third": "third", "mostrecent": "latest"}
_GDPPLUS_MEASURES = {"grgdpdata", "grgdidata"}


def read_wide(axis: Axis, default_name: str, dialect: Dialect, notes: list[str]) -> list[Found]:
    sheet, body = axis.sheet, axis.sheet.cells[axis.rows]
    limits.enforce(body.shape[1], limits.SERIES_TO_PICK_FROM, sheet.name, "series")
    columns = [j for j in range(body.shape[1]) if j != axis.column and any(map(is_number, body[:, j]))]
    if not columns:
        return []
    first_number = next(row for row, cells in zip(axis.rows, body, strict=True) if any(map(is_number, cells[columns])))
    heading = read_heading(axis, columns, first_number)
    if not heading.columns:
        return []
    axis = axis_at(sheet, axis.column, below=heading.top)
    for stray in strays(axis, heading.top, heading.columns, notes):
        raise stray.fault
    refuse_second_axis(axis, heading.top, heading.columns)
    names = heading.names()
    if "" in names and sheet.delimiter and not sheet.is_transposed:  # One separator too many moves a whole row.
        raise _under_no_header(axis, heading.columns[names.index("")])
    numbers = read_block(sheet, axis.rows, heading.columns, dialect)
    stretches = Times(axis, dialect).stretches(np.arange(len(axis.rows)), ~np.isnan(numbers.values).all(axis=1))
    if found := read_triangles(heading, numbers, stretches, default_name, dialect, notes):
        return found
    if _look_like_vintages(names, numbers.values):
        notes.append(
            f"{sheet.name}: the columns look like vintages, but labels such as '{names[0]}' give no date, so each was "
            "read as a series of its own. Write vintages like Feb-2009 or 2009-02-27."
        )
    return _recognised(_series(heading, names, numbers, stretches), default_name) + _without_numbers(heading, columns)


def _look_like_vintages(names: list[str], values: np.ndarray) -> bool:
    """Numbered columns that grow longer one after another, and agree on the past."""
    if len(names) < 3 or not all(any(map(str.isdigit, name)) and Row.parse(name).release is None for name in names):
        return False
    growth = np.diff((~np.isnan(values)).sum(axis=0))
    return bool((growth >= 0).all() and growth.sum() > 1 and (values[:, 1:] == values[:, :-1]).any())


def _under_no_header(axis: Axis, column: int) -> InputError:
    row = next(row for row in axis.rows if is_number(axis.sheet.cells[row, column]))
    return InputError(
        f"{axis.sheet.place(row, column)}: a value under no header. Name the series, or check the separators."
    )


def _series(heading: Heading, names: list[str], numbers: Numbers, stretches: list[Stretch]) -> list[Found]:
    descriptions, own_codes, transforms, result = heading.descriptions(), heading.codes(), heading.transforms(), []
    layout = "GDPplus workbook" if set(map(key, names)) >= _GDPPLUS_MEASURES else "table"
    for j, (name, said, units) in enumerate(
        zip(names, descriptions, stated_units(descriptions, heading.remarks()), strict=True)
    ):
        if not name:
            column = heading.columns[j]
            result.append(
                Found(
                    f"unnamed {numbers.sheet.column_numbers[column]}", failing(_under_no_header(heading.axis, column))
                )
            )
            continue
        codes = (own_codes[j], ".".join(filter(naming.is_code, said)), *said)
        own = [stretch for stretch in stretches if not np.isnan(numbers.values[stretch.which, j]).all()]
        result += by_frequency(
            [
                Found(
                    name,
                    partial(_build, numbers, j, one, layout),
                    one.frequency,
                    naming.title(said, name),
                    codes,
                    units,
                    transform=transforms[j],
                )
                for one in own
            ]
        )
    return result


def _build(numbers: Numbers, j: int, stretch: Stretch, layout: str, name: str) -> Series:
    lines = numbers.sheet.row_numbers[numbers.rows[stretch.which]]
    entries = Entries(numbers.sheet, lines, stretch.frequency, stretch.periods, numbers.checked(stretch.which, j))
    return assemble(name, entries, layout if Row.parse(name).release is None else "table of releases")


def _without_numbers(heading: Heading, with_numbers: list[int]) -> list[Found]:
    sheet, used = heading.axis.sheet, {heading.axis.column, *with_numbers}
    cells = sheet.cells[heading.describing]
    return [
        empty(as_text(name), sheet.name, codes=tuple(map(as_text, filter(None, cells[:, j]))))
        for j, name in enumerate(sheet.cells[heading.top])
        if name != "" and j not in used and not (sheet.is_transposed and j < heading.axis.column)
    ]


def _recognised(found: list[Found], default_name: str) -> list[Found]:
    keys = {key(one.name) for one in found}
    if keys >= _GDPPLUS_MEASURES:
        return [replace(one, units="log", is_default=key(one.name) in _GDPPLUS_MEASURES) for one in found]
    if len(keys) > 1 and keys <= set(_RELEASE_NAMES):
        return [replace(one, name=str(Row(default_name, _RELEASE_NAMES[key(one.name)]))) for one in found]
    return found
