"""Telling levels from growth rates, and turning one into the other."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np
import pandas as pd

from gdpstan.data.periods import ANNUAL, MONTHLY, QUARTERLY, label
from gdpstan.data.seasons import seasonal_share
from gdpstan.data.series import Series
from gdpstan.errors import InputError
from gdpstan.notices import Notice, note

CONVENTIONS = ("compounded", "log", "qoq")
LEVELS = ("levels", "log-levels")
INDEX = "qoq index"  # Each period as a percentage of the one before, so that 100 stands for no change.
_UNIT_NAMES = {
    "levels": "levels",
    "log-levels": "natural logarithms of levels",
    "compounded": "compounded annual rates",
    "log": "annualised log differences",
    "qoq": "percent changes on the period before",
    "yoy": "percent changes on the year before",
    "fractions": "growth in fractions",
}
_LARGEST_RATE = 25  # A series whose median is beyond this holds levels, whatever its title says.
_SMALLEST_PERCENT = 0.3  # At an annual rate.
_LARGEST_QUARTERLY_CHANGE = 2.5  # Percent. Annual rates pass this in more than one quarter out of ten.
_LARGEST_LOGARITHM = 40  # Above the logarithm of any country's output, in any currency.
# Output usually moves by between these percentages a year, up or down.
_SLOWEST_MOVEMENT = 1.2
_FASTEST_MOVEMENT = 30

# For recognising an index on an earlier period.
_INDEX_MEDIANS = (90, 125)  # Where the file speaks of changes.
_UNSTATED_INDEX_MEDIANS = (99.5, 112)
_INDEX_PERSISTENCE = 0.6  # The rank correlation with the period before. That of a level is higher, even in a flat one.
_FEWEST_FOR_AN_INDEX = 20  # Fewer numbers, with no heading, get a question.
_SLUMP = 8  # Percent.
_BASE_YEAR = re.compile(r"(19|20)\d\d\D{0,12}(\d\D{1,3})?100")

# For recognising year-on-year changes from the numbers alone.
_FEWEST_YEARS = 3
_MOST_PERIODS = 120
# The log likelihood ratio from which the overlapping sum is believed. Seasonal adjustment leaves a faint likeness of it
# in rates such as unemployment, which adds up over a long sample, so the bar rises with the sample's length.
_LEAST_EVIDENCE = 3.0
_EVIDENCE_PER_PERIOD = 0.07

_PERSISTENCES = (-0.4, 0.3, 0.6, 0.85, 0.97)  # Of the growth rate's AR(1) part.
_NOISE_SHARES = (0.0, 0.4, 0.8)  # Of the growth rate's variance.
_FADING_RATES = (0.0, 0.6, 0.9, 0.98)
_ROUNDING_SHARES = (0.0003, 0.01)  # Of the series' variance: rounding, and changes that are not quite logarithmic.
_ANGLES = np.linspace(0, np.pi, 2049)


def describe_units(units: str, convention: str) -> str:
    """The units' name in words. `growth` stands for the model's own convention."""
    if units == "growth":
        return f"growth in percent a year, in the model's own convention ({_UNIT_NAMES[convention]})"
    stated, _, scale = units.partition(" ")
    return _UNIT_NAMES[stated] + {"": "", "fractions": ", in fractions", "index": ", with 100 for no change"}[scale]


def describe_convention(convention: str, frequency: int) -> str:
    """How a model defines growth, in words."""
    if frequency == MONTHLY:
        return "monthly, at an annual rate: 1200 × the log difference"
    if convention == "log":
        return f"{100 * frequency} × the log difference"
    return "the percent change, compounded to an annual rate" if frequency > 1 else "the percent change"


def _numbers(series: Series) -> np.ndarray:
    """The numbers of the latest vintage, without the missing ones."""
    return series.latest[~np.isnan(series.latest)]


def _usual_step(series: Series) -> float:
    """The median size of a change, at an annual rate."""
    return series.frequency * float(np.median(np.abs(np.diff(_numbers(series)))))


def is_plainly_levels(series: Series) -> bool:
    """Whether the numbers are all positive, and too large to be growth rates."""
    values = _numbers(series)
    return _units_by_size(series) == "levels" and values.min() > 0 and np.median(values) > _LARGEST_RATE


def _moves_like_logarithms(series: Series) -> bool:
    """Whether the numbers drift as the logarithm of output does. Growth rates jump about instead."""
    values = _numbers(series)
    if len(values) < 2 or values.max() > _LARGEST_LOGARITHM:
        return False
    step = np.median(np.abs(np.diff(values)))
    is_drifting = step < 0.1 * np.ptp(values) or step < 0.02 * abs(np.median(values))
    return bool(is_drifting and 0 < 100 * _usual_step(series) < _FASTEST_MOVEMENT)


def _is_too_still_for_levels(series: Series) -> bool:
    values = _numbers(series)
    return len(values) > 1 and 100 * _usual_step(series) < _SLOWEST_MOVEMENT * np.median(values)


def _may_be_logarithms(series: Series) -> bool:
    """Whether numbers that pass for levels are as likely to be their logarithms, in some base or times 100."""
    if series.units in ("log-levels", "other-logs"):  # The file speaks of logarithms, yet these are no natural ones.
        return not is_plainly_levels(series) or _is_too_still_for_levels(series)
    return _moves_like_logarithms(series) and _is_too_still_for_levels(series) and np.median(_numbers(series)) > 2


def _is_percent_of_earlier_level(series: Series) -> bool:
    """Whether the changes that a file speaks of are written with 100 for no change, and are no levels after all."""
    values = _numbers(series)
    if series.units not in ("qoq", "yoy") or not len(values):
        return False
    if not _INDEX_MEDIANS[0] < np.median(values) < _INDEX_MEDIANS[1]:
        return False
    if len(values) < _FEWEST_YEARS * series.frequency:
        return not _BASE_YEAR.search(f"{series.name} {series.title}")
    is_trending = np.mean(np.diff(values) > 0) > 0.7
    return not is_trending and (series.units == "yoy" or _persistence(values) < 0.9)


def _persistence(values: np.ndarray) -> float:
    """The rank correlation of each number with the one before."""
    return float(pd.Series(values).rank().autocorr()) if len(set(values[1:])) > 1 < len(set(values[:-1])) else 1.0


def _unstated_index(series: Series) -> str | None:
    """INDEX, `yoy` or `ambiguous` for numbers that keep returning to just above 100, as no level does; else None."""
    values = _numbers(series)
    if len(values) < max(_FEWEST_YEARS * series.frequency, 12) or _BASE_YEAR.search(f"{series.name} {series.title}"):
        return None
    median = np.median(values)
    if not _UNSTATED_INDEX_MEDIANS[0] < median < _UNSTATED_INDEX_MEDIANS[1] or np.mean(np.diff(values) > 0) > 0.7:
        return None
    if seasonal_share(series):  # A seasonal pattern makes a level jump about too.
        return None
    # Output seldom falls over a year, whereas an index of its level lies below 100 until its base year.
    is_mostly_growth = np.mean(values > 100) > 0.7
    if is_mostly_growth and _overlaps_by_a_year(series.latest, series.frequency):
        return "yoy"
    slump = median - values.min()
    if slump > _SLUMP and values.max() - median < slump / 3:  # Growth would overshoot afterwards, and a level not.
        return None
    if series.frequency == MONTHLY:  # A noisy indicator may be flat for years, and so more is asked of it.
        return INDEX if _persistence(values) < _INDEX_PERSISTENCE / 2 and median < 101 else None
    if series.frequency == ANNUAL and not is_mostly_growth and _persistence(values) > _INDEX_PERSISTENCE / 2:
        return None  # A stagnant sector, such as farming in old accounts.
    if _persistence(values) < _INDEX_PERSISTENCE and (series.frequency == ANNUAL or median < 101.5):
        return INDEX if len(values) >= _FEWEST_FOR_AN_INDEX else "ambiguous"
    trend = pd.Series(values).rank().corr(pd.Series(np.arange(len(values), dtype=float)))
    return "ambiguous" if is_mostly_growth and trend < 0.5 and _persistence(values) < 0.9 else None


def as_percent(values: np.ndarray, units: str) -> np.ndarray:
    """Growth rates in percent, from fractions or from an index on which 100 is no change."""
    if units.endswith("index"):
        return values - 100
    return values * (100 if units.endswith("fractions") else 1)


def from_percent(rates: np.ndarray, units: str) -> np.ndarray:
    """The inverse of `as_percent`."""
    if units.endswith("index"):
        return rates + 100
    return rates / (100 if units.endswith("fractions") else 1)


def stated_units(series: Series) -> str | None:
    """The units that the file states, or None if it states none or the numbers plainly contradict it.

    An index on an earlier period counts as stated even without a heading, since it would otherwise pass for levels.
    """
    if series.units == "log-levels":
        return "log-levels" if _moves_like_logarithms(series) else None
    if series.units == "other-logs":
        return None
    if _is_percent_of_earlier_level(series):
        return "yoy" if series.units == "yoy" and series.frequency != ANNUAL else INDEX
    if series.units != "levels" and is_plainly_levels(series):
        return _unstated_index(series)
    if series.units == "yoy" and series.frequency == ANNUAL:
        return "qoq"
    return series.units


def _units_by_size(series: Series) -> str | None:
    """The units that the numbers suggest. Levels change little between periods; rates are small and change a lot."""
    values = _numbers(series)
    if len(values) < 2:
        return None
    size = np.median(np.abs(values))
    steps = np.diff(values)
    is_smooth = np.median(np.abs(steps)) < 0.15 * size
    is_rising = is_smooth and np.mean(steps > 0) > 0.6
    if np.mean(values > 0) > 0.9 and (size > _LARGEST_RATE or is_rising):
        return "levels"
    if size <= _LARGEST_RATE and (not is_smooth or values.min() < 0):
        smallest = _SMALLEST_PERCENT / (series.frequency if series.units == "qoq" else 1)
        return "growth" if np.quantile(np.abs(values), 0.9) > smallest else "fractions"
    return None


def is_small_for_annual_rates(series: Series) -> bool:
    """Whether quarterly rates have the size of changes on the quarter, which is a fourth of that of annual rates."""
    sizes = np.abs(_numbers(series))
    return series.frequency == QUARTERLY and bool(np.quantile(sizes, 0.9) < _LARGEST_QUARTERLY_CHANGE)


def behaves_year_on_year(series: Series) -> bool:
    """Whether rates that their file does not explain move like changes on the year before."""
    if stated_units(series) not in (None, "ambiguous") or is_plainly_levels(series):
        return False
    steps = np.diff(_numbers(series))
    if len(steps) == 0 or np.mean(steps > 0) > 0.7:  # Levels in large units, such as trillions.
        return False
    return _overlaps_by_a_year(series.latest, series.frequency)


def _overlaps_by_a_year(values: np.ndarray, frequency: int) -> bool:
    """Whether consecutive quarters or months, NaN where missing, behave like changes on the year before.

    Such a change is the sum of a year's growth rates, so every shock enters it once and leaves it a year later. Two
    families of stationary models are compared by their exact Gaussian likelihoods. Both start from a growth rate that
    is an AR(1) plus white noise. In one, the series is the sum of the last year's rates. In the other, it is that rate
    itself, or a sum of past rates whose weights fade, as in an unemployment rate or a survey's balance.
    """
    recent = _longest_stretch(values)[-_MOST_PERIODS:]
    if frequency == ANNUAL or len(recent) < _FEWEST_YEARS * frequency or np.ptp(recent) == 0:
        return False
    return _evidence(recent, frequency) > max(_LEAST_EVIDENCE, _EVIDENCE_PER_PERIOD * len(recent))


def _evidence(values: np.ndarray, frequency: int) -> float:
    """The log likelihood ratio of the best overlapping model to the best other."""
    changes = np.diff(values)  # These do not depend on the series' mean.
    whiteners, log_determinants, is_overlapping = _candidates(len(changes), frequency)
    variances = np.mean((whiteners @ changes) ** 2, axis=1)
    log_likelihoods = -0.5 * (len(changes) * np.log(variances) + log_determinants)
    return float(log_likelihoods[is_overlapping].max() - log_likelihoods[~is_overlapping].max())


def _longest_stretch(values: np.ndarray) -> np.ndarray:
    """The longest run of numbers with none missing."""
    gaps = np.flatnonzero(np.isnan(np.concatenate([[np.nan], values, [np.nan]])))
    longest = np.diff(gaps).argmax()
    return values[gaps[longest] : gaps[longest + 1] - 1]


@lru_cache(maxsize=2)
def _candidates(length: int, frequency: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The candidate models of `length` changes, as three arrays with an entry for each model.

    The arrays hold the inverse Cholesky factor of the changes' covariance (models, length, length), the covariance's
    log determinant, and whether the model overlaps.
    """
    lag = np.exp(-1j * _ANGLES)  # The lag operator, at each angular frequency.
    sum_over_year = np.abs(sum(lag**power for power in range(frequency))) ** 2
    filters = [(sum_over_year, share, True) for share in _ROUNDING_SHARES]
    filters += [(np.abs(1 - rate * lag) ** -2, _ROUNDING_SHARES[0], False) for rate in _FADING_RATES]

    autocovariances, is_overlapping = [], []
    for persistence, noise_share, (gain, rounding_share, overlaps) in product(_PERSISTENCES, _NOISE_SHARES, filters):
        autoregression = (1 - persistence**2) / np.abs(1 - persistence * lag) ** 2
        spectrum = gain * ((1 - noise_share) * autoregression + noise_share)
        spectrum = spectrum / spectrum.mean() + rounding_share
        autocovariances.append(np.fft.irfft(spectrum * np.abs(1 - lag) ** 2)[:length])
        is_overlapping.append(overlaps)
    return *_whiteners(np.array(autocovariances)), np.array(is_overlapping)


