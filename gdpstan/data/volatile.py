"""Periods in which true growth gets an extra shock: those that the user names, or the extreme ones."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from gdpstan.data.periods import label, parse_span

AUTO, NONE = "auto", "none"
EXTREME = 8  # Robust sds. 2008Q4 is at about 6 in recent US samples, and 2020Q2 at 14.
_SD_PER_MEDIAN_DEVIATION = 1.4826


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

    def holds(self, periods: np.ndarray) -> np.ndarray:
        return np.isin(periods, list(self.periods))

    def around(self, extremes: Iterable[int]) -> "OutlierPeriods":
        """With these periods too, and their neighbours: a collapse has a start and a rebound."""
        padded = {int(period) + step for period in extremes for step in (-1, 0, 1)}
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


def robust_scores(values: np.ndarray) -> np.ndarray:
    """Distances from the median, in sds that wild numbers do not inflate. All 0 if most numbers are the same."""
    if np.isnan(values).all():
        return values
    distances = values - np.nanmedian(values)
    return distances / (_SD_PER_MEDIAN_DEVIATION * np.nanmedian(np.abs(distances)) or np.inf)


def extreme_periods(growth: dict[str, np.ndarray], periods: np.ndarray) -> np.ndarray:
    """Those in which any measure's growth is far from its median."""
    is_extreme = np.zeros(len(periods), bool)
    for values in growth.values():
        is_extreme |= np.abs(robust_scores(values)) > EXTREME
    return periods[is_extreme]
