"""Tables with a column for each vintage, which may continue on other sheets."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from gdpstan.data import limits
from gdpstan.data.names import key
from gdpstan.data.period_words import read_part
from gdpstan.data.series import Series
from gdpstan.data.vintages import read_vintage
from gdpstan.errors import InputError
from gdpstan.reader.conventions import stated_units
from gdpstan.reader.layouts import headers, naming
from gdpstan.reader.layouts.assemble import Entries, assemble, distinct_vintages
from gdpstan.reader.layouts.found import Found, by_frequency, failing
from gdpstan.reader.layouts.frequencies import Stretch
from gdpstan.reader.layouts.heading import Heading, may_date
from gdpstan.reader.layouts.mistyped import Column, sound_columns
from gdpstan.reader.numbers import Numbers
from gdpstan.reader.sheet import Dialect, Sheet

_VINTAGE_WORDS = headers.SNAPSHOT + headers.PUBLICATION + headers.EDITION


@dataclass(frozen=True)
class Triangle:
    sheet: Sheet
    frequency: int
    columns: list[Column]
    are_releases: bool
    dialect: Dialect
    notes: list[str]
    subject: str  # The sheet's title, to tell whether another sheet continues this one.

    def build(self, name: str) -> Series:
        limits.enforce(len(self.columns), limits.PERIODS, self.sheet.name, f"vintages of '{name}'")
        columns, dates = sound_columns(self.columns, self.frequency, self.are_releases, self.dialect, self.notes)
        vintages, index = distinct_vintages(dates)
        lines, periods, values = (
            np.concatenate(part) for part in zip(*((c.lines, c.periods, c.values) for c in columns), strict=True)
        )
        vintage = np.repeat(index, [len(column.values) for column in columns])
        entries = Entries(
            self.sheet, lines, self.frequency, periods, values, vintages, vintage, self.dialect.has_forecasts
        )
        return assemble(name, entries, f"a column for each {'release' if self.are_releases else 'vintage'}")

    @property
    def months(self) -> list[int]:
        return [column.stamp.month for column in self.columns if column.stamp] or [0]


def read_triangles(
    heading: Heading, numbers: Numbers, stretches: list[Stretch], default_name: str, dialect: Dialect, notes: list[str]
) -> list[Found]:
    """The table's series, or none if its columns are not vintages."""
    row, labels = _labels(heading, numbers)
    if not labels:
        return []
    read = [read_vintage(label, int(stretches[0].periods.max()) // stretches[0].frequency) for label in labels]
    are_releases = sum(stamp.kind == "release" for _, stamp in filter(None, read)) >= len(labels) / 4
    are_releases |= headers.dates_releases(heading.corner(row))
    names = _series_names(heading, row, labels, [one[0] if one else None for one in read], are_releases)
    sheet, lines, around = numbers.sheet, numbers.sheet.row_numbers[numbers.rows], heading.remarks()
    subject = "".join(around[1:2])

    def column(j: int, stretch: Stretch) -> Column:
        values, place, found = numbers.checked(stretch.which, j), sheet.place(row, heading.columns[j]), read[j]
        if found is None and not are_releases and not any(map(str.isdigit, labels[j])):
            raise InputError(f"{place}: '{labels[j]}' is not a vintage like its neighbours. Correct or remove it.")
        seen, stamp = ~np.isnan(values), found[1] if found else None
        return Column(labels[j], place, stamp, lines[stretch.which][seen], stretch.periods[seen], values[seen])

    def triangles(own: list[int]) -> Iterator[Triangle]:
        for stretch in stretches:
            if columns := [one for j in own if len((one := column(j, stretch)).values)]:
                yield Triangle(sheet, stretch.frequency, _oldest_first(columns), are_releases, dialect, notes, subject)

    groups, result = _by_series(names, heading), []
    for (said, own), units in zip(groups.items(), stated_units(groups, around), strict=True):
        name, units = said[0] or default_name, "log" if key(said[0]) == "gdpplus" else units
        found = partial(Found, name, title=naming.title([*said, subject], name), codes=said, units=units)
        try:
            result += by_frequency([found(one.build, one.frequency, triangle=one) for one in triangles(own)])
        except InputError as fault:
            result.append(found(failing(fault)))
    return result


def _by_series(names: list[str], heading: Heading) -> dict[tuple[str, ...], list[int]]:
    """Each series' columns, by its name followed by the header cells that they all share."""
    groups: dict[str, list[int]] = {}
    for j, name in enumerate(names):
        groups.setdefault(key(name), []).append(j)
    described = heading.descriptions()
    return {
        (names[own[0]], *(cell for cell in described[own[0]] if all(cell in described[j] for j in own))): own
        for own in groups.values()
    }


def _oldest_first(columns: list[Column]) -> list[Column]:
    steps = np.diff([31 * column.stamp.month + column.stamp.day for column in columns if column.stamp])
    return columns[::-1] if (steps < 0).sum() > (steps > 0).sum() else columns


def _labels(heading: Heading, numbers: Numbers) -> tuple[int, list[str]]:
    """The row of vintage labels, and each with its stage if that has a row of its own."""
    last_rows = np.isnan(numbers.values[::-1]).argmin(axis=0), np.isnan(numbers.values).argmin(axis=0)
    is_ragged = any(len(set(ends)) > 1 for ends in last_rows)
    stages = [heading.written[row] for row in heading.written if heading.is_of_stages(row)]

    def are_vintages(labels: Sequence[str]) -> bool:
        read = list(filter(None, map(read_vintage, filter(may_date, labels))))
        # "2015Q1 prices" may as well name a series, if the columns do not grow as vintages do.
        sure = [stamp for name, stamp in read if stamp.kind != "undated" and not (name and stamp.kind == "release")]
        return len(read if is_ragged else sure) > len(labels) / 2

    for row in sorted(heading.describing, key=lambda row: row != heading.top):
        labels = [" ".join(filter(None, cells)) for cells in zip(heading.spanned[row], *stages, strict=True)]
        if are_vintages(labels) and _dates_the_columns(heading, row):
            return row, labels
    years = [cells for cells in heading.spanned.values() if _are_years(cells) and all(cells)]
    months = [row for row, cells in heading.spanned.items() if all(map(read_part, cells))]
    if years and months:  # A row of years over a row of months.
        return months[0], [f"{year} {month}" for year, month in zip(years[0], heading.spanned[months[0]], strict=True)]
    return heading.top, []


def _are_years(labels: Sequence[str]) -> bool:
    return all(re.fullmatch(r"\d{0,4}", label) for label in labels)


def _dates_the_columns(heading: Heading, row: int) -> bool:
    """As against a row of metadata, such as the date on which each of several series was last released."""
    cells = heading.spanned[row]
    others = [other for other in heading.describing if other != row and not heading.is_of_stages(other)]
    if _are_years(cells) and any(all(map(read_part, heading.spanned[other])) for other in others):
        return False
    if row == heading.top or len(set(cells)) == 1:
        return row == heading.top
    if headers.word(heading.corner(row)) in _VINTAGE_WORDS:
        others = [other for other in others if headers.word(heading.corner(other)) in headers.TITLE + headers.CODE]
    elif _are_years(cells) or heading.corner(row) and headers.word(heading.corner(row)) not in headers.PERIOD:
        return False
    return len(set(zip(*(heading.spanned[other] for other in others), strict=True))) < len(cells)


def _series_names(
    heading: Heading, row: int, labels: list[str], own: list[str | None], are_releases: bool
) -> list[str]:
    """The series of each column. Where a vintage comes once, other rows and words are notes on it."""
    dates = [found[1] if (found := read_vintage(label)) else label for label in labels]
    is_repeated = len(set(dates)) < 0.7 * len(dates)
    rows = [other for other in heading.describing if other != row and not heading.is_of_stages(other)]
    keys = [
        other
        for other in rows
        if "\\" in (corner := heading.corner(other)) or headers.word(corner) in headers.PLACE + headers.SERIES
    ]
    fields = [heading.spanned[other] for other in keys]
    if is_repeated or not are_releases:
        nearest = next(
            (name for name in own if name is not None), ""
        )  # An unreadable label is taken to be of its neighbour's series.
        fields.append([nearest := nearest if name is None else name for name in own])
    if is_repeated:
        others = [heading.spanned[other] for other in rows if other not in keys]
        fields += [others[i] for i in naming.distinguishing(others, [dates, *fields])]
    return [naming.joined(field[j] for field in fields) for j in range(len(labels))]


def continued(sheets: list[list[Found]]) -> list[Found] | None:
    """The series of several sheets as one table, if each sheet takes up their vintages where another left off."""
    if len({tuple(key(one.name) for one in found) for found in sheets}) > 1:
        return None
    result = []
    for same in zip(*sheets, strict=True):
        parts = sorted((one.triangle for one in same if one.triangle), key=lambda part: np.median(part.months))
        if (
            len(parts) < len(same)
            or len({part.frequency for part in parts}) > 1
            or len({one.units for one in same}) > 1
        ):
            return None
        if any(np.quantile(one.months, 0.7) >= np.quantile(other.months, 0.3) for one, other in pairwise(parts)):
            return None
        if not (same[0].codes[0] or _have_one_subject(parts)):
            return None
        whole = replace(
            parts[-1],
            sheet=replace(parts[-1].sheet, name=parts[-1].sheet.name.rpartition("#")[0]),
            columns=[column for part in parts for column in part.columns],
            are_releases=any(part.are_releases for part in parts),
        )
        result.append(replace(same[-1], build=whole.build, triangle=whole))
    return result


def _have_one_subject(parts: list[Triangle]) -> bool:
    """Their titles, or without titles their sheets' names, differ only in years."""

    def words(text: str) -> str:
        return re.sub(r"\b(to|onwards?|from|present|date)\b|[\W\d_]", "", text.casefold())

    subjects = {words(part.subject) for part in parts}
    names = {words(part.sheet.name.rpartition("#")[2]) for part in parts}
    if names == {""}:  # Sheets named by their years alone, some of which may add to the title.
        return all(min(subjects, key=len) in subject for subject in subjects)
    return len(subjects) == 1 and (subjects != {""} or len(names) == 1)
