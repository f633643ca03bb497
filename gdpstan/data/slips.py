"""Numbers that are more likely a slip than an event, and gaps across which growth would contradict the levels.

Each function returns a sentence for what it finds. Fits and updates refuse those, unless told to trust the data.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.periods import label
from gdpstan.data.sample import robust_sd
from gdpstan.data.series import Series

TENFOLD = 7  # A level that is ten times off, give or take that period's true growth.
_SURGE = 1.25  # In a hyperinflation, the step before or after a huge one is at least this large too.
_THOUSANDFOLD = 300
# An indicator's tenfold step may be real, as US jobless claims' was in March 2020. It is a slip only if it is so many
# times the usual step, or fewer if the next number undoes it.
_USUAL_STEPS = 150
_USUAL_STEPS_IF_UNDONE = 40
_LARGEST_USUAL_STEP = 0.1  # In logarithms. A positive series that moves by more is no level.
_RIVALS_APART = 1.5  # The ratio from which two measures of one level are taken to be in different units.
_NINETY_PERCENT = 1.645  # Sds.


def usual_step(values: np.ndarray) -> float | None:
    """The mean size of a change in the logarithm, if the numbers move as levels do."""
    numbers = values[~np.isnan(values)]
    if len(numbers) < 3 or numbers.min() <= 0:
        return None
    steps = np.abs(np.diff(np.log(numbers)))
    ordinary = steps[steps < np.log(TENFOLD)]
    if 2 * len(ordinary) < len(steps) or ordinary.mean() > _LARGEST_USUAL_STEP:
        return None
    return float(ordinary.mean())


def level_slip(series: Series, *, is_measure: bool) -> str | None:
    """The first level, in the newest vintage that has one, that is some ten times its neighbour or a tenth of it."""
    logs = pd.DataFrame(np.log(np.where(series.values > 0, series.values, np.nan)))  # (periods, vintages).
    steps = logs - logs.ffill(limit=series.frequency).shift()
    sizes = steps.abs()
    is_slip = sizes > np.log(TENFOLD)
    if not is_slip.any(axis=None):
        return None

    step_before = steps.ffill().shift()
    step_after = steps.bfill().shift(-1)
    for neighbour in (step_before, step_after):
        is_slip &= ~(np.sign(steps) * neighbour > np.log(_SURGE))
    is_undone = (steps + step_after).abs() < sizes / 3
    if not is_measure:
        usual = usual_step(series.latest)
        if usual is None:
            return None
        is_wild = sizes > min(_USUAL_STEPS * usual, np.log(_THOUSANDFOLD))
        is_slip &= is_wild | (is_undone & (sizes > _USUAL_STEPS_IF_UNDONE * usual))
    if not is_slip.any(axis=None):
        return None

    vintage = int(np.flatnonzero(is_slip.any(axis=0))[-1])
    position = int(np.argmax(is_slip[vintage]))
    return _describe_slip(series, position, vintage, is_alone=bool(is_undone.iloc[position, vintage]))


def _describe_slip(series: Series, position: int, vintage: int, *, is_alone: bool) -> str:
    """`position` is where the step ends, and `is_alone` says that the next step undoes it."""
    values = series.values[:, vintage]
    seen = np.flatnonzero(values > 0)
    neighbour, side = seen[seen < position][-1], "before"
    if neighbour == seen[0] and position < seen[-1] and not is_alone:  # The very first number is the odd one.
        position, neighbour, side = int(neighbour), position, "after"
    is_lasting = not is_alone and seen[0] < position < seen[-1]

    in_vintage = f" in vintage {series.vintages.labels[vintage]}" if series.vintages else ""
    cause = "Part of the series seems to be in other units" if is_lasting else "That looks like a slip"
    return (
        f"{series.place(series.first + position)}: the level {values[position]:.10g}{in_vintage} is "
        f"{times(values[position] / values[neighbour])} the one {side} it, {values[neighbour]:.10g}. {cause}."
    )


def times(ratio: float) -> str:
    """As in "a is 10 times b", or "a is 1/10 of b"."""
    factor = max(ratio, 1 / ratio)
    text = f"{factor:,.0f}" if factor > 5 else f"{factor:.2f}"
    return f"{text} times" if ratio > 1 else f"1/{text} of"


def rivals_in_other_units(panel: Panel, measures: Sequence[str]) -> str | None:
    """For a panel of 100 x log levels whose measures should agree."""
    levels = {name: pd.DataFrame(panel.values[:, panel.rows_of(name)]).median(axis=1) for name in measures}
    for first, second in combinations(measures, 2):
        gaps = (levels[second] - levels[first]).dropna()
        if len(gaps) and abs(gaps.median()) > 100 * np.log(_RIVALS_APART):
            return (
                f"'{second}' is about {times(np.exp(gaps.median() / 100))} '{first}', so the measures seem to be in "
                "different units. This model takes them to measure one level."
            )
    return None


class Gap(NamedTuple):
    """Periods in which no measure has a growth rate, though one has levels on both sides of them."""

    sentence: str
    is_contradicted: bool  # Whether the levels lie outside the band that growth alone would give.


def gaps_in_levels(levels: Sequence[Series], growth: Mapping[int, float]) -> list[Gap]:
    """A model of growth rates fills a gap with ordinary growth, whatever the levels after it say.

    `growth` is the measures' mean in each period that has one, as 100 x the log difference.
    """
    rates = np.array(list(growth.values()))
    gaps: dict[int, Gap] = {}  # By their first unmeasured period. One measure that agrees is enough.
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
                sentence = _describe_gap(series, periods[0] - 1, periods[-1], shown, assumed)
                gaps[unmeasured[0]] = Gap(sentence, abs(shown - assumed) > allowed)
    return list(gaps.values())


def _describe_gap(series: Series, before: int, after: int, shown: float, assumed: float) -> str:
    """The last two are 100 x the change in the log level."""
    return (
        f"{series.place()} has no levels between {label(before, series.frequency)} and "
        f"{label(after, series.frequency)}. It changes by {np.expm1(shown / 100):+.1%} across that gap, but this model "
        f"sees growth rates only and would put the change near {np.expm1(assumed / 100):+.1%}. "
        "`gdpstan fit solera` works in levels, and bridges such gaps."
    )
