"""When a sampler fails. Arrays are by data set, then draw if they have draws, and last by quantity.

Each quantity is tested twice: its ranks show a shift, and their distance from the middle shows a wrong width.
A case's chance of a false alarm is split evenly among all those tests.
"""

from functools import cache

import numpy as np
from arviz_stats.ecdf_utils import get_pointwise_confidence_band, simulate_confidence_bands
from scipy import stats

FALSE_ALARM = 0.01  # For one case, with all its quantities.
KEPT = 19  # Draws, far enough apart to be nearly independent; ranks run from 0 to 19.
VIEWS = {"rank": KEPT + 1, "distance": (KEPT + 1) // 2}  # And how many values each takes.
SIMULATIONS = 50_000  # For the bands, whose tails are as thin as 1 in 3,000.
_MOST_QUANTITIES = 40


def thinned(draws: np.ndarray) -> np.ndarray:
    step = draws.shape[1] // KEPT
    return draws[:, step - 1 :: step][:, :KEPT]


def ranks(truth: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return (kept < truth[:, None]).sum(axis=1)


def points(view: str) -> np.ndarray:
    return np.arange(1, VIEWS[view]) / VIEWS[view]


def ecdf(found: np.ndarray, view: str) -> np.ndarray:
    """By point and quantity. For the distance, this is how often each central interval holds the truth."""
    values = found if view == "rank" else np.abs(2 * found - KEPT) // 2
    return (values < np.arange(1, VIEWS[view])[:, None, None]).mean(axis=1)


@cache
def _pointwise_levels(data_sets: int, view: str, simulations: int) -> np.ndarray:
    """For one quantity, for two and so on, since one simulation serves them all."""
    levels = 1 - FALSE_ALARM / len(VIEWS) / np.arange(1, _MOST_QUANTITIES + 1)
    return simulate_confidence_bands(data_sets, 1, points(view), levels, simulations, np.random.default_rng(0))


@cache
def band(data_sets: int, quantities: int, view: str, simulations: int = SIMULATIONS) -> np.ndarray:
    """The lower and upper edges of the simultaneous band (Säilynoja, Bürkner and Vehtari, 2022)."""
    level = _pointwise_levels(data_sets, view, simulations)[quantities - 1]
    return np.array(get_pointwise_confidence_band(level, data_sets, points(view)))


def band_use(found: np.ndarray, simulations: int = SIMULATIONS) -> np.ndarray:
    """By view and quantity: how far the ranks' ECDF goes towards its band's edge. Above 1 is a failure."""
    uses = []
    for view in VIEWS:
        expected = points(view)[:, None]
        gap, (below, above) = ecdf(found, view) - expected, band(*found.shape, view, simulations)[..., None] - expected
        uses.append(np.maximum(gap / below, gap / above).max(axis=0))
    return np.array(uses)


def drifts(truth: np.ndarray, chain: np.ndarray, yardstick: np.ndarray) -> np.ndarray:
    """By data set, view and quantity: how a chain that began at the truth differs from it, on average.

    Both are ranked among the yardstick's draws. Those need not be right, only ignorant of the truth: if the chain
    keeps the posterior, any function of parameters and data has the same mean at every sweep (Geweke, 2004).
    """
    states = np.concatenate([truth[:, None], chain], axis=1)
    centred = (yardstick[:, None] < states[:, :, None]).mean(axis=2) - 0.5
    views = np.stack([centred, np.abs(centred)], axis=2)
    return views[:, 1:].mean(axis=1) - views[:, 0]


def drift_use(found: np.ndarray) -> np.ndarray:
    """By view and quantity: the drifts' t statistic over its limit. Above 1 is a failure."""
    limit = stats.t.isf(FALSE_ALARM / found[0].size / 2, len(found) - 1)
    return np.abs(found.mean(axis=0)) / stats.sem(found) / limit
