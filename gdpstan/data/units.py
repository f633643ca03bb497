"""Telling levels from growth rates, and turning one into the other."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gdpstan.data.periods import ANNUAL, MONTHLY, label
from gdpstan.data.series import Series
from gdpstan.errors import InputError

CONVENTIONS = ("compounded", "log", "qoq")
_UNIT_NAMES = {
    "levels": "levels",
    "compounded": "compounded annual rates",
    "log": "annualised log differences",
    "qoq": "percent changes on the period before",
    "yoy": "percent changes on the year before",
    "fractions": "growth in fractions",
}
_ASK = (
    "Say which with --units: compounded or log for annual rates, qoq for the change on the period before, "
    "growth to use the numbers unchanged, or levels."
)
_LARGEST_RATE = 25  # A series whose median is beyond this holds levels, whatever its title says.
_SMALLEST_PERCENT = 0.3  # At an annual rate.


def describe_units(units: str, convention: str) -> str:
    """`growth` is whatever the model's convention is."""
    if units == "growth":
        return f"growth in percent a year, in the model's own convention ({_UNIT_NAMES[convention]})"
    stated, _, scale = units.partition(" ")
    return _UNIT_NAMES[stated] + ", in fractions" * bool(scale)


def describe_convention(convention: str, frequency: int) -> str:
    if frequency == MONTHLY:
        return "monthly, at an annual rate: 1200 × the log difference"
    if convention == "log":
        return f"{100 * frequency} × the log difference"
    return "the percent change, compounded to an annual rate" if frequency > 1 else "the percent change"


def _is_plainly_levels(series: Series) -> bool:
    values = series.latest[~np.isnan(series.latest)]
    return _units_by_size(series) == "levels" and values.min() > 0 and np.median(values) > _LARGEST_RATE


def stated_units(series: Series) -> str | None:
    """What the file says, unless it speaks of rates above numbers that are plainly levels."""
    if series.units != "levels" and _is_plainly_levels(series):
        return None
    return "qoq" if series.units == "yoy" and series.frequency == ANNUAL else series.units


def _units_by_size(series: Series) -> str | None:
    """Levels change little from one period to the next; growth rates are small and change a lot."""
    values = series.latest[~np.isnan(series.latest)]
    if len(values) < 2:
        return None
    size, steps = np.median(np.abs(values)), np.diff(values)
    is_smooth = np.median(np.abs(steps)) < 0.15 * size
    if np.mean(values > 0) > 0.9 and (size > _LARGEST_RATE or (is_smooth and np.mean(steps > 0) > 0.6)):
        return "levels"
    if size <= _LARGEST_RATE and (not is_smooth or values.min() < 0):
        smallest = _SMALLEST_PERCENT / (series.frequency if series.units == "qoq" else 1)
        return "growth" if np.quantile(np.abs(values), 0.9) > smallest else "fractions"
    return None


def apparent_units(series: Series) -> str | None:
    """What the file states, or else what the numbers look like. None if that is unclear."""
    stated, by_size = stated_units(series), _units_by_size(series)
    if stated == "ambiguous":
        return "levels" if by_size == "levels" else None
    return "fractions" if stated in CONVENTIONS and by_size == "fractions" else stated or by_size


def decide_units(series: Series, given: str | Mapping[str, str] | None) -> str:
    """A choice of --units, or a convention followed by "fractions". `given` is that flag, or a run's decisions."""
    if isinstance(given, Mapping):
        return given[series.name]
    stated = stated_units(series)
    if given in CONVENTIONS and _is_plainly_levels(series):  # The flag is for the rates among the sources.
        return "levels"
    if given:
        return f"{stated} fractions" if given == "fractions" and stated in CONVENTIONS else given
    units = apparent_units(series)
    if units is None and stated:
        raise InputError(f"{series.place()}: the file speaks of changes, but does not make clear of which kind. {_ASK}")
    if units is None:
        raise InputError(f"{series.place()} could be levels or growth rates. {_ASK}")
    if units == "yoy":
        raise InputError(
            f"{series.place()} holds year-on-year changes, which overlap and cannot be turned into each quarter's "
            "growth. Give levels or quarter-on-quarter changes. If the file's description is wrong, use --units."
        )
    if units == "fractions":
        raise InputError(
            f"{series.place()} is so small that it may be growth in fractions (0.03 for 3%). If it is, use "
            f"--units fractions; if it is in percent, use --units {stated or 'qoq, compounded, log or growth'}. "
            "If it is not a measure at all, leave it out with --measures."
        )
    return units


def misreadings(used: dict[str, str], stated: dict[str, str], convention: str) -> list[str]:
    """A warning for each series that is not read as its file describes it."""
    return [
        f"'{name}' is read as {describe_units(used[name], convention)}, but its file says that it holds "
        f"{_UNIT_NAMES[units]}. If the file is right, these results are wrong: fit again, with no --units."
        for name, units in stated.items()
        if units in _UNIT_NAMES and units != (convention if used[name] == "growth" else used[name].split()[0])
    ]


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
            "logarithm. Leave the cell empty if it is missing; if these are growth rates, say so with --units."
        )
    return 100 * np.log(series.values)


def require_levels(series: Series, given: str | Mapping[str, str] | None, model: str) -> None:
    stated = given[series.name] if isinstance(given, Mapping) else given
    if (stated or apparent_units(series)) not in ("levels", None):
        raise InputError(
            f"{series.place()} holds growth rates, and {model} needs levels. Give levels or an index; "
            "if these are levels after all, use --units levels."
        )


def convert(rates: np.ndarray, source: str, target: str, frequency: int) -> np.ndarray:
    """Percent in one of CONVENTIONS, as `log` or `compounded`."""
    if source == target:
        return rates
    logs = rates if source == "log" else 100 * np.log1p(rates / 100) * (frequency if source == "qoq" else 1)
    return logs if target == "log" else 100 * np.expm1(logs / 100)


def growth_rates(series: Series, units: str, convention: str = "log") -> Series:
    """Percent at an annual rate, with both levels from one vintage."""
    if units == "levels":
        rates, source = series.frequency * np.diff(log_levels(series), axis=0, prepend=np.nan), "log"
    else:
        rates = series.values * (100 if units.endswith("fractions") else 1)
        source = units.split()[0] if units.startswith(CONVENTIONS) else convention
    if source not in ("log", convention) and len(impossible := np.argwhere(rates <= -100)):
        raise InputError(
            f"{series.place(series.first + impossible[0, 0])}: output cannot fall by "
            f"{-rates[tuple(impossible[0])]:g}%. Correct the number, or check --units."
        )
    return replace(series, values=convert(rates, source, convention, series.frequency))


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
