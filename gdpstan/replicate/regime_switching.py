"""The two-regime AR(1) that the GDPplus paper fits to each finished series."""

import numpy as np
import pandas as pd

from gdpstan.analysis import diagnostics
from gdpstan.engine import runner
from gdpstan.engine.build import Program, ensure_executable
from gdpstan.replicate.gdpplus_tables import SWITCHING

PROGRAM = Program("regime_switching")


def fit_switching(growth: pd.Series, seed: int, *, quick: bool) -> tuple[pd.DataFrame, list[str]]:
    """Draws of the parameters, and the diagnostics that failed."""
    data = {"T": len(growth), "y": growth.to_numpy(), "era": 1 + (growth.index >= "1984").astype(int)}
    length = 100 if quick else 1500
    settings = runner.Settings(4, length, length, seed, adapt_delta=0.99, show_progress=False)
    samples = runner.sample(ensure_executable(PROGRAM), data, ["mu", "rho", "variance", "stay"], settings, None)
    draws = np.concatenate(list(samples.draws.values()), axis=2)
    verdict = diagnostics.judge(list(SWITCHING), diagnostics.mixing(draws), samples.statistics)
    return pd.DataFrame(np.concatenate(draws), columns=SWITCHING), verdict["problems"]
