"""Who did best at each stage of a period's life: a model against its rivals, or several backtests' models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gdpstan.analysis.accuracy import score_tables
from gdpstan.analysis.comparison import AGREE, DIFFER, NOT_MIXED
from gdpstan.analysis.real_time import BacktestDetails, Tables
from gdpstan.analysis.rivals import BUILT_IN, FIRST, LATEST, LATEST_MEAN, MEAN, MODEL
from gdpstan.data.periods import MONTHLY, parse_period
from gdpstan.data.units import convert
from gdpstan.errors import InputError
from gdpstan.statespace.summaries import BANDS, QUANTILES

SIGNIFICANT = 0.05
_CASE = ["period", "month"]
_SAME_FIGURE = 0.1  # In points. Copies of one official figure differ by rounding at most.


@dataclass(frozen=True)
class Standings:
    """The scores of a backtest, or of several, as they are shown."""

    tables: Tables  # `scored`, and what `score_tables` makes of it.
    measures: Sequence[str]
    frequency: int
    models: Sequence[str] = (MODEL,)  # The forecasters that are ours. The first is the reference.

    @property
    def cases(self) -> pd.DataFrame:
        return self.tables["scored"]

    @property
    def scores(self) -> pd.DataFrame:
        return self.tables["scores"]

    @property
    def ordinary_scores(self) -> pd.DataFrame:
        return self.tables["scores_without_extremes"]

    @cached_property
    def outcome(self) -> str:
        """The one that the verdict goes by."""
        has_mean = len(self.measures) > 1 and self.reference_cases[LATEST_MEAN].notna().any()
        return LATEST_MEAN if has_mean else LATEST

    @cached_property
    def reference_cases(self) -> pd.DataFrame:
        return self.cases[self.cases["forecaster"] == self.models[0]]

    @cached_property
    def stages(self) -> dict[int, str]:
        """The months that the verdict speaks of, each with its description."""
        cases = self.reference_cases
        by_month = cases.groupby("month")
        is_out = by_month["is_published"].mean() > 0.5
        # On a sparse list of vintages, the model may first see a figure a month or two after its rivals.
        was_seen = by_month["had_figure"].mean() > 0.5
        stages = {}
        if not is_out.all():
            stages[int(is_out.index[~is_out].max())] = "before the first release"
        if was_seen.any():
            with_figure = int(was_seen.index[was_seen].min())
            stages[with_figure] = "just after the first release"
            stages[with_figure + 12] = "a year later"
        scored_months = set(cases.dropna(subset=self.outcome)["month"])
        return {month: text for month, text in stages.items() if month in scored_months}

    @cached_property
    def _last_months(self) -> dict[str, float]:
        """An outsider is shown until it stops working on a period, or the first figure comes if that is later."""
        unpublished = self.reference_cases.groupby("month")["is_published"].mean().loc[lambda share: share <= 0.5]
        last_months = {}
        for name, cases in self.cases[~self.cases["forecaster"].isin([*BUILT_IN, *self.models])].groupby("forecaster"):
            last_words = cases.drop_duplicates("period", keep="last")
            said_in = np.array([parse_period(day, MONTHLY, "vintage") for day in last_words["vintage"]])
            ended_in = np.array([parse_period(period, MONTHLY, "period", end=True) for period in last_words["period"]])
            last_months[str(name)] = max([np.quantile(said_in - ended_in, 0.9, method="lower"), *unpublished.index])
        return last_months

    def shown(self, scores: pd.DataFrame) -> pd.DataFrame:
        """The rows for the verdict's outcome that are worth a reader's time.

        Left out are an outsider's stale forecasts, and the odd case in which a figure came early or late.
        """
        rows = scores[scores["outcome"] == self.outcome]
        our_cases = self.reference_cases.groupby("month")[self.outcome].count()
        most_cases = rows.groupby("forecaster")["cases"].transform("max")
        is_odd = rows["cases"] <= np.minimum(rows["month"].map(our_cases), most_cases) / 2
        is_odd &= ~rows["forecaster"].isin(self.models)
        is_stale = rows["month"] > rows["forecaster"].map(self._last_months).astype(float)
        is_double = (rows["forecaster"] == MEAN) & (len(self.measures) == 1)
        return rows[~(is_stale | is_odd | is_double)]

    def against_each(self, periods: str = "all") -> pd.DataFrame:
        """Each month's rivals, best first by the `ratio` of their error to the reference's on the same cases.

        `periods` is `all`, or `ordinary` to leave the extreme ones out.
        """
        head_to_head = self.tables["head_to_head"]
        rows = self.shown(head_to_head[head_to_head["periods"] == periods])
        rows = rows.assign(ratio=(rows["rms"] / rows["model_rms"]).fillna(1))
        return rows.sort_values(["month", "ratio"], kind="stable")

    def contests(self, periods: str = "all") -> pd.DataFrame:
        """By month, the best rival."""
        return self.against_each(periods).drop_duplicates("month").set_index("month")

    def at_stages(self, periods: str = "all") -> pd.DataFrame:
        """Those of `contests` that the verdict speaks of, with their `stage`."""
        contests = self.contests(periods)
        return contests.assign(stage=contests.index.map(self.stages)).dropna(subset="stage")

    @property
    def has_extremes(self) -> bool:
        return bool(self.reference_cases["is_extreme"].any())


# Several backtests.


class ScoredBacktest(NamedTuple):
    details: BacktestDetails
    cases: pd.DataFrame


@dataclass(frozen=True, repr=False)
class Contest:
    """Several backtests' models as forecasters, on the cases that all of them have."""

    backtests: Mapping[str, BacktestDetails]
    judge: str  # The backtest whose outcomes, rivals and convention are used.
    tables: Tables  # As a backtest's `scores`, `scores_without_extremes`, `head_to_head` and `scored`.
    differences: list[str]  # In data and convention.

    @property
    def table(self) -> pd.DataFrame:
        return self.tables["scores"]

    @cached_property
    def standings(self) -> Standings:
        return self._standings(self.tables, list(self.backtests))

    @property
    def verdict(self) -> str:
        """They differ if, at some stage, the best model leads the next by more than chance would allow."""
        if any(details.unmixed for details in self.backtests.values()):
            return NOT_MIXED
        return DIFFER if (self.leaders()["p_value"] < SIGNIFICANT).any() else AGREE

    def leaders(self, periods: str = "all") -> pd.DataFrame:
        """By stage: the `best` model, the `next` with the p-value of their gap, and any `rival` that beat the best."""
        scores = self.standings.shown(self.tables["scores" if periods == "all" else "scores_without_extremes"])
        rows = []
        for month, stage in self.standings.stages.items():
            ranked = scores[(scores["month"] == month) & scores["forecaster"].isin(list(self.backtests))]
            if ranked.empty:
                continue
            order = list(ranked.sort_values("rms", kind="stable")["forecaster"])
            cases = self.tables["scored"]
            against_best = score_tables(cases[cases["month"] == month], self.standings.frequency, order[0])
            contests = self._standings(self.tables | against_best, order).against_each(periods).set_index("forecaster")
            winners = contests.index[~contests.index.isin(order) & (contests["ratio"] < 1)]
            rows.append([month, stage, *order[:2], contests["p_value"][order[1]], next(iter(winners), None)])
        return pd.DataFrame(rows, columns=["month", "stage", "best", "next", "p_value", "rival"])

    def _standings(self, tables: Tables, models: Sequence[str]) -> Standings:
        details = self.backtests[self.judge]
        return Standings(tables, details.measures, details.frequency, models)


