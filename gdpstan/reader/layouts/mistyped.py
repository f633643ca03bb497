"""Leaving out columns whose vintage label cannot be right, so that no figure is seen before it was published."""

from typing import NamedTuple

import numpy as np

from gdpstan.data.periods import Stamp, label, last_month
from gdpstan.data.vintages import Vintages, as_releases, to_vintages
from gdpstan.errors import InputError
from gdpstan.reader.layouts.assemble import Entries
from gdpstan.reader.layouts.found import Context

_MOSTLY = 0.6  # The share of labels that must be in order for the others to count as slips.
_FEWEST_COLUMNS = 3
_MOST_NOTES = 20


class Column(NamedTuple):
    """One vintage of a triangle."""

    label: str
    place: str
    stamp: Stamp | None  # None if the label cannot be read.
    entries: Entries  # Its numbers, without the blanks.

    @property
    def last_month(self) -> int:
        """That of its latest figure."""
        return int(last_month(self.entries.period.max(), self.entries.frequency))


def sound_columns(columns: list[Column], are_releases: bool, context: Context) -> tuple[list[Column], Vintages]:
    """The columns to keep, given oldest first, and their vintages. The others are named in the notes."""
    undatable = _undatable(columns, are_releases)
    dated = [column for i, column in enumerate(columns) if i not in undatable]
    if not dated:
        first = columns[0]
        raise InputError(f"{first.place}: '{first.label}' is not a vintage. Write it like Feb-2009 or 2009-02-27.")
    stamps = [column.stamp for column in dated if column.stamp]
    if are_releases:
        stamps = as_releases(stamps)
    vintages = to_vintages(stamps, context.dialect.date_order, lambda i: dated[i].place)
    _question_quarters(dated, are_releases, context.notes)
    slips = _slips(dated, vintages, are_releases)

    left_out = [(columns[i], "is not a vintage that can be dated") for i in sorted(undatable)]
    left_out += [(dated[i], reason) for i, reason in sorted(slips.items()) if reason]
    for column, reason in left_out[:_MOST_NOTES]:
        context.notes.append(f"{column.place}: '{column.label}' {reason}, so it was left out.")
    if len(left_out) > _MOST_NOTES:
        context.notes.append(f"{len(left_out) - _MOST_NOTES} more vintages were left out for the same reasons.")
    kept = np.delete(np.arange(len(dated)), list(slips))
    return [dated[i] for i in kept], vintages[kept]


def _undatable(columns: list[Column], are_releases: bool) -> set[int]:
    """Among months of release, a quarter or a year is too vague. If most labels are so, they are judged later."""
    vague_kinds = ("undated", "quarter", "year") if are_releases else ("undated",)
    unread = {i for i, column in enumerate(columns) if column.stamp is None}
    vague = {i for i, column in enumerate(columns) if column.stamp and column.stamp.kind in vague_kinds}
    return unread if len(vague) > len(columns) / 2 else unread | vague


def _question_quarters(columns: list[Column], are_releases: bool, notes: list[str]) -> None:
    """A column that holds the quarter of its label is a nowcast, or is named by the last quarter that it covers."""
    for column in columns:
        if not (column.stamp and column.stamp.kind == "quarter" and column.stamp.month <= column.last_month):
            return
    problem = f"{columns[0].place}: each vintage holds the quarter of its own label, such as '{columns[0].label}'"
    if are_releases:
        raise InputError(f"{problem}, so it came out later. Write the month of each release, like Feb-2019.")
    notes.append(f"{problem}. It is dated in the middle of that quarter; if it came out later, write its month.")


def _slips(columns: list[Column], vintages: Vintages, are_releases: bool) -> dict[int, str]:
    """Why each column is left out; an exact repeat needs no reason."""
    days = vintages.dates.astype(int)
    ends = np.array([column.last_month for column in columns])
    lags = vintages.months - ends
    reasons: dict[int, str] = {}
    if are_releases:
        for i in np.flatnonzero(lags < min(1, np.median(lags))).tolist():
            entries = columns[i].entries
            reasons[i] = f"is too early for its figure for {label(entries.period.max(), entries.frequency)}"
    if len(columns) < _FEWEST_COLUMNS:
        return reasons

    rest = np.delete(np.arange(len(columns)), list(reasons))
    repeats = _repeats(columns, vintages, rest)
    rest = np.setdiff1d(rest, list(repeats)).astype(int)
    if len(rest) < _MOSTLY * len(columns):
        return reasons  # Several series, perhaps. The clash of their values will be reported.
    has_usual_lag = np.abs(lags[rest] - np.median(lags)) <= 3
    is_in_order = _in_order(days[rest], has_usual_lag)
    if is_in_order.sum() < _MOSTLY * len(rest) - 1:
        return reasons | repeats

    sound = rest[is_in_order]
    for i in rest[~is_in_order].tolist():
        # Elsewhere columns may come in any order, so the figures must speak against the label too.
        contradicts = ((days[sound] - days[i]) * (ends[sound] - ends[i]) < 0).any() or days[i] in days[sound]
        if contradicts or (are_releases and len(sound) and is_in_order.mean() >= _MOSTLY):
            reasons[i] = "is out of order among its neighbours"
    return reasons | repeats


def _repeats(columns: list[Column], vintages: Vintages, among: np.ndarray) -> dict[int, str]:
    """Of neighbours with one label, the later may belong to the next month, unless that has its own column."""
    reasons = {}
    months = vintages.months
    for position in np.flatnonzero(np.diff(vintages.dates[among]) == np.timedelta64(0, "D")):
        earlier, later, *following = among[position : position + 3].tolist()
        first = columns[earlier].entries
        second = columns[later].entries
        if np.array_equal(first.period, second.period) and np.array_equal(first.value, second.value):
            reasons[later] = ""
        else:
            is_later_right = following and months[following[0]] == months[later] + 1 and earlier not in reasons
            reasons[earlier if is_later_right else later] = "has the same date as its neighbour"
    return reasons


def _in_order(days: np.ndarray, is_plausible: np.ndarray) -> np.ndarray:
    """Which lie on every longest rising run. Of two such runs, the one with more plausible labels counts."""
    if (np.diff(days) > 0).all():
        return np.ones(len(days), bool)
    unit = len(days) + 1  # A run's length outweighs all that plausibility can add.
    weights = unit + is_plausible
    up_to = _heaviest_runs(days, weights)
    onwards = _heaviest_runs(-days[::-1], weights[::-1])[::-1]
    is_on_a_best_run = up_to + onwards - weights == up_to.max()
    place_in_run = up_to // unit
    rivals = np.bincount(place_in_run[is_on_a_best_run], minlength=unit)
    return is_on_a_best_run & (rivals[place_in_run] == 1)


def _heaviest_runs(days: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weight of the heaviest rising run that ends at each."""
    totals = weights.copy()
    for i in range(1, len(days)):
        totals[i] += totals[:i][days[:i] < days[i]].max(initial=0)
    return totals
