"""The workings of a run: whether the model fits, its parameters, their priors, the sampler, and how it was made."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd
import plotnine as p9
from scipy.special import ndtri

from gdpstan.analysis.checks import FALSE_ALARM
from gdpstan.analysis.misfits import NOTICEABLE_INFLUENCE, RECENT_YEARS
from gdpstan.analysis.prior_sensitivity import LARGE_SHIFT, LARGE_WEIGHT
from gdpstan.report import charts, fit_text, run_text, words
from gdpstan.report.page import Section
from gdpstan.report.run_view import RunView
from gdpstan.report.style import BLUE, GREY, RED, in_order, look, palette, with_literal_names, year_axis, years
from gdpstan.statespace.summaries import GROWTH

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
_SETTINGS = {
    "warmup": "Warm-up in each chain",
    "draws": "Draws from each chain",
    "thin": "Sweeps for each draw",
    "adapt_delta": "Target acceptance rate",
    "kernel": "Likelihood in C++",
    "fallback_reason": "Why this engine",
}
_MOST_LEANING = 12
_MOST_COLOURS = 7
_TRACED = 6
_FURTHEST = 2.5  # Where the chart of checks ends, in half-widths of the allowed range.


def workings(view: RunView) -> list[Section]:
    return [*_checks(view), _parameters(view), *_priors(view), *_leaning(view), _sampling(view), _provenance(view)]


# Whether the model fits.


def _checks(view: RunView) -> Iterator[Section]:
    """The sections on the model's checks, with the failures that bear on the answer first."""
    checks = view.tables.checks
    errors = view.tables.one_step_errors
    verdict = fit_text.fit_verdict(view.run)
    if checks is None or errors is None or checks.empty:
        yield Section("Does the model fit?", verdict)
        return

    text = f"{verdict} On data from the model itself, at most about one fit in {1 / FALSE_ALARM:.0f} fails any."
    yield Section("Does the model fit?", text, points=fit_text.findings(view, bearing=True))
    if others := fit_text.findings(view, bearing=False):
        text = (
            f"These failures have not shown in the last {RECENT_YEARS} years (or the last year, for heavy tails), or "
            f"they are in indicators that typically move the answer by less than {NOTICEABLE_INFLUENCE:.0%} of its "
            "standard deviation. They may matter for earlier periods."
        )
        yield Section("Failures that do not bear on the answer", text, points=others)

    table = checks.assign(
        check=checks["check"].replace(_CHECKS), series=checks["series"].map(view.series.label_if_known)
    )
    labels = errors["series"].map({name: view.series.label(name, capital=True) for name in errors["series"].unique()})
    if labels.nunique() > _MOST_COLOURS:
        labels = labels.where(errors["series"].isin(view.measures), "Indicators")
    figures = {"one_step_errors": _error_chart(errors.assign(series=labels)), "checks": _check_chart(table)}
    text = (
        "The first chart has the errors in predicting each series from earlier periods, which should show no pattern. "
        "The second sets each check beside the range that the model allows. In the table, a size is a root mean "
        "square, a persistence is an autocorrelation, heavy tails are excess kurtosis, and a change in variance is "
        "the largest break in standard errors. Each p-value is for its check alone."
    )
    headings = {"observed": "In the data", "low": "The model allows", "flagged": "Fails"}
    table = table.sort_values("flagged", ascending=False, kind="stable")
    yield Section("Every check", text, figures, table, headings, is_reference=True)


@with_literal_names
def _error_chart(table: pd.DataFrame) -> p9.ggplot:
    """A chart of `value` by `series` through time, with the bounds that should hold 90% of them."""
    shown = table.assign(time=years(table["period"]), series=in_order(table["series"]))
    count = shown["series"].nunique()
    legend_rows = math.ceil(count / 3)
    shown = shown.iloc[::-1]  # The measures come first, and so must be drawn last to lie on top.
    return p9.ggplot(shown, p9.aes("time", "value", color="series")) + [
        p9.geom_hline(yintercept=ndtri([0.05, 0.95]).tolist(), color=GREY, linetype="dashed"),
        p9.geom_point(size=1.6, stroke=0),
        p9.scale_color_manual(values=palette(count, without_blue=True)),
        p9.guides(color=p9.guide_legend(nrow=legend_rows)),
        year_axis(),
        p9.labs(x="Period", y="Error, in standard deviations", caption="Dashed: the 90% interval"),
        look(3.0 + 0.2 * legend_rows),
    ]


@with_literal_names
def _check_chart(table: pd.DataFrame) -> p9.ggplot:
    """A chart of where each series' `observed` value lies against its range, `low` to `high`, in each `check`."""
    place = (2 * table["observed"] - table["low"] - table["high"]) / (table["high"] - table["low"])
    shown = pd.DataFrame(
        {
            "check": in_order(table["check"], reverse=True),
            "place": place.clip(-_FURTHEST, _FURTHEST).to_numpy(),
            "colour": np.where(table["flagged"], RED, BLUE),
        }
    )
    ends = ["Lowest allowed", "Highest allowed"]
    return p9.ggplot(shown, p9.aes("place", "check", color="colour")) + [
        p9.geom_vline(xintercept=[-1, 1], color=GREY, linetype="dashed"),
        p9.geom_point(size=2.6, stroke=0, alpha=0.8),
        p9.scale_color_identity(),
        p9.scale_x_continuous(breaks=[-1, 1], labels=ends, limits=(-_FURTHEST, _FURTHEST)),
        p9.labs(x="", y="", caption="One point for each series; red if it fails"),
        look(0.9 + 0.22 * shown["check"].nunique()),
    ]


