"""Statistics of revisions, from vintages or a table of releases."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gdpstan.analysis.revision_tests import revision_correlations, revision_statistics
from gdpstan.data.sources import Sources, read
from gdpstan.data.units import describe_convention, misreadings
from gdpstan.errors import InputError
from gdpstan.models.news_noise import NewsNoise
from gdpstan.models.options import Options
from gdpstan.report.page import Page
from gdpstan.report.revisions_page import revisions_page, revisions_summary
from gdpstan.report.tables import write_table
from gdpstan.workflow.fitting import announce
from gdpstan.workflow.inputs import NO_INPUTS, Inputs
from gdpstan.workflow.output import output_folder
from gdpstan.workflow.sampling import require_between


@dataclass(frozen=True, repr=False)
class Revisions:
    releases: pd.DataFrame
    statistics: pd.DataFrame
    correlations: pd.DataFrame
    joint_p: float
    is_simulated: bool
    inputs: Inputs = NO_INPUTS

    def __repr__(self) -> str:
        return revisions_summary(self.statistics, self.correlations, self.joint_p, self.is_simulated)

    def plots(self) -> dict[str, Any]:
        return self._page().plots()

    def _page(self) -> Page:
        return revisions_page(self.releases, self.statistics, self.correlations, self.joint_p, self.is_simulated)

    def save(self, folder: str | os.PathLike, *, overwrite: bool = False) -> None:
        with output_folder(folder, overwrite, self.inputs) as stage:
            write_table(self.releases, stage / "releases.csv")
            write_table(self.statistics, stage / "revision_statistics.csv")
            write_table(self.correlations, stage / "revision_correlations.csv")
            self._page().write(stage)


def revisions(
    data: Sources,
    *,
    start: str | None = None,
    end: str | None = None,
    as_of: str | None = None,
    measures: Any = None,
    units: str | None = None,
    releases: Any = None,
    seed: int = 1,
) -> Revisions:
    """Size, bias and predictability of revisions to growth. The options are those of news-noise."""
    require_between(seed, 0, 2**31, "--seed")
    read_data = read(data)
    notes = list(read_data.notes)
    options = Options(start=start, end=end, as_of=as_of, measures=measures, units=units, releases=releases)
    panel = early = NewsNoise.prepare(read_data, options, notes)[0]
    notes.append(f"Growth is {describe_convention(NewsNoise.convention, panel.frequency)}.")
    announce(notes, misreadings(panel.units, panel.stated_units, NewsNoise.convention), quiet=False)
    statistics = revision_statistics(panel)
    if statistics.empty:
        raise InputError(
            f"No two releases among {', '.join(panel.rows)} differ in eight or more periods. "
            "Give more vintages, or choose others with --releases."
        )
    if releases is None and panel.last_vintages and any(row.endswith("@1") for row in panel.rows):
        early = NewsNoise.prepare(read_data, replace(options, releases="1,2,3"), [])[0]  # The solera paper's.
    correlations, joint_p = revision_correlations(early, np.random.default_rng(seed))
    return Revisions(panel.table(), statistics, correlations, joint_p, read_data.is_simulated, Inputs.of(data))
