"""Laying newer data over a run's, and refusing data that are not a newer version of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gdpstan.data.panel import Panel
from gdpstan.data.releases import FIRST
from gdpstan.data.sample import robust_sd
from gdpstan.data.series import Series
from gdpstan.data.vintages import parse_cutoff
from gdpstan.errors import InputError

_ONLY_FORWARDS = "An update only goes forwards; to go back, fit again on the older data."
_WHOLE = 0.9  # The share of a series' old numbers that newer data must repeat, to restate it whole.
_NOTICEABLE = 0.25  # A typical revision beyond this, in sds of the series, may be a change of units.
_ENOUGH_TO_CORRELATE = 8
_FAR = 5  # Sds of the series.
_FAR_IN_LEVELS = 1  # Percent.
_ROUNDING = 1e-9  # Of arithmetic, as when units are converted. It is no revision.
_LONG_HISTORY = 10  # Years.


@dataclass(frozen=True)
class Overlay:
    panel: Panel
    withdrawn: np.ndarray  # Like its values: where the newer data took an old number away.
    novel: list[str]  # The versions or releases that the run has no parameters for.
    left_out: int  # How many numbers those have.
    revision_sizes: dict[str, float]  # By row with a long history: its revisions' root mean square, in its own sds.


@dataclass(frozen=True)
class Overlap:
    """The numbers of one series that both panels have."""

    before: np.ndarray
    after: np.ndarray
    history: np.ndarray  # All that the old panel has of it.

    @classmethod
    def of(cls, old: Panel, fresh: Panel, series: str) -> "Overlap":
        """A `first` release does not count, since a file that starts later has later ones."""
        fresh = fresh.spanning(old.first, old.periods[-1])
        rows = [row for row in old.rows_from(series) if old.rows[row].release != FIRST]
        before = old.values[:, rows].T  # (rows, periods).
        after = np.full(before.shape, np.nan)
        for position, row in enumerate(rows):
            if old.rows[row] in fresh.rows:
                after[position] = fresh.values[:, fresh.rows.index(old.rows[row])]
        both = ~np.isnan(before - after)
        return cls(before[both], after[both], before[~np.isnan(before)])

    @property
    def distance(self) -> float:
        return float(np.median(np.abs(self.after - self.before))) if len(self.before) else 0.0

    def likely_factors(self) -> list[float]:
        """By which the whole series may have been multiplied: one if the panel holds its logarithm, and one if not."""
        if len(self.before) < max(_ENOUGH_TO_CORRELATE, _WHOLE * len(self.history)):
            return []
        if self.distance <= _NOTICEABLE * min(robust_sd(self.before), robust_sd(np.diff(self.before))):
            return []
        is_large = np.abs(self.before) > np.median(np.abs(self.before))
        ratios = self.after[is_large] / self.before[is_large]
        with np.errstate(over="ignore"):
            factors = [np.exp(np.median(self.after - self.before) / 100), np.median(ratios) if len(ratios) else 0]
        return [float(factor) for factor in factors if 1e-15 < factor < 1e15]

    def is_another_series(self, *, in_levels: bool) -> bool:
        if not len(self.before):
            return False
        if in_levels:
            return self.distance > _FAR_IN_LEVELS
        # A wild number may be revised wildly.
        wildness = np.median(np.abs(self.before - np.median(self.history)))
        if self.distance > _FAR * robust_sd(self.history) + wildness:
            return True
        if len(self.before) < _ENOUGH_TO_CORRELATE or not self.before.std():
            return False
        is_as_variable = 0.5 < self.after.std() / self.before.std() < 2
        return not (is_as_variable and np.corrcoef(self.before, self.after)[0, 1] > 0.2)


def overlay(
    old: Panel, fresh: Panel, sources: Sequence[Series], last: int | None, since: Mapping[str, int] | None = None
) -> Overlay:
    """The old numbers with the fresh ones on top. `sources` are the fresh ones' series, and `last` ends the sample.

    With `since`, only its rows may change, and each only from its period on.
    """
    _refuse_older(old, fresh, last)
    end = max(old.periods[-1], fresh.periods[-1])
    merged = old.spanning(old.first, end)
    fresh = fresh.spanning(old.first, end)
    covered = _covered(merged, fresh, sources)

    usable = ~np.isnan(fresh.values) & np.isin(fresh.names, old.names)
    version = None
    if fresh.version is not None and fresh.versions:
        known = np.array([old.versions.index(name) if name in old.versions else -1 for name in fresh.versions])
        version = known[fresh.version]
        usable &= version >= 0
    left_out = int((~np.isnan(fresh.values) & ~usable).sum())
    novel = [f"benchmark version {name}" for name in fresh.versions if name not in old.versions]
    novel = novel or [f"release {row}" for row in fresh.rows if row not in old.rows]

    if since is not None:
        covered &= merged.periods[:, None] >= [since.get(name, np.inf) for name in merged.names]
        usable &= fresh.periods[:, None] >= [since.get(name, np.inf) for name in fresh.names]
    revision_sizes = _revision_sizes(merged, fresh)
    before = merged.values.copy()
    merged.values[covered] = np.nan
    for fresh_row in np.flatnonzero(usable.any(axis=0)):
        row = old.rows.index(fresh.rows[fresh_row])
        cells = usable[:, fresh_row]
        if old.rows[row].release == FIRST:  # A file that starts later has a later "first" estimate.
            cells = cells & np.isnan(merged.values[:, row])
        merged.values[cells, row] = fresh.values[cells, fresh_row]
        if merged.previous is not None and fresh.previous is not None:
            merged.previous[cells, row] = fresh.previous[cells, fresh_row]
        if merged.version is not None and version is not None:
            merged.version[cells, row] = version[cells, fresh_row]

    is_same = np.abs(merged.values - before) < _ROUNDING
    merged.values[is_same] = before[is_same]

    # The sample never shrinks, so that a period whose numbers were withdrawn keeps an estimate.
    had_number = ~np.isnan(before)
    has_number = ~np.isnan(merged.values)
    length = np.flatnonzero((had_number | has_number).any(axis=1))[-1] + 1
    panel = _with_origins(merged, fresh, covered).spanning(old.first, old.first + length - 1)
    return Overlay(panel, (had_number & ~has_number)[:length], novel, left_out, revision_sizes)


def _is_later_vintage(old: Panel, fresh: Panel, series: str) -> bool:
    was, now = old.last_vintages.get(series), fresh.last_vintages.get(series)
    return bool(was and now and parse_cutoff(now, series) > parse_cutoff(was, series))


def _last_period(panel: Panel, rows: np.ndarray) -> int:
    return int(panel.periods[~np.isnan(panel.values[:, rows]).all(axis=1)].max(initial=-1))


def _refuse_older(old: Panel, fresh: Panel, last: int | None) -> None:
    for name, vintage in fresh.last_vintages.items():
        was = old.last_vintages.get(name)
        if was and parse_cutoff(vintage, name) < parse_cutoff(was, name, first_day=True):
            raise InputError(f"The last vintage of '{name}' is {vintage}, older than the run's {was}. {_ONLY_FORWARDS}")
    position = old.cells[0][-1]
    if last is not None and last < old.first + position:
        raise InputError(f"--end is before {old.labels[position]}, for which the run has data. {_ONLY_FORWARDS}")
    for name in fresh.measures:
        was_last = _last_period(old, old.rows_of(name))
        # A later vintage may end sooner, by withdrawing its last numbers.
        if _last_period(fresh, fresh.rows_of(name)) < was_last and not _is_later_vintage(old, fresh, name):
            (period,) = old.own_labels([was_last - old.first], [name])
            raise InputError(f"'{name}' ends before {period}, so it is older than the run's data. {_ONLY_FORWARDS}")


def _covered(old: Panel, fresh: Panel, sources: Sequence[Series]) -> np.ndarray:
    """The old cells (periods, rows) on which the newer data have the last word, even where they are blank.

    For each series those run from its first new number or blank to the end. Earlier periods were just not given again.
    A release that was read from vintages stays what it was, whatever later vintages say.
    """
    covered = np.zeros(old.values.shape, bool)
    for series in sources:
        if series.name in old.names and series.name in fresh.names:
            numbers = fresh.periods[~np.isnan(fresh.values[:, fresh.names.index(series.name)])]
            blanks = old.periods_of(series)[np.isnan(series.latest)]
            start = min([*numbers[:1], *blanks[:1]], default=np.inf)
            covered[old.periods >= start, old.names.index(series.name)] = True
    return covered


def _revision_sizes(old: Panel, fresh: Panel) -> dict[str, float]:
    sizes = {}
    for fresh_row, name in enumerate(fresh.names):
        if name in old.names and fresh.rows[fresh_row].release != FIRST:
            before = old.values[:, old.names.index(name)]
            revisions = fresh.values[:, fresh_row] - before
            revisions = revisions[~np.isnan(revisions)]
            if len(revisions) * old.step(name) > _LONG_HISTORY * old.frequency:
                # The revisions of a few wild periods must not pass for those of a whole history.
                trimmed = np.minimum(np.abs(revisions), np.quantile(np.abs(revisions), 0.95))
                sizes[name] = float(np.sqrt(np.mean(trimmed**2)) / robust_sd(before))
    return sizes


def _with_origins(merged: Panel, fresh: Panel, covered: np.ndarray) -> Panel:
    """With what the newer data say of themselves. A number that was set aside goes if they replace or withdraw it."""
    labels = np.array(merged.labels)
    set_aside = {}
    for name, numbers in merged.set_aside.items():
        superseded = set(labels[covered[:, merged.names.index(name)]])
        set_aside[name] = {period: value for period, value in numbers.items() if period not in superseded}

    published_growth = dict(merged.published_growth)
    for name, rates in fresh.published_growth.items():
        start = min(rates, default="9999")
        earlier = {period: rate for period, rate in published_growth.get(name, {}).items() if period < start}
        published_growth[name] = earlier | rates
    return replace(
        merged,
        units=merged.units | fresh.units,
        stated_units=merged.stated_units | fresh.stated_units,
        titles=merged.titles | fresh.titles,
        last_vintages=merged.last_vintages | fresh.last_vintages,
        set_aside=set_aside,
        published_growth=published_growth,
    )
