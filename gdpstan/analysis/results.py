"""Everything that a run holds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, repr=False)
class Results:
    info: dict[str, Any]  # What run.json holds.
    tables: dict[str, pd.DataFrame]
    draws: dict[str, np.ndarray]  # By chain and draw.
    stan_data: dict[str, Any] = field(default_factory=dict)

    @property
    def parameter_draws(self) -> pd.DataFrame:
        """One column for each parameter, indexed by chain and draw."""
        values = self.draws["parameters"]
        index = pd.MultiIndex.from_product(map(range, values.shape[:2]), names=["chain", "draw"])
        return pd.DataFrame(values.reshape(len(index), -1), index, list(self.tables["parameters"]["parameter"]))
