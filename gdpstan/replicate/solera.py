"""GDP solera: the ideal vintage mix."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

import gdpstan
from gdpstan.replicate import solera_tables as paper
from gdpstan.replicate import sources
from gdpstan.replicate.study import Paper, Part, Study, long, values
from gdpstan.report import charts

_SEPTEMBER_2018, _JANUARY_2022 = "2018-10", "2022-02"  # The snapshots that hold what was known at those months' ends.
_ERROR_SCALES = {"error scale 0.05": 0.05, "error scale 1": 1.0}
_FIXED = "Parameters are held fixed between refits, which come every two years and at each new version."


def _data(study: Study) -> Any:
    return study.read(gdp=sources.GDP, gdi=sources.GDI)


def _fit(study: Study, name: str = "main", **options: Any) -> gdpstan.Run:
    return study.fit(
        name, "solera", _data(study), **{"start": "1984Q1", "as_of": "2023-07", "calendar": "us"} | options
    )


def _backtest(study: Study, first: str, last: str, step: int, refit_every: int) -> dict[str, pd.DataFrame]:
    options = {"first_vintage": first, "as_of": last, "step": step, "refit_every": refit_every, "forecast": 0}
    return study.backtest(f"from-{first}", "solera", _data(study), start="1984Q1", calendar="us", **options)


@cache
def _decade(study: Study) -> dict[str, pd.DataFrame]:
    """Every month from January 2012 to January 2022, with fits at the dates of the paper's Figure 3."""
    return (
        _backtest(study, "2020-02", _JANUARY_2022, 8, 3)
        if study.quick
        else _backtest(study, "2012-02", _JANUARY_2022, 1, 24)
    )


def _growth(study: Study, vintage: str) -> pd.DataFrame:
    levels = pd.DataFrame({"gdp": study.triangle(sources.GDP)[vintage], "gdi": study.triangle(sources.GDI)[vintage]})
    return 400 * np.log(levels).diff()


def _between(table: pd.DataFrame, first: str, last: str) -> pd.DataFrame:
    return table[table["period"].between(first, last)]


def _levels(study: Study) -> None:
    data = _fit(study).tables["data"]
    names = data["series"].str.partition("@")
    data = data.assign(value=np.exp(data["value"] / 100), panel=names[0], release=names[2])
    versions = data[data["release"] == data["version"]].sort_values(["panel", "version"], ascending=[False, True])
    unit = "Billions of chained dollars"
    study.figure(
        "figure_1a_versions",
        "Figure 1a: each comprehensive revision",
        charts.lines(versions.assign(series=versions["version"]), y=unit),
    )
    recent = _between(data[data["release"] != data["version"]], "2015Q1", "2021Q4")
    chart = charts.lines(
        recent.assign(series=recent["release"]).sort_values(["panel", "series"], ascending=[False, True]),
        y=unit,
    )
    study.figure("figure_1b_releases", "Figures 1b and 1c: early and annual releases, 2015 to 2021", chart)


def _weights(study: Study) -> None:
    tables = _fit(study, "september-2018", as_of=_SEPTEMBER_2018).weights("2018Q3")
    for month, stated in paper.TABLE_1.items():
        weights = tables["weights"].query("month == @month").set_index("series")
        for row, value in zip(paper.ROWS, stated, strict=False):
            if value is not None:
                study.compare(
                    "Table 1: weights of a quarter's own releases",
                    f"month {month}",
                    row,
                    value,
                    weights["same"][row],
                )
        parts = weights[["earlier", "same", "later"]]
        totals = pd.concat([parts.sum(axis=1).groupby(lambda row: row[:3], sort=False).sum(), parts.sum()])
        for (name, ours), value in zip(totals.items(), paper.TABLE_2[month], strict=False):
            study.compare("Table 2: weights by measure and by quarter", f"month {month}", name, value, ours)
    study.notes["Table 1: weights of a quarter's own releases"] = (
        "Weights on the level of 2018Q3, at the posterior mean of September 2018, as in the paper's Figure 2a. "
        "They follow from the errors' sizes and persistence, which differ from the paper's (see above)."
    )
    errors = tables["rmse"]
    chart = charts.curves(
        errors.set_axis(["x", "y"], axis=1),
        x="Months after the quarter",
        y="RMSE of growth, points",
        steps=True,
    )
    study.figure("figure_2a_rmse", "Figure 2a: the error that remains as releases come out", chart)
    study.compare(
        "Text and figures",
        "RMSE after the advance estimate, over that before (Figure 2a)",
        "",
        0.5,
        errors["rmse"][1] / errors["rmse"][0],
    )


