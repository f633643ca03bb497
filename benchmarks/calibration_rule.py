"""When a sampler fails, and how often that rule catches a planted fault.

Arrays are by data set, then draw if they have draws, and last by quantity.
Each quantity is tested twice: its ranks show a shift, and their distance from the middle shows a wrong width.
A case's chance of a false alarm is split evenly among all those tests.
"""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from scipy import stats

FALSE_ALARM = 0.01  # For one case, with all its quantities.
KEPT = 19  # Draws, far enough apart to be nearly independent; ranks run from 0 to 19.
VIEWS = {"rank": KEPT + 1, "distance": (KEPT + 1) // 2}  # And how many values each takes.

SOUND = "sound"
# A factor on the distance from the posterior mean, and a shift in posterior sds.
FAULTS = {SOUND: (1.0, 0.0), "narrow": (0.7, 0.0), "high": (1.0, 0.5), "low": (1.0, -0.5)}
REPEATS = 1000

Failures = dict[str, np.ndarray]  # For each fault, by repeat and quantity.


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
    counts = np.arange(data_sets + 1)
    bins = edges.shape[1] + 1
    in_one_bin = stats.poisson.pmf(counts, data_sets / bins)
    chances = (counts == 0).astype(float)  # Of each running count, having stayed inside so far.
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
        gap = ecdf(found, view) - expected
        below, above = band(*found.shape, view)[..., None] - expected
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


def planted(fault: str, draws: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """In every quantity. Each has its own test, so this also shows what the fault would do in one alone."""
    factor, shift = FAULTS[fault]
    mean = posterior.mean(axis=1, keepdims=True)
    return mean + factor * (draws - mean) + shift * posterior.std(axis=1, keepdims=True)


def rank_failures(draws: np.ndarray, rng: np.random.Generator, repeats: int = REPEATS) -> Failures:
    """Each repeat takes a new draw of every fit as its truth, and ranks it among others that carry the fault."""
    fit = np.arange(len(draws))
    picks = [np.array([rng.choice(draws.shape[1], KEPT + 1, replace=False) for _ in fit]) for _ in range(repeats)]
    failures = {}
    for fault in FAULTS:
        faulty = planted(fault, draws, draws)
        found = [ranks(draws[fit, pick[:, 0]], faulty[fit[:, None], pick[:, 1:]]) for pick in picks]
        failures[fault] = _failures(band_use, found)
    return failures


def drift_failures(
    truth: np.ndarray, chain: np.ndarray, yardstick: np.ndarray, rng: np.random.Generator, repeats: int = REPEATS
) -> Failures:
    """Each repeat resamples the data sets, less the mean drift that they showed without a fault."""
    found = {fault: drifts(truth, planted(fault, chain, yardstick), yardstick) for fault in FAULTS}
    picks = rng.integers(len(truth), size=(repeats, len(truth)))
    by_chance = found[SOUND].mean(axis=0)
    return {fault: _failures(drift_use, [found[fault][pick] - by_chance for pick in picks]) for fault in FAULTS}


def _failures(use: Callable[[np.ndarray], np.ndarray], repeats: Iterable[np.ndarray]) -> np.ndarray:
    return np.array([use(repeat).max(axis=0) > 1 for repeat in repeats])


def rates(failures: Failures) -> dict[str, float]:
    """With a fault in one quantity, it is the hardest quantity's rate; with a shift, the harder direction's."""
    in_one = {fault: failed.mean(axis=0).min() for fault, failed in failures.items()}
    in_all = {fault: failed.any(axis=1).mean() for fault, failed in failures.items()}
    return {
        "false alarm": in_all[SOUND],
        "narrow, one": in_one["narrow"],
        "narrow, all": in_all["narrow"],
        "shift, one": min(in_one["high"], in_one["low"]),
        "shift, all": min(in_all["high"], in_all["low"]),
    }
