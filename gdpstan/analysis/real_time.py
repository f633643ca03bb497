"""A backtest's tables: the estimates at every vintage, their later revisions, and their intervals' coverage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from gdpstan.analysis import accuracy
from gdpstan.analysis.dfm import DFM
from gdpstan.analysis.rivals import BUILT_IN, month_of, value_on
from gdpstan.data.panel import Panel
from gdpstan.data.periods import MONTHLY, label, parse_period
from gdpstan.data.series import Series
from gdpstan.data.units import within
from gdpstan.options import ANNUALISED
from gdpstan.statespace.summaries import BANDS, GROWTH, Output, Tables
from gdpstan.statespace.system import System

Days: TypeAlias = Mapping[str, np.datetime64]  # The day of each vintage, by its label and in order of time.

# Kinds of row in a block, besides those that are named after a run's tables.
OUTLOOK = "outlook"  # The forecast of the headline output, as far ahead as the scores need it.
SKIPPED = "skipped"  # A vintage that could not be fitted, with the `reason`.
INDICATORS = "indicators"  # The `name` and `rank` of those that a fit kept, if it left any out.

OURS = "gdpstan"  # The model, among the estimates whose revisions are compared.
_NEXT_REVISION = "the next revision of a number"
_EARLIER_PERIODS = 40  # The measures' figures are kept for so many periods before the backtest.


class BacktestSettings(TypedDict):
    """What backtest.json holds: all that the blocks depend on."""

    options: dict[str, Any]
    sampling: dict[str, object]
    model: str
    series: dict[str, str]  # The hash of each series that the model uses.
    forecast: int
    blocks: list[list[str]]  # The vintages of each block.
    format: int


@dataclass(frozen=True)
class BacktestDetails:
    """What summary.json holds: all that a report needs besides the tables."""

    model: str
    title: str
    sampler: str
    is_simulated: bool
    convention: str  # The growth rates' convention, in words.
    is_compounded: bool
    headline: str  # The output that is scored, which has the `frequency` of the measures.
    frequency: int
    measures: list[str]
    outcomes_as_of: str
    warnings: list[str]
    vintages: list[str]
    step: int
    refits: list[str]
    unmixed: list[str]  # The refits whose diagnostics failed.
    skipped: dict[str, str]  # Why each vintage that is left out could not be fitted.
    period: str  # The period that the report follows.
    dfm_factors: int = 0  # How many factors the rival dfm has, or 0 if it was not asked for.
    dfm_refits: list[str] = field(default_factory=list)
    dated_by_lags: list[str] = field(default_factory=list)  # The series that have no vintages.
    report_as: str = ANNUALISED  # The convention of the page, the terminal and the workbook.

    @property
    def is_pseudo(self) -> bool:
        """Whether the first measure has no vintages, so that only the months before its figures are scored."""
        return self.measures[0] in self.dated_by_lags


class BlockRows:
    """The contents of a backtest's blocks: the rows of every vintage's tables, told apart by `kind`."""

    def __init__(self, rows: pd.DataFrame, days: Days) -> None:
        self.rows = rows
        refusals = self.of_kind(SKIPPED, ["vintage", "reason"])
        self.skipped = dict(zip(refusals["vintage"], refusals["reason"], strict=True))
        self.days = {vintage: day for vintage, day in days.items() if vintage not in self.skipped}

    @property
    def refits(self) -> list[str]:
        """The vintages that were fitted, and not updated."""
        return list(self.rows["vintage"][self.rows["refit"]].unique())

    def of_kind(self, kind: str, columns: Sequence[str] = ("vintage", "refit", "period", *BANDS)) -> pd.DataFrame:
        return self.rows[self.rows["kind"] == kind].reindex(columns=list(columns)).reset_index(drop=True)


def table_of(output: Output) -> str:
    """The name of the backtest's table that has this output at every vintage."""
    return "estimates" if output == GROWTH else output.table


def triangle_of(estimates: pd.DataFrame) -> pd.DataFrame:
    """The means of the estimates, as periods by vintages."""
    means = estimates.pivot(index="period", columns="vintage", values="mean").rename_axis(columns=None)
    return means[estimates["vintage"].unique()]  # By day: the label of a month does not sort among those of days.


