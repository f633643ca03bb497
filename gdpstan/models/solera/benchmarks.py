"""Finding benchmark revisions in vintages, and sorting published numbers into a calendar's rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gdpstan.data.periods import MONTHLY, label, last_month
from gdpstan.data.series import Series
from gdpstan.data.units import log_levels
from gdpstan.data.vintages import Vintages
from gdpstan.errors import InputError
from gdpstan.models.solera.calendar import Calendar

# Shifts of the whole history, in percent: enough to propose a version, and too much to pass as an error.
_PROPOSED_SHIFT, _INTOLERABLE_SHIFT = 0.5, 3.0
_OLD_MONTHS = 48


@dataclass(frozen=True)
class Snapshots:
    """A series' 100 x log levels as known in the middle of each month that brought a vintage."""

    series: Series
    months: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, series: Series, vintages: Vintages) -> "Snapshots":
        is_late = vintages.dates - vintages.dates.astype("datetime64[M]") > np.timedelta64(14, "D")
        months = vintages.months + is_late
        is_last = np.append(np.diff(months) > 0, True)
        return cls(series, months[is_last], log_levels(series)[:, is_last])

    def shifts(self) -> dict[int, float]:
        """The median change of history too old for an annual update, by month, wherever there is some."""
        found, ends = {}, last_month(self.series.periods, self.series.frequency)
        for month, change in zip(self.months[1:], np.diff(self.values, axis=1).T, strict=True):
            old = change[~np.isnan(change) & (ends < month - _OLD_MONTHS)]
            if len(old) >= 4:
                found[int(month)] = float(np.median(old))
        return found

    def column_from(self, month: int) -> int | None:
        column = int(np.searchsorted(self.months, month))
        return column if column < len(self.months) else None


def version_starts(calendar: Calendar, snapshots: Snapshots) -> dict[int, int]:
    """The first column of each version that the vintages reach, by the version's month."""
    columns = {snapshots.column_from(month): month for month in calendar.versions}
    return {month: column for column, month in columns.items() if column is not None}


def mismatch(calendar: Calendar, snapshots: Snapshots) -> str | None:
    """Why the calendar does not describe these vintages, if it does not."""
    starts, shifts = version_starts(calendar, snapshots), snapshots.shifts()
    if not starts:
        return "every version starts after the last vintage"
    months = {int(snapshots.months[column]): month for month, column in starts.items()}
    for month, stated in list(months.items())[1:]:
        if shifts.get(month) == 0:
            return f"a version starts in {label(stated, MONTHLY)}, but the history was not revised then"
    for month, shift in shifts.items():
        if month > min(months) and month not in months and abs(shift) > _INTOLERABLE_SHIFT:
            return f"the whole history moves by {shift:.1f}% in {label(month, MONTHLY)}, where no version starts"
    return None


def check_calendar(calendar: Calendar, all_snapshots: Sequence[Snapshots]) -> None:
    for snapshots in all_snapshots:
        if reason := mismatch(calendar, snapshots):
            raise InputError(
                f"The calendar does not match the vintages of {snapshots.series.place()}: {reason}. "
                "Correct its versions, or leave out --calendar to have one proposed."
            )


def unlisted_versions(calendar: Calendar, snapshots: Snapshots, since: int) -> dict[int, float]:
    """Shifts of the whole history after the month `since` that the calendar lacks, by month.

    Up to its last version it has passed over the small ones on purpose; later ones it could not know.
    """
    listed = {int(snapshots.months[column]) for column in version_starts(calendar, snapshots).values()}
    return {
        month: shift
        for month, shift in snapshots.shifts().items()
        if month > since
        and month not in listed
        and abs(shift) > (_PROPOSED_SHIFT if month > calendar.versions[-1] else _INTOLERABLE_SHIFT)
    }


def is_confirmed(calendar: Calendar, all_snapshots: Sequence[Snapshots]) -> bool:
    """Whether the vintages fit the calendar, and show at least one of its versions beginning."""
    fits = not any(mismatch(calendar, snapshots) for snapshots in all_snapshots)
    return fits and any(
        abs(shifts.get(int(snapshots.months[column]), 0)) > _INTOLERABLE_SHIFT
        for snapshots in all_snapshots
        for shifts in [snapshots.shifts()]
        for column in version_starts(calendar, snapshots).values()
    )


def propose_calendar(all_snapshots: Sequence[Snapshots]) -> Calendar:
    versions = {min(int(snapshots.months[0]) for snapshots in all_snapshots)}
    lags: list[int] = []
    revised_by_month = np.zeros(12)
    for snapshots in all_snapshots:
        versions |= {month for month, shift in snapshots.shifts().items() if abs(shift) > _PROPOSED_SHIFT}
    for snapshots in all_snapshots:
        series = snapshots.series
        age = snapshots.months - 1 - last_month(series.periods, series.frequency)[:, None]
        newest = np.where(np.isnan(snapshots.values), np.iinfo(int).max, age).min(axis=0)
        lags += [int(lag) for lag in newest if lag <= 36]
        change = np.nan_to_num(np.abs(np.diff(snapshots.values, axis=1))) * (age[:, 1:] > 12)
        ordinary = ~np.isin(snapshots.months[1:], list(versions))
        np.add.at(revised_by_month, snapshots.months[1:][ordinary] % 12, change.sum(axis=0)[ordinary])
    early = [lag for lag in sorted(set(lags)) if lag >= 0 and lags.count(lag) >= len(lags) / 10][:3]
    updates = 3 if revised_by_month.any() else 0
    return Calendar(tuple(sorted(versions)), tuple(early), updates, int(revised_by_month.argmax()) + 1)


def release_columns(calendar: Calendar, snapshots: Snapshots) -> dict[str, np.ndarray]:
    """For each row, the column that holds each period's number, or -1. A number enters one row only."""
    series, starts = snapshots.series, version_starts(calendar, snapshots)
    count = len(series.periods)
    rows = {label(month, MONTHLY): np.full(count, column) for month, column in reversed(starts.items())}
    for release in reversed(calendar.releases):
        due = np.array([calendar.due(release, int(period), series.frequency) for period in series.periods])
        column = np.minimum(np.searchsorted(snapshots.months, due), len(snapshots.months) - 1)
        delay = snapshots.months[column] - due
        usable = (delay >= 0) & (delay <= (0 if release.startswith("early") else 3))
        usable &= column >= min(starts.values())
        for taken in rows.values():
            usable &= column != taken
        rows = {release: np.where(usable, column, -1)} | rows
    return rows
