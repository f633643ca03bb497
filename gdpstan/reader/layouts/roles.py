"""Recognising a long table, and which of its columns hold the period, the vintage and the values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gdpstan.data.names import as_text
from gdpstan.data.vintages import read_vintage
from gdpstan.reader.layouts import headers
from gdpstan.reader.layouts.axis import Axis, axis_at
from gdpstan.reader.layouts.heading import counts_rows
from gdpstan.reader.numbers import is_number
from gdpstan.reader.sheet import Coded, Sheet


@dataclass(frozen=True)
class Roles:
    axis: Axis
    top: int  # The header's row.

    @cached_property
    def header(self) -> list[str]:
        return list(map(as_text, self.axis.sheet.cells[self.top]))

    def find(self, words: tuple[str, ...]) -> int | None:
        return headers.find(self.header, words)

    def column(self, j: int) -> Coded:
        """Its cells in the rows that have a period."""
        return self.axis.sheet.coded(j).at(self.axis.rows)

    @cached_property
    def value(self) -> int | None:
        named = self.find(("obsvalue", *headers.VALUE))
        # In Spain's tables, and only there, "Total" heads the values.
        is_spanish = (
            headers.word(self.header[-1]) == "total" and headers.word(self.header[self.axis.column]) == "periodo"
        )
        return (
            len(self.header) - 1
            if named is None and is_spanish and not self.has_numbers(len(self.header) - 2)
            else named
        )

    @cached_property
    def series(self) -> int | None:
        return next((j for j in headers.find_all(self.header, headers.SERIES) if j in self.others), None)

    @property
    def has_several_places(self) -> bool:
        places = headers.find_all(self.header, headers.PLACE)
        return any(len(set(self.column(j).cells) - {""}) > 1 and not self.has_numbers(j) for j in places)

    @cached_property
    def is_sdmx(self) -> bool:
        return self.value is not None and headers.word(self.header[self.value]) == "obsvalue"

    @property
    def repeats_periods(self) -> bool:
        return len(self.axis.stamps) < len(self.axis.rows)

    @cached_property
    def vintage(self) -> int | None:
        if (sure := self.find(headers.SNAPSHOT[:4] + headers.PUBLICATION + headers.SNAPSHOT[4:])) is not None:
            return sure
        editions = headers.find_all(self.header, headers.EDITION) if self.repeats_periods or self.is_sdmx else []
        return next((j for j in editions if self.holds_dates(j)), None)

    @cached_property
    def vintage_end(self) -> int | None:
        return self.find(headers.VINTAGE_END)

    @cached_property
    def labels(self) -> dict[int, int]:
        """SDMX-CSV 2 may follow each column of codes with one of their labels."""
        if not self.is_sdmx or self.value != self.axis.column + 2 or self.header[self.value - 1].isupper():
            return {}
        start = 1 + max(headers.find_all(self.header, ("structureid", "structurename", "action")), default=-1)
        pairs = range(start + (self.axis.column - start) % 2, len(self.header) - 1, 2)
        is_paired = all(" " not in self.header[j] for j in pairs) and not any(
            self.header[j + 1].isupper() for j in pairs[:3]
        )
        return {j: j + 1 for j in pairs} if is_paired else {}

    @cached_property
    def others(self) -> list[int]:
        """The columns that may hold keys or, if no column is named for them, values."""
        taken = {self.axis.column, self.value, self.vintage, self.vintage_end, *self.labels.values()}
        return [
            j
            for j, name in enumerate(self.header)
            if j not in taken and not headers.is_attribute(name) and not counts_rows(self.axis, j, name)
        ]

    def has_numbers(self, j: int) -> bool:
        return j != self.axis.column and any(map(is_number, self.column(j).cells))

    def holds_dates(self, j: int) -> bool:
        cells = [as_text(cell).partition(": ")[0] for cell in self.column(j).cells[:200] if cell != ""]
        return sum(bool(read_vintage(cell)) for cell in cells) > len(cells) / 2

    @cached_property
    def values(self) -> list[int]:
        if self.value is not None:
            return [self.value]
        return [j for j in self.others if self.has_numbers(j) and not self._is_numeric_key(j)]

    def _is_numeric_key(self, j: int) -> bool:
        word = headers.word(self.header[j])
        if word in headers.SERIES + headers.PLACE + headers.CODE or (self.vintage is None and word in headers.PERIOD):
            return True
        cells = self.column(j).cells
        if self.vintage is not None or 2 * len(cells) > len(self.axis.rows):
            return False
        is_called_so = j < self.axis.column or word.endswith(("code", "id"))
        return is_called_so and all(as_text(cell).isdecimal() for cell in cells)


def named_roles(sheet: Sheet) -> Roles | None:
    """If a header names a period and a value or a vintage."""
    for top, header in enumerate(sheet.cells[: headers.HEADER_ROWS]):
        periods = headers.find_all(header, headers.PERIOD)
        if (
            not periods
            or headers.find(header, headers.VALUE + headers.SNAPSHOT + headers.PUBLICATION + headers.EDITION) is None
        ):
            continue
        axis = next((axis for j in periods if (axis := axis_at(sheet, j, below=top)).stamps), None)
        if axis is None:
            continue
        roles = Roles(axis, top)
        if roles.vintage is not None or roles.is_sdmx:
            return roles
        if roles.value is not None and (roles.series is not None or roles.repeats_periods or _has_one_value(roles)):
            return roles
    return None


def _has_one_value(roles: Roles) -> bool:
    """One series of a download, rather than a plain table in which one series is called "value"."""
    others = [j for j in roles.others if not headers.may_qualify(roles.header[j])]
    return len(roles.header) > 3 and not any(map(roles.has_numbers, others))


def panel_roles(axis: Axis) -> Roles | None:
    """If periods come again and again under one header row, whatever its language."""
    if axis.sheet.is_transposed or axis.rows[0] == 0:
        return None
    above = range(max(0, axis.rows[0] - headers.HEADER_ROWS), axis.rows[0])
    roles = Roles(axis, max(above, key=lambda row: (np.count_nonzero(axis.sheet.cells[row] != ""), row)))
    return roles if len(axis.rows) >= 1.2 * len(axis.stamps) or roles.has_several_places else None
