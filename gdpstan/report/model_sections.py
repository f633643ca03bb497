"""Report sections for the tables that only some models have."""

from collections.abc import Callable

import pandas as pd

from gdpstan.report import charts
from gdpstan.report.page import Section
from gdpstan.report.run_text import BAND


def _convex_combination(table: pd.DataFrame) -> Section:
    text = "The fixed weights on each period's own measures that come closest to the estimate, by least squares."
    return Section("Closest convex combination", text, table=table)


def _revision_split(table: pd.DataFrame) -> Section:
    table = table.rename(columns={"series": "panel"})
    parts = table.melt(["panel", "period"], ["news", "noise"], var_name="series")
    chart = charts.bars(parts, y="Revision, percentage points", total=table.rename(columns={"revision": "value"}))
    text = "Each period's revision from the first release to the last (points). The split leans on the prior."
    return Section("News and noise in revisions", text, {"revision_split": chart})


def _news_shares(table: pd.DataFrame) -> Section:
    chart = charts.intervals(
        table.rename(columns={"series": "name", "part": "series"}), x="Share of the variance of revisions"
    )
    text = (
        "These shares, the split above and the news[...] and noise[...] parameters lean on the prior: quite "
        "different values fit the data equally well. True growth, mu, rho and the gains are not affected by that."
    )
    return Section("News and noise shares", text, {"news_shares": chart}, table[["series", "part", *BAND]])


def _levels_and_growth(table: pd.DataFrame, by: str, name: str, level: str, columns: int) -> dict:
    level_rows, growth_rows = (
        table[table["quantity"] == kind].rename(columns={by: "panel"}) for kind in ("level", "growth")
    )
    return {
        f"{name}_levels": charts.bands(level_rows, y=level, columns=columns),
        f"{name}_growth": charts.bands(growth_rows, columns=columns),
    }


def _versions(table: pd.DataFrame) -> Section:
    text = "The truth under each benchmark's definitions. Once a version is dropped, later ones inform its path."
    return Section(
        "Versions", text, _levels_and_growth(table, "version", "version", "Level, in the version's units", 2)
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


def _sectors(table: pd.DataFrame) -> Section:
    return Section("Sectors", figures=_levels_and_growth(table, "series", "sector", "True index", 1))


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
        "prior_weight is the share of the prior's variance, in the log of the sd, that is left after the data. "
        "The data decide only through the model, which counts any swing that soon reverses as error, a bad "
        "harvest included. If you know better, state a margin and tighten its spread, or fix it."
    )
    return Section("What decided the size of the errors", text, table=table)


_SECTIONS: dict[str, Callable[[pd.DataFrame], Section]] = {
    "convex_combination": _convex_combination,
    "revision_split": _revision_split,
    "news_shares": _news_shares,
    "versions": _versions,
    "version_dynamics": _version_dynamics,
    "release_errors": _release_errors,
    "error_correlations": _error_correlations,
    "sectors": _sectors,
    "uncertainty_sources": _uncertainty_sources,
    "prior_influence": _prior_influence,
}


def model_sections(tables: dict[str, pd.DataFrame]) -> list[Section]:
    return [section(tables[name]) for name, section in _SECTIONS.items() if len(tables.get(name, []))]
