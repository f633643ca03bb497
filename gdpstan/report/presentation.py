"""What a model adds to a run's page and summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from gdpstan.analysis.results import Results
from gdpstan.report.answer import Section

BAND = ["q50", "q05", "q95"]  # For a parameter, whose posterior may be far from symmetric.
MEAN_BAND = ["mean", "q05", "q95"]  # For true GDP. Means add up, across periods and across the causes of a change.


@dataclass(frozen=True)
class Presentation:
    """Each model has one, as `PRESENTATION` in its report.py. All else in a report is the same for every model."""

    # By the name of the table that each shows. A section is left out of a run that lacks its table.
    sections: Mapping[str, Callable[[pd.DataFrame], Section]]
    # The model in a few plain sentences.
    method: str = ""
    # Short sentences for the first screen, on what the reader must know of this form of the model.
    remarks: Sequence[str] = ()
    # The tables among `sections` that the terminal prints too.
    summary_tables: Sequence[str] = ()

    level_axis: str = "Level"
    # Only where the level is the main result, which then takes the first screen's chart.
    level_heading: str | None = None
    # What to draw beside the level, in its units: series, period and value.
    measured_levels: pd.DataFrame | None = None
    # Those of tables/next_releases.csv.
    release_units: str = "growth rates"
    # Whether the measures' growth is shown beside the estimate.
    measures_are_of_gdp: bool = True

    # Where any of the above depends on the variant or on the data: from this record and a run, to a changed copy.
    tailor: "Callable[[Presentation, Results], Presentation] | None" = None

    def for_run(self, run: Results) -> "Presentation":
        return self.tailor(self, run) if self.tailor else self
