"""Likely typos, numbers in other units than their neighbours, and gaps across which growth contradicts the levels.

Each check returns a notice of what it finds. `workflow/vetting.py` applies them to every series, whatever its role.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.periods import label
from gdpstan.data.sample import last_seen, robust_sd
from gdpstan.data.series import Series
from gdpstan.data.units import place_of_cell
from gdpstan.data.volatile import QUARTILES_APART
from gdpstan.notices import Notice

TENFOLD = 7  # A level that is ten times off, give or take that period's true growth.
_SURGE = 1.25  # In a hyperinflation, the step before or after a huge one is at least this large too.
_THOUSANDFOLD = 300
# An indicator's tenfold step may be real, as US jobless claims' was in March 2020. It is a likely typo only if it is so
# many times the usual step, or fewer if the next number undoes it.
_USUAL_STEPS = 150
_USUAL_STEPS_IF_UNDONE = 40
_LARGEST_USUAL_STEP = 0.1  # In logarithms. A positive series that moves by more is no level.
_RIVALS_APART = 1.5  # The ratio from which two measures of one level are taken to be in different units.
_NINETY_PERCENT = 1.645  # Sds.

# A level among rates is above the smallest index, and this many robust sds above the rates' median.
_INDEX_RANGE = (50, 200)
_LEVEL_SDS = 15
_INDICATOR_INDEX_SDS = 40
_INDICATOR_LEVEL_SDS = 500  # The growth of US jobless claims in March 2020 was some 300 sds out.
_LARGEST_REBOUND = 1.25  # As a multiple of the fall before it.

_TYPO_SDS = 5  # A rate that is this many of the measures' sds from their figure and their median is a likely typo,
_EVENT_SDS = 3  # unless the measures lie this far out too, in or near its period.
_NEARBY_PERIODS = 13
_SMALLEST_SD = 2  # Points at an annual rate. A calm sample must not make a recession look like a typo.

# Growth whose typical size is this many times the measures', or as many times smaller, is in other units.
_SIZES_APART = 2.5
_FRACTIONS_APART = 25  # Fractions can be told from percent even in a few periods.
_ENOUGH_TO_COMPARE = 8  # Periods.


def usual_step(values: np.ndarray) -> float | None:
    """The mean size of a change in the logarithm, or None if the numbers do not move as levels do."""
    numbers = values[~np.isnan(values)]
    if len(numbers) < 3 or numbers.min() <= 0:
        return None
    steps = np.abs(np.diff(np.log(numbers)))
    ordinary = steps[steps < np.log(TENFOLD)]
    if 2 * len(ordinary) < len(steps) or ordinary.mean() > _LARGEST_USUAL_STEP:
        return None
    return float(ordinary.mean())


def level_typo(series: Series, *, is_measure: bool) -> Notice | None:
    """A doubt about a level that is some ten times its neighbour, or a tenth of it.

    The doubt names the first such level, in the newest vintage that has one.
    """
    by_vintage = series.values.T
    if not (np.abs(np.diff(np.log(by_vintage[by_vintage > 0]))) > np.log(TENFOLD)).any():  # A quick way out.
        return None
    logs = pd.DataFrame(np.log(np.where(series.values > 0, series.values, np.nan)))  # (periods, vintages).
    steps = logs - logs.ffill(limit=series.frequency).shift()
    sizes = steps.abs()
    is_typo = sizes > np.log(TENFOLD)

    step_before = steps.ffill().shift()
    step_after = steps.bfill().shift(-1)
    for neighbour in (step_before, step_after):
        is_typo &= ~(np.sign(steps) * neighbour > np.log(_SURGE))
    is_undone = (steps + step_after).abs() < sizes / 3
    if not is_measure:
        usual = usual_step(series.latest)
        if usual is None:
            return None
        is_huge = sizes > min(_USUAL_STEPS * usual, np.log(_THOUSANDFOLD))
        is_typo &= is_huge | (is_undone & (sizes > _USUAL_STEPS_IF_UNDONE * usual))
    if not is_typo.any(axis=None):
        return None

    vintage = int(np.flatnonzero(is_typo.any(axis=0))[-1])
    position = int(np.argmax(is_typo[vintage]))
    return _tenfold_step(series, position, vintage, is_alone=bool(is_undone.iloc[position, vintage]))


def _tenfold_step(series: Series, position: int, vintage: int, *, is_alone: bool) -> Notice:
    """The doubt about the step that ends at `position`. `is_alone` says that the next step undoes it."""
    values = series.values[:, vintage]
    seen = np.flatnonzero(values > 0)
    neighbour, side = seen[seen < position][-1], "before"
    if neighbour == seen[0] and position < seen[-1] and not is_alone:  # The very first number is the odd one.
        position, neighbour, side = int(neighbour), position, "after"
    is_lasting = not is_alone and seen[0] < position < seen[-1]

    return Notice(
        "levels-change-units" if is_lasting else "level-likely-typo",
        place=place_of_cell(series, position, vintage),
        series=series.name,
        period=label(series.first + position, series.frequency),
        value=float(values[position]),
        neighbour=float(values[neighbour]),
        side=side,
        times=times(values[position] / values[neighbour]),
    )


def times(ratio: float) -> str:
    """A ratio in words, as in "a is 10 times b" or "a is 1/10 of b"."""
    factor = max(ratio, 1 / ratio)
    text = f"{factor:,.0f}" if factor > 5 else f"{factor:.2f}"
    return f"{text} times" if ratio > 1 else f"1/{text} of"


def _median_and_sd(values: np.ndarray) -> tuple[float, float]:
    """The median, and an sd from the quartiles, which even a long run of wrong numbers hardly moves."""
    lower, median, upper = np.nanquantile(values, [0.25, 0.5, 0.75])
    return float(median), float(upper - lower) / QUARTILES_APART


def level_among_rates(series: Series, *, is_indicator: bool = False, scale: float = 1) -> Notice | None:
    """A doubt about a number, such as 101.5, that is more like a level than like the growth rates around it.

    `scale` turns the series' numbers into percent.
    """
    values = scale * series.values
    rates = last_seen(values)
    if np.isfinite(rates).sum() < _ENOUGH_TO_COMPARE:
        return None
    median, sd = _median_and_sd(rates)
    smallest_index, largest_index = _INDEX_RANGE
    limit = np.where(values < largest_index, _INDICATOR_INDEX_SDS, _INDICATOR_LEVEL_SDS) if is_indicator else _LEVEL_SDS
    is_large = (values > smallest_index) & (values > median + limit * sd) & (sd > 0)

    for position in np.flatnonzero(is_large.any(axis=1)).tolist():
        vintage = int(np.nanargmax(values[position]))
        before = rates[max(position - 2 * series.frequency, 0) : position]
        after = rates[position + 1] if position + 1 < len(rates) else np.nan
        if not _is_rebound_or_surge(values[position, vintage], before, after, median, sd):
            return Notice(
                "level-among-rates",
                place=place_of_cell(series, position, vintage),
                series=series.name,
                period=label(series.first + position, series.frequency),
                value=float(series.values[position, vintage]),
                median=median / scale,
            )
    return None


def indicator_typo(series: Series, *, is_as_it_is: bool) -> Notice | None:
    """A doubt about a likely typo in an indicator. One that enters as it is, and is ever negative, holds rates."""
    if is_as_it_is and (series.values < 0).any():
        return level_among_rates(series, is_indicator=True)
    return level_typo(series, is_measure=False)


def odd_number_in_index(series: Series) -> Notice | None:
    """A doubt about a plain rate, or a level, in an index on the period before."""
    smallest, largest = _INDEX_RANGE
    odd = np.argwhere((series.values < smallest) | (series.values > largest))
    if not len(odd):
        return None
    position, vintage = odd[0]
    place = place_of_cell(series, position, vintage)
    return Notice("odd-number-in-index", place=place, value=float(series.values[position, vintage]))


def _is_rebound_or_surge(rate: float, before: np.ndarray, after: float, median: float, sd: float) -> bool:
    """Whether a huge rate makes up for a fall in the rates `before` it, or is part of a hyperinflation."""

    def above_usual(rates: np.ndarray | float) -> np.ndarray:
        """The excess over the median rate, in logarithms, so that a fall and its rebound cancel."""
        return np.log(np.maximum(100 + rates, 1)) - np.log(max(100 + median, 1))

    changes = np.nancumsum(above_usual(before)[::-1])  # Over the last period, the last two, and so on.
    if above_usual(rate) < -_LARGEST_REBOUND * changes.min(initial=0):
        return True
    high = median + _TYPO_SDS * sd
    has_built_up = len(before) > 0 and before[-1] > high and changes[-1] > 0
    goes_on = after > high and not 1 / _SURGE < after / rate < _SURGE  # A second level would be close to the first.
    return bool(has_built_up or goes_on)


def rate_typo(growth: Series, measured: pd.Series, volatile: Collection[int] = ()) -> Notice | None:
    """A warning about the newest rate that is far outside the range of the measures, while they show no event near it.

    `measured` is the measures' growth by period, in the same convention. `volatile` has other periods of known events.
    """
    if len(measured) < _ENOUGH_TO_COMPARE:
        return None
    median, sd = _median_and_sd(measured.to_numpy())
    sd = max(sd, _SMALLEST_SD)
    events = [*measured.index[(measured - median).abs() > _EVENT_SDS * sd], *volatile]
    near_events = [event + step for event in events for step in range(-1, 3)]  # Rebounds follow, and are forecast.
    outcomes = measured.reindex(growth.periods, fill_value=median).to_numpy()[:, None]
    distances = np.minimum(np.abs(growth.values - median), np.abs(growth.values - outcomes))
    # Some eras are far noisier than others, as the 1950s were, so the series' own neighbouring rates count too.
    own_distances = pd.Series(last_seen(distances))
    nearby = own_distances.rolling(_NEARBY_PERIODS, center=True, min_periods=3).median().fillna(0).to_numpy()
    is_far = distances > _TYPO_SDS * np.maximum(sd, 2 * nearby)[:, None]
    is_far[np.isin(growth.periods, near_events)] = False
    if not is_far.any():
        return None
    position = np.flatnonzero(is_far.any(axis=1))[-1]
    vintage = int(is_far[position].argmax())
    return Notice(
        "rate-likely-typo",
        place=place_of_cell(growth, position, vintage),
        series=growth.name,
        period=label(growth.first + position, growth.frequency),
        growth=float(growth.values[position, vintage]),
        median=median,
    )


def rates_in_other_units(growth: Series, measured: pd.Series) -> Notice | None:
    """A doubt about forecasts that are far smaller or larger than the measures' growth, as fractions are.

    `measured` is that growth by period, in the same convention.
    """
    figures = pd.Series(last_seen(growth.values), growth.periods)
    both = pd.DataFrame({"figures": figures, "measured": measured}).dropna()
    if both.empty:
        return None
    size, measured_size = both.abs().median()
    if size == 0 or measured_size == 0:  # A forecast of no change has no units.
        return None
    largest_by_period = pd.DataFrame(growth.values).abs().max(axis=1)
    are_fractions = _FRACTIONS_APART * largest_by_period.median() < measured.abs().median()
    if are_fractions or (len(both) >= _ENOUGH_TO_COMPARE and _are_rescaled(both["figures"], both["measured"])):
        return Notice("rates-in-other-units", place=growth.place(), size=float(size), measured=float(measured_size))
    return None


def _are_rescaled(figures: pd.Series, measured: pd.Series) -> bool:
    """Whether the figures' size, mean and movements are all far from the measures', in the same direction.

    Other units scale all three. A cautious forecaster has about the right mean, and a biased one the usual movements.
    """
    size, measured_size = figures.abs().median(), measured.abs().median()
    mean, measured_mean = abs(figures.mean()), abs(measured.mean())
    if size < measured_size:
        return bool(
            _SIZES_APART * size < measured_size and 2 * mean < measured_mean and 2 * figures.std() < measured.std()
        )
    # Noise makes large movements too, so only those that follow the measures count. No mere bias is tenfold.
    magnifies = figures.cov(measured) > 2 * measured.var()
    return bool(size > (_SIZES_APART if magnifies else TENFOLD) * measured_size and mean > 2 * measured_mean)


def rivals_in_other_units(panel: Panel, measures: Sequence[str]) -> Notice | None:
    """A doubt about two measures whose levels are far apart, in a panel of 100 x log levels."""
    levels = {name: pd.DataFrame(panel.values[:, panel.rows_of(name)]).median(axis=1) for name in measures}
    for first, second in combinations(measures, 2):
        gaps = (levels[second] - levels[first]).dropna()
        if len(gaps) and abs(gaps.median()) > 100 * np.log(_RIVALS_APART):
            ratio = float(np.exp(gaps.median() / 100))
            return Notice("measures-in-other-units", first=first, second=second, ratio=ratio, times=times(ratio))
    return None


class LevelGap(NamedTuple):
    """Periods in which no measure has a growth rate, though one has levels on both sides of them."""

    notice: Notice
    is_contradicted: bool  # Whether the levels lie outside the band that growth alone would give.


def gaps_in_levels(levels: Sequence[Series], growth: Mapping[int, float]) -> list[LevelGap]:
    """The gaps in the measures' levels. A model of growth fills one with ordinary growth, whatever the levels say.

    `growth` is the measures' mean in each period that has one, as 100 x the log difference.
    """
    rates = np.array(list(growth.values()))
    gaps: dict[int, LevelGap] = {}  # By their first unmeasured period. One measure that agrees is enough.
    for series in levels:
        seen = np.flatnonzero(series.latest > 0)
        for position in np.flatnonzero(np.diff(seen) > 1):
            before, after = seen[position : position + 2]
            periods = series.periods[before + 1 : after + 1].tolist()
            unmeasured = [period for period in periods if period not in growth]
            if not unmeasured or periods[0] < min(growth):
                continue
            shown = 100 * np.log(series.latest[after] / series.latest[before])
            assumed = sum(growth.get(period, rates.mean()) for period in periods)
            allowed = _NINETY_PERCENT * robust_sd(rates) * np.sqrt(len(unmeasured))
            if unmeasured[0] not in gaps or gaps[unmeasured[0]].is_contradicted:
                notice = Notice(
                    "gap-in-levels",
                    place=series.place(),
                    before=label(periods[0] - 1, series.frequency),
                    after=label(periods[-1], series.frequency),
                    shown=float(np.expm1(shown / 100)),
                    assumed=float(np.expm1(assumed / 100)),
                )
                gaps[unmeasured[0]] = LevelGap(notice, abs(shown - assumed) > allowed)
    return list(gaps.values())
