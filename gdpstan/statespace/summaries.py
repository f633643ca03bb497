"""Draws as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


def summarise(draws: np.ndarray, **labels: Sequence | str) -> pd.DataFrame:
    """One row for each column of `draws`: the labels, then the mean, sd and quantiles."""
    quantiles = np.quantile(draws, list(QUANTILES.values()), axis=0)
    moments = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=min(1, len(draws) - 1))}
    return pd.DataFrame(labels | moments | dict(zip(QUANTILES, quantiles, strict=True)))


def summarise_mixture(means: np.ndarray, variances: np.ndarray, **labels: Sequence) -> pd.DataFrame:
    """The same table for an equal mixture of normals, one for each draw, without simulation noise."""
    sds = np.sqrt(np.maximum(variances, 1e-24))
    mean, sd = means.mean(axis=0), np.sqrt(variances.mean(axis=0) + means.var(axis=0))
    table = pd.DataFrame(labels | {"mean": mean, "sd": sd})
    for name, probability in QUANTILES.items():
        low, high = mean - 5 * sd, mean + 5 * sd  # Chebyshev's bound for these quantiles.
        for _ in range(18):
            middle = (low + high) / 2
            is_below = ndtr((middle - means) / sds).mean(axis=0) < probability
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        table[name] = (low + high) / 2
    return table
