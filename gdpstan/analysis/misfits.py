"""What each failed check means: what the data show, what to try, and whether it bears on the latest estimate.

A failure bears on that estimate if it is still there in recent years, and its series is either a measure of GDP or
moves the estimate noticeably. Annual data are read for their whole history, so there every failure bears, and
no advice is to drop the early years. In a crisis, the calm years before it do not show that the bands are too wide.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gdpstan.analysis.check_statistics import FEWEST_NUMBERS, variance_breaks
from gdpstan.analysis.gaps import Gap, find_gaps
from gdpstan.data.panel import Panel
from gdpstan.data.periods import ANNUAL, parse_period
from gdpstan.notices import Notice
from gdpstan.statespace.abilities import (
    HasHeavyTails,
    TakesMargins,
    could_vary_variances,
    reference_basis,
    rival_measures,
)
from gdpstan.statespace.form import Draws, count, take
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.system import System

RECENT_YEARS = 5
NOTICEABLE_INFLUENCE = 1 / 3  # In standard deviations of the answer.
_WRONG_SIZE = 4 / 3  # Recent errors are the wrong size if they are this many times too large, or too small.
_OUTLIER = 3  # In standard deviations.
_CRISIS = 5  # A one-step error of so many standard deviations in the last year may be the start of a crisis.
_TOO_WIDE = ("doubt-errors-smaller", "doubt-gaps-lately-smaller", "doubt-gaps-smaller", "doubt-gaps-reverse")
_MERE_NOISE = 1e40  # A variance at which a number tells nothing.
_INFLUENCE_DRAWS = 10
_FEWEST_YEARS = 10  # In a sample that is proposed.
_COLUMNS = ["check", "series", "side", "influence", "bears", "doubt", "finding", "advice"]


class FailedCheck(NamedTuple):
    """A flagged row of the table of checks."""

    check: str
    series: str
    observed: float
    low: float
    high: float

    @property
    def is_high(self) -> bool:
        return self.observed > self.high

    @property
    def excess(self) -> float:
        """How far the observed value lies outside the allowed range, in widths of that range."""
        return max(self.observed - self.high, self.low - self.observed) / (self.high - self.low)

    def figures(self, *, are_shares: bool = False) -> Notice:
        return Notice(
            "misfit-shares" if are_shares else "misfit-figures", observed=self.observed, low=self.low, high=self.high
        )


class Explanation(NamedTuple):
    finding: Notice  # What the data show, with the figures.
    advice: Notice
    doubt: Notice  # What it means for the latest estimate, for a reader who does not know the model.
    is_current: bool = True  # Whether the failure still shows in recent years.


def misfit_table(model: System, draws: Draws, checks: pd.DataFrame, errors: pd.DataFrame) -> pd.DataFrame:
    """A row for each failed check, with those that bear most on the latest estimate first.

    `errors` is the table `one_step_errors`.
    """
    failures = sorted(_failures(checks), key=lambda failure: -failure.excess)
    gaps = {gap.name for gap in find_gaps(model)} if failures else set()
    of_gdp = {*rival_measures(model), *gaps}
    sizes = influences(model, draws, model.panel, {failure.series for failure in failures} - of_gdp)

    is_crisis = bool(failures) and _is_crisis(model, errors)
    rows = []
    for failure in failures:
        explanation = _explain(model, failure, errors)
        is_current = explanation.is_current and not (is_crisis and explanation.doubt.code in _TOO_WIDE)
        influence = sizes.get(failure.series, np.nan)
        matters = failure.series in of_gdp or influence > NOTICEABLE_INFLUENCE
        bears = (matters and is_current) or _is_history(model)
        side = "high" if failure.is_high else "low"
        words = map(str, (explanation.doubt, explanation.finding, explanation.advice))
        rows.append((failure.check, failure.series, side, influence, bears, *words))

    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"influence": float, "bears": bool})
    # The measures of GDP have no entry for influence, and come before the indicators.
    return table.sort_values(["bears", "influence"], ascending=False, na_position="first", ignore_index=True)


def misfit_groups(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of the table of misfits that share each notice: those that fail one check on the same side."""
    return [rows for _, rows in table.groupby(["bears", "check", "side"], sort=False)]


def misfits(model: System, tables: Mapping[str, pd.DataFrame]) -> list[Notice] | None:
    """A notice for each group of misfits, with the figures of its first series. None if the run has no checks."""
    if "misfits" not in tables:
        return None
    failures = {(failure.check, failure.series): failure for failure in _failures(tables["checks"])}
    notices = []
    for rows in misfit_groups(tables["misfits"]):
        check = rows["check"].iloc[0]
        series, *others = rows["series"]
        finding, advice, doubt, _ = _explain(model, failures[check, series], tables["one_step_errors"])
        notices.append(
            Notice(
                "misfit-shared" if others else "misfit",
                check=check,
                series=series,
                others=others,
                finding=finding,
                advice=advice,
                doubt=doubt,
            )
        )
    return notices


