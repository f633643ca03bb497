"""The paper's results from single fits and from the data alone."""

import numpy as np
import pandas as pd

import gdpstan
from gdpstan.replicate import sources
from gdpstan.replicate.claims import CORRELATION_MARGIN
from gdpstan.replicate.findings import Table
from gdpstan.replicate.fits import Fit
from gdpstan.replicate.series import between, known_at, log_growth, long, values
from gdpstan.replicate.solera import published, sample
from gdpstan.replicate.study import Study
from gdpstan.report import charts
from gdpstan.report.tables import by_measure
from gdpstan.report.words import release_words


def levels(study: Study) -> None:
    data, unit = by_measure(sample.fit(study).run.tables["data"]), "Billions of chained dollars"
    data = data.assign(value=np.exp(data["value"] / 100)).sort_values(["panel", "series"], ascending=[False, True])
    is_comprehensive = data["series"] == data["version"].map(release_words)
    chart = charts.lines(data[is_comprehensive], y=unit)
    study.found.figure("figure_1a_versions", "Figure 1a: each comprehensive revision", chart, ())
    chart = charts.lines(between(data[~is_comprehensive], "2015Q1", "2021Q4"), y=unit)
    study.found.figure("figure_1b_releases", "Figures 1b and 1c: early and annual releases, 2015 to 2021", chart, ())


def _headlines(table: Table, column: str, fit: Fit) -> None:
    estimate = fit.run.estimate.set_index("period")
    errors = fit.run.tables["release_errors"].set_index(["quantity", "series"])
    for period, value in published.SLOWDOWN.items():
        table.compare(f"growth in {period}", column, value, estimate.loc[period], fit, decimals=1)
    for row, value in published.ERROR_SDS.items():
        table.compare(f"error sd of {row}", column, value, errors.loc["sd", row], fit, decimals=1)
    for row, (low, high) in published.ERROR_PERSISTENCE.items():
        ours = errors.loc["persistence", row]
        table.in_words(f"persistence of {row}", column, f"{low} to {high}", ours, fit, above=low, below=high)


def main_results(study: Study) -> None:
    table = study.found.table("Main results")
    _headlines(table, "", sample.fit(study))
    table.note(
        "It is our default, and was chosen with the paper's results in view, so its agreement is no independent "
        "confirmation. The paper's prior is in a supplement that we do not have. The sample is 1984Q1 to 2023Q1."
    )
    for fit in sample.under_each_prior(study):
        _headlines(study.found.table("Main results under each prior", counted=False), fit.prior, fit)


def paths(study: Study) -> None:
    fits, latest = sample.under_each_prior(study), study.data.us_levels(sample.JUNE_2023)
    panels = {
        "Level, billions of 2012 dollars": (fits[0].run.tables["level"], latest),
        "Growth, % at an annual rate": (fits[0].run.estimate, log_growth(latest)),
    }
    ours = pd.concat(table.assign(panel=name) for name, (table, _) in panels.items())
    theirs = pd.concat(long(table).assign(panel=name) for name, (_, table) in panels.items())
    for name, first in (("7ab_recovery", "2020Q4"), ("7cd_whole", "1984Q1")):
        shown = between(ours, first, "2023Q1"), between(theirs, first, "2023Q1")
        title = f"Figure {name[:3]}: solera with the latest GDP and GDI, from {first}"
        study.found.figure(f"figure_{name}", title, charts.bands(*shown, y="", as_points=first > "2000"), fits[0])

    ours = pd.concat(fit.run.estimate.assign(panel=fit.prior) for fit in fits)
    marks = long(log_growth(latest).assign(**{"the paper": pd.Series(published.SLOWDOWN)}))
    marks = pd.concat(marks.assign(panel=fit.prior) for fit in fits)
    chart = charts.bands(between(ours, "2021Q1", "2023Q1"), between(marks, "2021Q1", "2023Q1"), as_points=True)
    study.found.figure("slowdown", "The slowdown of 2022, under each prior", chart, fits)


