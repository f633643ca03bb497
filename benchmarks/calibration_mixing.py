"""What short Gibbs chains do to ranks: draws that cling together leave too much of the posterior outside them."""

import numpy as np
from arviz_stats.base import array_stats
from scipy import stats

from benchmarks.calibration_fits import Fits
from benchmarks.calibration_rule import KEPT, band_use, ranks, thinned


def effective_draws(draws: np.ndarray) -> np.ndarray:
    """By data set: those of its slowest quantity."""
    return array_stats.ess(draws[:, None], chain_axis=1, draw_axis=2).min(axis=1)


def outside(values: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """By data set and quantity: the share of values beyond all the kept draws. It should be 2 in 20."""
    kept = thinned(draws)
    return ((values < kept.min(axis=1, keepdims=True)) | (values > kept.max(axis=1, keepdims=True))).mean(axis=1)


def mixing_row(hmc: Fits, chosen: np.ndarray, draws: np.ndarray, thin: int) -> dict:
    """HMC's draws stand in for further true values, and so show a U shape with far less noise than the truth can."""
    truth, of_hmc = hmc.truth[chosen], outside(hmc.draws[chosen], draws)
    return {
        "data sets": len(chosen),
        "sweeps": thin * draws.shape[1],
        "sweeps a draw": thin * (draws.shape[1] // KEPT),
        "effective draws": np.median(effective_draws(draws)),
        "truth outside": outside(truth[:, None], draws).mean(),
        "HMC outside": of_hmc.mean(),
        "its se": stats.sem(of_hmc.mean(axis=1)),
        "worst quantity": f"{hmc.names[of_hmc.mean(axis=0).argmax()]}: {of_hmc.mean(axis=0).max():.2f}",
        "band used": band_use(ranks(truth, thinned(draws))).max(),
    }
