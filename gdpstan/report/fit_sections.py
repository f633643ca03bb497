"""The sections on whether the model fits, on how much is the prior, and on which of two runs predicts better."""

import pandas as pd

from gdpstan.analysis.checks import FALSE_ALARM
from gdpstan.analysis.comparison import Agreement
from gdpstan.analysis.prior_sensitivity import LARGE_SHIFT, LARGE_WEIGHT
from gdpstan.analysis.results import Results
from gdpstan.report import charts, fit_charts, fit_text, words
from gdpstan.report.page import Section

_CHECKS = {
    "autocorrelation": "Autocorrelation of errors",
    "seasonal_autocorrelation": "Correlation with a year before",
    "variance_change": "Change in the errors' variance",
    "heavy_tails": "Heavy tails",
    "coverage_50": "Share inside the 50% interval",
    "coverage_90": "Share inside the 90% interval",
    "gap_size": "Size of the gap",
    "gap_persistence": "Persistence of the gap",
    "gap_variance_change": "Change in the gap's variance",
    "revision_size": "Size of revisions",
    "revision_persistence": "Persistence of revisions",
}
_MOST_LEANING = 12


def check_sections(run: Results) -> list[Section]:
    checks, errors = run.common.checks, run.common.one_step_errors
    if checks is None or errors is None or checks.empty:
        return [Section("Does the model fit?", fit_text.fit_verdict(run))]
    series = [fit_text.with_row_words(run, name) for name in checks["series"]]
    table = checks.assign(check=checks["check"].replace(_CHECKS), series=series)
    text = (
        f"{fit_text.fit_verdict(run)} The first chart has the errors in predicting each measure from earlier periods, "
        "which should show no pattern. The second sets each check beside the range that the model allows. On data "
        f"from the model itself, at most about one fit in {1 / FALSE_ALARM:.0f} fails any."
    )
    figures = {"one_step_errors": fit_charts.errors(errors), "checks": fit_charts.positions(table)}
    terms = (
        "A size is a root mean square, a persistence is an autocorrelation, heavy tails are excess kurtosis, and a "
        "change in variance is the largest break in standard errors. Each p-value is for its check alone."
    )
    headings = {"observed": "In the data", "low": "The model allows", "flagged": "Fails"}
    return [
        Section("Does the model fit?", text, figures, table[table["flagged"]].drop(columns="flagged"), headings),
        Section("Every check", terms, table=table, headings=headings, is_reference=True),
    ]


def prior_sections(run: Results) -> list[Section]:
    parameters, groups, path = run.common.prior_sensitivity, run.common.prior_groups, run.common.prior_path
    if parameters is None or groups is None:
        return []
    text = (
        f"{fit_text.prior_verdict(run)} The draws are reweighted so that one group of priors counts double. That is a "
        "small change: a prior of another shape or centre can move true growth further."
    )
    figures = {}
    if path is None:
        text += " These figures are those of the fit, before the update."
    elif not run.details.diagnostics.problems:
        growth = "true growth, points" if run.common.quarters is None else "monthly growth, annualised"
        shifts = path.assign(series="Priors on " + path["prior"], value=path["shift"])
        figures["prior_path"] = charts.lines(shifts, y=f"Shift in {growth}")
    table = pd.DataFrame(
        {
            "Priors on": groups["prior"],
            "Typical shift, points": groups["path_shift"],
            "As a share of the standard deviation": groups["path_shift_sd"].map(words.percent),
            "Periods that clearly move": groups["share_of_periods"].map(words.percent),
            "Reweighting can be trusted": groups["trusted"],
        }
    )
    return [Section("How much is the prior?", text, figures, table), *_leaning(parameters[parameters["leans"]])]


def _leaning(leaning: pd.DataFrame) -> list[Section]:
    if leaning.empty:
        return []
    text = (
        f"A result leans on the priors if over {LARGE_WEIGHT:.0%} of its prior's variance is left, if it moves by over "
        f"{LARGE_SHIFT} standard deviations when a group of priors counts double, or if no amount of data could "
        "settle it."
    )
    table = pd.DataFrame(
        {
            "parameter": [
                name if "[" in name or " " not in name else name[0].upper() + name[1:] for name in leaning["parameter"]
            ],
            "Prior's variance left": leaning["prior_weight"].map(words.percent).to_numpy(),
            "Shift, in standard deviations": leaning["shift"].to_numpy(),
            "Moved most by the priors on": leaning["prior"].to_numpy(),
            "Data could settle it": leaning["identified"].to_numpy(),
        }
    )
    return [Section("What leans on the priors", text, table=table, is_reference=len(table) > _MOST_LEANING)]


def score_sections(agreement: Agreement) -> list[Section]:
    heading, score, (first, second) = "Which predicts better?", agreement.score, agreement.names
    if score is None:
        return [Section(heading, fit_text.score_verdict(agreement))]
    periods = score.by_period
    largest = periods.loc[periods["difference"].abs().idxmax()]
    text = (
        f"{fit_text.score_verdict(agreement)} The score is the log density of each period's numbers, given those of "
        "earlier periods as they are now known. So it is no test in real time, and does not say whose true growth is "
        f"nearer the truth. The standard error allows for autocorrelation. The line rises where {second} predicts "
        f"better and falls where {first} does, and moves most in {largest['period']}."
    )
    total = periods.assign(series=f"{second} less {first}", value=periods["difference"].cumsum())
    return [
        Section(heading, text, {"log_scores": charts.lines(total, y="Difference in log score so far", has_ours=True)})
    ]
