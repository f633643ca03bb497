"""Vintages in levels as a panel, with a row for each release and a version for each number."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from gdpstan.data.panel import Panel, join
from gdpstan.data.periods import MONTHLY, label, parse_period
from gdpstan.data.releases import require_revisions
from gdpstan.data.rows import Row
from gdpstan.data.sample import last_seen
from gdpstan.data.series import Series
from gdpstan.errors import InputError
from gdpstan.models.solera import benchmarks
from gdpstan.models.solera.calendar import Calendar, read_calendar
from gdpstan.options import Toml


def choose_calendar(given: Toml | None, snapshots: list[benchmarks.Snapshots], notes: list[str]) -> Calendar:
    calendar = read_calendar(given or "us")
    if given:
        benchmarks.check_calendar(calendar, snapshots)
    elif benchmarks.is_confirmed(calendar, snapshots):
        notes.append("The vintages match the US release calendar, which is used.")
    else:
        calendar = benchmarks.propose_calendar(snapshots)
        notes.append(
            "No calendar was given. This one is proposed from shifts of the whole history; check it, and to "
            f"change it save it as a file for --calendar:\n{calendar.as_toml().rstrip()}"
        )
    return calendar


def with_new_versions(
    calendar: Calendar, measures: Sequence[Series], last_vintages: dict[str, str], notes: list[str]
) -> Calendar:
    """A run's calendar, with a version for each benchmark revision that has come since its last vintages."""
    for one in measures:
        snapshots = benchmarks.Snapshots.of(one, require_revisions(one))
        since = parse_period(last_vintages[one.name], MONTHLY, "run.json")
        for month, shift in benchmarks.unlisted_versions(calendar, snapshots, since).items():
            calendar = replace(calendar, versions=tuple(sorted({*calendar.versions, month})))
            notes.append(
                f"The whole history of '{one.name}' moves by {shift:.1f}% in {label(month, MONTHLY)}, which is taken "
                "as a new benchmark version. If you fit again with a --calendar file, add that month to its versions."
            )
        if reason := benchmarks.mismatch(calendar, snapshots):
            raise InputError(
                f"The vintages of {one.place()} do not match the calendar that the run was fitted with: {reason}. "
                "Give the vintages that it was fitted to, with newer ones added, or fit these afresh."
            )
    return calendar


def calendar_panel(
    calendar: Calendar, all_snapshots: list[benchmarks.Snapshots], bounds: tuple[int | None, int | None]
) -> Panel:
    """Rows and versions that hold no number in the sample are left out; the data say nothing of them."""
    numbers, months = [], []
    for snapshots in all_snapshots:
        series = snapshots.series
        for release, column in benchmarks.release_columns(calendar, snapshots).items():
            values = np.where(column >= 0, snapshots.values[np.arange(len(column)), column], np.nan)
            version = np.searchsorted(calendar.versions, snapshots.months[column], side="right") - 1
            numbers.append(replace(series, name=str(Row(series.name, release)), values=values[:, None]))
            starts = np.array(calendar.versions)[version]
            months.append(replace(numbers[-1], values=np.where(np.isnan(values), np.nan, starts)[:, None]))
    panel, starts = join(numbers, *bounds), join(months, *bounds).values
    used = ~np.isnan(starts).all(axis=0)
    oldest_first = np.unique(starts[~np.isnan(starts)])
    version = np.maximum(len(oldest_first) - 1 - np.searchsorted(oldest_first, starts[:, used]), 0)
    return replace(
        panel,
        rows=tuple(compress(panel.rows, used)),
        values=panel.values[:, used],
        version=version,
        versions=tuple(label(month, MONTHLY) for month in oldest_first[::-1]),
        published_growth={one.series.name: _latest_growth(one, panel.periods[1:]) for one in all_snapshots},
    )


def _latest_growth(snapshots: benchmarks.Snapshots, periods: np.ndarray) -> dict[str, float]:
    """Both levels are from one vintage. A row's are from two, so their difference holds a revision too."""
    series = snapshots.series
    rates = series.frequency * last_seen(np.diff(snapshots.values, axis=0, prepend=np.nan))
    is_known = np.isin(series.periods, periods) & ~np.isnan(rates)
    return {label(series.first + t, series.frequency): float(rates[t]) for t in np.flatnonzero(is_known).tolist()}
