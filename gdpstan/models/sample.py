"""Choosing the series that a model sees, and the checks on them that all models share."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from gdpstan.data import limits
from gdpstan.data.panel import Panel
from gdpstan.data.periods import FREQUENCY_NAMES, MONTHLY, label
from gdpstan.data.series import Data, Series, named
from gdpstan.data.units import growth_rates, settle_units, within
from gdpstan.errors import InputError
from gdpstan.models.options import Options, listed

FEWEST_PERIODS = 12
_EXTREME = 8  # Robust sds. 2008Q4 is at about 6 in recent US samples, and 2020Q2 at 14.
_UNIT_NAMES = {"levels": "levels", "growth": "growth in percent a year", "fractions": "growth in fractions"}


def choose_series(
    data: Data, options: Options, notes: list[str], *, besides: Sequence[Series] = ()
) -> list[Series]:
    """The measures, cut to --as-of. Whatever is neither chosen nor in `besides` is listed as left out."""
    others = {one.name for one in besides}
    if options.measures:
        chosen = named(data, listed(options.measures), "--measures")
    else:
        usable = [one for one in data.series if one.is_default and one.name not in others]
        chosen = [one for one in usable if one.frequency != MONTHLY] or usable
    if not chosen:
        raise InputError("No series is left to be a measure. Give at least one besides the indicator.")
    if unused := [one.name for one in data.series if one.name not in others | {one.name for one in chosen}]:
        notes.append(f"Left out: {', '.join(unused)}.")
    limits.enforce(len(chosen), limits.ROWS_IN_A_MODEL, chosen[0].source, "series in one model")
    for one in chosen:
        if one.frequency == MONTHLY or one.frequency != chosen[0].frequency:
            raise InputError(
                f"{one.place()} is {FREQUENCY_NAMES[one.frequency]}. The measures must be all quarterly or all "
                "annual: choose them with --measures. A monthly series can be gdpplus's --indicator."
            )
    return [one if options.as_of is None else one.as_of(options.as_of) for one in chosen]


def as_growth(
    chosen: Sequence[Series], options: Options, notes: list[str], *, compounded: bool
) -> tuple[list[Series], dict[str, str]]:
    units = {one.name: settle_units(one, options.units) for one in chosen}
    for kind in dict.fromkeys(units.values()):
        notes.append(
            f"Read as {_UNIT_NAMES[kind]}: {', '.join(name for name in units if units[name] == kind)}."
        )
    first, last = options.bounds(chosen[0].frequency)
    needed = [within(one, None if first is None else first - 1, last) for one in chosen]
    return [growth_rates(one, units[one.name], compounded=compounded) for one in needed], units


def with_origin(panel: Panel, sources: Sequence[Series], units: dict[str, str]) -> Panel:
    vintages = {one.name: one.vintages.labels[-1] for one in sources if one.vintages}
    return replace(panel, units=units, last_vintages=vintages)


def require_enough(panel: Panel, sources: str) -> None:
    seen = ~np.isnan(panel.values)
    periods = int(seen.any(axis=1).sum())
    if periods < FEWEST_PERIODS:
        raise InputError(
            f"{sources}: {periods} periods ({panel.labels[0]} to {panel.labels[-1]}) are too few; a fit needs "
            f"{FEWEST_PERIODS}. Give a longer sample, and check --start, --end and --as-of."
        )
    limits.enforce(len(panel.values), limits.PERIODS, sources, "periods")
    limits.enforce(len(panel.rows), limits.ROWS_IN_A_MODEL, sources, "rows in one model")
    if np.nanmax(np.abs(panel.values)) > 1e12:
        raise InputError(f"{sources}: some values are above a trillion. Check them, and --units.")
    for measure in panel.measures:
        values = panel.values[:, np.array(panel.row_measures) == measure]
        if len(np.unique(values[~np.isnan(values)].round(9))) < 3:
            raise InputError(
                f"{sources}: '{measure}' has fewer than three different values from {panel.labels[0]} to "
                f"{panel.labels[-1]}. Leave it out with --measures, or widen the sample."
            )


def robust_sd(values: np.ndarray) -> float:
    """The sd with the wildest 2% at each end pulled in, so that a pandemic does not set the scale."""
    values = values[~np.isnan(values)]
    return float(np.clip(values, *np.quantile(values, [0.02, 0.98])).std() or values.std() or 1)


def last_seen(values: np.ndarray) -> np.ndarray:
    """For each period, the last column's value that is not missing."""
    column = values.shape[1] - 1 - np.isnan(values[:, ::-1]).argmin(axis=1)
    return values[np.arange(len(values)), column]


def mismatch_warnings(growth: dict[str, np.ndarray]) -> list[str]:
    warnings = []
    for (a, x), (b, y) in combinations(growth.items(), 2):
        both = ~np.isnan(x - y)
        if both.sum() < FEWEST_PERIODS or not (x[both].std() and y[both].std()):
            continue
        gap = x[both] - y[both]
        correlation = np.corrcoef(x[both], y[both])[0, 1]
        if np.array_equal(x[both], y[both]):
            raise InputError(f"'{a}' and '{b}' are the same numbers. Leave one out with --measures.")
        if correlation < 0.1:
            reason = f"their growth rates have correlation {correlation:.2f}."
        elif abs(gap.mean()) > max(4 * gap.std() / np.sqrt(len(gap)), 0.1 * x[both].std()):
            reason = (
                f"their growth differs by {abs(gap.mean()):.1f} points a year on average. Is one nominal?"
            )
        else:
            continue
        warnings.append(
            f"'{a}' and '{b}' do not seem to track the same quantity: {reason} Choose with --measures."
        )
    return warnings


def extreme_warnings(growth: dict[str, np.ndarray], panel: Panel, is_volatile: np.ndarray) -> list[str]:
    extreme = np.zeros(len(is_volatile), bool)
    for values in growth.values():
        if not np.isnan(values).all():
            distance = np.abs(values - np.nanmedian(values))
            extreme |= distance > _EXTREME * (1.4826 * np.nanmedian(distance) or np.inf)
    found = panel.periods[extreme & ~is_volatile]
    if not len(found):
        return []
    padded = np.unique(np.concatenate([found - 1, found, found + 1, panel.periods[is_volatile]]))
    runs = np.split(padded, np.flatnonzero(np.diff(padded) > 1) + 1)
    spans = ",".join(f"{label(run[0], panel.frequency)}:{label(run[-1], panel.frequency)}" for run in runs)
    periods = ", ".join(label(period, panel.frequency) for period in found)
    return [f"Growth is extreme in {periods}, which distorts every parameter. Add: --volatile {spans}"]
