"""The frequency of a table's periods. Years, quarters and months in one column make a series each."""

from typing import NamedTuple

import numpy as np

from gdpstan.data.periods import ANNUAL, MONTHLY, QUARTERLY, frequency_of_dates, in_context
from gdpstan.errors import InputError
from gdpstan.reader.layouts.axis import Axis
from gdpstan.reader.sheet import Dialect

_KINDS = ("year", "quarter", "date")
_YEAR, _QUARTER, _DATE = range(3)
_PREFERRED = (QUARTERLY, MONTHLY, ANNUAL)


class Stretch(NamedTuple):
    """The rows of an axis that have one frequency."""

    frequency: int
    which: np.ndarray
    periods: np.ndarray


class Times:
    """For each row of an axis, how its period is written and the month in which it starts."""

    def __init__(self, axis: Axis, dialect: Dialect) -> None:
        stamps = in_context(axis.stamps, dialect.date_order, lambda i: axis.place(int(np.argmax(axis.which == i))))
        kinds = np.array([_KINDS.index(stamp.kind) if stamp.kind in _KINDS else _DATE for stamp in stamps])
        self._axis, self._is_uniform = axis, len(set(kinds)) == 1
        self._kinds, self._months = kinds[axis.which], np.array([stamp.month for stamp in stamps])[axis.which]

    def stretches(self, which: np.ndarray, has_number: np.ndarray, keeps_blanks: bool = False) -> list[Stretch]:
        """Of these rows, the most useful frequency first. `has_number` is for the whole axis."""
        if self._is_uniform:
            return [self._stretch(which)]
        every_row = which
        which = which[has_number[which]] if has_number[which].any() else which[:1]
        kinds = self._kinds[which]
        found = {int(kind): self._stretch(which[kinds == kind]) for kind in np.unique(kinds)}
        if len(found) > 1 and not _are_separate_series(found):
            rarest = min(found, key=lambda kind: len(found[kind].which))
            raise InputError(
                f"{self._axis.place(found[rarest].which[0])}: a {_KINDS[rarest]} among periods of another kind. "
                "Keep one way to write each frequency."
            )
        if keeps_blanks:
            for kind, stretch in found.items():
                rows = every_row[self._kinds[every_row] == kind]
                found[kind] = Stretch(stretch.frequency, rows, self._months[rows] // (12 // stretch.frequency))
        return sorted(found.values(), key=lambda stretch: _PREFERRED.index(stretch.frequency))

    def stated_periods(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's frequency and period, if it is a year or a quarter; 0 and its month if it is not."""
        return np.array([ANNUAL, QUARTERLY, 0])[self._kinds], self._months // np.array([12, 3, 1])[self._kinds]

    def _stretch(self, which: np.ndarray) -> Stretch:
        kind, months = self._kinds[which[0]], self._months[which]
        frequency = ANNUAL if kind == _YEAR else QUARTERLY if kind == _QUARTER else frequency_of_dates(months)
        return Stretch(frequency, which, months // (12 // frequency))


def _are_separate_series(found: dict[int, Stretch]) -> bool:
    """As against a slip, such as a year typed where its first quarter belongs."""
    finer = [stretch for kind, stretch in found.items() if kind != _YEAR]
    if any(stretch.frequency == ANNUAL or len(stretch.which) < 3 for stretch in finer):
        return False
    if len({stretch.frequency for stretch in finer}) < len(finer):
        return False
    if _YEAR not in found:
        return True
    years, parts = found[_YEAR], finer[0]
    in_place_of_a_part = 0
    for row, year in zip(years.which[:100], years.periods[:100], strict=True):
        own = parts.periods // parts.frequency == year
        is_among_them = np.isin(parts.which[own], (row - 1, row + 1)).any()
        in_place_of_a_part += bool(is_among_them and len(set(parts.periods[own])) < parts.frequency)
    return in_place_of_a_part <= len(years.which[:100]) / 2