def compare_backtests(backtests: Mapping[str, ScoredBacktest]) -> Contest:
    """The judge is the backtest with the newest outcomes, or the first of those."""
    judge = max(backtests, key=lambda name: backtests[name].details.outcomes_as_of)
    rules = backtests[judge].details
    cases = {name: _in_convention_of(rules, backtest) for name, backtest in backtests.items()}
    models = {name: table[table["forecaster"] == MODEL] for name, table in cases.items()}

    # The facts of each case are the judge's, and are kept only if every model has that case.
    facts = models[judge].drop(columns=["forecaster", "vintage", *BANDS])
    differences = []
    for name, table in models.items():
        facts = facts.merge(table[[*_CASE, FIRST, "had_figure"]], on=_CASE, suffixes=("", "_there"))
        facts["had_figure"] &= facts.pop("had_figure_there")
        if (facts[FIRST] - facts.pop(f"{FIRST}_there")).abs().median() > _SAME_FIGURE:
            differences.append(f"the first figures of {name} and {judge} differ, so check that they measure one thing")
        if backtests[name].details.is_compounded != rules.is_compounded:
            differences.append(f"the growth of {name} is converted to the convention of {judge}")
    if facts.empty:
        raise InputError(
            "These backtests have no scored period in common. Compare backtests of one frequency whose dates overlap."
        )

    rivals = pd.concat([cases[judge], *cases.values()])
    rivals = rivals[rivals["forecaster"] != MODEL].drop_duplicates(["forecaster", *_CASE])
    forecasts = pd.concat([*(table.assign(forecaster=name) for name, table in models.items()), rivals])
    shared = forecasts[["forecaster", *_CASE, "vintage", *BANDS]].merge(facts, on=_CASE)
    tables = score_tables(shared, rules.frequency, reference=next(iter(backtests))) | {"scored": shared}
    return Contest({name: backtest.details for name, backtest in backtests.items()}, judge, tables, differences)


def _in_convention_of(rules: BacktestDetails, backtest: ScoredBacktest) -> pd.DataFrame:
    """Its cases. Quantiles convert exactly; the mean and the sd convert to first order."""
    cases = backtest.cases
    if backtest.details.is_compounded == rules.is_compounded:
        return cases
    source, target = ("log", "compounded") if rules.is_compounded else ("compounded", "log")
    converted = partial(convert, source=source, target=target, frequency=rules.frequency)
    with np.errstate(invalid="ignore", divide="ignore"):  # A band may reach below -100%, which has no logarithm.
        rates = {name: converted(cases[name].to_numpy(float)) for name in ("mean", *QUANTILES, FIRST)}
        slope = converted(cases["mean"].to_numpy() + 0.5) - converted(cases["mean"].to_numpy() - 0.5)
    return cases.assign(**rates, sd=slope * cases["sd"])
