"""What each failed check means: what the data show, what to try, and whether it bears on the answer.

The answer is the latest estimate of true growth. A failure bears on it if the fault is still there in recent years,
and its series is either a measure of GDP or moves the answer noticeably. Annual data are read for their whole history,
so there every failure bears.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from gdpstan.analysis.check_statistics import FEWEST_NUMBERS, variance_breaks
from gdpstan.analysis.gaps import Gap, find_gaps
from gdpstan.data.periods import ANNUAL, parse_period
from gdpstan.statespace.form import Draws, count, take
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.system import System

RECENT_YEARS = 5
NOTICEABLE_INFLUENCE = 1 / 3  # In standard deviations of the answer.
_WRONG_SIZE = 4 / 3  # Recent errors are the wrong size if they are this many times too large, or too small.
_WILD = 3  # In standard deviations.
_INFLUENCE_DRAWS = 10
_FEWEST_YEARS = 10  # In a sample that is proposed.

# An update prints this advice too, and has few options of its own. So the advice is always to fit again.
_LATER_START = "a later --start"
_OTHER_PRIORS = "other --priors for the errors"
_OLD_INTERVALS = "so the intervals of earlier periods may be wrong"
_COLUMNS = ["check", "series", "side", "influence", "bears", "doubt", "finding", "advice"]


class Failure(NamedTuple):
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
        """How far outside the allowed range it lies, in widths of that range."""
        return max(self.observed - self.high, self.low - self.observed) / (self.high - self.low)

    def figures(self, style: str = "z.2f") -> str:
        return f"{self.observed:{style}}, where the model allows {self.low:{style}} to {self.high:{style}}"


class Explanation(NamedTuple):
    finding: str  # What the data show, with the figures.
    advice: str
    doubt: str  # What it means for the answer, for a reader who does not know the model.
    is_current: bool = True  # Whether the fault still shows in recent years.


def misfit_table(model: System, draws: Draws, checks: pd.DataFrame, errors: pd.DataFrame) -> pd.DataFrame:
    """A row for each failed check, in the order of their bearing on the answer. `errors` are by period and series."""
    flagged = checks.loc[checks["flagged"], list(Failure._fields)]
    failures = sorted(map(Failure._make, flagged.to_numpy()), key=lambda failure: -failure.excess)
    gaps = {gap.name: gap for gap in find_gaps(model)} if failures else {}
    of_gdp = {*model.rival_measures(), *gaps}
    influences = _influences(model, draws, {failure.series for failure in failures} - of_gdp)

    rows = []
    for failure in failures:
        if failure.check.startswith(("gap_", "revision_")):
            explanation = _explain_gap(model, failure, gaps[failure.series])
        else:
            explanation = _explain_errors(model, failure, _errors_of(model, errors, failure.series))
        influence = influences.get(failure.series, np.nan)
        matters = failure.series in of_gdp or influence > NOTICEABLE_INFLUENCE
        bears = (matters and explanation.is_current) or model.panel.frequency == ANNUAL
        side = "high" if failure.is_high else "low"
        words = explanation.doubt, explanation.finding, explanation.advice
        rows.append((failure.check, failure.series, side, influence, bears, *words))

    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"influence": float, "bears": bool})
    # The measures of GDP have no entry for influence, and come before the indicators.
    return table.sort_values(["bears", "influence"], ascending=False, na_position="first", ignore_index=True)


def misfit_sentences(table: pd.DataFrame) -> list[str]:
    """Series that fail one check on the same side share a sentence, which has the figures of the first."""
    sentences = []
    for _, rows in table.groupby(["bears", "check", "side"], sort=False):
        first = rows.iloc[0]
        others = ", ".join(rows["series"].iloc[1:])
        likewise = f" The same check fails for {others}." if others else ""
        sentences.append(f"{first['finding']}.{likewise} {first['advice']}.")
    return sentences


def misfits(model: System, tables: Mapping[str, pd.DataFrame]) -> list[str] | None:
    """The sentences that run.json records, or None for a run that was made without checks."""
    return misfit_sentences(tables["misfits"]) if "misfits" in tables else None


def _influences(model: System, draws: Draws, names: set[str]) -> dict[str, float]:
    """How far each series typically moves the answer, in the answer's standard deviations.

    What a series adds to an estimate is uncorrelated with the error that remains. So the variance of what it adds is
    the rise in the answer's variance when the series is left out.
    """
    if not names:
        return {}
    panel = model.panel
    some_draws = take(draws, slice(None, None, -(-count(draws) // _INFLUENCE_DRAWS)))
    basis = model.reference_basis(some_draws)
    form = model.state_space(some_draws, panel.periods).averaged(basis)
    observations = model.observations(some_draws, panel).averaged(basis)
    position = model.positions_of(model.headline)[-1:]
    answer = form.rows_for(model.headline.name)[position]
    _, rows = panel.cells

    def variance_without(left_out: np.ndarray) -> float:
        smoother = Smoother(form, observations.select(~np.isin(rows, left_out)))
        _, variances = smoother.weights(position, answer)
        return max(float(variances[0, 0]), 1e-12)

    with_all = variance_without(np.array([]))
    return {name: float(np.sqrt(max(variance_without(panel.rows_of(name)) / with_all - 1, 0))) for name in names}


def _errors_of(model: System, errors: pd.DataFrame, name: str) -> pd.Series:
    """By the series' own periods, since a quarter's error stands in its last month."""
    table = model.panel.stacked({name: errors[name].to_numpy()})
    return table.set_index("period")["value"]


def _recent(model: System, values: pd.Series, years: int, fewest: int = 0) -> pd.Series:
    """Those of the panel's last years, or the last `fewest` if that is more. `values` are indexed by period."""
    frequency = model.panel.frequency
    periods = np.array([parse_period(period, frequency, "period", end=True) for period in values.index])
    is_recent = periods > model.panel.periods[-1] - years * frequency
    return values.tail(max(fewest, int(is_recent.sum())))


