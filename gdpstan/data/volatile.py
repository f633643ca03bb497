"""Outlier periods, in which true growth gets an extra shock: those that the user names, or the extreme ones.

Whether a period is extreme depends on it and earlier periods only, so that no filtered estimate knows of a later crash.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gdpstan.data.periods import label, parse_span

AUTO, NONE = "auto", "none"
EXTREME = 8  # Robust sds. 2008Q4 is at about 6 in recent US samples, and 2020Q2 at 14.
# In sds of a normal distribution.
_QUARTILES_APART = 1.349
_DECILES_APART = 2.563
# A series' first numbers have too few before them, and are judged together. No fit has fewer than these.
_FIRST_PERIODS = 12
_FIRST_MONTHS = 24


@dataclass(frozen=True)
class OutlierPeriods:
    """The marked periods, which may lie outside the sample."""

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

    def around(self, extremes: Iterable[int]) -> "OutlierPeriods":
        """With these periods too, and the one after each for the rebound. Marking the one before would look ahead."""
        padded = {int(period) + step for period in extremes for step in (0, 1)}
        return OutlierPeriods(self.frequency, self.periods | padded)

    def _extreme_in(self, extremes: np.ndarray) -> str:
        return f"Growth is extreme in {', '.join(label(period, self.frequency) for period in extremes)}"

    def announcement(self, extremes: np.ndarray) -> str:
        return f"{self._extreme_in(extremes)}, so {self} is marked volatile: true growth has an extra shock there."

    def warnings(self, extremes: np.ndarray, sample: np.ndarray) -> list[str]:
        found = []
        if len(unmarked := extremes[~self.holds(extremes)]):
            remedy = f"Add: --volatile {self.around(unmarked)}"
            found.append(f"{self._extreme_in(unmarked)}, which distorts every parameter. {remedy}")
        if self and not self.holds(sample).any():
            found.append("No volatile period lies in the sample, so the size of their shocks is the prior's.")
        return found


def medians_and_sds(values: np.ndarray, judged_together: int) -> tuple[np.ndarray, np.ndarray]:
    """For each number, the median of those up to it, and an sd that wild numbers do not inflate."""
    is_seen = ~np.isnan(values)
    numbers = values[is_seen]
    so_far = pd.Series(numbers).expanding()
    last_known = np.maximum(np.arange(len(numbers)), min(judged_together, len(numbers)) - 1)

    def quantile(share: float) -> np.ndarray:
        by_period = np.full(len(values), np.nan)
        by_period[is_seen] = so_far.quantile(share).to_numpy()[last_known]
        return by_period

    sd = (quantile(0.75) - quantile(0.25)) / _QUARTILES_APART
    # Where many numbers are equal, as in early interpolated accounts, the quartiles lie far too close together.
    floor = (quantile(0.9) - quantile(0.1)) / _DECILES_APART / 2
    return quantile(0.5), np.where(sd > 0, np.maximum(sd, floor), sd)


def robust_scores(values: np.ndarray, judged_together: int = _FIRST_MONTHS) -> np.ndarray:
    """Each number's distance from the median of those up to it, in those sds.

    It is 0 while most of those numbers are the same.
    """
    median, sd = medians_and_sds(values, judged_together)
    return (values - median) / np.where(sd > 1e-9 * np.abs(median), sd, np.inf)


def extreme_periods(growth: dict[str, np.ndarray], periods: np.ndarray) -> np.ndarray:
    """Those in which any measure's growth is far from its median so far."""
    is_extreme = np.zeros(len(periods), bool)
    for values in growth.values():
        is_extreme |= np.abs(robust_scores(values, _FIRST_PERIODS)) > EXTREME
    return periods[is_extreme]
