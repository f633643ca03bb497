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
    shown = table.assign(panel=table["quantity"].replace({"sd": "standard deviation"}))
    chart = charts.intervals(shown.rename(columns={"series": "name"}), x="Median and 90% interval", columns=2)
    text = (
        "The size of each release's error, in percent of the level, and its persistence. These, and with them the "
        "path, lean on the prior for the errors. The default, shrinkage, pulls them towards errors of one size that "
        "are unrelated and short-lived; diffuse leaves them freer; paper-moments is centred on the paper's results. "
        "To see how much it matters, fit again with another --priors and compare."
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
    method="Each benchmark revision starts a new version of the true level. Every release of every measure is that "
    "level plus an error that dies out, so the measures cannot drift apart. The answer is for the newest version.",
    first_default_priors="diffuse",
    level_axis="Level, in the newest version's units",
    release_units="100 × log levels",
)
