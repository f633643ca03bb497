"""Faults planted in real fits' draws, and how often the rule catches them."""

from collections.abc import Callable, Iterable

import numpy as np

from benchmarks.calibration_rule import KEPT, band_use, drift_use, drifts, ranks

SOUND = "sound"
# A factor on the distance from the posterior mean, and a shift in posterior sds.
FAULTS = {SOUND: (1.0, 0.0), "narrow": (0.7, 0.0), "high": (1.0, 0.5), "low": (1.0, -0.5)}
REPEATS = 1000

Failures = dict[str, np.ndarray]  # For each fault, by repeat and quantity.


def planted(fault: str, draws: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """In every quantity. Each has its own test, so this also shows what the fault would do in one alone."""
    (factor, shift), mean = FAULTS[fault], posterior.mean(axis=1, keepdims=True)
    return mean + factor * (draws - mean) + shift * posterior.std(axis=1, keepdims=True)


def rank_failures(draws: np.ndarray, rng: np.random.Generator, repeats: int = REPEATS) -> Failures:
    """Each repeat takes a new draw of every fit as its truth, and ranks it among others that carry the fault."""
    faulty, fit = {fault: planted(fault, draws, draws) for fault in FAULTS}, np.arange(len(draws))
    picks = [np.array([rng.choice(draws.shape[1], KEPT + 1, replace=False) for _ in fit]) for _ in range(repeats)]
    return {
        fault: _failures(band_use, (ranks(draws[fit, pick[:, 0]], own[fit[:, None], pick[:, 1:]]) for pick in picks))
        for fault, own in faulty.items()
    }


def drift_failures(
    truth: np.ndarray, chain: np.ndarray, yardstick: np.ndarray, rng: np.random.Generator, repeats: int = REPEATS
) -> Failures:
    """Each repeat resamples the data sets, less the mean drift that they showed without a fault."""
    found = {fault: drifts(truth, planted(fault, chain, yardstick), yardstick) for fault in FAULTS}
    picks, chance = rng.integers(len(truth), size=(repeats, len(truth))), found[SOUND].mean(axis=0)
    return {fault: _failures(drift_use, (own[pick] - chance for pick in picks)) for fault, own in found.items()}


def _failures(use: Callable[[np.ndarray], np.ndarray], repeats: Iterable[np.ndarray]) -> np.ndarray:
    return np.array([use(one).max(axis=0) > 1 for one in repeats])


def rates(failures: Failures) -> dict[str, float]:
    """With a fault in one quantity, it is the hardest quantity's rate; with a shift, the harder direction's."""
    in_one = {fault: own.mean(axis=0).min() for fault, own in failures.items()}
    in_all = {fault: own.any(axis=1).mean() for fault, own in failures.items()}
    return {
        "false alarm": in_all[SOUND],
        "narrow, one": in_one["narrow"],
        "narrow, all": in_all["narrow"],
        "shift, one": min(in_one["high"], in_one["low"]),
        "shift, all": min(in_all["high"], in_all["low"]),
    }