def _is_history(model: System) -> bool:
    return model.panel.frequency == ANNUAL


def _failures(checks: pd.DataFrame) -> list[FailedCheck]:
    flagged = checks.loc[checks["flagged"], list(FailedCheck._fields)]
    return list(map(FailedCheck._make, flagged.to_numpy()))


def influences(model: System, draws: Draws, panel: Panel, names: set[str]) -> dict[str, float]:
    """How far each series typically moves the estimate of the panel's last period, in that estimate's sds.

    What a series adds to an estimate is uncorrelated with the error that remains. So the variance of what it adds is
    the rise in the estimate's variance when the series is left out.
    """
    if not names:
        return {}
    some_draws = take(draws, slice(None, None, -(-count(draws) // _INFLUENCE_DRAWS)))
    basis = reference_basis(model, some_draws)
    form = model.state_space(some_draws, panel.periods).averaged(basis)
    observations = model.observations(some_draws, panel).averaged(basis)
    _, rows = panel.cells

    # In place of draws, the filter runs over the series that are left out. Such a number becomes mere noise.
    is_left_out = np.array([np.isin(rows, left_out) for left_out in (np.zeros(0), *map(panel.rows_of, names))])
    without = replace(observations, variance=np.where(is_left_out, _MERE_NOISE, observations.variance))
    repeated = replace(form, intercept=np.repeat(form.intercept, len(is_left_out), axis=0))
    by_period = Smoother(repeated, without, restart=form.n_periods).filtered_variance(model.outputs.headline.name)
    with_all, *variances = np.maximum(by_period[:, -1], 1e-12)
    sizes = np.sqrt(np.maximum(np.array(variances) / with_all - 1, 0))
    return dict(zip(names, sizes.tolist(), strict=True))


def _recent(model: System, values: pd.Series, years: int, fewest: int = 0) -> pd.Series:
    """The values of the last `years`, or the last `fewest` if that is more. They are indexed by period."""
    frequency = model.panel.frequency
    periods = np.array([parse_period(period, frequency, "period", end=True) for period in values.index])
    is_recent = periods > model.panel.periods[-1] - years * frequency
    return values.tail(max(fewest, int(is_recent.sum())))


def _is_crisis(model: System, errors: pd.DataFrame) -> bool:
    """Whether the last year has a volatile period, or a one-step error that is very large."""
    if model.volatile.holds(model.panel.periods[-model.panel.frequency :]).any():
        return True
    by_series = errors.set_index("period").groupby("series")["value"]
    return any(_recent(model, own, years=1).abs().max() > _CRISIS for _, own in by_series)


def _size(values: pd.Series) -> float:
    return float(np.sqrt((values**2).mean()))


def _size_lately(model: System, scores: pd.Series) -> float:
    """The recent root mean square of standard scores. Outliers are clipped, so that one cannot decide it."""
    return _size(_recent(model, scores, RECENT_YEARS, FEWEST_NUMBERS).clip(-_OUTLIER, _OUTLIER))


def _is_wrong_size(ratio: float) -> bool:
    return not 1 / _WRONG_SIZE < ratio < _WRONG_SIZE


def _break_in(values: pd.Series) -> tuple[Notice, str]:
    """How the variance changes at its likeliest break, and the first period after that."""
    sizes, evidence = variance_breaks(values.to_numpy()[None])
    size = sizes[evidence.argmax()]
    before = _size(values.iloc[:size]) ** 2
    after = _size(values.iloc[size:]) ** 2
    period = str(values.index[size])
    if min(before, after) < 1e-4 * max(before, after):
        return Notice("variance-only-before" if before > after else "variance-only-since", period=period), period
    ratio = max(before, after) / min(before, after)
    return Notice("variance-fell" if before > after else "variance-rose", period=period, ratio=ratio), period


def _advice_for_a_break(model: System, period: str) -> Notice:
    """The remedies for a change in variance. A later start is among them only if enough periods would be left."""
    panel = model.panel
    periods_left = panel.periods[-1] + 1 - parse_period(period, panel.frequency, "period")
    can_vary = could_vary_variances(model)
    if not _is_history(model) and periods_left >= max(FEWEST_NUMBERS, _FEWEST_YEARS * panel.frequency):
        return Notice("advise-volatility-or-start" if can_vary else "advise-start", period=period)
    return Notice("advise-volatility" if can_vary else "advise-volatile")


def _explain(model: System, failure: FailedCheck, errors: pd.DataFrame) -> Explanation:
    if failure.check.startswith(("gap_", "revision_")):
        gap = next(gap for gap in find_gaps(model) if gap.name == failure.series)
        return _explain_gap(model, failure, gap)
    own_errors = errors[errors["series"] == failure.series].set_index("period")["value"]
    return _explain_errors(model, failure, own_errors)


def _explain_errors(model: System, failure: FailedCheck, errors: pd.Series) -> Explanation:
    """Explain a failed check of a series' one-step `errors`, which the model takes to be standard normal."""
    name = failure.series
    is_history = _is_history(model)

    if failure.check == "heavy_tails":
        last_year = _recent(model, errors, years=1).abs()
        is_current = not is_history and bool((last_year > _OUTLIER).any())
        sizes = last_year if is_current else errors.abs()
        period = sizes.idxmax()
        spans = [*model.volatile.spans, f"{period}:{period}"]  # A list of spans replaces the automatic ones.
        return Explanation(
            Notice(
                "misfit-recent-outlier" if is_current else "misfit-outlier",
                series=name,
                period=period,
                size=sizes.max(),
            ),
            Notice("advise-marking-outlier", spans=",".join(spans)),
            Notice(
                "doubt-large-move" if isinstance(model, HasHeavyTails) else "doubt-outlier", series=name, period=period
            ),
            is_current,
        )
    if failure.check == "seasonal_autocorrelation":
        return Explanation(
            Notice("misfit-seasonal", series=name, figures=failure.figures()),
            Notice("advise-other-priors-for-rho" if is_history else "advise-seasonal-adjustment"),
            Notice("doubt-seasonal", series=name),
        )
    if failure.check == "autocorrelation":
        return Explanation(
            Notice("misfit-autocorrelated", series=name, figures=failure.figures()),
            Notice("advise-other-priors-for-rho" if is_history else "advise-other-dynamics"),
            Notice("doubt-errors-persist" if failure.is_high else "doubt-errors-reverse", series=name),
        )

    # The other checks all ask whether the errors are the size that the model says.
    if failure.check == "variance_change":
        change, period = _break_in(errors)
        finding = Notice("misfit-variance-change", series=name, change=change)
        advice = _advice_for_a_break(model, period)
        if is_history and isinstance(model, TakesMargins):
            advice = Notice("advise-margins-too", advice=advice)
        over_the_run = Notice("doubt-errors-differ-by-era", series=name, period=period)
    else:
        finding = Notice(
            "misfit-too-wide" if failure.is_high else "misfit-too-narrow",
            series=name,
            percent=int(failure.check.removeprefix("coverage_")),
            figures=failure.figures(are_shares=True),
        )
        advice = Notice("advise-for-coverage-of-history" if is_history else "advise-for-coverage")
        over_the_run = Notice("doubt-bands-too-wide" if failure.is_high else "doubt-bands-too-narrow", series=name)
    if is_history:
        return Explanation(finding, advice, over_the_run)
    lately = _size_lately(model, errors)
    is_over = failure.check == "variance_change" and change.code == "variance-rose" and lately < 1  # As after 2020.
    if is_over or not _is_wrong_size(lately):
        return Explanation(finding, advice, Notice("doubt-earlier-errors", series=name), is_current=False)
    doubt = Notice("doubt-errors-larger" if lately > 1 else "doubt-errors-smaller", series=name)
    return Explanation(finding, advice, doubt)


def _explain_gap(model: System, failure: FailedCheck, gap: Gap) -> Explanation:
    """Explain a failed check of the gap between two measures, or of a measure's revisions."""
    first, second = gap.measures
    subject = Notice("named-revision" if gap.is_revision else "named-gap", series=failure.series)
    gaps = Notice("named-revisions" if gap.is_revision else "named-gaps", first=first, second=second)

    if failure.check == "gap_variance_change":
        periods = model.panel.table()["period"].to_numpy()[gap.cells[0]]
        values = pd.Series(gap.read(model.panel.observed[None])[0], periods)
        change, period = _break_in(values)
        finding = Notice("misfit-gap-variance-change", gap=subject, change=change)
        advice = _advice_for_a_break(model, period)
        if isinstance(model, TakesMargins):
            advice = Notice("advise-margins-too", advice=advice)
        lately = _size_lately(model, values / max(_size(values), 1e-12))
        if _is_history(model) or not _is_wrong_size(lately):
            return Explanation(finding, advice, Notice("doubt-earlier-gaps", gaps=gaps), is_current=False)
        doubt = Notice("doubt-gaps-lately-larger" if lately > 1 else "doubt-gaps-lately-smaller", gaps=gaps)
        return Explanation(finding, advice, doubt)

    is_high = failure.is_high
    if failure.check.endswith("size"):
        return Explanation(
            Notice("misfit-gap-large" if is_high else "misfit-gap-small", gap=subject, figures=failure.figures()),
            Notice("advise-same-units" if is_high else "advise-smaller-errors"),
            Notice("doubt-gaps-larger" if is_high else "doubt-gaps-smaller", gaps=gaps),
        )
    return Explanation(
        Notice("misfit-gap-persists" if is_high else "misfit-gap-reverses", gap=subject, figures=failure.figures()),
        Notice("advise-caution-with-history" if _is_history(model) else "advise-caution"),
        Notice("doubt-gaps-persist" if is_high else "doubt-gaps-reverse", gaps=gaps),
    )