# The parameters and their priors.


def _parameters(view: RunView) -> Section:
    table = run_text.parameter_table(view.tables)
    prior = view.tables.prior_draws
    if prior is None or not (view.tables.parameters["sd"] > 1e-12).any():  # A maximum, or chains that never moved.
        return Section("Parameters", table=table)
    text = (
        "Where a posterior looks like its prior, the data say little. Priors on the entries of a covariance "
        "matrix are drawn as stated, before the matrix is required to be positive definite."
    )
    chart = charts.densities({"posterior": view.run.parameter_draws[list(prior)], "prior": prior})
    return Section("Parameters", text, {"priors": chart}, table)


def _priors(view: RunView) -> Iterator[Section]:
    groups = view.tables.prior_groups
    path = view.tables.prior_path
    if view.tables.prior_sensitivity is None or groups is None:
        return
    text = (
        f"{fit_text.prior_verdict(view.run)} The draws are reweighted so that one group of priors counts double. That "
        "is a small change: a prior of another shape or centre can move true growth further."
    )
    figures = {}
    if path is None:
        text += " These figures are those of the fit, before the update."
    elif not view.details.diagnostics.problems:
        shifts = path.assign(series="Priors on " + path["prior"], value=path["shift"])
        figures["prior_path"] = charts.lines(shifts, y=f"Shift in {view.noun(GROWTH)}ly growth, points")
    table = pd.DataFrame(
        {
            "Priors on": groups["prior"],
            "Typical shift, points": groups["path_shift"],
            "As a share of the standard deviation": groups["path_shift_sd"].map(words.percent),
            "Periods that clearly move": groups["share_of_periods"].map(words.percent),
            "Reweighting can be trusted": groups["trusted"],
        }
    )
    yield Section("How much is the prior?", text, figures, table)


def _leaning(view: RunView) -> Iterator[Section]:
    sensitivity = view.tables.prior_sensitivity
    if sensitivity is None or not sensitivity["leans"].any():
        return
    leaning = sensitivity[sensitivity["leans"]]
    text = (
        f"A result leans on the priors if over {LARGE_WEIGHT:.0%} of its prior's variance is left, if it moves by over "
        f"{LARGE_SHIFT} standard deviations when a group of priors counts double, or if no amount of data could "
        "settle it."
    )
    # A result that is derived from the parameters has a phrase for its name.
    is_phrase = ~leaning["parameter"].isin(view.tables.parameters["parameter"])
    table = pd.DataFrame(
        {
            "parameter": leaning["parameter"].mask(is_phrase, leaning["parameter"].map(words.capitalised)),
            "Prior's variance left": leaning["prior_weight"].map(words.percent),
            "Shift, in standard deviations": leaning["shift"],
            "Moved most by the priors on": leaning["prior"],
            "Data could settle it": leaning["identified"],
        }
    )
    yield Section("What leans on the priors", text, table=table, is_reference=len(table) > _MOST_LEANING)


# How the run was made.


def _sampling(view: RunView) -> Section:
    questions = {"mle": "Did the optimiser converge?", "laplace": "Is the approximation good?"}
    heading = questions.get(view.details.sampler.name, "Did the sampler converge?")
    text = f"{fit_text.sampling(view.details)} This checks the computation, and not whether the model fits."
    parameters = view.tables.parameters
    is_a_fit = view.tables.prior_draws is not None or (view.details.edited_program and not view.is_update)
    if not is_a_fit or parameters["ess_bulk"].isna().all():  # There are no chains to draw.
        return Section(heading, text)
    slowest = parameters.nsmallest(_TRACED, "ess_bulk").sort_index()["parameter"]
    text += " These parameters mixed most slowly: their chains should overlap, with no drift."
    return Section(heading, text, {"traces": charts.traces(view.run.parameter_draws[list(slowest)])})


def _provenance(view: RunView) -> Section:
    details = view.details
    options = dict(details.options)
    priors = options.pop("priors")
    if isinstance(options.get("calendar"), Mapping):
        options["calendar"] = {name.replace("_", " "): value for name, value in options["calendar"].items()}
    sampler = asdict(details.sampler)
    method = sampler.pop("name")

    facts: list[tuple[str, object]] = [("Updated from", details.parent)]
    for number in details.assumed or []:
        facts.append(("Assumed", words.assumption_as_typed(number)))
    facts.append(("Series", "\n".join(view.series.key)))
    facts += [("Note", note) for note in details.notes]
    facts += [("File", f"{name}\nSHA-256 {digest}") for name, digest in details.inputs.items()]
    if program := details.edited_program:
        facts.append(("Edited program", f"{program['file']}\nSHA-256 {program['sha256']}"))
    facts += [(_setting(name), value) for name, value in options.items()]
    facts.append(("Priors", run_text.priors_name(details)))
    facts.append(("Your priors", priors if isinstance(priors, Mapping) else None))
    facts.append(("Sampler", words.SAMPLERS.get(method, method)))
    facts += [(_setting(name), value) for name, value in sampler.items()]
    facts.append(("Seed", details.seed))
    facts.append(("Software", [f"{name} {version}" for name, version in details.versions.items()]))

    rows = [(what, text) for what, value in facts if (text := words.value_words(value))]
    table = pd.DataFrame(rows, columns=["what", "value"])
    text = (
        "The file model.stan has the program and its priors."
        if program
        else "The file run.json also lists every prior."
    )
    return Section("How this was made", text, table=table)


def _setting(name: str) -> str:
    return _SETTINGS.get(name) or name.replace("_", " ").capitalize()
