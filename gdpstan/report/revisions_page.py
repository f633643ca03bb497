"""Revision statistics as text and as a page."""

import pandas as pd

from gdpstan.report import charts
from gdpstan.report.page import Page, Section
from gdpstan.report.tables import as_text

_PAIR = ["earlier", "later"]


def _blocks(
    statistics: pd.DataFrame, correlations: pd.DataFrame, joint_p: float
) -> list[tuple[str, str, pd.DataFrame]]:
    tests = [name for name in statistics if name.startswith(("news_", "noise_"))]
    return [
        (
            "Size and bias",
            "Revisions to growth, in percentage points; Newey-West standard errors.",
            statistics.drop(columns=tests),
        ),
        (
            "News or noise",
            "The revision on the earlier release (news) and on the later (noise). A small p rejects that description.",
            statistics[_PAIR + tests],
        ),
        (
            "Correlation of a release with its revision",
            f"95% block-bootstrap intervals. That all are zero has p = {joint_p:.4f}.",
            correlations,
        ),
    ]


def revisions_summary(statistics: pd.DataFrame, correlations: pd.DataFrame, joint_p: float, is_simulated: bool) -> str:
    blocks = [
        f"{heading}. {text}\n{as_text(table)}"
        for heading, text, table in _blocks(statistics, correlations, joint_p)
        if len(table)
    ]
    return "\n\n".join(["The data are simulated."] * is_simulated + blocks)


def revisions_page(
    releases: pd.DataFrame,
    statistics: pd.DataFrame,
    correlations: pd.DataFrame,
    joint_p: float,
    is_simulated: bool,
) -> Page:
    names = releases["series"].str.rpartition("@")
    chart = charts.lines(releases.assign(panel=names[0], series=names[2]))
    sections = [
        Section(heading, text, table=table) for heading, text, table in _blocks(statistics, correlations, joint_p)
    ]
    lead = "A release is named by the months after its period."
    return Page(
        "Revisions",
        lead,
        [Section("Releases", figures={"releases": chart}), *sections],
        is_simulated=is_simulated,
    )