def _headlines(study: Study, source: str, prior: str, run: gdpstan.Run) -> None:
    estimate, errors = (
        run.estimate.set_index("period"),
        run.tables["release_errors"].set_index(["quantity", "series"]),
    )
    for period, value in paper.SLOWDOWN.items():
        study.compare(source, f"growth in {period}", prior, value, estimate.loc[period])
    for row, value in {
        "gdp@early1": 0.5,
        "gdp@annual2": 0.3,
        "gdp@2018-08": 0.2,
        "gdi@early3": 0.6,
        "gdi@annual2": 0.6,
    }.items():
        study.compare(source, f"error sd of {row}", prior, value, errors.loc["sd", row])
    for row, value in {"gdp@early1": 0.15, "gdp@annual2": 0.15, "gdi@early3": 0.5}.items():
        study.compare(source, f"persistence of {row}", prior, value, run.parameter_draws[f"rho[{row}]"].to_numpy())


def _estimates(study: Study) -> None:
    run, source = _fit(study), "Main results, under three priors"
    _headlines(study, source, "default", run)
    for name, scale in _ERROR_SCALES.items():
        _headlines(study, source, name, _fit(study, name.replace(" ", "-"), priors={"error_cov": {"scale": scale}}))
    study.notes[source] = (
        "The default's error scale is 0.25. The paper gives the errors' sds roughly, and their persistence as ranges, "
        "of which we take the middle. Its truth stays close to revised GDP. Ours stays close to early GDP, and "
        "gives the revised figures persistent errors. The data say little about which release is nearest the "
        "truth, so the likely cause is the prior; the paper's is in a supplement that we do not have."
    )
    levels = pd.DataFrame(
        {"gdp": study.triangle(sources.GDP)["2023-07"], "gdi": study.triangle(sources.GDI)["2023-07"]}
    )
    panels = {
        "Level, billions of 2012 dollars": (run.tables["level"], levels),
        "Growth, % at an annual rate": (run.estimate, _growth(study, "2023-07")),
    }
    ours = pd.concat(table.assign(panel=name) for name, (table, _) in panels.items())
    theirs = pd.concat(long(table).assign(panel=name) for name, (_, table) in panels.items())
    for name, first in (("7ab_recovery", "2020Q4"), ("7cd_whole", "1984Q1")):
        chart = charts.bands(
            _between(ours, first, "2023Q1"), _between(theirs, first, "2023Q1"), y="", as_points=first > "2000"
        )
        study.figure(f"figure_{name}", f"Figure {name[:3]}: solera with the latest GDP and GDI, from {first}", chart)


def _revision_correlations(study: Study) -> None:
    found, source = (
        gdpstan.revisions(_data(study), start="2002Q3", as_of="2023-07", seed=study.seed),
        "Revision correlations",
    )
    table = found.correlations.set_index(["earlier", "later"]).set_axis(["q50", "q05", "q95"], axis=1)
    for (earlier, later), value in paper.CORRELATIONS.items():
        study.compare(source, f"{later} with its revision from {earlier}", "", value, table.loc[earlier, later])
    study.condition(source, "p-value that all are zero", "below 0.01", found.joint_p, found.joint_p < 0.01)
    calm = gdpstan.revisions(_data(study), start="2002Q3", end="2019Q4", seed=study.seed).correlations["correlation"]
    study.notes[source] = (
        "Intervals are 95% block-bootstrap ones. The pandemic's quarters dominate the variance of growth; through "
        f"2019 the four correlations are {', '.join(f'{value:.2f}' for value in calm)}."
    )


def _one_version(study: Study) -> None:
    five = _decade(study)["estimates"].query("vintage == @_JANUARY_2022")
    calendar = {"versions": ["2018-08"], "annual_updates": 3, "annual_month": 8}
    one = _fit(study, "one-version", as_of=_JANUARY_2022, calendar=calendar).estimate
    both = _between(
        pd.concat([five.assign(panel="five versions"), one.assign(panel="one version")]), "2017Q1", "2019Q4"
    )
    chart = charts.bands(both, _between(long(_growth(study, _JANUARY_2022)), "2017Q1", "2019Q4"), as_points=True)
    study.figure("figure_2b_versions", "Figure 2b: five versions against one", chart)
    widths = (both["q95"] - both["q05"]).groupby(both["panel"]).mean()
    ratio = widths["five versions"] / widths["one version"]
    study.condition(
        "Text and figures", "band width with five versions over one (Figure 2b)", "below 1", ratio, ratio < 1
    )


