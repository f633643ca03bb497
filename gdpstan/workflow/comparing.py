"""Two runs side by side."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gdpstan.analysis.comparison import Agreement, compare_results
from gdpstan.report.comparison_page import comparison_page
from gdpstan.report.tables import as_text, write_table
from gdpstan.workflow.inputs import NO_INPUTS, Inputs
from gdpstan.workflow.output import output_folder
from gdpstan.workflow.run import Run, as_run


@dataclass(frozen=True, repr=False)
class Comparison(Agreement):
    """`verdict` is "agree", "differ" or "not mixed"; `table` has a row for each parameter and period."""

    inputs: Inputs = NO_INPUTS

    def __repr__(self) -> str:
        largest = self.table.sort_values("difference_mcse", key=abs, ascending=False).head(8)
        notes = [f"Note: {difference}." for difference in self.differences]
        notes += self.warnings
        notes += ["The data are simulated."] * any(run.info["is_simulated"] for run in self.runs)
        heading = f"Largest differences (a: {self.names[0]}, b: {self.names[1]})"
        lines = [f"Verdict: {self.verdict}. {self.explanation}", *notes, "", heading, as_text(largest)]
        return "\n".join([*lines, "", as_text(self.cost)])

    def plots(self) -> dict[str, Any]:
        return comparison_page(self).plots()

    def save(self, folder: str | os.PathLike, *, overwrite: bool = False) -> None:
        with output_folder(folder, overwrite, self.inputs) as stage:
            write_table(self.table, stage / "comparison.csv")
            write_table(self.cost, stage / "cost.csv")
            comparison_page(self).write(stage)


def compare(a: Run | str | os.PathLike, b: Run | str | os.PathLike) -> Comparison:
    """Compare two runs, or run folders, on the parameters and periods that they share."""
    runs = as_run(a), as_run(b)
    first, second = (
        run.info["sampler"]["name"] if isinstance(given, Run) else Path(given).resolve().name
        for given, run in zip((a, b), runs, strict=True)
    )
    names = (first, second) if first != second else (f"{first} (a)", f"{second} (b)")
    return Comparison(**vars(compare_results(*runs, names)), inputs=Inputs.of([run.record for run in runs]))
