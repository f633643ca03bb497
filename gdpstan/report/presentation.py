"""What a model adds to a run's page and summary."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from gdpstan.report.page import Section

BAND = ["q05", "q50", "q95"]


@dataclass(frozen=True)
class Presentation:
    sections: Mapping[str, Callable[[pd.DataFrame], "Section"]]  # By the name of the table that each shows.
    summary_tables: Mapping[str, str] = field(default_factory=dict)  # Headings of those that are also printed.
    level_axis: str = "Level"
    level_heading: str | None = None  # Where the summary shows the level too.
    release_units: str = "growth rates"
    measures_are_of_gdp: bool = True  # Whether their growth is drawn beside the estimate.