def _whiteners(autocovariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse Cholesky factor and log determinant of each row's covariance, by Durbin and Levinson's method."""
    models, length = autocovariances.shape
    whiteners = np.zeros((models, length, length))
    log_determinants = np.zeros(models)
    weights = np.ones((models, 1))  # Those of the error in predicting a number from all before it, earliest first.
    variances = autocovariances[:, 0]
    for t in range(length):
        if t:
            partial = np.vecdot(weights, autocovariances[:, 1 : t + 1]) / variances
            longer = np.pad(weights, ((0, 0), (1, 0)))
            weights = longer - partial[:, None] * longer[:, ::-1]
            variances = variances * (1 - partial**2)
        whiteners[:, t, : t + 1] = weights / np.sqrt(variances)[:, None]
        log_determinants += np.log(variances)
    return whiteners, log_determinants


def apparent_units(series: Series) -> str | None:
    """The units that the file states, or else those that the numbers suggest. None if they are unclear."""
    stated = stated_units(series)
    by_size = _units_by_size(series)
    if stated in CONVENTIONS and by_size == "fractions":
        return "fractions"
    if stated not in (None, "ambiguous"):
        return stated
    if stated == "ambiguous" and is_plainly_levels(series):
        return None
    if behaves_year_on_year(series) or (by_size == "levels" and _may_be_logarithms(series)):
        return None
    if stated == "ambiguous" and by_size != "levels":
        return None
    return by_size


def decide_units(series: Series, given: str | Mapping[str, str] | None) -> str:
    """The units in which a measure is read: a choice of --units, or a convention followed by "fractions".

    `given` is the value of --units, or a run's decisions by series.
    """
    if isinstance(given, Mapping):
        return given[series.name]
    stated = stated_units(series)
    if given in CONVENTIONS and is_plainly_levels(series):  # The flag is for the rates among the sources.
        return "levels" if stated in (None, *LEVELS) else f"{given} index"
    if given == "log-levels" and is_plainly_levels(series) and not _is_too_still_for_levels(series):
        return "levels"  # Likewise, it is for the logarithms among them.
    if given == "fractions" and stated in CONVENTIONS:
        return f"{stated} fractions"
    if given:
        return given
    units = apparent_units(series)
    if units is None:
        raise InputError(_question(series))
    if units == "yoy":
        raise InputError(Notice("measure-year-on-year", place=series.place()))
    if units == "fractions":
        conventions = [stated] if stated else ["qoq", "compounded", "log"]
        raise InputError(Notice("measure-may-be-fractions", place=series.place(), conventions=conventions))
    return units


def units_of_measures(measures: Sequence[Series], given: str | Mapping[str, str] | None) -> dict[str, str]:
    """The units in which each measure is read.

    A convention in --units spares plain levels that stand beside rates. If there are no rates, it must mean them all.
    """
    if isinstance(given, str) and given in CONVENTIONS and all(map(is_plainly_levels, measures)):
        return {series.name: f"{given} index" if is_around_100(series) else given for series in measures}
    return {series.name: decide_units(series, given) for series in measures}


def is_around_100(series: Series) -> bool:
    """Whether the numbers could be an index on an earlier period, if the user or a run says that they are changes."""
    values = _numbers(series)
    if len(values) < _FEWEST_YEARS * series.frequency:  # A few numbers may all be of a slump.
        return len(values) > 0 and bool(50 < np.median(values) < 150)
    return bool(_INDEX_MEDIANS[0] < np.median(values) < _INDEX_MEDIANS[1] and _persistence(values) < 0.9)


def _question(series: Series) -> Notice:
    """The question to ask about a series whose units are unclear."""
    if behaves_year_on_year(series):
        return Notice("measure-moves-year-on-year", place=series.place())
    if stated_units(series) == "ambiguous" and is_plainly_levels(series):
        return Notice("levels-or-index-on-earlier", place=series.place())
    if _may_be_logarithms(series):
        return Notice("levels-or-logarithms", place=series.place())
    return Notice("kind-of-change-unclear" if stated_units(series) else "levels-or-rates", place=series.place())


def misreadings(used: dict[str, str], stated: dict[str, str], convention: str) -> list[Notice]:
    """A warning for each series that is not read as its file describes it."""
    warnings = []
    for name, units in stated.items():
        read_as = convention if used[name] == "growth" else used[name].split()[0]
        units = units.removesuffix(" index")
        if units in _UNIT_NAMES and units != read_as:
            meaning = describe_units(used[name], convention)
            warnings.append(Notice("units-contradict-file", series=name, used=meaning, stated=_UNIT_NAMES[units]))
    return warnings


def within(series: Series, first: int | None, last: int | None) -> Series:
    """The series with the periods outside these bounds blanked, so that a bad number there does no harm."""
    inside = np.ones(len(series.values), bool)
    if first is not None:
        inside &= series.periods >= first
    if last is not None:
        inside &= series.periods <= last
    if inside.all():
        return series
    return replace(series, values=np.where(inside[:, None], series.values, np.nan))


def place_of_cell(series: Series, position: int, vintage: int) -> str:
    """The place of `series.values[position, vintage]` in its file."""
    place = series.place(series.first + int(position))
    return f"{place}, vintage {series.vintages.labels[vintage]}" if series.vintages else place


def log_levels(series: Series) -> np.ndarray:
    """100 x the logarithm of each level (periods, vintages)."""
    bad = np.argwhere(series.values <= 0)
    if len(bad):
        row, column = bad[0]
        place = place_of_cell(series, row, column)
        raise InputError(Notice("level-not-positive", place=place, value=float(series.values[row, column])))
    return 100 * np.log(series.values)


def as_levels(series: Series, units: str) -> Series:
    """A series in one of LEVELS, as plain levels."""
    if units != "log-levels":
        return series
    if np.nanmax(np.abs(series.values)) > _LARGEST_LOGARITHM:
        raise InputError(Notice("too-large-for-logarithms", place=series.place()))
    return replace(series, values=np.exp(series.values), units="levels")


def require_levels(series: Series, given: str | Mapping[str, str] | None, model: str) -> str:
    """Which of LEVELS a series holds, in a model that cannot use rates. `as_levels` then gives the plain levels."""
    if given == "log-levels" or isinstance(given, Mapping):
        units: str | None = decide_units(series, given)
    else:
        units = given or apparent_units(series)
    if units is None and _may_be_logarithms(series):
        raise InputError(_question(series))
    if units not in (*LEVELS, None):
        raise InputError(Notice("model-needs-levels", place=series.place(), model=model))
    return units or "levels"


def convert(rates: np.ndarray, source: str, target: str, frequency: int) -> np.ndarray:
    """Rates in percent, converted from one of CONVENTIONS to `log` or `compounded`."""
    if source == target:
        return rates
    logs = rates if source == "log" else 100 * np.log1p(rates / 100) * (frequency if source == "qoq" else 1)
    return logs if target == "log" else 100 * np.expm1(logs / 100)


def growth_rates(series: Series, units: str, convention: str = "log") -> Series:
    """The series' growth in percent at an annual rate. Both levels behind a rate come from one vintage."""
    if units in LEVELS:
        logarithms = log_levels(as_levels(series, units))
        rates = series.frequency * np.diff(logarithms, axis=0, prepend=np.nan)
        source = "log"
    else:
        rates = as_percent(series.values, units)
        source = units.split()[0] if units.startswith(CONVENTIONS) else convention
    impossible = np.argwhere(rates <= -100)
    if source not in ("log", convention) and len(impossible):
        place = series.place(series.first + impossible[0, 0])
        raise InputError(Notice("impossible-fall", place=place, fall=float(-rates[tuple(impossible[0])])))
    return replace(series, values=convert(rates, source, convention, series.frequency))


def is_a_change_already(series: Series, frequency: int) -> bool:
    """Whether an indicator is taken to hold changes: it has the measures' frequency, and a negative number.

    An index on the period before holds changes at any frequency.
    """
    if stated_units(series) == INDEX:
        return True
    return series.frequency == frequency and bool((series.latest < 0).any())


def indicator_changes(series: Series, frequency: int) -> Series:
    """The change in each period's mean of an indicator such as unemployment, at an annual rate."""
    values = series.latest
    first = series.first
    if stated_units(series) == INDEX:  # Chained to a level, in percent, whose changes are the series' growth.
        values = np.where(np.isnan(values), np.nan, np.nancumsum(100 * np.log(values / 100)))
    elif is_a_change_already(series, frequency):
        note(Notice("indicator-is-a-change", series=series.name))
        return replace(series, values=values[:, None], vintages=None)
    parts = series.frequency // frequency
    padded = np.pad(values, (first % parts, -(first + len(values)) % parts), constant_values=np.nan)
    means = padded.reshape(-1, parts).mean(axis=1)
    is_monthly = series.frequency == MONTHLY
    note(Notice("change-in-mean-of-months" if is_monthly else "change-in-mean", series=series.name, times=frequency))
    if gaps := [label(first // parts + i, frequency) for i in range(1, len(means) - 1) if np.isnan(means[i])]:
        note(Notice("indicator-incomplete", series=series.name, periods=gaps))
    changes = frequency * np.diff(means, prepend=np.nan)
    return replace(series, frequency=frequency, first=first // parts, values=changes[:, None], vintages=None)