def one_version(study: Study) -> None:
    calendar = {"versions": ["2018-08"], "annual_updates": 3, "annual_month": 8}
    fits = {
        "five versions": sample.fit(study, sample.JANUARY_2022),
        "one version": sample.fit(study, sample.JANUARY_2022, label="one version", calendar=calendar),
    }
    both = between(pd.concat(fit.run.estimate.assign(panel=name) for name, fit in fits.items()), "2017Q1", "2019Q4")
    measured = between(long(log_growth(study.data.us_levels(sample.JANUARY_2022))), "2017Q1", "2019Q4")
    chart = charts.bands(both, measured, as_points=True)
    study.found.figure("figure_2b_versions", "Figure 2b: five versions against one", chart, fits.values())
    widths = (both["q95"] - both["q05"]).groupby(both["panel"]).mean()
    item, ratio = "band width with five versions over one (Figure 2b)", widths["five versions"] / widths["one version"]
    study.found.table(sample.TEXT).in_words(item, "", "tighter", ratio, fits.values(), below=1)


def against_gdpplus(study: Study) -> None:
    vintage, table = sample.JANUARY_2022, study.found.table(sample.TEXT)
    fit, growth = sample.fit(study, vintage), log_growth(study.data.us_levels(vintage))
    estimates = {
        "solera": values(fit.run.estimate),
        "GDPplus": known_at(study.data.triangle(sources.GDPPLUS_VINTAGES), [vintage])[vintage],
        "GDP-GDI average": growth.mean(axis=1, skipna=False),
    }
    frame = pd.DataFrame(estimates)["1985Q1":"2021Q4"]
    chart = charts.lines(long(frame), has_ours=True)
    study.found.figure("figure_5a_history", "Figure 5a: three estimates as of January 2022", chart, fit)
    solera, gdpplus, average = (frame[name] for name in frame)
    table.compare("mean growth of solera, 1985 to 2021", "", 2.54, solera.mean(), fit)
    table.compare("mean growth of GDPplus", "", 2.61, gdpplus.mean(), ())
    table.compare("their correlation", "", 0.86, solera.corr(gdpplus), fit, margin=CORRELATION_MARGIN)
    table.compare("solera's sd over GDPplus's", "", 1.4, solera.std() / gdpplus.std(), fit, decimals=1)
    table.compare("sd of the GDP-GDI average", "", 4.2, average.std(), (), decimals=1)
    table.compare("its correlation with GDP", "", 0.96, average.corr(growth["gdp"]), (), margin=CORRELATION_MARGIN)


def revision_correlations(study: Study) -> None:
    # From levels, `revisions` gives compounded rates. The paper correlates log differences.
    releases = gdpstan.revisions(study.data.us(), start="2002Q3", as_of=sample.JUNE_2023, releases="1,2,3").releases
    rates = 100 * np.log1p(releases.pivot(index="period", columns="series", values="value") / 100)
    whole, calm = (gdpstan.revisions(rates, units="growth", end=end, seed=study.seed) for end in (None, "2019Q4"))
    table = study.found.table("Revision correlations")
    columns = {"correlation": "q50", "low": "q05", "high": "q95"}
    ours, before = (own.correlations.set_index(["earlier", "later"]).rename(columns=columns) for own in (whole, calm))
    for (earlier, later), value in published.CORRELATIONS.items():
        table.compare(f"{later} with its revision from {earlier}", "", value, ours.loc[earlier, later], ())
    table.in_words("p-value that all are zero", "", "below 1%", whole.joint_p, (), below=0.01)
    table.note(
        "Intervals are 95% ones. The paper does not state its sample, and ours ends in 2023Q1. Through 2019 the four "
        f"correlations are {', '.join(f'{before.q50[pair]:.2f}' for pair in published.CORRELATIONS)}."
    )
