"""Assembling the thousands of plain series in a download together, which is several times faster than one by one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gdpstan.data import limits
from gdpstan.data.periods import MONTHLY, QUARTERLY
from gdpstan.data.series import Series
from gdpstan.reader.layouts.assemble import Lines
from gdpstan.reader.layouts.frequencies import Times
from gdpstan.reader.numbers import Numbers

Ready = tuple[int, Callable[[str], Series]]  # The frequency, and what builds the series from its name.


def assemble_together(
    members: list[np.ndarray], times: Times, numbers: Numbers, j: int, layout: str
) -> list[Ready | None]:
    """For each group of rows. None unless it has one plain frequency, each period once, and sound numbers."""
    if numbers.is_bracketed is not None or not members:
        return [None] * len(members)
    sizes, which = np.array(list(map(len, members))), np.concatenate(members)
    starts = np.cumsum(sizes) - sizes
    frequencies, periods = (column[which] for column in times.stated_periods())
    values, lines = numbers.values[which, j], numbers.sheet.row_numbers[numbers.rows[which]]

    is_missing = np.isnan(values)
    frequency, finest = _bounds(frequencies, starts)
    is_plain = frequency == finest
    if not frequency.all():
        spaced = _frequency_by_spacing(periods, is_missing, starts, sizes)
        periods = periods // np.repeat(np.where((frequency == 0) & (spaced == QUARTERLY), 3, 1), sizes)
        frequency = np.where(frequency == 0, spaced, frequency)
    low, high = _bounds(periods, starts)
    first = np.minimum.reduceat(np.where(is_missing, high.max() + 1, periods), starts)
    last = np.maximum.reduceat(np.where(is_missing, -1, periods), starts)
    is_plain &= (frequency > 0) & (first <= last) & (high - low < limits.PERIODS)
    is_plain &= ~np.logical_or.reduceat(np.isinf(values), starts)

    heights = high - low + 1
    if heights.sum() > limits.PERIODS_BY_VINTAGES:
        return [None] * len(members)
    offsets = np.cumsum(heights) - heights
    slots = np.repeat(offsets - low, sizes) + periods
    is_plain &= np.maximum.reduceat(np.bincount(slots), offsets) == 1
    grid = np.full((heights.sum(), 1), np.nan)
    grid[slots, 0] = values

    def build(frequency: int, first: int, top: int, bottom: int, start: int, end: int, name: str) -> Series:
        places = Lines(numbers.sheet.line, periods[start:end], lines[start:end])
        return Series(name, frequency, first, grid[top:bottom], None, numbers.sheet.name, layout, places)

    plans = np.column_stack([frequency, first, offsets + first - low, offsets + last - low + 1, starts, starts + sizes])
    return [
        (plan[0], partial(build, *plan)) if ok else None
        for plan, ok in zip(plans.tolist(), is_plain.tolist(), strict=True)
    ]


def _bounds(numbers: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.minimum.reduceat(numbers, starts), np.maximum.reduceat(numbers, starts)


def _frequency_by_spacing(
    months: np.ndarray, is_missing: np.ndarray, starts: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """For groups of dates so dense that their frequency is beyond doubt; 0 for the others."""
    (low, high), (earliest, latest) = _bounds(months, starts), _bounds(months % 3, starts)
    mean_gap = (high - low) / np.maximum(sizes - 1, 1)
    is_monthly = (mean_gap < 1.5) & (2 * np.add.reduceat(~is_missing, starts, dtype=int) > high - low + 1)
    is_quarterly = (mean_gap < 4.5) & (earliest == latest)
    return np.select([sizes < 3, is_quarterly, is_monthly], [0, QUARTERLY, MONTHLY])
