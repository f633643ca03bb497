"""Historical national accounts: a state space approach."""

import pandas as pd

import gdpstan
from gdpstan.replicate import sources
from gdpstan.replicate.gdpplus_tables import BLOCK_QUARTILES
from gdpstan.replicate.study import Paper, Part, Study, long, rmse, values
from gdpstan.report import charts

# Broadberry et al. (2015), in percent.
ENGLISH_SHARES = [
    {"benchmark": 1381, "through": 1450, "Agriculture": 45.5, "Industry": 28.8, "Services": 25.7},
    {"benchmark": 1522, "through": 1550, "Agriculture": 39.7, "Industry": 38.7, "Services": 21.6},
    {"benchmark": 1600, "through": 1650, "Agriculture": 41.1, "Industry": 36.1, "Services": 22.8},
    {"benchmark": 1700, "through": 1700, "Agriculture": 26.7, "Industry": 41.3, "Services": 32.0},
]
_READ_OFF_ITS_FIGURE = dict(zip(BLOCK_QUARTILES, (3.10, 0.664, 4.15, 5.05, 2.35, 3.45), strict=True))
_OTHER_PRIORS = {"default": "default", "shape-scale": {"base": "paper", "var": {"shape": 10, "scale": 15}}}


def _fit(study: Study, name: str, priors: object) -> tuple[gdpstan.Run, pd.Series]:
    table = gdpstan.read(study.path(sources.GDPPLUS_2020)).table.pivot(index="period", columns="series", values="value")
    data = gdpstan.read({"gdp": table["GRGDP_DATA"], "gdi": table["GRGDI_DATA"]})
    return study.fit(name, "gdpplus", data, priors=priors, end="2011Q4"), table["GDPPLUS_DATA"][:"2011Q4"]


def _claims(study: Study, source: str, run: gdpstan.Run, published: pd.Series) -> None:
    means, path = run.parameter_draws.mean(), values(run.estimate, "mean")
    for name in ("mu", "rho"):
        stated = BLOCK_QUARTILES[name][1]
        study.condition(source, name, f"within 10% of {stated}", means[name], abs(means[name] / stated - 1) < 0.1)
    correlation = path.corr(published)
    study.condition(
        source,
        "correlation with the published GDPplus",
        "nearly identical: 0.98 or more",
        correlation,
        correlation >= 0.98,
    )


def _benchmark(study: Study) -> None:
    run, published = _fit(study, "benchmark", "paper")
    _claims(study, "Claims", run, published)
    gap = values(run.estimate, "mean") - published
    later = gap.iloc[1:].abs().max()
    study.condition(
        "Claims",
        "largest gap to it after the first quarter",
        "the first quarter is the sole deviation: under 0.5",
        later,
        later < 0.5,
    )
    study.notes["Claims"] = (
        f"The gap to the published series has RMSE {rmse(gap):.2f}. That series is the zeta 0.8 variant at its "
        "maximum likelihood and not the block model; the gdpplus replication matches it closely."
    )
    draws = run.parameter_draws
    for name, value in _READ_OFF_ITS_FIGURE.items():
        study.compare("Its own estimates, read off its figure", name, "", value, draws[name].to_numpy())

    columns = ["q05", "q50", "q95"]  # The chart's names for an interval; these are quartiles.
    estimates = {
        "gdpstan": draws.quantile([0.25, 0.5, 0.75]).set_axis(columns).T,
        "Aruoba et al.": pd.DataFrame(BLOCK_QUARTILES, columns).T,
        "historical accounts paper": pd.DataFrame(_READ_OFF_ITS_FIGURE, columns).T,
    }
    table = pd.concat(estimates, names=["series", "name"]).reset_index()
    study.figure(
        "param_compare",
        "Parameters of the block model",
        charts.intervals(table, x="Posterior median and quartiles"),
    )
    study.figure(
        "gdpplus_compare",
        "The path, against the published GDPplus",
        charts.bands(run.estimate, long({"published GDPplus": published})),
    )


def _other_priors(study: Study) -> None:
    for name, priors in _OTHER_PRIORS.items():
        _claims(study, f"Claims under the {name} prior", *_fit(study, name, priors))


def _england(study: Study) -> None:
    data = gdpstan.read(study.path(sources.ENGLAND))
    run, source = study.fit("england", "components", data, weights=ENGLISH_SHARES), "England, 1270 to 1700"
    published = values(data.table.query("series == 'GDP'"), "value")
    for earlier, later in (
        ("1270:1279", "1340:1347"),
        ("1340:1347", "1350:1359"),
        ("1500:1509", "1691:1700"),
    ):
        before, after = (published[slice(*span.split(":"))].mean() for span in (earlier, later))
        growth = run.growth_between(earlier, later).iloc[0]
        study.compare(source, f"growth from {earlier} to {later}, %", "", round(100 * (after / before - 1), 1), growth)
    study.notes[source] = (
        "The paper states this model but does not estimate it, so we compare with the GDP of Broadberry et al. "
        "An AR(1) with normal shocks takes part of the Black Death's sudden fall for error."
    )
    chart = charts.bands(run.tables["level"], long({"Broadberry et al.": published}), y="GDP, 1700 = 100")
    study.figure("england", "English GDP from its sectors", chart)


PAPER = Paper(
    "historical-accounts",
    "Geisler Mesevage (2021), Historical national accounts: a state space approach.",
    [
        Part("the Stan benchmark", (sources.GDPPLUS_2020,), _benchmark),
        Part("other priors", (sources.GDPPLUS_2020,), _other_priors),
        Part("England", (sources.ENGLAND,), _england),
    ],
)