def _size(values: pd.Series) -> float:
    return float(np.sqrt((values**2).mean()))


def _size_lately(model: System, scores: pd.Series) -> float:
    """Of values that should be standard normal. A wild one is pulled in, so that it cannot speak for five years."""
    return _size(_recent(model, scores, RECENT_YEARS, FEWEST_NUMBERS).clip(-_WILD, _WILD))


def _is_wrong_size(ratio: float) -> bool:
    return not 1 / _WRONG_SIZE < ratio < _WRONG_SIZE


def _intervals_may_be(too_narrow: bool) -> str:
    return f"so the intervals may be too {'narrow' if too_narrow else 'wide'}"


def _break_in(values: pd.Series) -> tuple[str, str]:
    """How the variance changes at its likeliest break, and the first period after that."""
    sizes, evidence = variance_breaks(values.to_numpy()[None])
    size = sizes[evidence.argmax()]
    before = _size(values.iloc[:size]) ** 2
    after = _size(values.iloc[size:]) ** 2
    period = str(values.index[size])
    larger, smaller = (f"before {period}", "since") if before > after else (f"since {period}", "before")
    if min(before, after) < 1e-4 * max(before, after):
        return f"next to no variance except {larger}", period
    return f"{max(before, after) / min(before, after):.1f} times the variance {larger} as {smaller}", period


def _advice_for_a_break(model: System, period: str) -> str:
    """A sample that starts at the break is proposed only if enough of it would be left."""
    panel = model.panel
    periods_left = panel.periods[-1] + 1 - parse_period(period, panel.frequency, "period")
    remedies = ["--stochastic-volatility"] if model.could_vary_variances else []
    if periods_left >= max(FEWEST_NUMBERS, _FEWEST_YEARS * panel.frequency):
        remedies.append(f"--start {period}")
    remedies.append("--volatile if the turbulence was brief")
    return f"Fit again with {', or with '.join(remedies)}"


