"""Each series as its file gives it, before any growth rate or transform. A run keeps these in tables/given.csv.

They let a report say that payrolls rose by 209, a scenario add that to the last level, and an update see other units.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.periods import ANNUAL, MONTHLY, QUARTERLY, label, parse_period
from gdpstan.data.series import Data, Series
from gdpstan.data.slips import TENFOLD, level_slip, times, usual_step
from gdpstan.data.units import as_levels, within

_LEAD = 2  # Periods before the sample, which its first second difference needs.
_SAME_BASE = 0.02  # A level that is revised by more no longer continues the numbers before it.
_ENOUGH_TO_COMPARE = 9  # From so many common numbers on, a rebased series shows as one.


def sources_of(panel: Panel, data: Data, as_of: str | None, end: str | int | None) -> list[Series]:
    """The series behind a panel's rows, in its order, as they stood then and as far as the sample reads them."""
    by_name = {series.name: series for series in data.series}
    sources = []
    for name in dict.fromkeys([*panel.units, *panel.measures]):
        if name not in by_name:
            continue
        series = by_name[name].as_of(as_of) if as_of and by_name[name].vintages else by_name[name]
        lead = 1 if name in panel.units else _LEAD
        first = panel.first * series.frequency // panel.frequency - lead
        last = None if end is None else parse_period(end, series.frequency, "--end", end=True)
        series = within(series, first, last)
        if not np.isnan(series.latest).all():
            sources.append(as_levels(series, panel.units.get(name, "")))
    return sources


def as_table(sources: Sequence[Series]) -> pd.DataFrame:
    """Series, period and value, in the latest vintage."""
    parts = []
    for series in sources:
        numbers = numbers_of(series)
        periods = [label(period, series.frequency) for period in numbers.index]
        parts.append(pd.DataFrame({"series": series.name, "period": periods, "value": numbers.to_numpy()}))
    return pd.concat(parts, ignore_index=True)


def from_table(table: pd.DataFrame | None) -> dict[str, Series]:
    """By name. A run need not have the table."""
    found = {}
    for name, rows in [] if table is None else table.groupby("series", sort=False):
        example = rows["period"].iloc[0]
        frequency = QUARTERLY if "Q" in example else MONTHLY if "-" in example else ANNUAL
        periods = [parse_period(period, frequency, "given.csv") for period in rows["period"]]
        blank = Series(str(name), frequency, 0, np.empty((0, 1)), None, source="the run", layout="", lines={})
        found[blank.name] = with_numbers(blank, pd.Series(rows["value"].to_numpy(), periods))
    return found


def numbers_of(series: Series) -> pd.Series:
    """Those of the latest vintage, by period."""
    return pd.Series(series.latest, series.periods).dropna()


def with_numbers(series: Series, numbers: pd.Series) -> Series:
    periods = range(numbers.index.min(), numbers.index.max() + 1)
    values = numbers.reindex(periods).to_numpy(float, copy=True)
    return replace(series, first=periods[0], values=values[:, None], vintages=None)


def continued(old: Series, new: Series) -> Series:
    """The new numbers, after the old ones from before their first number or blank. Those on another base go."""
    earlier, later = numbers_of(old), numbers_of(new)
    start = later.index[0]
    if usual_step(old.latest) and start in earlier.index and abs(later[start] / earlier[start] - 1) > _SAME_BASE:
        return with_numbers(new, later)
    return with_numbers(new, pd.concat([earlier[earlier.index < new.first], later]))


def renewed(kept: Mapping[str, Series], newer: Sequence[Series]) -> list[Series]:
    """A run's series after an update."""
    fresh = {new.name: continued(kept[new.name], new) if new.name in kept else new for new in newer}
    return list({**kept, **fresh}.values())


def piece_in_other_units(old: Series, new: Series, *, is_measure: bool) -> str | None:
    """A sentence, if a few newer numbers are far from the levels that they should continue."""
    earlier, later = numbers_of(old), numbers_of(new)
    common = earlier.index.intersection(later.index)
    if usual_step(old.latest) is None or len(common) >= _ENOUGH_TO_COMPARE or old.frequency != new.frequency:
        return None
    if not len(common):
        return level_slip(continued(old, new), is_measure=is_measure)

    ratio = float((later[common] / earlier[common]).abs().median())
    if 1 / TENFOLD < ratio < TENFOLD:
        return None
    period = int(common[-1])
    size = f", about {times(ratio)} that" if ratio else ""
    return (
        f"{new.place(period)}: the run has {earlier[period]:.10g} there, and this has {later[period]:.10g}{size}. "
        "The newer numbers seem to be changes, or to be in other units. Give levels as the run has them, or the "
        "whole series in the new units."
    )
