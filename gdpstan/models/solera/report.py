"""Solera's own sections of the report."""

import pandas as pd

from gdpstan.report import charts
from gdpstan.report.page import Section
from gdpstan.report.presentation import Presentation


def _versions(table: pd.DataFrame) -> Section:
    text = "The truth under each benchmark's definitions. Once a version is dropped, later ones inform its path."
    return Section(
        "Versions", text, charts.levels_and_growth(table, "version", "version", "Level, in the version's units", 2)
    )


def _version_dynamics(table: pd.DataFrame) -> Section:
    chart = charts.intervals(
        table.rename(columns={"version": "name", "quantity": "panel"}), x="Median and 90% interval"
    )
    return Section(
        "Growth by version",
        "Mean, persistence and variance of growth at an annual rate.",
        {"version_dynamics": chart},
    )


def _release_errors(table: pd.DataFrame) -> Section:
    chart = charts.intervals(table.rename(columns={"series": "name", "quantity": "panel"}), x="Median and 90% interval")
    text = (
        "The sd of each release's error, in percent of the level, and its persistence. A row named by a month is "
        "that version's comprehensive revision. These sizes, and with them the path, lean on the scale of the "
        "error_cov prior: compare with a fit at a smaller one."
    )
    return Section("Errors by release", text, {"release_errors": chart})


def _error_correlations(table: pd.DataFrame) -> Section:
    chart = charts.heatmap(table.rename(columns={"correlation": "value"}), legend="Correlation")
    return Section(
        "Error correlations",
        "Posterior means. Different measures' errors are independent.",
        {"error_correlations": chart},
    )


PRESENTATION = Presentation(
    {
        "versions": _versions,
        "version_dynamics": _version_dynamics,
        "release_errors": _release_errors,
        "error_correlations": _error_correlations,
    },
    level_axis="Level, in the newest version's units",
    release_units="100 x log levels",
)
