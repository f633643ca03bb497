"""From cells with a period and a vintage to a Series, with the checks that every layout needs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gdpstan.data import limits
from gdpstan.data.periods import ANNUAL, MONTHLY, QUARTERLY, label
from gdpstan.data.series import Series
from gdpstan.data.vintages import Vintages
from gdpstan.errors import InputError
from gdpstan.reader.sheet import Sheet

Fill = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Entries:
    """One series' cells, each with the number of its line in the file. `vintage` indexes `vintages`."""

    sheet: Sheet
    lines: np.ndarray
    frequency: int
    period: np.ndarray
    value: np.ndarray
    vintages: Vintages | None = None
    vintage: np.ndarray | None = None
    has_forecasts: bool = False

    def place(self, i: int) -> str:
        return f"{self.sheet.name}, {self.sheet.line} {self.lines[i]}"


class Lines(Mapping[int, str]):
    """Where each period stands, put into words only when a message needs it."""

    def __init__(self, word: str, periods: np.ndarray, numbers: np.ndarray) -> None:
        self._word, self._periods, self._numbers = word, periods, numbers

    def __getitem__(self, period: int) -> str:
        numbers = self._numbers[self._periods == period]
        if len(numbers) == 0:
            raise KeyError(period)
        return f"{self._word} {numbers[-1]}"

    def __iter__(self) -> Iterator[int]:
        return iter(np.unique(self._periods).tolist())

    def __len__(self) -> int:
        return len(np.unique(self._periods))


def assemble(name: str, entries: Entries, layout: str, fill: Fill | None = None) -> Series:
    """`fill` completes the grid, given the values and which entry, or -1, lies in each cell."""
    sheet, vintages = entries.sheet, entries.vintages
    first, width = int(entries.period.min()), len(vintages) if vintages else 1
    height = int(entries.period.max()) - first + 1
    limits.enforce(height, limits.PERIODS, sheet.name, f"periods from first to last in '{name}'")
    limits.enforce(height * width, limits.PERIODS_BY_VINTAGES, sheet.name, f"periods times vintages of '{name}'")

    cell = (entries.period - first, 0 if entries.vintage is None else entries.vintage)
    entry = np.full((height, width), -1)
    entry[cell] = np.arange(len(entries.period))
    is_filled, seen = entry >= 0, ~np.isnan(entries.value)
    if np.count_nonzero(is_filled) < len(seen):
        _refuse_clashes(name, entries, entry[cell])
    _refuse_forecasts(name, entries, seen)

    values = np.where(is_filled, entries.value[entry], np.nan)
    values = fill(values, entry) if fill else values
    periods = entries.period[seen]
    if len(periods) == 0:
        raise InputError(f"{sheet.name}: '{name}' has no numbers. Choose another series.")
    frequency = _own_frequency(entries.frequency, periods)
    step = entries.frequency // frequency
    start, end = int(periods.min()), int(periods.max())
    lines = Lines(sheet.line, periods // step, entries.lines[seen])
    values = values[start - first : end - first + 1 : step]
    series = Series(name, frequency, start // step, values, vintages, sheet.name, layout, lines)
    return series.trimmed() if vintages else series


def _refuse_clashes(name: str, entries: Entries, kept: np.ndarray) -> None:
    """`kept` is the entry that took each entry's cell. Vintages may repeat a value exactly."""
    value, vintages = entries.value, entries.vintages
    clashes = (kept != np.arange(len(kept))) & (vintages is None or value != value[kept])
    clashes &= ~(np.isnan(value) & np.isnan(value[kept]))
    if not clashes.any():
        return
    one = int(clashes.argmax())
    other, period = kept[one], label(entries.period[one], entries.frequency)
    problem = f"the period {period} is repeated"
    if vintages and entries.vintage is not None:
        vintage = vintages.labels[entries.vintage[one]]
        problem = f"'{name}' has two values for {period} in vintage {vintage}, {value[one]:g} and {value[other]:g}"
    lines = entries.lines
    earlier = f" (see also {entries.sheet.line} {lines[one]})" if lines[one] != lines[other] else ""
    raise InputError(f"{entries.place(other)}: {problem}{earlier}. Keep one of the two.")


def _refuse_forecasts(name: str, entries: Entries, seen: np.ndarray) -> None:
    if entries.vintages is None or entries.vintage is None or entries.has_forecasts:
        return
    is_early = seen & (entries.vintages.months[entries.vintage] < entries.period * (12 // entries.frequency))
    if is_early.any():
        i = int(is_early.argmax())
        raise InputError(
            f"{entries.place(i)}: the value of '{name}' for {label(entries.period[i], entries.frequency)} is dated "
            f"{entries.vintages.labels[entries.vintage[i]]}, before its period. "
            "Remove forecasts, and check that periods and vintages are not swapped."
        )


def _own_frequency(frequency: int, periods: np.ndarray) -> int:
    """A quarterly series may sit in a monthly table, in one month of each quarter."""
    if frequency == MONTHLY and len(distinct := np.unique(periods)) > 2:
        for coarser in (ANNUAL, QUARTERLY):
            if np.ptp(distinct % (MONTHLY // coarser)) == 0:
                return coarser
    return frequency


def distinct_vintages(vintages: Vintages) -> tuple[Vintages, np.ndarray]:
    """The vintages in order, once each, and where each of the given ones went."""
    index, days = pd.factorize(vintages.dates.astype(np.int64), sort=True)
    return Vintages(days.astype("datetime64[D]"), vintages.are_months), index


def carry_forward(grid: np.ndarray, entry: np.ndarray) -> np.ndarray:
    """Each cell without an entry takes the cell of the nearest earlier vintage that has one."""
    column = np.maximum.accumulate(np.where(entry >= 0, np.arange(entry.shape[1]), 0), axis=1)
    return np.take_along_axis(grid, column, axis=1)
