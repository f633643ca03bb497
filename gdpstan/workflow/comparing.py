"""Two runs side by side."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from gdpstan.analysis.comparison import Agreement, compare_results
from gdpstan.analysis.scores import score_difference
from gdpstan.report.comparison_page import comparison_page, comparison_summary
from gdpstan.report.page import Page
from gdpstan.workflow.inputs import Inputs
from gdpstan.workflow.reported import Reported
from gdpstan.workflow.run import Run, as_run, restore


@dataclass(frozen=True, repr=False)
class Comparison(Agreement, Reported):
    """`verdict` is "agree", "differ" or "not mixed"; `table` has a row for each parameter and period.

    `score` has the `difference` in one-step log score (b less a), its `standard_error`, and a table `by_period`. It is
    None unless both runs fitted the same numbers.
    """

    def __repr__(self) -> str:
        return comparison_summary(self)

    def _page(self) -> Page:
        return comparison_page(self)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"comparison": self.table, "cost": self.cost} | (self.score.tables() if self.score else {})


def compare(a: Run | str | os.PathLike, b: Run | str | os.PathLike) -> Comparison:
    """Compare two runs, or run folders, on the parameters and periods that they share."""
    runs = as_run(a), as_run(b)
    first, second = (
        run.details.sampler.name if isinstance(given, Run) else Path(given).resolve().name
        for given, run in zip((a, b), runs, strict=True)
    )
    names = (first, second) if first != second else (f"{first} (a)", f"{second} (b)")
    found = replace(compare_results(*runs, names), score=score_difference(*map(restore, runs)))
    return Comparison(**vars(found), inputs=Inputs.of([run.record for run in runs]))
