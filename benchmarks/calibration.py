"""Simulation-based calibration (Talts et al., 2018), on small simulated data. docs/calibration.md has the method.

Usage: python -m benchmarks.calibration [FOLDER]

Each fit is kept in the folder, so a run resumes. Empty it after a change to a model or a sampler.
"""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.calibration_cases import CASES
from benchmarks.calibration_fits import LONG_THIN, THIN, Fits, kept_fit
from benchmarks.calibration_mixing import effective_draws, mixing_row
from benchmarks.calibration_plot import ecdf_plot
from benchmarks.calibration_power import FAULTS, SOUND, drift_failures, planted, rank_failures, rates
from benchmarks.calibration_rule import VIEWS, band_use, drift_use, drifts, ranks, thinned
from benchmarks.measure import ROOT, compile_models, show
from gdpstan.machine.processes import cores, worker_pool
from gdpstan.report.style import save_figure

# Enough to catch a fault in any one quantity nine times in ten. Some cases have a slow quantity, and need more.
DATA_SETS = dict.fromkeys(CASES, 240) | dict.fromkeys(["components", "solera", "solera-mirror"], 300)
GIBBS_DATA_SETS = dict.fromkeys(["block", "zeta", "changing", "news-noise-one"], 200)
GIBBS_DATA_SETS |= dict.fromkeys(["components", "solera"], 300)
_COLD_DATA_SETS, _SLOWEST = 60, 10

Fitter = Callable[[str, str, Iterable[int]], Fits]  # From a case, a sampler and seeds.


def _fits(pool: Executor, folder: Path, case: str, sampler: str, seeds: Iterable[int]) -> Fits:
    return Fits.of(list(pool.map(partial(kept_fit, folder, case, sampler), map(int, seeds))))


def _verdict(names: list[str], use_with: Callable[[str], np.ndarray]) -> dict:
    """With the actual true values: the case as fitted, and with each fault in each quantity in turn."""
    use = use_with(SOUND)
    view, worst = np.unravel_index(use.argmax(), use.shape)
    caught = np.array([use_with(fault).max(axis=0) > 1 for fault in FAULTS if fault != SOUND])
    return {
        "quantities": len(names),
        "passes": bool(use.max() <= 1),
        "limit used": use.max(),
        "by": f"{names[worst]}, {list(VIEWS)[view]}",
        "planted, caught": f"{caught.sum()} of {caught.size}",
    }


def _rank_row(fits: Fits) -> dict:
    def use_with(fault: str) -> np.ndarray:
        return band_use(ranks(fits.truth, thinned(planted(fault, fits.draws, fits.draws))))

    row = {"data sets": len(fits.truth)} | _verdict(fits.names, use_with)
    row["fits that diverged"] = int((fits.divergences > 0).sum())
    return row | rates(rank_failures(fits.draws, np.random.default_rng(1)))


def _gibbs_row(gibbs: Fits, hmc: Fits) -> dict:
    yardstick = hmc.draws[: len(gibbs.truth)]

    def use_with(fault: str) -> np.ndarray:
        return drift_use(drifts(gibbs.truth, planted(fault, gibbs.draws, yardstick), yardstick))

    row = {"data sets": len(gibbs.truth)} | _verdict(gibbs.names, use_with)
    return row | rates(drift_failures(gibbs.truth, gibbs.draws, yardstick, np.random.default_rng(1)))


def _mixing_rows(fit: Fitter, hmc: Fits) -> list[dict]:
    """Cold chains cut to several lengths, and longer ones where they were slowest."""
    every = np.arange(_COLD_DATA_SETS)
    cold = fit("block", "gibbs-cold", every).draws
    slowest = np.argsort(effective_draws(cold))[:_SLOWEST]
    return [
        *(mixing_row(hmc, every, cold[:, : cold.shape[1] // part], THIN) for part in (16, 4, 1)),
        mixing_row(hmc, slowest, cold[slowest], THIN),
        mixing_row(hmc, slowest, fit("block", "gibbs-long", slowest).draws, LONG_THIN),
    ]


def crps(truth: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score, in the form that is unbiased for few draws. Lower is better."""
    n = draws.shape[1]
    spread = (np.sort(draws, axis=1) * (2 * np.arange(n) - n + 1)[:, None]).sum(axis=1) / (n * (n - 1))
    return np.abs(draws - truth[:, None]).mean(axis=1) - spread


def _score_row(fits: Fits) -> dict:
    scores = {fault: crps(fits.true_growth, planted(fault, fits.growth, fits.growth)).mean() for fault in FAULTS}
    return {"CRPS": scores[SOUND]} | {
        f"{one}, % worse": 100 * (scores[one] / scores[SOUND] - 1) for one in FAULTS if one != SOUND
    }


def main(folder: Path) -> None:
    compile_models()
    with worker_pool(cores()) as pool:
        fit = partial(_fits, pool, folder)
        hmc = {case: fit(case, "hmc", range(n)) for case, n in DATA_SETS.items()}
        show("HMC", [{"case": case} | _rank_row(fits) for case, fits in hmc.items()])
        show("Recovery of true growth", [{"case": case} | _score_row(fits) for case, fits in hmc.items()])
        save_figure(ecdf_plot(hmc), ROOT / "figures" / "calibration.png")
        gibbs = {case: fit(case, "gibbs-from-truth", range(n)) for case, n in GIBBS_DATA_SETS.items()}
        show("Gibbs, from the truth", [{"case": case} | _gibbs_row(fits, hmc[case]) for case, fits in gibbs.items()])
        # The monthly model's chain holds latent series that the truth does not give, so it starts cold.
        monthly = fit("monthly", "gibbs-cold", range(DATA_SETS["monthly"]))
        show("Gibbs, from a cold start", [{"case": "monthly"} | _rank_row(monthly)])
        show("GDPplus's Gibbs, from a cold start", _mixing_rows(fit, hmc["block"]))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build" / "calibration")
