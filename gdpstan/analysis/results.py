"""Everything that a run holds."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from gdpstan.analysis.metadata import RunMetadata


@dataclass(frozen=True, kw_only=True)
class CommonTables:
    """Those that any model's run may have. The rest are its model's own."""

    estimate: pd.DataFrame
    filtered: pd.DataFrame
    parameters: pd.DataFrame
    data: pd.DataFrame
    negative_growth: pd.DataFrame
    measured_growth: pd.DataFrame
    weights: pd.DataFrame
    rmse: pd.DataFrame
    level: pd.DataFrame | None = None
    forecast: pd.DataFrame | None = None
    quarters: pd.DataFrame | None = None
    next_releases: pd.DataFrame | None = None
    gains: pd.DataFrame | None = None
    prior_draws: pd.DataFrame | None = None
    checks: pd.DataFrame | None = None
    one_step_errors: pd.DataFrame | None = None
    prior_sensitivity: pd.DataFrame | None = None
    prior_groups: pd.DataFrame | None = None
    prior_path: pd.DataFrame | None = None
    changes: pd.DataFrame | None = None
    contributions: pd.DataFrame | None = None


@dataclass(frozen=True, repr=False)
class Results:
    """Users get dicts. The code reads them through `details` and `common`."""

    info: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    draws: dict[str, np.ndarray]  # By chain and draw.
    stan_data: dict[str, Any] = field(default_factory=dict)

    @property
    def details(self) -> RunMetadata:
        return RunMetadata.from_info(self.info)

    @property
    def common(self) -> CommonTables:
        return CommonTables(**{one.name: self.tables.get(one.name) for one in fields(CommonTables)})

    @property
    def parameter_draws(self) -> pd.DataFrame:
        """One column for each parameter, indexed by chain and draw."""
        values = self.draws["parameters"]
        index = pd.MultiIndex.from_product(map(range, values.shape[:2]), names=["chain", "draw"])
        return pd.DataFrame(values.reshape(len(index), -1), index, list(self.common.parameters["parameter"]))
