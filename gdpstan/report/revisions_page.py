"""Revision statistics as text and as a page."""

import pandas as pd

from gdpstan.analysis.revision_tests import FEWEST_REVISED, FEWEST_TESTED
from gdpstan.report import charts
from gdpstan.report.page import Page, Section
from gdpstan.report.tables import by_measure

_PAIR = ["earlier", "later"]
_UNTESTED = (
    f" Tests and intervals that could not be trusted are left out: they take {FEWEST_TESTED} periods with both "
    f"releases, and revisions and growth that vary in {FEWEST_REVISED} of them."
)


def _joint(p_value: float) -> str:
    if pd.isna(p_value):
        return "There is no joint test that all are zero."
    return f"The joint test that all are zero has p {'< 0.0001' if p_value < 1e-4 else f'= {p_value:.4f}'}."


def _blocks(
    statistics: pd.DataFrame, correlations: pd.DataFrame, joint_p: float
) -> list[tuple[str, str, pd.DataFrame]]:
    tests = [name for name in statistics if name.startswith(("news_", "noise_"))]
    blocks = [
        (
            "Size and bias",
            "Revisions to growth, in percentage points. Standard errors allow for autocorrelation.",
            statistics.drop(columns=tests),
        ),
        (
            "News or noise",
            "The revision on the earlier release (news) and on the later (noise). A small p rejects that description. "
            "Each p is joint, for a zero intercept and a zero slope, so a bias alone can reject both.",
            statistics[_PAIR + tests],
        ),
        ("Correlation of a release with its revision", f"With 95% intervals. {_joint(joint_p)}", correlations),
    ]
    return [(heading, text + _remark(table), table) for heading, text, table in blocks]


def _remark(table: pd.DataFrame) -> str:
    return _UNTESTED if table.filter(regex="_p$|^low$").isna().any(axis=None) else ""


def revisions_page(
    releases: pd.DataFrame,
    statistics: pd.DataFrame,
    correlations: pd.DataFrame,
    joint_p: float,
    is_simulated: bool,
) -> Page:
    chart = charts.lines(by_measure(releases))
    sections = [
        Section(heading, text, table=table) for heading, text, table in _blocks(statistics, correlations, joint_p)
    ]
    lead = "A release is named by the months after its period."
    return Page(
        "Revisions", lead, [Section("Releases", figures={"releases": chart}), *sections], is_simulated=is_simulated
    )
