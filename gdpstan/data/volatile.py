"""Volatile periods, in which true growth gets an extra shock. The user names them, or the extreme ones are marked.

Whether a period is extreme depends on it and earlier periods only, so that no filtered estimate knows of a later crash.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gdpstan.data.periods import label, parse_span
from gdpstan.notices import Notice

AUTO, NONE = "auto", "none"
EXTREME = 8  # Robust sds. 2008Q4 is at about 6 in recent US samples, and 2020Q2 at 14.
# Points at an annual rate. A few calm years give a tiny sd, by which even a mild slowdown would be extreme.
_LEAST_EXTREME_DISTANCE = 6
# The distances between quantiles of a normal distribution, in sds.
QUARTILES_APART = 1.349
_DECILES_APART = 2.563
# A series' first numbers have too few before them, and are judged together. No fit has fewer than these.
_FIRST_PERIODS = 12
_FIRST_MONTHS = 24


@dataclass(frozen=True)
class OutlierPeriods:
    """The periods that are marked as volatile. They may lie outside the sample."""

    frequency: int
    periods: frozenset[int] = frozenset()

    @classmethod
    def from_spans(cls, spans: Iterable[str], frequency: int) -> Self:
        parsed = [parse_span(span, frequency, "--volatile") for span in spans]
        return cls(frequency, frozenset(period for span in parsed for period in span))

    def __bool__(self) -> bool:
        return bool(self.periods)

    def __str__(self) -> str:
        return ",".join(self.spans)

    @property
    def spans(self) -> list[str]:
        """Each stretch of consecutive periods, as FIRST:LAST."""
        firsts = sorted(period for period in self.periods if period - 1 not in self.periods)
        lasts = sorted(period for period in self.periods if period + 1 not in self.periods)
        return [
            f"{label(first, self.frequency)}:{label(last, self.frequency)}"
            for first, last in zip(firsts, lasts, strict=True)
        ]

    @property
    def in_words(self) -> str:
        ends = [dict.fromkeys(span.split(":")) for span in self.spans]
        return ", ".join(" to ".join(labels) for labels in ends)

    def holds(self, periods: np.ndarray) -> np.ndarray:
        return np.isin(periods, list(self.periods))

    def regimes(self, periods: np.ndarray) -> np.ndarray:
        """Which set of shock scales each period has: 0 if it is ordinary, and 1 if it is volatile."""
        return self.holds(periods).astype(int)

    def scales(self, draws: dict[str, np.ndarray], periods: np.ndarray) -> np.ndarray:
        """The sd of the extra shock (draws, periods, 1), which is 0 in an ordinary period."""
        sd = draws["volatile_sd"].sum(axis=1)  # It has one entry, or none.
        return sd[:, None, None] * self.holds(periods)[:, None]

    def around(self, extremes: Iterable[int]) -> "OutlierPeriods":
        """The volatile periods, including these extreme ones and the period after each, for the rebound.

        Marking the period before would look ahead.
        """
        padded = {int(period) + step for period in extremes for step in (0, 1)}
        return OutlierPeriods(self.frequency, self.periods | padded)

    def _labels(self, periods: np.ndarray) -> list[str]:
        return [label(period, self.frequency) for period in periods]

    def announcement(self, extremes: np.ndarray) -> Notice:
        """The note that these extreme periods have led to the marks."""
        return Notice("marked-volatile", extremes=self._labels(extremes), spans=str(self))

    def warnings(self, extremes: np.ndarray, sample: np.ndarray) -> list[Notice]:
        """The warnings about extreme periods that are not marked, and about marks that all lie outside the sample."""
        found = []
        if len(unmarked := extremes[~self.holds(extremes)]):
            spans = str(self.around(unmarked))
            found.append(Notice("extreme-not-marked", extremes=self._labels(unmarked), spans=spans))
        if self and not self.holds(sample).any():
            found.append(Notice("volatile-outside-sample"))
        return found


def medians_and_sds(values: np.ndarray, judged_together: int) -> tuple[np.ndarray, np.ndarray]:
    """The median of the numbers up to each period, and an sd of them that outliers do not inflate."""
    is_seen = ~np.isnan(values)
    numbers = values[is_seen]
    so_far = pd.Series(numbers).expanding()
    last_known = np.maximum(np.arange(len(numbers)), min(judged_together, len(numbers)) - 1)

    def quantile(share: float) -> np.ndarray:
        by_period = np.full(len(values), np.nan)
        by_period[is_seen] = so_far.quantile(share).to_numpy()[last_known]
        return by_period

    sd = (quantile(0.75) - quantile(0.25)) / QUARTILES_APART
    # Where many numbers are equal, as in early interpolated accounts, the quartiles lie far too close together.
    floor = (quantile(0.9) - quantile(0.1)) / _DECILES_APART / 2
    return quantile(0.5), np.where(sd > 0, np.maximum(sd, floor), sd)


def robust_scores(values: np.ndarray, judged_together: int = _FIRST_MONTHS) -> np.ndarray:
    """Each number's distance from the median of the numbers up to it, in their robust sds.

    The score is 0 while most of those numbers are the same.
    """
    return _scores(values, *medians_and_sds(values, judged_together))


def _scores(values: np.ndarray, median: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return (values - median) / np.where(sd > 1e-9 * np.abs(median), sd, np.inf)


def extreme_periods(growth: dict[str, np.ndarray], periods: np.ndarray, sizes: np.ndarray | float = 1) -> np.ndarray:
    """The periods in which any measure's growth is far from its median so far, both in sds and in points.

    `sizes` has each period's sd as a multiple of the usual one.
    """
    is_extreme = np.zeros(len(periods), bool)
    for values in growth.values():
        median, sd = medians_and_sds(values, _FIRST_PERIODS)
        is_far = np.abs(values - median) > _LEAST_EXTREME_DISTANCE
        is_extreme |= is_far & (np.abs(_scores(values, median, sd)) > EXTREME * sizes)
    return periods[is_extreme]
