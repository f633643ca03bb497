"""Telling levels from growth rates, and turning one into the other."""

from dataclasses import replace

import numpy as np

from gdpstan.data.periods import MONTHLY, label
from gdpstan.data.series import Series
from gdpstan.errors import InputError

UNITS = ("levels", "growth", "fractions")


def apparent_units(series: Series) -> str | None:
    """Levels change little from one period to the next; growth rates are small and change a lot."""
    values = series.latest[~np.isnan(series.latest)]
    if series.units or len(values) < 2:
        return series.units
    size, steps = np.median(np.abs(values)), np.diff(values)
    is_smooth = np.median(np.abs(steps)) < 0.15 * size
    if np.mean(values > 0) > 0.9 and (size > 25 or (is_smooth and np.mean(steps > 0) > 0.6)):
        return "levels"
    if size <= 25 and (not is_smooth or values.min() < 0):
        return "growth" if np.quantile(np.abs(values), 0.9) > 0.3 else "fractions"
    return None


def settle_units(series: Series, stated: str | None) -> str:
    units = stated or apparent_units(series)
    if units is None:
        raise InputError(
            f"{series.place()} could be levels or growth rates. Say which with --units levels or --units growth."
        )
    if units == "fractions" and not stated:
        raise InputError(
            f"{series.place()} is so small that it may be growth in fractions (0.03 for 3%). "
            "If it is, use --units fractions; if it is in percent, use --units growth. "
            "If it is not a measure at all, leave it out with --measures."
        )
    return units


def within(series: Series, first: int | None, last: int | None) -> Series:
    """With the periods outside blanked, so that a bad number there does no harm."""
    inside = np.ones(len(series.values), bool)
    if first is not None:
        inside &= series.periods >= first
    if last is not None:
        inside &= series.periods <= last
    return replace(series, values=np.where(inside[:, None], series.values, np.nan))


def log_levels(series: Series) -> np.ndarray:
    """100 x log, for every period and vintage."""
    bad = np.argwhere(series.values <= 0)
    if len(bad):
        row, column = bad[0]
        vintage = f" in vintage {series.vintages.labels[column]}" if series.vintages else ""
        raise InputError(
            f"{series.place(series.first + row)}: a level of {series.values[row, column]:g}{vintage} has no "
            "logarithm. Leave the cell empty if it is missing; if these are growth rates, use --units growth."
        )
    return 100 * np.log(series.values)


def require_levels(series: Series, stated: str | None, model: str) -> None:
    if (stated or apparent_units(series)) in ("growth", "fractions"):
        raise InputError(
            f"{series.place()} holds growth rates, and {model} needs levels. Give levels or an index; "
            "if these are levels after all, use --units levels."
        )


def growth_rates(series: Series, units: str, *, compounded: bool) -> Series:
    """Percent at an annual rate, with both levels from one vintage."""
    if units != "levels":
        return replace(series, values=series.values * (100 if units == "fractions" else 1))
    growth = series.frequency * np.diff(log_levels(series), axis=0, prepend=np.nan)
    return replace(series, values=100 * np.expm1(growth / 100) if compounded else growth)


def indicator_changes(series: Series, frequency: int, notes: list[str]) -> Series:
    """A rate such as unemployment becomes the change in its period mean, at an annual rate."""
    values, first = series.latest, series.first
    if series.frequency == frequency and np.nanmin(values) < 0:
        notes.append(f"{series.name}: it has negative values, so it is taken to be a change already.")
        return replace(series, values=values[:, None], vintages=None)
    parts = series.frequency // frequency
    padded = np.pad(values, (first % parts, -(first + len(values)) % parts), constant_values=np.nan)
    means = padded.reshape(-1, parts).mean(axis=1)
    monthly = "mean of the months" if series.frequency == MONTHLY else "mean"
    notes.append(f"{series.name}: taken as {frequency} x the change in each period's {monthly}.")
    if gaps := [label(first // parts + i, frequency) for i in range(1, len(means) - 1) if np.isnan(means[i])]:
        notes.append(f"{series.name}: incomplete, and so missing, in {', '.join(gaps[:8])}.")
    changes = frequency * np.diff(means, prepend=np.nan)
    return replace(series, frequency=frequency, first=first // parts, values=changes[:, None], vintages=None)
