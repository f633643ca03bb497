"""Whether the draws can be trusted."""

from typing import Any

import numpy as np
import pandas as pd

RHAT_LIMIT, ESS_FLOOR = 1.01, 400


def statistic(name: str, draws: np.ndarray, **options: Any) -> np.ndarray:
    """ArviZ's `rhat`, `ess` or `mcse` for draws by chain, draw and quantity. NaN for a constant."""
    from arviz_stats.base import array_stats  # Slow to import, and an update does not need it.

    result, varies = np.full(draws.shape[2], np.nan), np.ptp(draws, axis=(0, 1)) > 0
    if name == "rhat" and len(draws) == 1:
        half = draws.shape[1] // 2
        draws = np.stack([draws[0, :half], draws[0, half : 2 * half]])
    if varies.any():
        result[varies] = getattr(array_stats, name)(draws[:, :, varies], chain_axis=0, draw_axis=1, **options)
    return result


def mixing(draws: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "rhat": statistic("rhat", draws),
            "ess_bulk": statistic("ess", draws, method="bulk"),
            "ess_tail": statistic("ess", draws, method="tail", prob=(0.05, 0.95)),
        }
    )


def judge(names: list[str], table: pd.DataFrame, statistics: dict[str, Any]) -> dict[str, Any]:
    """The worst figures, and a sentence for each check that failed."""
    rhat, ess, problems = table["rhat"].fillna(0).to_numpy(), table["ess_bulk"].to_numpy(), []
    if np.isnan(ess).all():
        return statistics | {"problems": ["The chains never moved. Raise --warmup and --draws."]}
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
    worst = {"max_rhat": rhat.max(), "min_ess_bulk": np.nanmin(ess), "median_ess_bulk": np.nanmedian(ess)}
    return {name: float(value) for name, value in worst.items()} | statistics | {"problems": problems}


def judge_optimum(statistics: dict[str, Any]) -> dict[str, Any]:
    problem = "The optimiser did not converge; the maximum may lie on a boundary. Use --sampler hmc."
    return statistics | {"problems": [] if statistics["converged"] else [problem]}
