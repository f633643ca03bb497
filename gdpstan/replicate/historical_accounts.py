"""Historical national accounts: a state space approach."""

import numpy as np
import pandas as pd

import gdpstan
from gdpstan.replicate import sources
from gdpstan.replicate.findings import Table
from gdpstan.replicate.fits import Fit
from gdpstan.replicate.gdpplus.published import BLOCK_QUARTILES, OTHER_PRIORS
from gdpstan.replicate.series import long, rmse, values
from gdpstan.replicate.study import Paper, Part, Study
from gdpstan.report import charts

# Broadberry et al. (2015), in percent.
ENGLISH_SHARES = [
    {"benchmark": 1381, "through": 1450, "Agriculture": 45.5, "Industry": 28.8, "Services": 25.7},
    {"benchmark": 1522, "through": 1550, "Agriculture": 39.7, "Industry": 38.7, "Services": 21.6},
    {"benchmark": 1600, "through": 1650, "Agriculture": 41.1, "Industry": 36.1, "Services": 22.8},
    {"benchmark": 1700, "through": 1700, "Agriculture": 26.7, "Industry": 41.3, "Services": 32.0},
]
_READ_OFF_ITS_FIGURE = dict(zip(BLOCK_QUARTILES, (3.10, 0.664, 4.15, 5.05, 2.35, 3.45), strict=True))
_ENGLISH_SPANS = (("1270:1279", "1340:1347"), ("1340:1347", "1350:1359"), ("1500:1509", "1691:1700"))


def _fit(study: Study, prior: str, priors: object) -> tuple[Fit, pd.Series]:
    """The block model on the workbook's log growth rates, and the published GDPplus."""
    workbook = study.data.columns(sources.GDPPLUS_2020)
    data = gdpstan.read({"gdp": workbook["GRGDP_DATA"], "gdi": workbook["GRGDI_DATA"]})
    fit = study.fits.fit(f"block, {prior}", "gdpplus", data, prior, priors=priors, units="log", end="2011Q4")
    return fit, workbook["GDPPLUS_DATA"][:"2011Q4"]


def _claims(table: Table, label: str, fit: Fit, published: pd.Series) -> None:
    means, path = fit.run.parameter_draws.mean(), values(fit.run.estimate, "mean")
    for name in ("mu", "rho"):
        stated = BLOCK_QUARTILES[name][1]
        words = f"within 10% of {stated}"
        table.in_words(f"mean of {name}", label, words, means[name], fit, above=0.9 * stated, below=1.1 * stated)
    table.in_words("correlation with GDPplus", label, "nearly identical", path.corr(published), fit, above=0.98)
    largest = (path - published).iloc[1:].abs().max()
    table.in_words("largest gap after the first quarter", label, "only the first deviates", largest, fit, below=0.5)


def _benchmark(study: Study) -> None:
    (fit, published), table = _fit(study, "paper", "paper"), study.found.table("Claims")
    _claims(table, "", fit, published)
    table.note("The model is GDPplus's block variant, from 1960Q1 to 2011Q4, under the GDPplus paper's priors.")
    table.note(f"Its RMSE to the published GDPplus is {rmse(values(fit.run.estimate, 'mean') - published):.2f}.", fit)
    draws, table = fit.run.parameter_draws, study.found.table("Its own estimates, read off its figure")
    for name, value in _READ_OFF_ITS_FIGURE.items():
        table.compare(name, "", value, draws[name].to_numpy(), fit, decimals=3 if name == "rho" else 2)

    columns = ["q05", "q50", "q95"]  # The chart's names for an interval; these are quartiles.
    estimates = {
        "gdpstan": draws.quantile([0.25, 0.5, 0.75]).set_axis(columns).T,
        "Aruoba et al.": pd.DataFrame(BLOCK_QUARTILES, columns).T,
        "historical accounts paper": pd.DataFrame(_READ_OFF_ITS_FIGURE, columns).T,
    }
    chart = charts.intervals(pd.concat(estimates, names=["series", "name"]).reset_index(), x="Median and quartiles")
    study.found.figure("param_compare", "Parameters of the block model", chart, fit)
    chart = charts.bands(fit.run.estimate, long({"published GDPplus": published}))
    study.found.figure("gdpplus_compare", "The path, against the published GDPplus", chart, fit)


def _other_priors(study: Study) -> None:
    for prior, priors in OTHER_PRIORS.items():
        _claims(study.found.table("Claims under other priors", counted=False), prior, *_fit(study, prior, priors))


def _england(study: Study) -> None:
    data, published = gdpstan.read(study.data.path(sources.ENGLAND)), study.data.columns(sources.ENGLAND)["GDP"]
    fit = study.fits.fit("england", "components", data, priors="default", weights=ENGLISH_SHARES)
    table = study.found.table("England, 1270 to 1700", counted=False)
    for earlier, later in _ENGLISH_SPANS:
        before, after = (np.mean(published[slice(*span.split(":"))]) for span in (earlier, later))
        growth = fit.run.growth_between(earlier, later).iloc[0]
        table.compare(f"growth from {earlier} to {later}, %", "", 100 * (after / before - 1), growth, fit, decimals=1)
    table.note("The paper states this model but does not estimate it. In its place stands Broadberry et al.'s GDP.")
    chart = charts.bands(fit.run.tables["level"], long({"Broadberry et al.": published}), y="GDP, 1700 = 100")
    study.found.figure("england", "English GDP from its sectors", chart, fit)


PAPER = Paper(
    "historical-accounts",
    "Geisler Mesevage (2021), Historical national accounts: a state space approach.",
    [
        Part("the Stan benchmark", (sources.GDPPLUS_2020,), _benchmark),
        Part("other priors", (sources.GDPPLUS_2020,), _other_priors),
        Part("England", (sources.ENGLAND,), _england),
    ],
)
