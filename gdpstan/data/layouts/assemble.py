"""From cells with a period and a vintage to a Series, with the checks that every layout needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gdpstan.data import limits
from gdpstan.data.conventions import stated_units
from gdpstan.data.layouts.axis import Axis
from gdpstan.data.periods import ANNUAL, MONTHLY, QUARTERLY, label
from gdpstan.data.series import Series
from gdpstan.data.vintages import Vintages
from gdpstan.errors import InputError


@dataclass(frozen=True)
class Entries:
    """One series' cells. `which` says where on the axis each stands, and `vintage` indexes `vintages`."""

    axis: Axis
    which: np.ndarray
    frequency: int
    period: np.ndarray
    value: np.ndarray
    vintages: Vintages | None = None
    vintage: np.ndarray | None = None


def _own_frequency(frequency: int, periods: np.ndarray) -> int:
    """A quarterly series may sit in a monthly table, in one month of each quarter."""
    distinct = np.unique(periods)
    for coarser in (ANNUAL, QUARTERLY):
        step = frequency // coarser
        if frequency == MONTHLY and len(distinct) > 2 and len(set(distinct % step)) == 1:
            return coarser
    return frequency


def assemble(
    name: str,
    entries: Entries,
    layout: str,
    fill: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
) -> Series:
    """`fill` completes the grid, given the values and which entry, or -1, lies in each cell."""
    sheet, vintages = entries.axis.sheet, entries.vintages
    rows = np.array(entries.axis.rows)[entries.which]
    column = np.zeros(len(rows), int) if entries.vintage is None else entries.vintage
    first, width = int(entries.period.min()), len(vintages) if vintages else 1
    height = int(entries.period.max()) - first + 1
    limits.enforce(height, limits.PERIODS, sheet.name, f"periods from first to last in '{name}'")
    limits.enforce(height * width, limits.CELLS, sheet.name, f"periods times vintages of '{name}'")

    entry = np.full((height, width), -1)
    entry[entries.period - first, column] = np.arange(len(rows))
    kept = entry[entries.period - first, column]
    clashes = np.flatnonzero(
        (kept != np.arange(len(rows))) & (vintages is None or entries.value != entries.value[kept])
    )
    clashes = clashes[~(np.isnan(entries.value[clashes]) & np.isnan(entries.value[kept[clashes]]))]
    if len(clashes):
        one, other = clashes[0], kept[clashes[0]]
        period = label(entries.period[one], entries.frequency)
        problem = (
            f"'{name}' has two values for {period} in vintage {vintages.labels[column[one]]}, "
            f"{entries.value[one]:g} and {entries.value[other]:g}"
            if vintages
            else f"the period {period} is repeated"
        )
        earlier = f" (see also {sheet.line} {sheet.row_numbers[rows[one]]})" if rows[one] != rows[other] else ""
        raise InputError(f"{sheet.place(rows[other])}: {problem}{earlier}. Keep one of the two.")

    seen = ~np.isnan(entries.value)
    if vintages:
        early = np.flatnonzero(seen & (vintages.months[column] < entries.period * (12 // entries.frequency)))
        if len(early):
            raise InputError(
                f"{sheet.place(rows[early[0]])}: the value of '{name}' for "
                f"{label(entries.period[early[0]], entries.frequency)} is dated {vintages.labels[column[early[0]]]}, "
                "before its period. Remove forecasts, and check that periods and vintages are not swapped."
            )

    values = np.where(entry >= 0, entries.value[entry], np.nan)
    if fill:
        values = fill(values, entry)
    frequency = _own_frequency(entries.frequency, entries.period[seen])
    step = entries.frequency // frequency
    offset = int(entries.period[seen][0] - first) % step
    lines = dict(zip((entries.period[seen] // step).tolist(), sheet.row_numbers[rows[seen]].tolist(), strict=True))
    places = {period: f"{sheet.line} {number}" for period, number in lines.items()}
    start = (first + offset) // step
    return Series(name, frequency, start, values[offset::step], vintages, sheet.name, layout, places).trimmed()


def distinct_vintages(vintages: Vintages) -> tuple[Vintages, np.ndarray]:
    """The vintages in order, once each, and where each of the given ones went."""
    dates, index = np.unique(vintages.dates, return_inverse=True)
    return Vintages(dates, vintages.are_months), index


def carry_forward(grid: np.ndarray, entry: np.ndarray) -> np.ndarray:
    """Each cell without an entry takes the cell of the nearest earlier vintage that has one."""
    column = np.maximum.accumulate(np.where(entry >= 0, np.arange(entry.shape[1]), 0), axis=1)
    return np.take_along_axis(grid, column, axis=1)


def with_units(series: list[Series], headers: list[list[str]], remarks: list[str]) -> list[Series]:
    stated = stated_units(headers, remarks, [one.frequency for one in series])
    return [replace(one, units=units) for one, units in zip(series, stated, strict=True)]