def backtest_tables(
    entries: BlockRows,
    final: System,
    measures: Sequence[Series],
    outsiders: Mapping[str, Series],
    published: Series | None,
    last_day: np.datetime64 | None,
    dfm: BlockRows | None = None,
    *,
    is_pseudo: bool = False,
) -> Tables:
    """All the tables of a backtest, by name.

    `final` is the model at the last vintage. The series hold growth, and their vintages after `last_day` serve only as
    outcomes. `dfm` has the blocks of that rival. With `is_pseudo`, the first measure was dated by its lag, and has no
    revisions to score.
    """
    days = entries.days
    tables = {table_of(output): entries.of_kind(output.table) for output in final.outputs.growth}
    tables["triangle"] = triangle_of(tables[table_of(GROWTH)]).reset_index()
    tables["filtered"] = entries.of_kind("filtered")
    tables[INDICATORS] = entries.of_kind(INDICATORS, ["vintage", "name", "rank"])
    tables["forecasts"] = entries.of_kind(GROWTH.forecast_table)

    estimates = tables[table_of(final.outputs.headline)]
    starts = _sample_starts(estimates, final)
    measures = [within(measure, min(starts.values()), None) for measure in measures]
    measured = {measure.name: as_it_stood(measure, days) for measure in measures}
    tables["measured"] = _recent_figures(measured, estimates)
    if not is_pseudo:
        tables |= _revision_tables(estimates, measured, published, days)
    tables |= _nowcast_tables(estimates, measured[measures[0].name], days)
    predictions = _predictions(entries, tables, final.panel, measures)
    if is_pseudo:
        del predictions[_NEXT_REVISION]
    tables["coverage"] = _coverage(predictions)

    official = entries.of_kind("official_figures", ["vintage", "measure", "period", "stage", *BANDS])
    if is_pseudo:
        official = official[official["stage"] == "first"]
    if len(official):
        tables["official_figures"] = official = official.astype({"measure": str})
        tables["official_figure_scores"] = accuracy.official_figure_scores(official, days, measures)
    tables = {name: table for name, table in tables.items() if len(table)}

    fitted = {DFM: dfm.of_kind(OUTLOOK)} if dfm else {}
    if published:
        is_taken = published.name in [*BUILT_IN, *outsiders, *fitted]
        outsiders = {**outsiders, f"published {published.name}" if is_taken else published.name: published}
    everything = pd.concat(
        [estimates, entries.of_kind(OUTLOOK), entries.of_kind(final.outputs.headline.forecast_table)]
    )
    everything = everything.drop_duplicates(["vintage", "period"])
    everything["sample_start"] = everything["vintage"].map(starts)
    cases = accuracy.scored_cases(everything, days, measures, outsiders, last_day, fitted)
    if is_pseudo:
        cases = accuracy.before_first_figures(cases)
    return accuracy.score_tables(cases, measures[0].frequency) | {"scored": cases} | tables


def _sample_starts(estimates: pd.DataFrame, final: System) -> dict[str, int]:
    """The first period of the model's sample at each vintage. A later vintage may hold more history, or less."""
    frequency = final.panel.frequency // final.outputs.headline.step
    first_estimates = estimates.groupby("vintage")["period"].min()
    return {
        str(vintage): parse_period(period, frequency, "period") - final.outputs.first_growth
        for vintage, period in first_estimates.items()
    }


def as_it_stood(series: Series, days: Days) -> pd.DataFrame:
    """A series' values on the day of each vintage, as periods by vintages."""
    values = value_on(series, series.periods[:, None], np.array(list(days.values())))
    periods = [label(period, series.frequency) for period in series.periods]
    return pd.DataFrame(values, periods, list(days))


def _recent_figures(measured: Mapping[str, pd.DataFrame], estimates: pd.DataFrame) -> pd.DataFrame:
    recent = np.unique(estimates["period"])[-estimates["vintage"].nunique() - _EARLIER_PERIODS :]
    wide = pd.concat({name: triangle[triangle.index.isin(recent)] for name, triangle in measured.items()})
    long = wide.rename_axis(index=["series", "period"], columns="vintage").stack().dropna()
    return long.rename("value").reset_index()  # type: ignore[call-overload]


# Later revisions.


def _revision_tables(
    estimates: pd.DataFrame, measured: Mapping[str, pd.DataFrame], published: Series | None, days: Days
) -> Tables:
    """The later revisions of the model's estimates, the first measure, the measures' average and any published one."""
    first_measure, official = next(iter(measured.items()))
    # What comes before a period's first figure is a nowcast, and its error is no revision.
    has_figure = pd.concat(measured.values()).notna().groupby(level=0).any()
    ours = triangle_of(estimates)
    ours = ours.where(has_figure.reindex(ours.index, fill_value=False).cummax(axis="columns"))

    triangles = {OURS: ours, f"{first_measure}, first estimate": official}
    if len(measured) > 1:
        total = pd.concat(measured.values()).groupby(level=0).sum(min_count=len(measured))
        triangles[f"average of {' and '.join(measured)}"] = total / len(measured)
    if published:
        triangles[f"published {published.name}"] = as_it_stood(published, days)

    common = pd.DataFrame({name: _later_revision(triangle) for name, triangle in triangles.items()}).dropna()
    revisions = common.rename_axis("period").reset_index().melt("period", var_name="estimate", value_name="revision")
    revisions = revisions[["estimate", "period", "revision"]]
    return {"later_revisions": revisions, "revision_sizes": revision_sizes(revisions)}


def revision_sizes(revisions: pd.DataFrame) -> pd.DataFrame:
    """The sizes of each estimate's later revisions."""
    common = revisions.pivot(index="period", columns="estimate", values="revision")[revisions["estimate"].unique()]
    sizes = {
        "periods": len(common),
        "mean": common.mean(),
        "mean_abs": common.abs().mean(),
        "rms": (common**2).mean() ** 0.5,
    }
    return pd.DataFrame(sizes).dropna().rename_axis("estimate").reset_index()


