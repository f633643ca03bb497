"""Carrying numbers forward through a table of changed values, but never across a rebasing.

A number that a vintage does not list is usually unrevised. If the vintage has put its neighbours on another base, it is
stale instead, and growth between it and them would be false. It is then missing until a later vintage lists it.
"""

import numpy as np

from gdpstan.data.periods import label
from gdpstan.notices import Notice, note
from gdpstan.reader.layouts.assemble import SeriesEntries

_NEIGHBOURS = 8  # Restated numbers on each side of a gap, whose shifts show the new base.
_FEWEST_RESTATED = 4
_CLEAR = 5  # How many times its own unevenness a shift must be, to count as a change of base.
_ROUNDINGS = 3  # A shift of fewer units in the last digit may be a small revision that was rounded.
_SMALLEST_SHIFT = 0.001  # In logarithms. Ordinary revisions of this size may be alike by chance.
_BREAK = 10  # How many of the series' usual changes make a break in it.


def carry_within_base(name: str, entries: SeriesEntries, listed: np.ndarray, entry: np.ndarray) -> np.ndarray:
    """The whole vintages, as (periods, vintages). `listed` has the table's values, where `entry` is not -1."""
    values = listed.copy()
    for vintage in range(1, values.shape[1]):
        before = values[:, vintage - 1]
        is_carried = entry[:, vintage] < 0
        after = np.where(is_carried, before, listed[:, vintage])
        rows = np.flatnonzero(before * after > 0)  # Only these have a ratio.
        stale = rows[_are_stale(np.abs(before[rows]), np.abs(after[rows]), is_carried[rows])]
        after[stale] = np.nan
        values[:, vintage] = after
        if len(stale) and entries.vintages:
            periods = np.unique(entries.period[entry[stale].max(axis=1)])
            note(
                Notice(
                    "stale-after-rebasing",
                    place=entries.sheet.name,
                    name=name,
                    vintage=entries.vintages.labels[vintage],
                    periods=[label(period, entries.frequency) for period in periods],
                )
            )
    return values


def _last_digit(numbers: np.ndarray) -> float:
    """The unit to which the numbers were rounded, such as 0.1, or 0 if they were not."""
    for decimals in range(-9, 7):
        if np.allclose(numbers.round(decimals), numbers, rtol=1e-7, atol=0):
            return 10.0**-decimals
    return 0.0


def _are_stale(before: np.ndarray, after: np.ndarray, is_carried: np.ndarray) -> np.ndarray:
    """Whether each carried number is on an old base. The arrays hold the periods that both vintages have."""
    is_stale = np.zeros(len(before), bool)
    restated = np.flatnonzero(~is_carried)
    if len(restated) < _FEWEST_RESTATED or not is_carried.any():
        return is_stale
    shift = np.log(after / before)
    old_growth = np.diff(np.log(before))
    size_of_break = _BREAK * np.median(np.abs(old_growth))
    # An ordinary revision may well move the last few years by one small factor, and leave the rest as it was.
    restates_most = 2 * len(restated) > len(before) and len(restated) >= _NEIGHBOURS
    if not restates_most and np.abs(shift).max() <= size_of_break:
        return is_stale

    for start, end in np.flatnonzero(np.diff(is_carried, prepend=False, append=False)).reshape(-1, 2):
        position = np.searchsorted(restated, start)
        near = restated[max(0, position - _NEIGHBOURS) : position + _NEIGHBOURS]
        edges = restated[max(0, position - 1) : position + 1]  # The restated numbers that touch the gap.
        size = np.abs(shift[edges]).min()
        is_break = size > size_of_break
        is_one_way = abs(np.sign(shift[near]).sum()) == len(near)
        if not (is_one_way and (is_break or restates_most)):
            continue
        unevenness = np.abs(np.diff(shift[near])).mean()
        rounding = _last_digit(after[near]) / after[edges].min()
        is_new_base = size > max(_CLEAR * unevenness, _ROUNDINGS * rounding, _SMALLEST_SHIFT)

        # The vintage may instead bring the rest onto the base that these numbers had already.
        steps = [step for step in (start - 1, end - 1) if 0 <= step < len(old_growth)]
        new_growth = old_growth[steps] + np.diff(shift)[steps]
        mends_a_break = is_break and np.abs(new_growth).sum() < np.abs(old_growth[steps]).sum()
        is_stale[start:end] = is_new_base and not mends_a_break
    return is_stale
