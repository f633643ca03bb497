"""Vintages in levels as a panel, with a row for each release and a version for each number."""

from dataclasses import replace
from typing import Any

import numpy as np

from gdpstan.data import benchmarks
from gdpstan.data.calendar import Calendar, read_calendar
from gdpstan.data.panel import Panel, join
from gdpstan.data.periods import MONTHLY, label


def settle_calendar(given: Any, snapshots: list[benchmarks.Snapshots], notes: list[str]) -> Calendar:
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
            numbers.append(replace(series, name=f"{series.name}@{release}", values=values[:, None]))
            starts = np.array(calendar.versions)[version]
            months.append(replace(numbers[-1], values=np.where(np.isnan(values), np.nan, starts)[:, None]))
    panel, starts = join(numbers, *bounds), join(months, *bounds).values
    used = ~np.isnan(starts).all(axis=0)
    oldest_first = np.unique(starts[~np.isnan(starts)])
    version = np.maximum(len(oldest_first) - 1 - np.searchsorted(oldest_first, starts[:, used]), 0)
    return replace(
        panel,
        rows=tuple(np.array(panel.rows)[used].tolist()),
        values=panel.values[:, used],
        version=version,
        versions=tuple(label(month, MONTHLY) for month in oldest_first[::-1]),
    )
