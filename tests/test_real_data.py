"""The results that each model must give on its paper's data, at the default settings."""

import numpy as np
import pandas as pd
import pytest
from helpers import BRIEF, model_on

import gdpstan
from gdpstan.models.news_noise import NewsNoise
from gdpstan.models.options import Options
from gdpstan.replicate.historical_accounts import ENGLISH_SHARES
from gdpstan.replicate.study import rmse, values


def assert_converged(run):
    assert run.parameters["rhat"].max() <= 1.01
    assert run.parameters["ess_bulk"].min() >= 400
    assert run.info["diagnostics"].get("divergences", 0) == 0


def gaps_to_reference(real, reference, variant, **options):
    indicator = "unemployment" if variant == "three-equation" else None
    run = gdpstan.fit(
        "gdpplus",
        real / "us/growth_1960_2011.csv",
        measures="gdp,gdi",
        indicator=indicator,
        variant=variant,
        priors="paper",
        **options,
    )
    target = pd.read_csv(reference / "gdpplus_posterior.csv").query("variant == @variant").set_index("parameter")
    ours = run.parameters.set_index("parameter")
    assert set(ours.index) == set(target.index)
    return run, ((ours["q50"] - target["q50"]) / target["sd"]).abs()


@pytest.mark.parametrize("variant", ["diagonal", "block", "zeta", "three-equation"])
def test_gdpplus_posterior(real, reference, variant):
    run, gaps = gaps_to_reference(real, reference, variant)
    assert gaps.max() < 0.2
    assert_converged(run)


@pytest.mark.parametrize("sampler", ["gibbs", "metropolis"])
def test_gdpplus_posterior_by_other_samplers(real, reference, sampler):
    run, gaps = gaps_to_reference(real, reference, "block", sampler=sampler, chains=2, draws=500)
    assert gaps.max() < 0.25
    if sampler == "metropolis":
        assert 0.25 <= run.info["diagnostics"]["acceptance"] <= 0.30


def test_maximum_likelihood_returns_the_published_gdpplus(real):
    data = gdpstan.read(real / "published/gdpplus_2020-02-27.xlsx")
    run = gdpstan.fit("gdpplus", data, variant="zeta", sampler="mle")
    published = values(data.table.query("series == 'GDPPLUS_DATA'"), "value")
    assert len(run.estimate) == len(published)
    assert max(rmse(values(run.estimate, column) - published) for column in ("mean", "q50")) < 0.03
    assert run.info["diagnostics"]["log_likelihood"] == pytest.approx(-1073.72, abs=0.01)
    assert not run.problems


def test_historical_accounts_benchmark(real):
    data = gdpstan.read(real / "published/gdpplus_2020-02-27.xlsx")
    run = gdpstan.fit("gdpplus", data, priors="paper", end="2011Q4")
    np.testing.assert_allclose(run.parameter_draws[["mu", "rho"]].mean(), [3.06, 0.62], rtol=0.1)
    assert values(run.estimate, "mean").corr(values(data.table.query("series == 'GDPPLUS_DATA'"), "value")) >= 0.98


def test_monthly_unemployment_becomes_the_papers_indicator(real, us):
    latest = {
        name: values(table, "value")
        for name, table in us.as_of("2012-10").table.query("vintage == '2012-10'").groupby("series")
    }
    model = model_on(
        "gdpplus",
        latest | {"unemployment": real / "us/UNRATE.csv"},
        variant="three-equation",
        start="1960Q1",
        end="2011Q4",
    )
    expected = pd.read_csv(real / "us/growth_1960_2011.csv")[list(model.panel.rows)]
    np.testing.assert_allclose(model.panel.values, expected, atol=1e-5)


def test_the_pandemic_is_flagged_and_then_absorbed(real):
    data = gdpstan.read([real / "us/GDPC1.csv", real / "us/A261RX1Q020SBEA.csv"])
    (warning,) = model_on("gdpplus", data, start="1960Q1").warnings()
    assert warning.endswith("--volatile 2020Q1:2020Q4")
    run = gdpstan.fit("gdpplus", data, start="1960Q1", volatile="2020Q1:2020Q4", chains=2, warmup=300, draws=400)
    assert run.parameter_draws["rho"].median() > 0.45
    assert values(run.estimate)["2020Q2"] < -25
    assert not run.info["warnings"]


def test_nominal_and_real_measures_are_named_in_a_warning(real):
    model = model_on("gdpplus", real / "history/uk_1855_2016.csv", measures="I_GDP,E_GDP,O_GDP")
    warnings = [warning.split(" do not seem")[0] for warning in model.warnings() if "same quantity" in warning]
    assert warnings == ["'I_GDP' and 'O_GDP'", "'E_GDP' and 'O_GDP'"]


def test_releases_from_vintages_equal_the_papers_table(real, us):
    built = model_on("news-noise", us, start="2002Q4", end="2017Q1").panel
    ready = model_on("news-noise", real / "us/releases_2002_2017.csv").panel
    assert (built.rows, built.labels) == (ready.rows, ready.labels)
    np.testing.assert_allclose(built.values, ready.values, atol=5.1e-5)