def _explain_errors(model: System, failure: Failure, errors: pd.Series) -> Explanation:
    """`errors` are the series' one-step errors by period, which the model takes to be standard normal."""
    name = failure.series
    subject = f"The errors in predicting {name}"

    if failure.check == "heavy_tails":
        last_year = _recent(model, errors, years=1).abs()
        is_current = bool((last_year > _WILD).any())
        sizes = last_year if is_current else errors.abs()
        period = sizes.idxmax()
        spans = [*model.volatile.spans, f"{period}:{period}"]  # A list of spans replaces the automatic ones.
        largest = "the largest of the last year" if is_current else "the largest"
        return Explanation(
            f"{subject} have heavy tails, with {largest} in {period} at {sizes.max():.1f} standard deviations",
            f"Check that period's numbers, and if they are right, fit again with --volatile {','.join(spans)}",
            f"{name} in {period} was far more surprising than the model allows, so it may count for too much",
            is_current,
        )
    if failure.check == "seasonal_autocorrelation":
        return Explanation(
            f"{subject} are correlated with those of a year before ({failure.figures()})",
            f"Check that the series is seasonally adjusted, or fit again with {_LATER_START}",
            f"the model misses a yearly pattern in {name}, so the estimate may carry some of it",
        )
    if failure.check == "autocorrelation":
        effect = "run in streaks, so it may react too slowly" if failure.is_high else "reverse, so it may overreact"
        return Explanation(
            f"{subject} are correlated from one period to the next ({failure.figures()})",
            f"Fit again with {_LATER_START}, in case the dynamics have changed, or with wider --priors for rho",
            f"the model's errors in predicting {name} tend to {effect}",
        )

    # The other checks all ask whether the errors are the size that the model says.
    if failure.check == "variance_change":
        change, period = _break_in(errors)
        finding = f"{subject} have {change}"
        advice = _advice_for_a_break(model, str(period))
    else:
        level = failure.check.removeprefix("coverage_")
        width = "wide" if failure.is_high else "narrow"
        finding = f"The {level}% intervals for {name} are too {width} (they hold {failure.figures('.0%')})"
        advice = f"Fit again with --volatile for any turbulent periods, with {_LATER_START} or with {_OTHER_PRIORS}"
    lately = _size_lately(model, errors)
    if not _is_wrong_size(lately):
        doubt = f"{name} was once harder or easier to predict than the model assumes, {_OLD_INTERVALS}"
        return Explanation(finding, advice, doubt, is_current=False)
    ease = "harder" if lately > 1 else "easier"
    doubt = f"{name} has lately been {ease} to predict than the model assumes, {_intervals_may_be(lately > 1)}"
    return Explanation(finding, advice, doubt)


def _explain_gap(model: System, failure: Failure, gap: Gap) -> Explanation:
    subject = f"The {'revision' if gap.is_revision else 'gap'} {failure.series}"
    first, second = gap.measures
    in_words = f"revisions to {first}" if gap.is_revision else f"the gaps between {second} and {first}"

    if failure.check == "gap_variance_change":
        periods = model.panel.table()["period"].to_numpy()[gap.cells[0]]
        values = pd.Series(gap.read(model.panel.observed[None])[0], periods)
        change, period = _break_in(values)
        by_era = ". You can also give margins by era in a --priors file" if model.takes_margins else ""
        lately = _size_lately(model, values / max(_size(values), 1e-12))
        finding = f"{subject} has {change}"
        advice = _advice_for_a_break(model, period) + by_era
        if not _is_wrong_size(lately):
            doubt = f"{in_words} have changed in size over time, {_OLD_INTERVALS}"
            return Explanation(finding, advice, doubt, is_current=False)
        size = "larger" if lately > 1 else "smaller"
        doubt = f"{in_words} have lately been {size} than the model assumes, {_intervals_may_be(lately > 1)}"
        return Explanation(finding, advice, doubt)
    if failure.check.endswith("size"):
        if failure.is_high:
            advice = f"Check that both have the same units and definition, or fit again with {_OTHER_PRIORS}"
        else:
            advice = f"Fit again with {_OTHER_PRIORS}, since the present ones may be holding the errors up"
        size = "larger" if failure.is_high else "smaller"
        return Explanation(
            f"{subject} is too {'large' if failure.is_high else 'small'} (root mean square {failure.figures()})",
            advice,
            f"{in_words} are {size} than the model assumes, {_intervals_may_be(failure.is_high)}",
        )
    pattern = "is too persistent" if failure.is_high else "reverses too quickly"
    habit = "run in longer streaks" if failure.is_high else "reverse sooner"
    return Explanation(
        f"{subject} {pattern} (autocorrelation {failure.figures()})",
        f"Treat the intervals with caution, and compare a fit with {_LATER_START} or with {_OTHER_PRIORS}",
        f"{in_words} {habit} than the model assumes, {_intervals_may_be(failure.is_high)}",
    )
