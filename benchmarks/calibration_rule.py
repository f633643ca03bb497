"""When a sampler fails. Arrays are by data set, then draw if they have draws, and last by quantity.

Each quantity is tested twice: its ranks show a shift, and their distance from the middle shows a wrong width.
A case's chance of a false alarm is split evenly among all those tests.
"""

from functools import cache

import numpy as np
from scipy import stats

FALSE_ALARM = 0.01  # For one case, with all its quantities.
KEPT = 19  # Draws, far enough apart to be nearly independent; ranks run from 0 to 19.
VIEWS = {"rank": KEPT + 1, "distance": (KEPT + 1) // 2}  # And how many values each takes.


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


def chance_inside(edges: np.ndarray, data_sets: int) -> float:
    """That uniform ranks keep their running counts within these edges. Poisson counts, given their sum, are such."""
    counts, bins = np.arange(data_sets + 1), edges.shape[1] + 1
    in_one_bin, chances = stats.poisson.pmf(counts, data_sets / bins), np.eye(1, data_sets + 1)[0]
    for low, high in edges.T:
        chances = np.convolve(chances, in_one_bin)[: data_sets + 1] * ((low <= counts) & (counts <= high))
    return chances @ in_one_bin[::-1] / stats.poisson.pmf(data_sets, data_sets)


@cache
def band(data_sets: int, quantities: int, view: str) -> np.ndarray:
    """The lower and upper edges of the simultaneous band (Säilynoja, Bürkner and Vehtari, 2022).

    It is the narrowest pointwise band that keeps the whole ECDF inside often enough. arviz-stats finds it by
    simulation, which is slow and rough for tails of 1 in 3,000, and needs xarray.
    """
    allowed = FALSE_ALARM / len(VIEWS) / quantities
    tails = np.geomspace(allowed, allowed / 50, 60)
    candidates = (np.array(stats.binom.interval(1 - tail, data_sets, points(view))) for tail in tails)
    return next(edges for edges in candidates if chance_inside(edges, data_sets) >= 1 - allowed) / data_sets


def band_use(found: np.ndarray) -> np.ndarray:
    """By view and quantity: how far the ranks' ECDF goes towards its band's edge. Above 1 is a failure."""
    uses = []
    for view in VIEWS:
        expected = points(view)[:, None]
        gap, (below, above) = ecdf(found, view) - expected, band(*found.shape, view)[..., None] - expected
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