def _real_time(study: Study) -> None:
    decade = _decade(study)
    estimates = decade["estimates"]
    refits = estimates[estimates["refit"] & estimates["vintage"].str.endswith("-02")]
    stable = _between(refits, "2004Q1", "2019Q4").rename(columns={"vintage": "series", "q50": "value"})
    study.figure("figure_3_stability", "Figure 3: the fits of every second January, to 2019Q4", charts.lines(stable))
    last, before = (
        values(_between(refits[refits["vintage"] == vintage], "2004Q1", "2019Q4"))
        for vintage in (_JANUARY_2022, "2020-02")
    )
    study.condition(
        "Text and figures",
        "correlation of the fits before and after the pandemic (Figure 3b)",
        "very similar: 0.98 or more",
        last.corr(before),
        last.corr(before) >= 0.98,
    )

    tests = {"2019Q2": decade}
    if not study.quick:
        tests = {
            "2001Q1": _backtest(study, "2003-02", "2005-08", 6, 4),
            "2008Q4": _backtest(study, "2009-02", "2011-08", 3, 8),
        } | tests
    ours, theirs = (
        pd.concat(tables[name].query("period == @period").assign(panel=period) for period, tables in tests.items())
        for name in ("estimates", "measured")
    )
    chart = charts.bands(ours, theirs, x="vintage", as_points=True) + p9.facet_wrap("panel", ncol=1, scales="free")
    study.figure("figure_4_quarters", "Figure 4: three quarters' growth in real time", chart, _FIXED)


def _against_gdpplus(study: Study) -> None:
    decade, source = _decade(study), "Text and figures"
    solera = decade["estimates"].pivot(index="period", columns="vintage", values="q50")
    published = study.triangle(sources.GDPPLUS_VINTAGES)
    gdpplus = pd.DataFrame(
        {month: published.loc[:, : f"{month}-15"].ffill(axis=1).iloc[:, -1] for month in solera if month > "2013-08"}
    )
    measured = decade["measured"].pivot(index=["series", "period"], columns="vintage", values="value")
    triangles = {
        "solera": solera,
        "GDPplus": gdpplus,
        "GDP-GDI average": (measured.loc["gdp"] + measured.loc["gdi"]) / 2,
    }

    growth = _growth(study, _JANUARY_2022)
    paths = pd.DataFrame(
        {
            "solera": solera[_JANUARY_2022],
            "GDPplus": gdpplus[_JANUARY_2022],
            "GDP-GDI average": growth.mean(axis=1, skipna=False),
        }
    )
    paths = paths["1985Q1":"2021Q4"]
    study.figure(
        "figure_5a_history",
        "Figure 5a: three estimates as of January 2022",
        charts.lines(long(paths), has_ours=True),
    )
    for item, value, ours in [
        ("mean growth of solera, 1985 to 2021", 2.54, paths["solera"].mean()),
        ("mean growth of GDPplus", 2.61, paths["GDPplus"].mean()),
        ("their correlation", 0.86, paths["solera"].corr(paths["GDPplus"])),
        ("solera's sd over GDPplus's", 1.4, paths["solera"].std() / paths["GDPplus"].std()),
        ("sd of the GDP-GDI average", 4.2, paths["GDP-GDI average"].std()),
        ("its correlation with GDP", 0.96, paths["GDP-GDI average"].corr(growth["gdp"])),
    ]:
        study.compare(source, item, "", value, ours)
    study.notes[source] = f"Real-time figures: {_FIXED[0].lower()}{_FIXED[1:]}"

    pandemic = pd.concat(
        long({name: own.loc[period] for name, own in triangles.items()}).assign(panel=period)
        for period in ("2020Q1", "2020Q2")
    )
    chart = charts.lines(pandemic.rename(columns={"period": "vintage"}), x="vintage", has_ours=True)
    study.figure("figure_5b_pandemic", "Figure 5b: the pandemic's first quarters in real time", chart, _FIXED)

    def nowcasts(triangle: pd.DataFrame, months: int) -> pd.Series:
        due = {period: str(pd.Period(period).asfreq("M") + months + 1) for period in triangle.loc["2013Q3":].index}
        return pd.Series(
            {period: triangle.loc[period, vintage] for period, vintage in due.items() if vintage in triangle},
            dtype=float,
        )

    table = pd.concat(
        long({name: nowcasts(own, months) for name, own in triangles.items()}).assign(
            panel=f"{months} month{'s' * (months > 1)} after the quarter"
        )
        for months in (1, 3)
    )
    study.figure("figure_6_nowcasts", "Figure 6: first estimates", charts.lines(table, has_ours=True), _FIXED)


_US = (sources.GDP, sources.GDI)
PAPER = Paper(
    "solera",
    "Almuzara, Amengual, Fiorentini and Sentana (2023), GDP solera: the ideal vintage mix.",
    [
        Part("Figure 1", _US, _levels),
        Part("Figure 7 and other priors", _US, _estimates),
        Part("Tables 1 and 2 and Figure 2a", _US, _weights),
        Part("revision correlations", _US, _revision_correlations),
        Part("Figure 2b", _US, _one_version),
        Part("Figures 3 and 4", _US, _real_time),
        Part("Figures 5 and 6", (*_US, sources.GDPPLUS_VINTAGES), _against_gdpplus),
    ],
)
