"""Leaving out columns whose vintage label cannot be right, so that no figure is seen before it was published."""

from typing import NamedTuple

import numpy as np

from gdpstan.data.periods import Stamp, label, last_month
from gdpstan.data.vintages import Vintages, as_releases, to_vintages
from gdpstan.errors import InputError
from gdpstan.reader.sheet import Dialect

_MOSTLY = 0.6  # The share of labels that must be in order for the others to count as slips.
_FEWEST = 3
_MOST_NOTES = 20


class Column(NamedTuple):
    label: str
    place: str
    stamp: Stamp | None
    lines: np.ndarray
    periods: np.ndarray
    values: np.ndarray


def sound_columns(
    columns: list[Column], frequency: int, are_releases: bool, dialect: Dialect, notes: list[str]
) -> tuple[list[Column], Vintages]:
    """The columns to keep, given oldest first, and their vintages. The others are named in `notes`."""
    left_out = [(column, "is not a vintage that can be dated") for column in _undatable(columns, are_releases)]
    places = {column.place for column, _ in left_out}
    columns = [column for column in columns if column.place not in places]
    stamps = [column.stamp for column in columns if column.stamp]
    if not stamps:
        column = left_out[0][0]
        raise InputError(f"{column.place}: '{column.label}' is not a vintage. Write it like Feb-2009 or 2009-02-27.")
    vintages = to_vintages(
        as_releases(stamps) if are_releases else stamps, dialect.date_order, lambda i: columns[i].place
    )
    _question_quarters(columns, frequency, are_releases, notes)
    reasons = _slips(columns, vintages, frequency, are_releases)
    left_out += [(columns[i], reason) for i, reason in sorted(reasons.items()) if reason]
    notes += [f"{one.place}: '{one.label}' {reason}, so it was left out." for one, reason in left_out[:_MOST_NOTES]]
    if len(left_out) > _MOST_NOTES:
        notes.append(f"{len(left_out) - _MOST_NOTES} more vintages were left out for the same reasons.")
    kept = np.delete(np.arange(len(columns)), list(reasons))
    return [columns[i] for i in kept], vintages[kept]


def _undatable(columns: list[Column], are_releases: bool) -> list[Column]:
    """Among months of release, a quarter or a year is too vague. If all labels are so, the table is refused."""
    vague = ("undated", "quarter", "year") if are_releases else ("undated",)
    is_usual = sum(column.stamp is not None and column.stamp.kind in vague for column in columns) > len(columns) / 2
    return [column for column in columns if column.stamp is None or (column.stamp.kind in vague and not is_usual)]


def _question_quarters(columns: list[Column], frequency: int, are_releases: bool, notes: list[str]) -> None:
    """A column that holds the quarter of its label is a nowcast, or is named by the last quarter that it covers."""
    if all(
        one.stamp and one.stamp.kind == "quarter" and one.stamp.month <= last_month(one.periods.max(), frequency)
        for one in columns
    ):
        problem = f"{columns[0].place}: each vintage holds the quarter of its own label, such as '{columns[0].label}'"
        if are_releases:
            raise InputError(f"{problem}, so it came out later. Write the month of each release, like Feb-2019.")
        notes.append(f"{problem}. It is dated in the middle of that quarter; if it came out later, write its month.")


def _slips(columns: list[Column], vintages: Vintages, frequency: int, are_releases: bool) -> dict[int, str]:
    """Why each column is left out; an exact repeat needs no reason."""
    days, ends = vintages.dates.astype(int), np.array([column.periods.max() for column in columns])
    lags = vintages.months - last_month(ends, frequency)
    reasons: dict[int, str] = {}
    if are_releases:
        for i in np.flatnonzero(lags < min(1, np.median(lags))):
            reasons[int(i)] = f"is too early for its figure for {label(ends[i], frequency)}"
    if len(columns) < _FEWEST:
        return reasons
    rest = np.delete(np.arange(len(columns)), list(reasons))
    repeats = _repeats(columns, vintages, rest)
    rest = np.setdiff1d(rest, list(repeats))
    in_order = _in_order(days[rest], np.abs(lags[rest] - np.median(lags)) <= 3)
    if len(rest) < _MOSTLY * len(columns):
        return reasons  # Several series, perhaps. The clash of their values will be reported.
    if in_order.sum() < _MOSTLY * len(rest) - 1:
        return reasons | repeats
    sound = rest[in_order]
    for i in rest[~in_order]:
        # Elsewhere columns may come in any order, so the figures must speak against the label too.
        contradicts = ((days[sound] - days[i]) * (ends[sound] - ends[i]) < 0).any() or days[i] in days[sound]
        if contradicts or (are_releases and len(sound) and in_order.mean() >= _MOSTLY):
            reasons[int(i)] = "is out of order among its neighbours"
    return reasons | repeats


def _repeats(columns: list[Column], vintages: Vintages, among: np.ndarray) -> dict[int, str]:
    """Of neighbours with one label, the later may belong to the next month, unless that has its own column."""
    found, months = {}, vintages.months
    for position in np.flatnonzero(np.diff(vintages.dates[among]) == np.timedelta64(0, "D")):
        one, other, *following = among[position : position + 3].tolist()
        if np.array_equal(columns[one].periods, columns[other].periods) and np.array_equal(
            columns[one].values, columns[other].values
        ):
            found[other] = ""
        else:
            is_right = following and months[following[0]] == months[other] + 1 and one not in found
            found[one if is_right else other] = "has the same date as its neighbour"
    return found


def _in_order(days: np.ndarray, is_plausible: np.ndarray) -> np.ndarray:
    """Which lie on every longest rising run. Of two such runs, the one with more plausible labels counts."""
    if (np.diff(days) > 0).all():
        return np.ones(len(days), bool)
    unit = len(days) + 1
    weights = unit + is_plausible
    before, after = _heaviest_runs(days, weights), _heaviest_runs(-days[::-1], weights[::-1])[::-1]
    is_on_one, position = before + after - weights == before.max(), before // unit
    return is_on_one & (np.bincount(position[is_on_one], minlength=unit)[position] == 1)


def _heaviest_runs(days: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weight of the heaviest rising run that ends at each."""
    totals = weights.copy()
    for i in range(1, len(days)):
        totals[i] += totals[:i][days[:i] < days[i]].max(initial=0)
    return totals
