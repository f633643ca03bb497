"""Whether the draws can be trusted: the checks of chains, of an optimiser and of Laplace's approximation.

Each verdict is the sampler's own statistics, with `problems`: a sentence for every check that failed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

RHAT_LIMIT = 1.01
ESS_FLOOR = 400
APPROXIMATION_LIMIT = 0.5  # In posterior standard deviations.
MIXING_COLUMNS = ["rhat", "ess_bulk", "ess_tail"]

Statistics = Mapping[str, float]
Verdict = dict[str, Any]  # The fields of `Diagnostics`, as run.json has them.


def statistic(name: str, draws: np.ndarray, **options: object) -> np.ndarray:
    """ArviZ's `rhat`, `ess` or `mcse`, for draws of shape (chains, draws, quantities). It is NaN for a constant."""
    from arviz_stats.base import array_stats  # Slow to import, and an update does not need it.

    result = np.full(draws.shape[2], np.nan)
    varies = np.ptp(draws, axis=(0, 1)) > 0
    if name == "rhat" and len(draws) == 1:  # A lone chain's halves are compared.
        half = draws.shape[1] // 2
        draws = np.stack([draws[0, :half], draws[0, half : 2 * half]])
    if varies.any():
        result[varies] = getattr(array_stats, name)(draws[:, :, varies], chain_axis=0, draw_axis=1, **options)
    return result


def mixing(draws: np.ndarray) -> pd.DataFrame:
    """A row for each quantity, from draws of shape (chains, draws, quantities)."""
    return pd.DataFrame(
        {
            "rhat": statistic("rhat", draws),
            "ess_bulk": statistic("ess", draws, method="bulk"),
            "ess_tail": statistic("ess", draws, method="tail", prob=(0.05, 0.95)),
        }
    )


def assess(sampler: str, names: list[str], draws: np.ndarray, statistics: Statistics) -> tuple[pd.DataFrame, Verdict]:
    """The table of mixing, which is blank where no chain ran, and the verdict. `draws` is as for `mixing`."""
    blank = pd.DataFrame(np.nan, index=range(len(names)), columns=MIXING_COLUMNS)
    if sampler == "mle":
        return blank, judge_optimum(statistics)
    if sampler == "laplace":
        return blank, judge_approximation(statistics)
    table = mixing(draws)
    return table, judge(names, table, statistics)


def judge(names: list[str], table: pd.DataFrame, statistics: Statistics) -> Verdict:
    """The verdict on chains, with the worst figures of their table of mixing."""
    rhat = table["rhat"].fillna(0).to_numpy()
    ess = table["ess_bulk"].to_numpy()
    if np.isnan(ess).all():
        return {**statistics, "problems": ["The chains never moved. Raise --warmup and --draws."]}
    problems = []
    if rhat.max() > RHAT_LIMIT:
        problems.append(
            f"The chains disagree: R-hat is {rhat.max():.3f} for {names[rhat.argmax()]}, above {RHAT_LIMIT}. "
            "Raise --warmup and --draws."
        )
    if np.nanmin(ess) < ESS_FLOOR:
        problems.append(
            f"There are too few effective draws: {np.nanmin(ess):.0f} for {names[np.nanargmin(ess)]}, "
            f"below {ESS_FLOOR}. Raise --draws."
        )
    if statistics.get("divergences"):
        problems.append(
            f"{statistics['divergences']} of the transitions diverged, so part of the posterior may be missed. "
            "Raise --adapt-delta towards 1, or use tighter priors."
        )
    return {
        "max_rhat": float(rhat.max()),
        "min_ess_bulk": float(np.nanmin(ess)),
        "median_ess_bulk": float(np.nanmedian(ess)),
        **statistics,
        "problems": problems,
    }


def judge_optimum(statistics: Statistics) -> Verdict:
    problem = "The optimiser did not converge; the maximum may lie on a boundary. Use --sampler hmc."
    return {**statistics, "problems": [] if statistics["converged"] else [problem]}


def judge_approximation(statistics: Statistics) -> Verdict:
    problems = []
    if not statistics["converged"]:
        problems.append("The search for the posterior's mode did not converge. Use --sampler hmc.")
    if statistics["approximation_error"] > APPROXIMATION_LIMIT:
        problems.append(
            "The posterior is far from normal, so Laplace's approximation is poor: its error is about "
            f"{statistics['approximation_error']:.2f} standard deviations for each parameter, above "
            f"{APPROXIMATION_LIMIT}. Use --sampler hmc for figures that you will rely on."
        )
    return {**statistics, "problems": problems}
