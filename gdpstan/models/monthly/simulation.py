"""Simulated quarterly measures, and four indicators with a ragged edge."""

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.periods import MONTHLY, QUARTERLY
from gdpstan.data.rows import Row
from gdpstan.errors import InputError
from gdpstan.models.monthly.model import Monthly
from gdpstan.models.monthly.options import MonthlyOptions
from gdpstan.models.simulation import FIRST_QUARTER, MEASURES, SimulationSpec

_FEWEST_MONTHS = 39
_MONTHS_BEHIND = {"jobs": 1, "production": 1, "income": 2, "sales": 3}


def _as_growth_rates(panel: Panel) -> pd.DataFrame:
    return panel.table().round(4).sort_values("series", key=lambda names: names.map(panel.names.index), kind="stable")


def simulation_spec(periods: int = 180, measures: int = 2) -> SimulationSpec:
    if periods % 3 or periods < _FEWEST_MONTHS:
        raise InputError(f"--periods counts months for this model. Give a multiple of 3, from {_FEWEST_MONTHS} up.")
    months_left = np.arange(periods)[::-1, None]
    is_measured = np.tile((months_left % 3 == 0) & (months_left > 0), measures)
    is_seen = np.hstack([is_measured, months_left >= np.array(list(_MONTHS_BEHIND.values()))])
    rows, frequencies = (*MEASURES[:measures], *_MONTHS_BEHIND), dict.fromkeys(MEASURES[:measures], QUARTERLY)
    values = np.where(is_seen, 1.0, np.nan)
    panel = Panel(MONTHLY, 3 * FIRST_QUARTER, tuple(map(Row, rows)), values, frequencies=frequencies)
    parameters = {
        "mu": 2.5,
        "white_sd": 2,
        "factor_rho": [0.7],
        "factor_effect": 1.5,
        "centre": [1, 2, 2.5, 2.5],
        "loading": [1, 3, 1.5, 2.5],
        "rho": [0.2, -0.2, -0.1, -0.4],
        "own_sd": [1, 5, 4, 8],
        "effect": [0.3, 0.25, 0.1, 0.1],
        "error_cov": np.diag([1.5, 1, 1.2][:measures]) + 0.2 if measures > 1 else [],
    }
    return SimulationSpec(Monthly(panel, MonthlyOptions()), parameters, _as_growth_rates)
