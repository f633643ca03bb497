"""What a model estimates, by name, and draws of it as tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from gdpstan.data.periods import label

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
BANDS = ["mean", "sd", *QUANTILES]

Labels = Sequence[object] | np.ndarray | pd.Series | str  # A column of a table, or one text for all its rows.


@dataclass(frozen=True)
class Output:
    """A path that a model estimates, and the names of its tables. Only growth has chances and forecasts."""

    name: str  # Of its draws.
    table: str
    chances_table: str = ""
    forecast_table: str = ""
    step: int = 1  # How many of the model's periods make one of its own.
    recent: int = 8  # How many of its last periods an update accounts for.
    nowcast_ahead: int = 0  # How many later ones it accounts for too, even without a forecast.

    @property
    def is_growth(self) -> bool:
        return bool(self.chances_table)

    def labels(self, periods: np.ndarray, frequency: int) -> list[str]:
        """Of its own periods that end in these periods of the model."""
        return [label(period // self.step, frequency // self.step) for period in periods]


GROWTH = Output("growth", "estimate", "negative_growth", "forecast")  # In the model's own periods.
QUARTERS = Output("quarters", "quarters", "negative_quarters", "forecast_quarters", step=3, recent=4, nowcast_ahead=1)
LEVEL = Output("level", "level")
OUTPUTS = (GROWTH, QUARTERS, LEVEL)


def headline_of(outputs: Sequence[Output]) -> Output:
    """Growth at the frequency of the official figures, which is the slowest."""
    return max((output for output in outputs if output.is_growth), key=lambda output: output.step)


def summarise(draws: np.ndarray, **labels: Labels) -> pd.DataFrame:
    """One row for each column of `draws`: the labels, then the mean, sd and quantiles."""
    quantiles = np.quantile(draws, list(QUANTILES.values()), axis=0)
    moments = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=min(1, len(draws) - 1))}
    return pd.DataFrame({**labels, **moments, **dict(zip(QUANTILES, quantiles, strict=True))})


def summarise_mixture(means: np.ndarray, variances: np.ndarray, **labels: Labels) -> pd.DataFrame:
    """The same table for an equal mixture of normals (draws, columns), without simulation noise."""
    sds = np.sqrt(np.maximum(variances, 1e-24))
    mean = means.mean(axis=0)
    sd = np.sqrt(variances.mean(axis=0) + means.var(axis=0))
    table = pd.DataFrame({**labels, "mean": mean, "sd": sd})
    for name, probability in QUANTILES.items():
        # Bisection, from Chebyshev's bounds for these quantiles.
        low = mean - 5 * sd
        high = mean + 5 * sd
        for _ in range(18):
            middle = (low + high) / 2
            is_below = ndtr((middle - means) / sds).mean(axis=0) < probability
            low = np.where(is_below, middle, low)
            high = np.where(is_below, high, middle)
        table[name] = (low + high) / 2
    return table
