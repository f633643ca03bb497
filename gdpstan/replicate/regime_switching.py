"""The two-regime AR(1) that the GDPplus paper fits to each finished series."""

import numpy as np
import pandas as pd

from gdpstan.analysis import diagnostics
from gdpstan.engine import runner
from gdpstan.engine.build import Program, ensure_executable
from gdpstan.files import staged_file
from gdpstan.replicate.gdpplus_tables import SWITCHING
from gdpstan.replicate.study import Study

PROGRAM = Program("regime_switching")


def fit_switching(study: Study, name: str, growth: pd.Series) -> pd.DataFrame:
    """Draws of the parameters. The regimes are weakly identified, so some series need longer chains."""
    for length in (100,) if study.quick else (1500, 4500):
        draws, divergences = _sample(study, name, growth, length)
        verdict = diagnostics.judge(list(SWITCHING), diagnostics.mixing(draws), {"divergences": divergences})
        if not verdict["problems"]:
            break
    study.check(f"regime switching on {name}", verdict["problems"])
    return pd.DataFrame(np.concatenate(draws), columns=SWITCHING)


def _sample(study: Study, name: str, growth: pd.Series, length: int) -> tuple[np.ndarray, int]:
    file = study.kept(f"switching-{name}", [growth.round(8).tolist(), length, study.seed])
    if not file.exists():
        data = {"T": len(growth), "y": growth.to_numpy(), "era": 1 + (growth.index >= "1984").astype(int)}
        settings = runner.Settings(4, length // 3, length, study.seed, adapt_delta=0.99, show_progress=False)
        samples = runner.sample(ensure_executable(PROGRAM), data, ["mu", "rho", "variance", "stay"], settings, None)
        with staged_file(file) as stage, stage.open("wb") as output:
            draws = np.concatenate(list(samples.draws.values()), axis=2)
            np.savez(output, draws=draws, divergences=samples.statistics["divergences"])
    with np.load(file) as kept:
        return kept["draws"], int(kept["divergences"])
