"""Stretches of time in which every series keeps one margin of error."""

from dataclasses import dataclass

import numpy as np

from gdpstan.data.volatile import OutlierPeriods
from gdpstan.priors.file import Margin


@dataclass(frozen=True)
class Eras:
    ends: np.ndarray  # The last period of each, but for the final one.
    margin_used: np.ndarray  # By era and series: the position among that series' margins.

    @classmethod
    def of(cls, names: list[str], margins: dict[str, list[tuple[int, Margin]]]) -> "Eras":
        own_ends = [[end for end, _ in margins.get(name, [])][:-1] for name in names]
        ends = np.array(sorted({end for series in own_ends for end in series}), dtype=int)
        probes = np.append(ends, np.iinfo(int).max)
        return cls(ends, np.column_stack([np.searchsorted(series, probes) for series in own_ends]))

    def regimes(self, periods: np.ndarray, volatile: OutlierPeriods) -> np.ndarray:
        """With volatile periods, each era has two regimes: its ordinary one and then its volatile one."""
        era = np.searchsorted(self.ends, periods)
        return 2 * era + volatile.holds(periods) if volatile else era

    def by_regime(self, values: np.ndarray, has_volatile: bool) -> tuple[np.ndarray, np.ndarray]:
        """Values by era as values by regime, and which regimes are volatile."""
        repeats = 1 + has_volatile
        return np.repeat(values, repeats, axis=0), np.tile(np.arange(repeats), len(values))
