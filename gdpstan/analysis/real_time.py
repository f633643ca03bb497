"""How real-time estimates fared: the size of their later revisions, and their intervals' coverage."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gdpstan.analysis.nowcasts import nowcast_tables
from gdpstan.data.panel import Panel
from gdpstan.data.periods import label
from gdpstan.data.series import Series


@dataclass(frozen=True)
class BacktestDetails:
    title: str
    is_simulated: bool
    convention: str
    warnings: list[str]
    vintages: list[str]
    refits: list[str]
    unmixed: list[str]  # The refits whose diagnostics failed.
    period: str  # The one that the report follows.


def _triangle(estimates: pd.DataFrame) -> pd.DataFrame:
    means = estimates.pivot(index="period", columns="vintage", values="mean").rename_axis(columns=None)
    return means[estimates["vintage"].unique()]  # By day: the label of a month does not sort among those of days.


def _triangle_at(series: Series, vintages: Mapping[str, np.datetime64]) -> pd.DataFrame:
    """A series' values as they stood on the day of each of these vintages: periods by vintages."""
    dates = series.vintages.dates if series.vintages else np.array([], "datetime64[D]")
    column = np.searchsorted(dates, list(vintages.values()), side="right") - 1
    periods = [label(period, series.frequency) for period in series.periods]
    return pd.DataFrame(np.where(column >= 0, series.values[:, column], np.nan), periods, list(vintages))


def _with_outcomes(
    predictions: pd.DataFrame, final: Panel, measures: list[Series], vintages: Mapping[str, np.datetime64]
) -> pd.DataFrame:
    """Each prediction beside the very release that it predicted, if that has come."""
    known = final.table().rename(columns={"value": "outcome"})
    scored = predictions.merge(known, on=["series", "period"])
    if "version" in scored:  # A level on a later benchmark's definitions was never predicted.
        scored = scored[scored["version"] <= [_snapshot_month(vintages[name]) for name in scored["vintage"]]]
    # A row that names no release holds the latest vintage, but the prediction was of the first.
    first_releases = {
        (one.name, label(period, one.frequency)): values[~np.isnan(values)][0]
        for one in measures
        for period, values in zip(one.periods, one.values, strict=True)
        if not np.isnan(values).all()
    }
    firsts = [first_releases.get(cell, np.nan) for cell in zip(scored["series"], scored["period"], strict=True)]
    is_release = scored["series"].isin([str(row) for row in final.rows if row.release])
    return scored.assign(outcome=scored["outcome"].where(is_release, firsts)).dropna(subset="outcome")


def _snapshot_month(day: np.datetime64) -> str:
    """The first mid-month snapshot that knows this day."""
    return str((day - np.timedelta64(15, "D")).astype("datetime64[M]") + np.timedelta64(1, "M"))


def _later_revisions(triangles: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Last minus first estimate, for the periods that every triangle first shows after its first vintage
    and before its last."""
    revisions = {}
    for name, triangle in triangles.items():
        is_new = triangle.iloc[:, 0].isna() & triangle.iloc[:, :-1].notna().any(axis=1)
        revisions[name] = (triangle.iloc[:, -1] - triangle.bfill(axis=1).iloc[:, 0])[is_new]
    common = pd.DataFrame(revisions).dropna().rename_axis(index="period", columns="estimate")
    return common.unstack().reset_index(name="revision") if len(common) else pd.DataFrame()


def _revision_sizes(revisions: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "estimate": name,
            "periods": len(own),
            "mean": own.mean(),
            "mean_abs": own.abs().mean(),
            "rms": np.sqrt((own**2).mean()),
        }
        for name, own in revisions.groupby("estimate", sort=False)["revision"]
    )


def _coverage(predictions: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each table has the quantiles of a prediction, and its `outcome`."""
    return pd.DataFrame(
        {
            "prediction": name,
            "cases": len(table),
            "inside_50": table["outcome"].between(table["q25"], table["q75"]).mean(),
            "inside_90": table["outcome"].between(table["q05"], table["q95"]).mean(),
        }
        for name, table in predictions.items()
        if len(table)
    )


def backtest_tables(
    entries: pd.DataFrame,
    final: Panel,
    measures: list[Series],
    rival: Series | None,
    vintages: Mapping[str, np.datetime64],
) -> dict[str, pd.DataFrame]:
    quantiles = ["mean", "sd", "q05", "q25", "q50", "q75", "q95"]
    estimates, filtered, forecasts, quarters = (
        entries[entries["kind"] == kind][["vintage", "refit", "period", *quantiles]].reset_index(drop=True)
        for kind in ("estimate", "filtered", "forecast", "quarters")
    )
    triangle = ours = _triangle(estimates)

    published, nowcasts = {one.name: _triangle_at(one, vintages) for one in measures}, {}
    if len(quarters):  # A nowcast comes before the official figure, so it does not count as a first estimate.
        ours, official = _triangle(quarters), published[measures[0].name]
        ours, nowcasts = ours.where(official.reindex_like(ours).notna()), nowcast_tables(quarters, official, vintages)
    rivals = {f"{measures[0].name}, first estimate": published[measures[0].name]}
    if len(measures) > 1:
        rivals[f"average of {' and '.join(published)}"] = sum(published.values()) / len(published)
    if rival:
        rivals[f"published {rival.name}"] = _triangle_at(rival, vintages)
    revisions = _later_revisions({"gdpstan": ours} | rivals)

    # A prediction is repeated until its release comes; the last one counts.
    releases = (
        entries[entries["kind"] == "next_releases"]
        .reindex(columns=["vintage", "series", "period", "published", *quantiles])
        .astype({"series": str})
    )
    releases = _with_outcomes(releases.drop_duplicates(["series", "period"], keep="last"), final, measures, vintages)
    latest = triangle.iloc[:, -1].rename("outcome").reset_index()
    predictions = {
        "true growth, against its last estimate": forecasts.drop_duplicates("period", keep="last").merge(latest),
        "a number not yet published": releases[releases["published"].isna()],
        "the next revision of a number": releases[releases["published"].notna()],
    }
    measured = pd.concat(published, names=["series", "period"]).rename_axis(columns="vintage").stack().dropna()
    is_recent = measured.index.get_level_values("period").isin(ours.index[-len(vintages) - 40 :])
    tables = {
        "triangle": triangle.reset_index(),
        "estimates": estimates,
        "filtered": filtered,
        "forecasts": forecasts,
        "measured": measured[is_recent].reset_index(name="value"),
        "later_revisions": revisions,
        "revision_sizes": _revision_sizes(revisions) if len(revisions) else revisions,
        "coverage": _coverage(predictions),
        "quarters": quarters,
    }
    return {name: table for name, table in (tables | nowcasts).items() if len(table)}


def at_the_measures_frequency(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """With quarters in the place of months."""
    if "quarters" not in tables:
        return tables
    return tables | {"estimates": tables["quarters"], "triangle": _triangle(tables["quarters"]).reset_index()}
