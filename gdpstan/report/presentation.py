"""What a model adds to a run's page and summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from gdpstan.report.answer import Section

BAND = ["q50", "q05", "q95"]


@dataclass(frozen=True)
class Presentation:
    sections: Mapping[str, Callable[[pd.DataFrame], Section]]  # By the name of the table that each shows.
    method: str = ""  # The model in a few plain sentences.
    summary_tables: Sequence[str] = ()  # Those that are also printed.
    level_axis: str = "Level"
    level_heading: str | None = None  # Where the level is the main result.
    release_units: str = "growth rates"
    measures_are_of_gdp: bool = True  # Whether their growth is shown beside the estimate.
    first_default_priors: str = "default"  # Today's name for the first release's default.
