"""The paper's four tables."""

import numpy as np
import pandas as pd
from statsmodels.tsa.stattools import acf, q_stat

from gdpstan.replicate import regime_switching
from gdpstan.replicate.findings import Table
from gdpstan.replicate.fits import Fit
from gdpstan.replicate.gdpplus import published, sample
from gdpstan.replicate.series import ar1, values
from gdpstan.replicate.study import Study

_SWITCHING_DRAWS = 1500


def compare_medians(table: Table, item: str, model: str, fit: Fit) -> None:
    draws = fit.run.parameter_draws.assign(**{"log-likelihood": fit.run.draws["log_likelihood"].ravel()})
    stated = dict(zip(published.PARAMETERS, published.TABLES_2_AND_3[model], strict=True))
    for name, value in stated.items():
        if value is not None:
            table.compare(item, name, value, draws[name].to_numpy(), fit)


def compare_indicator(table: Table, item: str, fit: Fit) -> None:
    for name, value in published.TABLE_3_INDICATOR.items():
        table.compare(item, name, value, fit.run.parameter_draws[name].to_numpy(), fit)


def posteriors(study: Study) -> None:
    table = study.found.table("Tables 2 and 3: posterior medians")
    for model in (model for model in sample.models(study) if model in published.TABLES_2_AND_3):
        compare_medians(table, model, model, sample.fit(study, model))
    table.note("The sample is 1960Q1 to 2011Q4, in the vintage of October 2012.")
    table = study.found.table("Table 3: the indicator")
    compare_indicator(table, sample.THREE_EQUATION, sample.fit(study, sample.THREE_EQUATION))
    table.note("Our unemployment series is a later vintage than the paper's.")


def other_priors(study: Study) -> None:
    table = study.found.table("Other priors", counted=False)
    for prior, priors in published.OTHER_PRIORS.items():
        for model in ("block", sample.BENCHMARK)[: 1 if study.quick else None]:
            fit = sample.fit(study, model, prior, prior=prior, priors=priors)
            compare_medians(table, fit.name, model, fit)
    table.note("The first is gdpstan's own; shape-scale reads the paper's IG(10, 15) as a shape and a scale.")


def _series(study: Study, name: str) -> tuple[pd.Series, list[Fit]]:
    """A measure or a model's median path, and the fit behind it."""
    if name in ("gdp", "gdi"):
        return sample.measures(study)[name], []
    fit = sample.fit(study, name)
    return values(fit.run.estimate), [fit]


def _statistics(series: pd.Series) -> list[float]:
    correlations = acf(series, nlags=12)
    ljung_box = q_stat(correlations[1:], len(series))[0][-1]
    rho, variance = ar1(series)
    moments = [series.mean(), series.median(), series.std(), series.skew()]
    of_ar1 = [np.sqrt(variance), 1 - variance / series.var(), variance / (1 - rho**2)]
    return [*moments, *correlations[1:5], ljung_box, *of_ar1]


def descriptives(study: Study) -> None:
    table = study.found.table("Table 1: descriptive statistics")
    for name in (name for name in published.TABLE_1 if name in ("gdp", "gdi", *sample.models(study))):
        series, fits = _series(study, name)
        for statistic, *pair in zip(published.STATISTICS, published.TABLE_1[name], _statistics(series), strict=True):
            table.compare(name, statistic, pair[0], pair[1], fits)
    table.note(
        "Each row after the first two describes that model's posterior median path. R2 follows the paper's stated "
        "formula, one minus a ratio of variances; its printed values equal one minus the ratio of the sds."
    )
    study.found.table(sample.TEXT).not_reproduced("GDP_F in Tables 1 and 4", "it needs another paper's calibration")


def _fit_switching(study: Study, name: str, growth: pd.Series) -> Fit:
    label = f"regime switching on {name}"

    def attempt(changes: dict) -> tuple[pd.DataFrame, list[str], dict]:
        length = changes.get("draws", 100 if study.quick else _SWITCHING_DRAWS)
        folder = study.fits.kept(label, [growth.round(8).tolist(), length, study.seed])
        draws, problems = regime_switching.fit_switching(growth, length, study.seed, folder)
        return draws, problems, {} if study.quick else {"draws": 2 * length}

    return study.fits.repeating(label, "ours for the regimes", attempt)


def switching(study: Study) -> None:
    table = study.found.table("Table 4: regime switching")
    for name, stated in list(published.TABLE_4.items())[: 1 if study.quick else None]:
        series, fits = _series(study, name)
        fit = _fit_switching(study, name, series)
        for parameter, value in zip(regime_switching.PARAMETERS, stated, strict=True):
            table.compare(name, parameter, value, fit.run[parameter].to_numpy(), [*fits, fit])
    table.note("The paper gives neither this model's equation nor its priors; ours are in stan/regime_switching.stan.")
