"""Sentences on whether the model fits, on how much is the prior, and on which of two runs predicts better."""

import re

import pandas as pd

from gdpstan.analysis.comparison import Agreement
from gdpstan.analysis.results import Results
from gdpstan.report import words

_NAMED = 2  # Results that lean on the prior.
_NOTICEABLE = 0.1  # A shift of the path, in its posterior sds.


def fit_verdict(run: Results) -> str:
    """One sentence on whether the model fits, which is apart from whether the sampler converged."""
    checks = run.common.checks
    if checks is None:
        return "This run was made without checks of the model against the data; fit it again to get them."
    if checks.empty:
        return "There are too few numbers to check whether the model fits."
    if flagged := checks["flagged"].sum():
        return f"The model does not fit the data in every respect: it fails {flagged} of {len(checks)} checks."
    return f"The model passes all {len(checks)} checks of its fit to the data."


def fit_warnings(run: Results) -> list[str]:
    """For each failure, what the data show and what to try."""
    return [with_row_words(run, sentence) for sentence in run.details.misfits or []]


def with_row_words(run: Results, text: str) -> str:
    rows = sorted(run.details.panel.rows, key=len, reverse=True)
    return re.sub("|".join(map(re.escape, rows)), lambda found: words.row_words(found[0]), text)


def prior_verdict(run: Results) -> str:
    """Empty for a run without priors."""
    parameters, groups = run.common.prior_sensitivity, run.common.prior_groups
    if parameters is None or groups is None:
        return ""
    if run.details.diagnostics.problems:
        return "How much leans on the priors cannot be trusted until the sampler converges."
    sentences = [_leaning(parameters, set(run.common.parameters["parameter"])), _path_shift(groups)]
    if untrusted := list(groups["prior"][~groups["trusted"]]):
        sentences.append(
            f"For the priors on {words.listing(untrusted)}, reweighting the draws cannot be trusted and the size is "
            "rough: fit again with other --priors, and compare."
        )
    return " ".join(sentences)


def _leaning(table: pd.DataFrame, parameters: set[str]) -> str:
    leaning, is_parameter = table[table["leans"]], table["parameter"].isin(parameters)
    if leaning.empty:
        return "No parameter leans on its prior."
    results, own = (list(table["parameter"][table["leans"] & kind]) for kind in (~is_parameter, is_parameter))
    named = f" ({'; '.join(map(words.name_words, own))})" * (len(own) <= _NAMED)
    subjects = results + [f"{len(own)} of {is_parameter.sum()} parameters{named}"] * bool(own)
    return words.sentence(f"{words.listing(subjects)} lean{'s' * (len(leaning) == 1)} on the priors")


def _path_shift(groups: pd.DataFrame) -> str:
    largest = groups.loc[groups["path_shift"].idxmax()]
    if largest["path_shift_sd"] < _NOTICEABLE and groups["trusted"].all() and not groups["share_of_periods"].any():
        return "True growth hardly moves if a prior counts double."
    return (
        f"If the priors on {largest['prior']} count double, true growth typically moves by "
        f"{largest['path_shift']:.2f} points, or {largest['path_shift_sd']:.0%} of its standard deviation."
    )


def score_verdict(agreement: Agreement) -> str:
    score, (first, second) = agreement.score, agreement.names
    if score is None:
        sizes = [f"{len(run.common.data):,} numbers, {_span(run)}" for run in agreement.runs]
        detail = " against ".join(sizes) if sizes[0] != sizes[1] else "their values, units or conventions differ"
        return (
            f"Which predicts better is not scored, since the runs did not fit the same numbers ({detail}). "
            "For a score, fit both to the same series, sample, vintage and units."
        )
    better, worse = (second, first) if score.difference > 0 else (first, second)
    figures = f"{abs(score.difference):.1f} (standard error {score.standard_error:.1f})"
    verdict = f"Neither run clearly predicts better: their one-step log scores differ by {figures}."
    if score.is_clear:
        verdict = f"{better} predicts better than {worse}: its one-step log score is higher by {figures}."
    doubt = " A sampler has not converged, so this may change." * (agreement.verdict == "not mixed")
    return f"{verdict} The parameters saw the whole sample, which flatters the more flexible model.{doubt}"


def _span(run: Results) -> str:
    return f"{run.details.panel.start} to {run.details.panel.end}"
