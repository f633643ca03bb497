"""The one policy for large moves in the indicators, which serves fits, updates and scenarios alike.

Each number's surprise is its error from its indicator's own AR(1), in that error's usual sds. The surprises of a month
decide two things:

- Its volatility, which scales all of its shocks at once. The filter's weights then hardly change, so a crisis counts in
  full, and its bands are wide. A part of the volatility changes slowly, and a part lingers for a few months.
- Its outliers, which lie far beyond the month's typical surprise. Each counts as if it lay at that limit, as in Huber's
  estimator. A one-off jump thus stays out of GDP, and a larger surprise never counts for less.

A quarter whose growth is extreme even for its months' volatility is left to `--volatile auto`, as in other models.
A month is judged by its own numbers and earlier ones, never by later ones.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import ndtri

from gdpstan.data.volatile import extreme_periods
from gdpstan.models.monthly.factors import QUARTER_WEIGHTS
from gdpstan.statespace.abilities import DEGREES_OF_FREEDOM

_OUTLIER = 4  # The limit of a surprise, in sds of its own month.
_LEARNING = 0.03  # The share of a month's excess variance that enters the slow part.
_MOST_LEARNT = (
    2.5  # In what is learnt of the usual sizes, no month's variance counts for more than this many usual ones.
)
_SLOW_RHO = 0.99  # The slow part drifts back to 1, with a half-life of six years.
_LINGERING = 0.25  # The share of a large move's variance that is still expected a month later.
_FEWEST_MONTHS = 12  # Needed to tell an indicator's usual surprise.
_STEPS_PER_DOUBLING = 16  # Volatility is rounded to steps of 4%, since months that share a scale share Stan's work.
_MEDIAN_SIZE = ndtri(0.75)  # The median of a standard normal's absolute value.


@dataclass(frozen=True)
class LargeMoves:
    """What the policy makes of the indicators. Variances are multiples of the usual ones."""

    variance: np.ndarray  # (months,): of each month's shocks.
    expected_variance: np.ndarray  # (months,): the same, as it was expected the month before.
    excess: np.ndarray  # (months, indicators): the part of an outlier that does not count. It is 0 elsewhere.
    surprises: np.ndarray  # (months, indicators), in sds of their own month. NaN where a number is not judged.
    slow: float  # The slow part of the variance in the month after the last.
    lingering: float  # The rest of what is expected for that month.

    @classmethod
    def of(cls, values: np.ndarray, is_volatile: np.ndarray) -> Self:
        """Judge the indicators' numbers (months, indicators). A month that is marked as volatile has no outliers."""
        months, indicators = values.shape
        variance, expected_variance = np.ones(months), np.ones(months)
        excess, surprises = np.zeros(values.shape), np.full(values.shape, np.nan)
        autoregressions = _Autoregressions(indicators)
        slow, lingering = 1.0, 0.0
        for month, numbers in enumerate(values):
            variance[month] = expected_variance[month] = expected = slow + lingering
            forecasts, usual_sds = autoregressions.forecast()
            sds = usual_sds * np.sqrt(expected)
            scores = (numbers - forecasts) / sds
            is_judged = np.isfinite(scores)
            weight = 1 / slow
            if count := is_judged.sum():
                # The lower median, so that no number can raise its own limit unless it is alone.
                typical = max(1, np.sort(np.abs(scores[is_judged]))[(count - 1) // 2] / _MEDIAN_SIZE)
                limit = np.inf if is_volatile[month] else _OUTLIER * typical
                counted = scores.clip(-limit, limit)
                excess[month, is_judged] = ((scores - counted) * sds)[is_judged]
                surprises[month] = scores / typical

                squares = (counted[is_judged] ** 2).sum()
                found = expected * max(1, (DEGREES_OF_FREEDOM + squares) / (DEGREES_OF_FREEDOM + count))
                # A number that is out before all others must not change its own weight, so it widens only later months.
                if count > 1 or indicators == 1:
                    variance[month] = found
                lingering = found - slow

                mean_square = expected * squares / count
                weight = 1 / max(slow, mean_square / _MOST_LEARNT)
                slow += _LEARNING * (min(mean_square, _MOST_LEARNT * slow) - slow)
            autoregressions.learn(numbers - excess[month], weight)
            slow = 1 + _SLOW_RHO * (slow - 1)
            lingering *= _LINGERING
        return cls(variance, expected_variance, excess, surprises, slow, lingering)

    def volatility(self, positions: np.ndarray, *, as_expected: bool = False) -> np.ndarray:
        """The sd of the shocks at these positions, which may lie outside the sample, as a multiple of the usual one."""
        inside = self.expected_variance if as_expected else self.variance
        ahead = np.maximum(positions - len(inside), 0)
        later = 1 + (self.slow - 1) * _SLOW_RHO**ahead + self.lingering * _LINGERING**ahead
        variance = np.select([positions < 0, positions < len(inside)], [1, inside.take(positions, mode="clip")], later)
        return 2 ** (np.round(_STEPS_PER_DOUBLING * np.log2(variance) / 2) / _STEPS_PER_DOUBLING)


def large_moves_of(values: np.ndarray, is_volatile: np.ndarray) -> LargeMoves:
    """`LargeMoves.of`, with the last result kept. A model is built twice, before and after it marks volatile months."""
    return _remembered(values.shape, values.tobytes(), is_volatile.tobytes())


@lru_cache(maxsize=1)
def _remembered(shape: tuple[int, ...], values: bytes, is_volatile: bytes) -> LargeMoves:
    return LargeMoves.of(np.frombuffer(values).reshape(shape), np.frombuffer(is_volatile, bool))


def quarter_sizes(volatility: Callable[[np.ndarray], np.ndarray], ends: np.ndarray) -> np.ndarray:
    """The size of the shocks to the quarters that end in these months, given a function for that of any months'."""
    months = ends[:, None] - np.arange(len(QUARTER_WEIGHTS))
    sizes = volatility(months.ravel()).reshape(months.shape)
    return np.sqrt(sizes**2 @ QUARTER_WEIGHTS**2 / (QUARTER_WEIGHTS**2).sum())


def quarterly_outliers(values: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The excess and the surprise of quarterly indicators' numbers (months, indicators), which end their quarters.

    They have the same limit as monthly ones, in sds of a quarter whose shocks have its size among `sizes` (months,).
    """
    excess, surprises = np.zeros(values.shape), np.full(values.shape, np.nan)
    autoregressions = _Autoregressions(values.shape[1])
    for month in np.arange(2, len(values), 3) if values.size else ():
        size = max(sizes[month], 1)
        forecasts, usual_sds = autoregressions.forecast()
        scores = surprises[month] = (values[month] - forecasts) / (size * usual_sds)
        excess[month] = np.nan_to_num((scores - scores.clip(-_OUTLIER, _OUTLIER)) * size * usual_sds)
        autoregressions.learn(values[month] - excess[month], 1 / size**2)
    return excess, surprises


def unexplained_quarters(
    growth: dict[str, np.ndarray], months: np.ndarray, volatility: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The last months of the quarters in which some measure's growth is extreme, even for their volatility."""
    return extreme_periods(growth, months, np.maximum(quarter_sizes(volatility, months), 1))


class _Autoregressions:
    """An AR(1) for each indicator, by weighted least squares on its months so far."""

    def __init__(self, indicators: int) -> None:
        self._last = np.full(indicators, np.nan)  # Each indicator's latest number.
        self._age = np.ones(indicators)  # The months from that number to the coming month.
        self._pairs = np.zeros(indicators)
        self._weight = np.zeros(indicators)
        self._means = np.zeros((2, indicators))  # Of the earlier number of each pair, and of the later.
        self._products = np.zeros((2, 2, indicators))  # The weighted sums of their products, about those means.

    def forecast(self) -> tuple[np.ndarray, np.ndarray]:
        """Each indicator's forecast for the coming month, and its usual sd. That is NaN until it can be told."""
        (earlier, shared), (_, later) = self._products
        rho = (shared / np.where(earlier > 0, earlier, np.inf)).clip(-0.999, 0.999)
        squares = later - 2 * rho * shared + rho**2 * earlier
        is_known = (self._pairs >= _FEWEST_MONTHS) & (squares > 1e-12 * self._weight * self._means[1] ** 2)
        variance = np.where(is_known, squares, np.nan) / np.maximum(self._pairs - 4, 1)  # That of a Student t.
        variance *= (1 - rho ** (2 * self._age)) / (1 - rho**2)
        return self._means[1] + rho**self._age * (self._last - self._means[0]), np.sqrt(variance)

    def learn(self, numbers: np.ndarray, weight: float) -> None:
        """Take in a month's numbers, by Welford's update."""
        is_seen = np.isfinite(numbers)
        is_pair = is_seen & np.isfinite(self._last) & (self._age == 1)
        gaps = np.where(is_pair, np.array([self._last, numbers]) - self._means, 0)
        self._pairs += is_pair
        self._weight += weight * is_pair
        share = weight / np.maximum(self._weight, weight)
        self._means += share * gaps
        self._products += weight * (1 - share) * gaps * gaps[:, None]
        self._last = np.where(is_seen, numbers, self._last)
        self._age = np.where(is_seen, 1, self._age + 1)
