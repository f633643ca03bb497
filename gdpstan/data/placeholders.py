"""Numbers that stand in for a missing one: zeros, codes such as -9999, and figures that fill out a longer period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gdpstan.data.periods import ANNUAL, FREQUENCY_NAMES, QUARTERLY, label
from gdpstan.data.sample import last_seen
from gdpstan.data.series import Series
from gdpstan.notices import Notice, note

_NINES = [10.0**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01)]  # 999, 999.9, 999.99, 9999, ...
_CODES = np.array([0, -99, -99.9, -99.99, -8888, -7777, *_NINES, *(-code for code in _NINES)])
_NEIGHBOURS = 12  # So many true numbers on each side are what a zero or a code is judged by.
_FEWEST_NEIGHBOURS = 4
_TIMES_LARGER = 5  # A code of three digits or more that is so much larger than its neighbours is none of them.
_LARGEST_RATE = 25
_SMALLEST_LEVEL = 2
_STEPS_FROM_ZERO = 2.5  # Levels lie so many of their usual steps above zero.
_STEPS_FROM_ZERO_IF_SMALL = 10  # Numbers that could be rates must lie so many of their largest steps above it.

_FEWEST_FILLED = 6  # So many changes, all at the turn of a quarter or year, are no coincidence.

_RECENT = 12  # Periods that show a series' digits and its usual step.
_CHANCE = 0.05  # The last digit's unit over the mean step. Below this, under one step in fifty rounds to nothing.


# Zeros and codes.


def without_codes(series: Series, history: Series | None = None) -> Series:
    """The series with NaN for each 0, or code such as -9999, that stands among levels which are far from it.

    `history` has the same series' earlier numbers, by which a short piece is judged.
    """
    lowest, highest = np.nanmin(series.values, initial=np.inf), np.nanmax(series.values, initial=-np.inf)
    is_candidate = np.isin(series.values, _CODES[(lowest <= _CODES) & (highest >= _CODES)])
    if not is_candidate.any():
        return series
    earlier = np.empty(0)
    if history is not None:
        known = history.latest[history.periods * series.frequency < series.first * history.frequency]
        earlier = known[~np.isnan(known)]

    values = series.values.copy()
    true_values = np.where(is_candidate, np.nan, values)
    newest = last_seen(true_values)
    is_balance = (true_values < 0).any(axis=0) & (np.isfinite(true_values).sum(axis=0) >= _FEWEST_NEIGHBOURS)
    is_doubtful = is_candidate & ~(is_balance & (values == 0))  # A balance may truly be 0, and often is.
    for vintage in np.flatnonzero(is_doubtful.any(axis=0)):
        column = values[:, vintage]
        others = true_values[:, vintage]
        if np.isfinite(others).sum() < _FEWEST_NEIGHBOURS:  # As in a forecaster's vintages.
            others = newest
        is_true = np.isfinite(others)
        numbers = np.concatenate([earlier, others[is_true]])
        if len(numbers) < _FEWEST_NEIGHBOURS:
            continue
        is_positive = bool(numbers.min() > 0)
        numbers_before = len(earlier) + np.cumsum(is_true)
        for position in np.flatnonzero(is_candidate[:, vintage] & (is_positive | (column != 0))):
            middle = numbers_before[position]
            neighbours = numbers[max(middle - _NEIGHBOURS, 0) : middle + _NEIGHBOURS]
            if _is_code(column[position], neighbours, is_positive=is_positive):
                column[position] = np.nan
    return replace(series, values=values)


def _is_code(value: float, neighbours: np.ndarray, *, is_positive: bool) -> bool:
    """Whether a 0 or a run of nines cannot be one of these numbers. A rate or a balance may truly be 0."""
    if abs(value) > max(100, _TIMES_LARGER * np.abs(neighbours).max()):
        return True
    if value > 0 or not is_positive:
        return False
    steps = np.abs(np.diff(neighbours))
    lowest = neighbours.min()
    if value < 0 or lowest > _LARGEST_RATE:
        return bool(lowest > _STEPS_FROM_ZERO * np.median(steps))
    is_moving = np.median(steps) > 0  # A policy rate stands still, and may then be cut to nothing.
    return bool(is_moving and lowest > max(_SMALLEST_LEVEL, _STEPS_FROM_ZERO_IF_SMALL * steps.max()))


def with_codes_missing(all_series: Sequence[Series], histories: Sequence[Series] = ()) -> list[Series]:
    """These series without their zeros and codes for missing numbers, and with one note that lists those."""
    by_name = {history.name: history for history in histories}
    result, places, codes = [], [], set()
    for series in all_series:
        cleaned = without_codes(series, by_name.get(series.name))
        is_code = np.isnan(cleaned.values) & ~np.isnan(series.values) if cleaned is not series else None
        if is_code is None or not is_code.any():
            result.append(series)
            continue
        places += [f"{series.name} {label(period, series.frequency)}" for period in series.periods[is_code.any(axis=1)]]
        codes |= set(series.values[is_code].tolist())
        if not np.isnan(cleaned.values).all():
            result.append(cleaned.trimmed())
    if places:
        note(Notice("codes-taken-as-missing", codes=[f"{code:.12g}" for code in sorted(codes)], places=places))
    return result


# A quarterly or annual series on a finer grid.


def at_own_frequency(series: Series, expected: int | None = None) -> Series:
    """The series by quarter or year, if each of its figures is repeated, or padded with zeros, to fill a finer grid.

    `expected` is the frequency that a run has for the series, which is evidence enough in a short piece.
    """
    for frequency in (ANNUAL, QUARTERLY):
        if frequency >= series.frequency or expected not in (None, frequency):
            continue
        parts = series.frequency // frequency
        fewest = 0 if expected else _FEWEST_FILLED
        if (position := _position_among_zeros(series, parts, max(fewest, 1))) is not None:
            coarser = _one_in_each(series, frequency, series.periods % parts == position)
        elif (position := _position_of_changes(series, parts, fewest)) is not None:
            coarser = _one_in_each(series, frequency, np.ones(len(series.values), bool), delay=position)
        else:
            continue
        now, was = FREQUENCY_NAMES[frequency], FREQUENCY_NAMES[series.frequency]
        unit = "quarter" if frequency == QUARTERLY else "year"
        note(Notice("read-at-own-frequency", place=series.place(), frequency=now, grid=was, unit=unit))
        return coarser
    return series


def _position_among_zeros(series: Series, parts: int, fewest: int) -> int | None:
    """The one place within each quarter or year that has a figure, if all the others have 0."""
    is_zero = (series.values == 0).any(axis=1)
    figures = series.periods[(np.abs(series.values) > 0).any(axis=1)]
    if not is_zero.any() or len(figures) < fewest or np.ptp(figures % parts) > 0:
        return None
    return int(figures[0] % parts) if 2 * len(figures) * parts > np.ptp(figures) else None


def _position_of_changes(series: Series, parts: int, fewest: int) -> int | None:
    """The place within each quarter or year where a repeated figure starts: the first, or the last if carried on."""
    values = series.values
    if not ((values[1:] == values[:-1]) & (values[1:] != 0)).any():
        return None
    # Zeros at the end may be for figures that are not out yet.
    is_change = (np.abs(np.diff(values, axis=0)) > 0) & (values[1:] != 0)
    changes = series.periods[1:][is_change.any(axis=1)]
    positions = set((changes % parts).tolist()) or {0}
    if len(changes) < fewest or positions not in ({0}, {parts - 1}):
        return None
    is_regular = not fewest or 2 * len(changes) * parts > len(values)  # Unlike a rate that is seldom reset.
    return positions.pop() if is_regular else None


def _one_in_each(series: Series, frequency: int, is_kept: np.ndarray, delay: int = 0) -> Series:
    """The series with each quarter's or year's first kept number. Those of a period start `delay` places into it."""
    periods = (series.periods - delay) // (series.frequency // frequency)
    values = np.full((periods[-1] - periods[0] + 1, series.values.shape[1]), np.nan)
    lines = {}
    for row in np.flatnonzero(is_kept)[::-1]:
        is_seen = ~np.isnan(series.values[row])
        values[periods[row] - periods[0], is_seen] = series.values[row, is_seen]
        if line := series.lines.get(series.first + int(row)):
            lines[int(periods[row])] = line
    return replace(series, frequency=frequency, first=int(periods[0]), values=values, lines=lines).trimmed()


# A last level that was carried forward.


def repeated_last_level(series: Series) -> Notice | None:
    """A warning if the last level equals the one before, though the series has too many digits for that to happen."""
    is_seen = ~np.isnan(series.latest)
    levels = series.latest[is_seen]
    changes = np.flatnonzero(np.diff(levels))
    if len(changes) < _FEWEST_NEIGHBOURS or levels[-1] != levels[-2]:
        return None
    end = changes[-1] + 2  # The repeats start here.
    steps = np.abs(np.diff(levels[:end]))[-_RECENT:]
    if np.count_nonzero(steps == 0) > 1:  # Such a series often stands still.
        return None
    # Splicing gives the earlier levels digits that no file had.
    is_as_given = ~series.carried[is_seen, -1]
    unit = min(map(_last_digit, [levels[-1], *levels[is_as_given][-_RECENT:]]))
    usual_step = np.minimum(steps, 3 * np.median(steps)).mean()
    if (unit / usual_step) ** (len(levels) - end) > _CHANCE:
        return None
    periods = [label(period, series.frequency) for period in series.periods[is_seen][end - 1 :]]
    place = series.place(series.last_published)
    value = float(levels[-1])
    return Notice("last-level-repeated", place=place, series=series.name, value=value, since=periods[0])


def _last_digit(number: float) -> float:
    """The unit of a number's last digit that is not 0: 0.1 for 575.9, and 100 for 4,300."""
    mantissa, exponent = f"{abs(number):.11e}".split("e")
    return 10.0 ** (int(exponent) - len(mantissa[2:].rstrip("0")))