def test_late_and_skipped_releases(us):
    panel = NewsNoise.prepare(us, Options(start="2002Q4", releases="gdp=1,3 gdi=first,2,3"), [])[0]
    table = pd.DataFrame(panel.values, panel.labels, panel.rows)
    assert list(table.index[table["gdp@1"].isna()]) == ["2018Q4"]
    for late in ("2003Q3", "2010Q4"):
        assert np.isnan(table["gdi@2"][late]) and table["gdi@first"][late] == table["gdi@3"][late]
    assert table["gdi@first"]["2010Q1"] == table["gdi@2"]["2010Q1"]


def test_news_noise_returns_gdp_plus_plus(real, us):
    run = gdpstan.fit("news-noise", us, start="2002Q4", end="2017Q1")
    ours, theirs = (
        values(run.filtered),
        values(pd.read_csv(real / "published/gdp_plus_plus.csv"), "gdp_plus_plus"),
    )
    assert ours.corr(theirs) >= 0.985
    assert rmse(ours - theirs) <= 0.4
    assert_converged(run)


@pytest.mark.slow
def test_solera_growth(reference, us):
    run = gdpstan.fit("solera", us, start="1984Q1", end="2023Q1", as_of="2023-07", priors="diffuse")
    assert (len(run.tables["data"]), len(run.info["panel"]["rows"]), len(run.parameters)) == (1643, 21, 167)
    target = values(pd.read_csv(reference / "solera_growth.csv"), "mean")
    assert list(run.estimate["period"]) == list(target.index)
    assert rmse(values(run.estimate, "mean") - target) < 0.25
    assert run.info["sampler"]["kernel"]
    assert_converged(run)


def test_solera_growth_from_one_short_chain(reference, us):
    run = gdpstan.fit(
        "solera", us, start="1984Q1", end="2023Q1", as_of="2023-07", priors="diffuse", chains=1, draws=150
    )
    target = values(pd.read_csv(reference / "solera_growth.csv"), "mean")
    assert rmse(values(run.estimate, "mean") - target) < 0.25


@pytest.mark.parametrize(("calendar", "versions"), [(None, 6), ({"versions": ["2023-10"]}, 1)])
def test_solera_takes_any_number_of_versions(us, calendar, versions):
    run = gdpstan.fit("solera", us, start="2005Q1", calendar=calendar, **BRIEF)
    assert len(run.info["panel"]["versions"]) == (versions if calendar else 5)
    assert len(model_on("solera", us, start="1984Q1", calendar=calendar).panel.versions) == versions
    assert abs(values(run.estimate)["2020Q2"] + 32) < 5


def test_without_errors_the_published_english_gdp_comes_back(real):
    file = real / "history/england_1270_1700.csv"
    exact = [{"series": name, "within": 0} for name in ("Agriculture", "Industry", "Services")]
    priors = {"margin": [*exact, {"benchmark": "all", "within": 0}]}
    run = gdpstan.fit("components", file, weights=ENGLISH_SHARES, priors=priors, chains=1, warmup=30, draws=10)
    for column in ("q05", "q95"):
        np.testing.assert_allclose(run.level[column], pd.read_csv(file)["GDP"], rtol=1e-3)


def test_england_converges(real):
    run = gdpstan.fit("components", real / "history/england_1270_1700.csv", weights=ENGLISH_SHARES)
    assert_converged(run)
    assert "Left out: GDP, w1, w2, w3." in run.info["notes"]
    assert run.level.iloc[-1][["mean", "sd"]].tolist() == pytest.approx([100, 0], abs=1e-9)
    shares = run.tables["uncertainty_sources"].groupby(["quantity", "period"])["share"].sum()
    np.testing.assert_allclose(shares, 1)


@pytest.mark.parametrize(
    ("file", "period", "vintage", "value", "vintages"),
    [
        ("layouts/routputMvQd.xlsx", "1947Q1", "1965-11", 306.4, 725),
        ("layouts/ROUTPUTQvQd.xlsx", "2025Q3", "2026-02", 24026.8, 242),
        ("layouts/GDPC1_alfred_vintages.txt", "1947Q2", "1992-12-22", 1247.2, 352),
        ("layouts/gdp-gdi-vintage-history.xlsx", "2024Q1", "2024-05-30", 1.3, 270),
        ("layouts/routput_first_second_third.xlsx", "1965Q3", "", 5.2206, 1),
        ("published/gdpplus_vintages.xlsx", "1960Q2", "2013-09-26", 1.0647043311256725, 149),
    ],
)
def test_published_layouts(real, file, period, vintage, value, vintages):
    table = gdpstan.read(real / file).table
    table = table[table["series"] == table["series"][0]]
    assert table["vintage"].nunique() == vintages
    assert table.query("period == @period and vintage == @vintage")["value"].item() == value
