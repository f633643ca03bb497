"""What a model estimates, by name, and draws of it as tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from gdpstan.data.periods import label

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
BANDS = ["mean", "sd", *QUANTILES]
_TURNS_OF_HALLEY = 10  # Between two modes its steps may go round in a circle, so bisection ends the search.

Tables = dict[str, pd.DataFrame]  # By name.
Labels = Sequence[object] | np.ndarray | pd.Series | str  # A column of a table, or one text for all its rows.


@dataclass(frozen=True)
class Output:
    """A path that a model estimates, and the names of its tables. Only growth has chances and forecasts."""

    name: str  # Its name among the draws.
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
        """The labels of the output's own periods that end in these periods of the model."""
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
    in_order = np.sort(draws.T, axis=1)  # Sorting is quicker than the search that `quantile` would make.
    quantiles = np.quantile(in_order, list(QUANTILES.values()), axis=1, overwrite_input=True)
    moments = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=min(1, len(draws) - 1))}
    return pd.DataFrame({**labels, **moments, **dict(zip(QUANTILES, quantiles, strict=True))})


def summarise_mixture(means: np.ndarray, variances: np.ndarray, **labels: Labels) -> pd.DataFrame:
    """The table that `summarise` gives, for an equal mixture of normals (draws, columns), without simulation noise."""
    sds = np.sqrt(np.maximum(variances, 1e-24))
    mean = means.mean(axis=0)
    sd = np.sqrt(variances.mean(axis=0) + means.var(axis=0))
    by_column = np.ascontiguousarray(means.T), np.ascontiguousarray(1 / sds.T)
    quantiles = {name: _mixture_quantile(*by_column, probability, mean, sd) for name, probability in QUANTILES.items()}
    return pd.DataFrame({**labels, "mean": mean, "sd": sd, **quantiles})


def _mixture_quantile(
    means: np.ndarray, inverse_sds: np.ndarray, probability: float, mean: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    """The quantile of each row's mixture, by Halley's method. A step beyond the known bounds halves them instead."""
    low = mean - 5 * sd  # Chebyshev's bounds for these quantiles.
    high = mean + 5 * sd
    quantile = mean + ndtri(probability) * sd
    smallest_sd = 1 / inverse_sds.max(axis=1)
    todo = np.arange(len(mean))
    for turn in range(60):
        guess, inverse = quantile[todo], inverse_sds[todo]
        scores = (guess[:, None] - means[todo]) * inverse
        excess = ndtr(scores).mean(axis=1) - probability
        densities = np.exp(-0.5 * scores**2) * inverse
        density = np.maximum(densities.mean(axis=1), 1e-100)
        bend = (densities * scores * inverse).mean(axis=1) / density  # Minus the slope of the log density.
        newton = np.sqrt(2 * np.pi) * excess / density
        halley = guess - newton / np.clip(1 + newton * bend / 2, 0.5, 2)

        low[todo] = np.where(excess < 0, guess, low[todo])
        high[todo] = np.where(excess < 0, high[todo], guess)
        is_within = (low[todo] <= halley) & (halley <= high[todo]) & (turn < _TURNS_OF_HALLEY)
        quantile[todo] = np.where(is_within, halley, (low[todo] + high[todo]) / 2)
        # Halley's step cubes the error, so one from this near is the last.
        is_near = (np.abs(newton) < 0.005 * smallest_sd[todo]) | (np.abs(excess) < 1e-10)
        is_done = (is_within & is_near) | (high[todo] - low[todo] <= 1e-7 * sd[todo])
        todo = todo[~is_done]
        if len(todo) == 0:
            break

    # Rounded to a fine grid between the first bounds, so that the last digits do not depend on the search.
    step = 10 * sd / 2**18
    cells = np.floor(np.divide(quantile - mean, step, out=np.zeros_like(step), where=step > 0))
    return mean + (cells + 0.5) * step
