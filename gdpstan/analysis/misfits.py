"""For each way in which a model fails its checks, a sentence on what the data show and what to try."""

from typing import Any

import numpy as np
import pandas as pd

from gdpstan.analysis.check_statistics import variance_breaks
from gdpstan.analysis.gaps import find_gaps
from gdpstan.statespace.system import System

_LATER_START = "a later --start"
_OTHER_PRIORS = "other --priors for the errors"


def misfits(model: System, tables: dict[str, pd.DataFrame]) -> list[str] | None:
    """Series that fail one check on the same side share a sentence, which has the figures of the worst."""
    if "checks" not in tables:
        return None
    checks, errors = tables["checks"], tables["one_step_errors"].set_index("period")
    if not checks["flagged"].any():
        return []
    flagged = checks[checks["flagged"]].assign(is_high=lambda rows: rows["observed"] > rows["high"])
    beyond = np.maximum(flagged["observed"] - flagged["high"], flagged["low"] - flagged["observed"])
    flagged = flagged.assign(excess=beyond / (flagged["high"] - flagged["low"]))
    sentences = []
    for _, rows in flagged.groupby(["check", "is_high"], sort=False):
        worst, *others = rows.sort_values("excess", ascending=False).itertuples()
        finding, advice = _explain(model, worst, errors)
        likewise = f", and the same check fails for {', '.join(str(row.series) for row in others)}" if others else ""
        sentences.append(f"{finding}{likewise}; {advice}.")
    return sentences


def _explain(model: System, row: Any, errors: pd.DataFrame) -> tuple[str, str]:
    if row.check.startswith(("gap_", "revision_")):
        return _of_gap(model, row)
    return _of_errors(model, row, errors["value"][errors["series"] == row.series])


def _figures(row: Any, style: str = "z.2f") -> str:
    return f"{row.observed:{style}}, where the model allows {row.low:{style}} to {row.high:{style}}"


def _break_in(values: pd.Series) -> tuple[str, str]:
    """How the variance changes at its likeliest break, and the first period after that."""
    sizes, evidence = variance_breaks(values.to_numpy()[None])
    size = sizes[evidence.argmax()]
    before, after = ((part**2).mean() for part in (values.iloc[:size], values.iloc[size:]))
    period = str(values.index[size])
    larger, smaller = (f"before {period}", "since") if before > after else (f"since {period}", "before")
    if min(before, after) < 1e-4 * max(before, after):
        return f"next to no variance except {larger}", period
    return f"{max(before, after) / min(before, after):.1f} times the variance {larger} as {smaller}", period


def _for_a_break(model: System, period: str) -> str:
    return f"try {'--stochastic-volatility, or ' * model.could_vary_variances}--start {period}"


def _of_errors(model: System, row: Any, errors: pd.Series) -> tuple[str, str]:
    subject = f"The errors in predicting {row.series}"
    if row.check == "variance_change":
        change, period = _break_in(errors)
        return f"{subject} have {change}", f"{_for_a_break(model, period)}, or --volatile if the turbulence was brief"
    if row.check == "heavy_tails":
        period = errors.abs().idxmax()
        finding = f"{subject} have heavy tails, with the largest in {period} at {errors.abs().max():.1f} sds"
        return finding, f"check that period's numbers, and if they are right add {period}:{period} to --volatile"
    if row.check == "seasonal_autocorrelation":
        finding = f"{subject} are correlated with those of a year before ({_figures(row)})"
        return finding, f"check that the series is seasonally adjusted, or try {_LATER_START}"
    if row.check == "autocorrelation":
        finding = f"{subject} are correlated from one period to the next ({_figures(row)})"
        return finding, f"try {_LATER_START}, in case the dynamics have changed, or wider --priors for rho"
    level, width = row.check.removeprefix("coverage_"), "wide" if row.is_high else "narrow"
    finding = f"The {level}% intervals for {row.series} are too {width} (they hold {_figures(row, '.0%')})"
    return finding, f"try --volatile for any turbulent periods, {_LATER_START} or {_OTHER_PRIORS}"


def _of_gap(model: System, row: Any) -> tuple[str, str]:
    gap = next(gap for gap in find_gaps(model) if gap.name == row.series)
    subject = f"The {'revision' if gap.is_revision else 'gap'} {row.series}"
    if row.check == "gap_variance_change":
        values = pd.Series(gap.read(model.panel.observed[None])[0], model.panel.table()["period"][gap.cells[0]])
        change, period = _break_in(values)
        by_era = ", or margins by era in a --priors file" if model.takes_margins else ""
        return f"{subject} has {change}", f"{_for_a_break(model, period)}{by_era}"
    if row.check.endswith("size"):
        finding = f"{subject} is too {'large' if row.is_high else 'small'} (root mean square {_figures(row)})"
        same_units = "check that both have the same units and definition, or " * row.is_high
        return finding, f"{same_units}try {_OTHER_PRIORS}, which may be holding it {'down' if row.is_high else 'up'}"
    pattern = "is too persistent" if row.is_high else "reverses too quickly"
    finding = f"{subject} {pattern} (autocorrelation {_figures(row)})"
    return finding, f"treat the bands with caution, and compare a fit with {_LATER_START} or {_OTHER_PRIORS}"