def _later_revision(triangle: pd.DataFrame) -> pd.Series:
    """Last less first estimate, for the periods that first appear after the first vintage and before the last."""
    is_new = triangle.iloc[:, 0].isna() & triangle.iloc[:, :-1].notna().any(axis="columns")
    first_estimates = triangle.bfill(axis="columns").iloc[:, 0]
    return accuracy.difference(triangle.iloc[:, -1], first_estimates)[is_new]


# Against the model's own later estimates, and the next release of each number.


def _inside(predictions: pd.DataFrame) -> dict[str, float]:
    """How often the `outcome` lay within the bands."""
    outcome = predictions["outcome"]
    return {
        "inside_50": accuracy.is_inside(outcome, predictions["q25"], predictions["q75"]).mean(),
        "inside_90": accuracy.is_inside(outcome, predictions["q05"], predictions["q95"]).mean(),
    }


def _nowcast_tables(estimates: pd.DataFrame, official: pd.DataFrame, days: Days) -> Tables:
    """Estimates of periods that had no official figure yet. `official` is the first measure, periods by vintages."""
    last_published = pd.Series({vintage: official[vintage].last_valid_index() or "" for vintage in days})
    nowcasts = estimates[estimates["period"] > estimates["vintage"].map(last_published)].reset_index(drop=True)
    if nowcasts.empty:
        return {}
    period_ends = [parse_period(period, MONTHLY, "period", end=True) for period in nowcasts["period"]]
    nowcasts["month"] = month_of(np.array([days[vintage] for vintage in nowcasts["vintage"]])) - period_ends
    last_estimates = triangle_of(estimates).iloc[:, -1]
    nowcasts["outcome"] = nowcasts["period"].map(last_estimates[last_estimates.index <= last_published.iloc[-1]])
    return {"nowcasts": nowcasts, "nowcast_errors": nowcast_errors(nowcasts)}


def nowcast_errors(nowcasts: pd.DataFrame) -> pd.DataFrame:
    """How far the nowcasts of each month lay from their `outcome`."""
    errors = []
    scored = nowcasts.dropna(subset="outcome").drop_duplicates(["period", "month"], keep="last")
    for month, cases in scored.groupby("month"):
        rms = np.sqrt(((cases["mean"] - cases["outcome"]) ** 2).mean())
        errors.append({"month": month, "cases": len(cases), "rms": rms, **_inside(cases)})
    return pd.DataFrame(errors)


def _coverage(predictions: Tables) -> pd.DataFrame:
    return pd.DataFrame(
        {"prediction": name, "cases": len(table), **_inside(table)} for name, table in predictions.items() if len(table)
    )


def _predictions(entries: BlockRows, tables: Tables, final: Panel, measures: Sequence[Series]) -> Tables:
    """The predictions of each kind, with their `outcome`. Only the last one before an outcome counts."""
    forecasts = tables["forecasts"].drop_duplicates("period", keep="last")
    last_estimates = tables["triangle"].iloc[:, [0, -1]].set_axis(["period", "outcome"], axis="columns").dropna()
    releases = entries.of_kind("next_releases", ["vintage", "series", "period", "published", *BANDS])
    releases = releases.astype({"series": str, "period": str}).drop_duplicates(["series", "period"], keep="last")
    releases = _with_releases(releases, final, measures, entries.days)
    return {
        "true growth, against its last estimate": forecasts.astype({"period": str}).merge(last_estimates),
        "a number not yet published": releases[releases["published"].isna()],
        _NEXT_REVISION: releases[releases["published"].notna()],
    }


def _with_releases(predictions: pd.DataFrame, final: Panel, measures: Sequence[Series], days: Days) -> pd.DataFrame:
    """Each prediction beside the very release that it predicted, if that has come."""
    known = final.table().rename(columns={"value": "outcome"})
    scored = predictions.merge(known, on=["series", "period"])
    if "version" in scored:  # A level on a later benchmark's definitions was never predicted.
        scored = scored[scored["version"] <= [_snapshot_month(days[vintage]) for vintage in scored["vintage"]]]

    # A row that names no release holds the latest vintage, but the prediction was of the first.
    first_releases = {
        (measure.name, label(period, measure.frequency)): values[~np.isnan(values)][0]
        for measure in measures
        for period, values in zip(measure.periods, measure.values, strict=True)
        if not np.isnan(values).all()
    }
    firsts = [first_releases.get(cell, np.nan) for cell in zip(scored["series"], scored["period"], strict=True)]
    is_release = scored["series"].isin([str(row) for row in final.rows if row.release])
    return scored.assign(outcome=np.where(is_release, scored["outcome"], firsts)).dropna(subset="outcome")


def _snapshot_month(day: np.datetime64) -> str:
    """The month of the first mid-month vintage that holds what came out on this day."""
    return str((day - np.timedelta64(15, "D")).astype("datetime64[M]") + np.timedelta64(1, "M"))
