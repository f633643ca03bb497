"""Tables with one row for each value, or for each period of each of several series."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gdpstan.data import limits
from gdpstan.data.series import Series
from gdpstan.errors import InputError
from gdpstan.reader.conventions import stated_units
from gdpstan.reader.layouts.assemble import Entries, assemble
from gdpstan.reader.layouts.axis import remarks, strays
from gdpstan.reader.layouts.batches import Ready, assemble_together
from gdpstan.reader.layouts.found import Found, by_frequency, empty, failing
from gdpstan.reader.layouts.frequencies import Stretch, Times
from gdpstan.reader.layouts.histories import with_vintages
from gdpstan.reader.layouts.identities import Identity, identities
from gdpstan.reader.layouts.keys import combined, find_keys, key_column
from gdpstan.reader.layouts.roles import Roles
from gdpstan.reader.numbers import Numbers, read_block
from gdpstan.reader.sheet import Dialect


class _Group(NamedTuple):
    """The rows of the axis that share their keys, and the first fault among such rows without a period."""

    identity: Identity
    which: np.ndarray
    fault: InputError | None


def read_long(roles: Roles, default_name: str, dialect: Dialect, notes: list[str]) -> list[Found]:
    """The table's series, or none if it turns out not to be a long table."""
    axis, sheet = roles.axis, roles.axis.sheet
    if not roles.values:
        return []
    _refuse_values_without_header(roles)
    keys = find_keys(roles)
    if not keys and roles.vintage is None and not roles.is_sdmx and (roles.repeats_periods or roles.value is None):
        return []
    groups = _groups(roles, keys, notes)
    numbers, times = read_block(sheet, axis.rows, roles.values, dialect), Times(axis, dialect)
    around = remarks(
        axis, [row for row in axis.other_rows(-1)[:200] if row != roles.top and (sheet.cells[row] != "").sum() < 4]
    )

    return [
        one
        for j in range(len(roles.values))
        for one in _Column(roles, numbers, j, times, dialect).found(groups, around, default_name)
    ]


@dataclass(frozen=True)
class _Column:
    """One column of values, which holds a series for each group."""

    roles: Roles
    numbers: Numbers
    j: int
    times: Times
    dialect: Dialect

    @property
    def layout(self) -> str:
        return "SDMX-CSV" if self.roles.is_sdmx else "long table"

    def found(self, groups: list[_Group], around: list[str], default_name: str) -> Iterator[Found]:
        roles, heading = self.roles, self.roles.header[self.roles.values[self.j]]
        has_number = ~np.isnan(self.numbers.values[:, self.j])
        stated = stated_units(((heading, *group.identity.said) for group in groups), around)
        plain = [i for i, group in enumerate(groups) if roles.vintage is None and not group.fault]
        batch = assemble_together([groups[i].which for i in plain], self.times, self.numbers, self.j, self.layout)
        ready = dict(zip(plain, batch, strict=True))
        for i, (group, units) in enumerate(zip(groups, stated, strict=True)):
            name, title = _name(roles, group.identity, heading, default_name), group.identity.title
            codes = group.identity.codes if roles.value is not None else (*group.identity.codes, heading)
            try:
                builds = [one] if (one := ready.get(i)) else self._one_by_one(group, has_number)
            except InputError as fault:
                builds = [(0, failing(fault))]
            found = [Found(name, build, frequency, title, codes, units) for frequency, build in builds]
            yield from by_frequency(found) or [empty(name, self.numbers.sheet.name, title, codes)]

    def _one_by_one(self, group: _Group, has_number: np.ndarray) -> list[Ready]:
        if group.fault:
            raise group.fault
        if not has_number[group.which].any():
            return []
        stretches = self.times.stretches(group.which, has_number, keeps_blanks=self.roles.vintage is not None)
        return [(stretch.frequency, partial(self._build, stretch)) for stretch in stretches]

    def _build(self, stretch: Stretch, name: str) -> Series:
        sheet, rows, vintage = self.numbers.sheet, self.numbers.rows[stretch.which], self.roles.vintage
        values = self.numbers.checked(stretch.which, self.j)
        entries = Entries(sheet, sheet.row_numbers[rows], stretch.frequency, stretch.periods, values)
        if vintage is None or not any(sheet.cells[row, vintage] for row in rows):
            return assemble(name, entries, self.layout)
        return with_vintages(name, entries, self.roles, vintage, rows, self.dialect)


def _refuse_values_without_header(roles: Roles) -> None:
    sheet, rows = roles.axis.sheet, roles.axis.rows
    for j in (j for j in roles.others if roles.header[j] == "" and roles.has_numbers(j)):
        row = rows[np.argmax(sheet.cells[rows, j] != "")]
        raise InputError(f"{sheet.place(row, j)}: a value under no header. Check the row's separators.")


def _groups(roles: Roles, keys: list[int], notes: list[str]) -> list[_Group]:
    axis = roles.axis
    faults = dict(strays(axis, roles.top, roles.values, notes))
    rows = np.concatenate([axis.rows, np.array(list(faults), int)])
    columns = {j: key_column(roles, j, rows) for j in keys}
    group, distinct = pd.factorize(combined(columns.values(), len(rows)))
    limits.enforce(len(distinct) * len(roles.values), limits.SERIES_TO_PICK_FROM, axis.sheet.name, "series")
    members = list(_members(group))
    return [
        _Group(
            identity, which, faults[rows[which[which >= len(axis.rows)][0]]] if which[-1] >= len(axis.rows) else None
        )
        for identity, which in zip(
            identities(roles, columns, rows, np.array([one[0] for one in members])), members, strict=True
        )
    ]


def _members(group: np.ndarray) -> Iterator[np.ndarray]:
    order, start = np.argsort(group.astype(np.min_scalar_type(group.max())), kind="stable"), 0
    for end in np.cumsum(np.bincount(group)).tolist():
        yield order[start:end]
        start = end


def _name(roles: Roles, identity: Identity, heading: str, default_name: str) -> str:
    if len(roles.values) > 1:
        return f"{identity.name} {heading}".strip()
    is_anonymous = roles.value is not None and (roles.vintage is not None or len(identity.title) > 60)
    return identity.name or (default_name if is_anonymous else heading)
