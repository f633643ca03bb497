"""Laying newer data over a run's, and refusing data that are not a newer version of them."""

from dataclasses import replace

import numpy as np

from gdpstan.data.panel import Panel
from gdpstan.data.releases import FIRST
from gdpstan.data.vintages import parse_cutoff
from gdpstan.errors import InputError


def _refuse_older(old: Panel, fresh: Panel) -> None:
    remedy = "An update only goes forwards; to go back, fit with --as-of or --end."
    for name, vintage in fresh.last_vintages.items():
        was = old.last_vintages.get(name)
        if was and parse_cutoff(vintage, name) < parse_cutoff(was, name, first_day=True):
            raise InputError(f"The last vintage of '{name}' is {vintage}, older than the run's {was}. {remedy}")
    for name in fresh.measures:
        was_last, last = (
            panel.periods[~np.isnan(panel.values[:, panel.rows_of(name)]).all(axis=1)].max(initial=0)
            for panel in (old, fresh)
        )
        if last < was_last:
            raise InputError(
                f"'{name}' ends before {old.labels[was_last - old.first]}, so it is older than the run's data. {remedy}"
            )


def overlay(old: Panel, fresh: Panel) -> tuple[Panel, list[str], int]:
    """The old numbers with the fresh ones on top, the reasons for a refit, and how many could not be used."""
    _refuse_older(old, fresh)
    last, reasons = max(old.periods[-1], fresh.periods[-1]), []
    merged, fresh = old.spanning(old.first, last), fresh.spanning(old.first, last)
    usable = ~np.isnan(fresh.values) & np.isin(fresh.names, old.names)
    if fresh.version is not None:
        version = np.array([old.versions.index(name) if name in old.versions else -1 for name in fresh.versions])
        usable &= version[fresh.version] >= 0
    if left_out := int((~np.isnan(fresh.values) & ~usable).sum()):
        novel = [f"benchmark version {name}" for name in fresh.versions if name not in old.versions]
        novel = novel or [f"release {row}" for row in fresh.rows if row not in old.rows]
        reasons.append(f"The run has no parameters for the new {', '.join(novel)}: {left_out} numbers are left out.")
    for j in np.flatnonzero(usable.any(axis=0)):
        row, cells = old.rows.index(fresh.rows[j]), usable[:, j]
        before = merged.values[:, row]
        if fresh.rows[j].release == FIRST:  # A file that starts later has a later "first" estimate.
            cells = cells & np.isnan(before)
        both = cells & ~np.isnan(before)
        _refuse_other_scale(fresh.names[j], before[both], fresh.values[both, j], is_level=bool(old.versions))
        if both.sum() > 10 * old.frequency and np.mean(np.abs(before - fresh.values[:, j])[both] > 0.01) > 0.5:
            reasons.append(f"Most of the history of '{fresh.rows[j]}' was revised, as in a benchmark revision.")
        merged.values[cells, row] = fresh.values[cells, j]
        if merged.previous is not None and fresh.previous is not None:
            merged.previous[cells, row] = fresh.previous[cells, j]
        if merged.version is not None and fresh.version is not None:
            merged.version[cells, row] = version[fresh.version[cells, j]]
    filled = merged.periods[~np.isnan(merged.values).all(axis=1)]
    merged = replace(
        merged,
        stated_units=old.stated_units | fresh.stated_units,
        titles=old.titles | fresh.titles,
        units=old.units | fresh.units,
        last_vintages=old.last_vintages | fresh.last_vintages,
        published_growth=old.published_growth
        | {name: old.published_growth.get(name, {}) | rates for name, rates in fresh.published_growth.items()},
    )
    return merged.spanning(old.first, filled[-1]), reasons, left_out


def _refuse_other_scale(row: str, before: np.ndarray, after: np.ndarray, *, is_level: bool) -> None:
    if is_level:
        is_other = len(before) > 0 and np.median(np.abs(after - before)) > 1
    else:
        is_other = len(before) >= 8 and not (
            0.5 * before.std() < after.std() < 2 * before.std() and np.corrcoef(before, after)[0, 1] > 0.2
        )
    if is_other:
        raise InputError(
            f"The new history of '{row}' is far from the run's, so it is another series or in other units. "
            "Give the series that was fitted, or fit this one afresh."
        )
