"""The components model's own sections of the report."""

import pandas as pd

from gdpstan.report import charts
from gdpstan.report.answer import Presentation
from gdpstan.report.page import Section


def _sectors(table: pd.DataFrame) -> Section:
    return Section(
        "Sectors",
        "Each sector's true index, and its growth.",
        figures=charts.levels_and_growth(table, "series", "sector", "True index", 1),
    )


def _uncertainty_sources(table: pd.DataFrame) -> Section:
    chart = charts.areas(
        table.rename(columns={"source": "series", "quantity": "panel", "share": "value"}),
        y="Share of the variance",
    )
    means = table.pivot_table("share", "source", "quantity", sort=False).reset_index()
    text = "The level is relative to the base period, so it carries its errors too. The table averages over periods."
    return Section("Where GDP's uncertainty comes from", text, {"uncertainty_sources": chart}, means)


def _prior_influence(table: pd.DataFrame) -> Section:
    text = (
        "The prior's weight is the share of its variance, in the log of an error's size, that the data leave. "
        "The data decide only through the model, which counts any swing that soon reverses as error, a bad "
        "harvest included. If you know better, state a margin and tighten its spread, or fix it."
    )
    return Section(
        "What decided the size of the errors", text, table=table, headings={"prior_weight": "Prior's weight"}
    )


PRESENTATION = Presentation(
    {"sectors": _sectors, "uncertainty_sources": _uncertainty_sources, "prior_influence": _prior_influence},
    method="Each sector's recorded index is its true one plus an error. The true indices are added with benchmark "
    "shares, which are uncertain too. GDP is 100 in the base period, so the band closes there.",
    summary_tables=["prior_influence"],
    level_axis="Index, base period = 100",
    level_heading="True GDP, base period = 100",
    measures_are_of_gdp=False,
)
