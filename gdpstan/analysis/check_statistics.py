"""The statistics of the model checks. Each takes many series as the rows of an array, and the columns' periods."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

FEWEST_NUMBERS = 16
_TINY = 1e-12
_SHORTEST_PART = 0.15  # The share of a series that must lie on each side of a break.


@dataclass(frozen=True)
class Statistic:
    """A test statistic. `of` computes it on a scale where it is roughly normal, and `shown` converts it for display."""

    of: Callable[[np.ndarray, np.ndarray], np.ndarray]  # From values (series, numbers) and periods (numbers,).
    shown: Callable[[np.ndarray], np.ndarray]
    lag: int = 0  # In periods, between the numbers that it pairs.
    is_one_sided: bool = False  # Whether only a high value is a fault.

    def has_enough(self, periods: np.ndarray) -> bool:
        return np.isin(periods - self.lag, periods).sum() >= FEWEST_NUMBERS


def _autocorrelation(values: np.ndarray, periods: np.ndarray, lag: int) -> np.ndarray:
    """Fisher's transform of the correlation between numbers that are `lag` periods apart."""
    later = np.flatnonzero(np.isin(periods - lag, periods))
    centred = values - values.mean(axis=1, keepdims=True)
    now = centred.take(later, axis=1)
    before = centred.take(np.searchsorted(periods, periods[later] - lag), axis=1)
    sizes = np.sqrt(np.vecdot(now, now) * np.vecdot(before, before))
    return np.arctanh(np.vecdot(now, before) / (sizes * (1 + _TINY) + _TINY**2))


def variance_breaks(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each possible break in the variance: how many numbers precede it, and twice its log likelihood ratio."""
    n = values.shape[1]
    squares = np.cumsum(values**2 + _TINY, axis=1)
    shortest = max(FEWEST_NUMBERS // 3, int(_SHORTEST_PART * n))
    sizes = np.arange(shortest, n - shortest + 1)
    share = np.clip(squares[:, shortest - 1 : n - shortest] / squares[:, -1:], _TINY, 1 - _TINY)
    return sizes, -sizes * np.log(share * n / sizes) - (n - sizes) * np.log((1 - share) * n / (n - sizes))


def _largest_break(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(variance_breaks(values)[1].max(axis=1), 0))


def _tails(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Minus the reciprocal of the kurtosis, which is far less skewed than the kurtosis itself."""
    squares = values**2 + _TINY
    return -(squares.mean(axis=1) ** 2) / (squares**2).mean(axis=1)


def _coverage(values: np.ndarray, periods: np.ndarray, level: float) -> np.ndarray:
    return (np.abs(values) < ndtri((1 + level) / 2)).mean(axis=1)


def _log_size(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    return np.log((values**2).mean(axis=1) + _TINY**2) / 2


def autocorrelation(lag: int) -> Statistic:
    return Statistic(partial(_autocorrelation, lag=lag), np.tanh, lag)


def coverage(level: float) -> Statistic:
    return Statistic(partial(_coverage, level=level), lambda share: np.clip(share, 0, 1))


SIZE = Statistic(_log_size, np.exp)
VARIANCE_BREAK = Statistic(_largest_break, lambda size: np.maximum(size, 0), is_one_sided=True)
EXCESS_KURTOSIS = Statistic(_tails, lambda tails: -1 / np.minimum(tails, -1e-3) - 3, is_one_sided=True)
