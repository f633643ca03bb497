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
import pandas as pd
import plotnine as p9
from arviz_stats.base import array_stats
from scipy import stats

from benchmarks.calibration_cases import CASES
from benchmarks.calibration_fits import LONG_THIN, THIN, Fits, kept_fit
from benchmarks.calibration_rule import (
    FAULTS,
    KEPT,
    SOUND,
    VIEWS,
    band,
    band_use,
    drift_failures,
    drift_use,
    drifts,
    ecdf,
    planted,
    points,
    rank_failures,
    ranks,
    rates,
    thinned,
)
from benchmarks.measure import ROOT, compile_models, show
from gdpstan.machine.processes import cores, worker_pool
from gdpstan.report.style import BLUE, RED, SIMULATED, in_order, look, save_figure

# Enough to catch a fault in any one quantity nine times in ten. Some cases have a slow quantity, and need more.
DATA_SETS = dict.fromkeys(CASES, 240) | dict.fromkeys(["components", "solera", "solera-mirror"], 300)
GIBBS_DATA_SETS = dict.fromkeys(["block", "zeta", "changing", "news-noise-one"], 200)
GIBBS_DATA_SETS |= dict.fromkeys(["components", "solera"], 300)
_COLD_DATA_SETS = 60
_SLOWEST = 10

_VIEWS = {"rank": ("ranks", "high"), "distance": ("central intervals", "narrow")}  # A title, and the fault it shows.
_AS_FITTED = "Each quantity, as fitted"
_PLANTED = "The first, planted half an sd high or 30% too narrow"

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


# Short Gibbs chains bend the ranks: draws that cling together leave too much of the posterior outside them.


def effective_draws(draws: np.ndarray) -> np.ndarray:
    """By data set: those of its slowest quantity."""
    return array_stats.ess(draws[:, None], chain_axis=1, draw_axis=2).min(axis=1)


def outside(values: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """By data set and quantity: the share of values beyond all the kept draws. It should be 2 in 20."""
    kept = thinned(draws)
    return ((values < kept.min(axis=1, keepdims=True)) | (values > kept.max(axis=1, keepdims=True))).mean(axis=1)


def mixing_row(hmc: Fits, chosen: np.ndarray, draws: np.ndarray, thin: int) -> dict:
    """HMC's draws stand in for further true values, and so show a U shape with far less noise than the truth can."""
    truth = hmc.truth[chosen]
    of_hmc = outside(hmc.draws[chosen], draws)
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
        f"{fault}, % worse": 100 * (scores[fault] / scores[SOUND] - 1) for fault in FAULTS if fault != SOUND
    }


def _curves(fits: Fits, view: str, fault: str) -> pd.DataFrame:
    found = ranks(fits.truth, thinned(planted(fault, fits.draws, fits.draws)))
    gaps = pd.DataFrame(ecdf(found, view) - points(view)[:, None], pd.Index(points(view), name="share"), fits.names)
    if fault != SOUND:
        gaps = gaps.iloc[:, :1].add_suffix(fault)
    curves = gaps.melt(var_name="quantity", value_name="gap", ignore_index=False).reset_index()
    return curves.assign(kind=_AS_FITTED if fault == SOUND else _PLANTED)


def ecdf_plot(cases: dict[str, Fits]) -> p9.ggplot:
    """The ranks' ECDFs, inside their simultaneous bands."""
    curves = []
    bands = []
    for case, fits in cases.items():
        for view in VIEWS:
            title, fault = _VIEWS[view]
            panel = f"{case}\n{title}"
            low, high = band(*fits.truth.shape, view) - points(view)
            bands.append(pd.DataFrame({"panel": panel, "share": points(view), "low": low, "high": high}))
            curves += [_curves(fits, view, shown).assign(panel=panel) for shown in (SOUND, fault)]
    lines = pd.concat(curves).assign(panel=lambda rows: in_order(rows["panel"]))
    ribbons = pd.concat(bands).assign(panel=lambda rows: in_order(rows["panel"]))
    return (
        p9.ggplot(lines, p9.aes("share"))
        + p9.geom_ribbon(p9.aes(ymin="low", ymax="high"), ribbons, fill="#E2E2E2")
        + p9.geom_line(p9.aes(y="gap", group="quantity", color="kind"), size=0.35)
        + p9.scale_color_manual({_AS_FITTED: BLUE, _PLANTED: RED})
        + p9.scale_x_continuous(breaks=np.array([0.1, 0.5, 0.9]))
        + p9.facet_wrap("panel", ncol=6)
        + p9.labs(
            x="Share of true values expected below a quantile, or inside a central interval",
            y="Share found, less share expected",
            subtitle=SIMULATED,
            caption="Grey: the band that all of a case's quantities stay inside 99% of the time",
        )
        + look(6.2, strip_text=p9.element_text(size=8))
    )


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
